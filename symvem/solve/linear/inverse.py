"""Factorise with the chosen solver, and check what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from symvem.assembly.discretisation import Discretisation
from symvem.assembly.equations import Operator
from symvem.solve.linear import direct, jacobi, mkl, multigrid
from symvem.solve.linear.condense import condensed
from symvem.solve.linear.factors import Factors, Unsolved

_TRUSTED_ERROR = 1e-10
_USABLE_ERROR = 1e-2


@dataclass(frozen=True)
class Inverse:
    """Factors, and whether one solve with them is good to round-off or needs refining."""

    factors: Factors
    trusted: bool


def invert(
    d: Discretisation,
    solver: str,
    operator: Operator,
    weights: tuple[float, float],
    fixed: np.ndarray,
) -> Inverse:
    """Factorise weights[0] mass + weights[1] stiffness, on the nodes that are not fixed."""
    spaces = d.spaces
    free = np.delete(np.arange(spaces.outer_node_count), fixed[fixed < spaces.outer_node_count])
    # Any rough vector will do; this one is the same on every process that holds a node.
    probe = np.sin(spaces.node_ids * 12.9898)
    probe[fixed] = 0
    image = operator.residual(weights[1] * probe, -weights[0] * probe, np.zeros(len(probe)))
    with d.clock("factorisation"):
        failure = Unsolved()
        for method in _methods(d, solver, free):
            matrix = operator.matrix(*weights)
            try:
                factors = condensed(matrix, spaces.outer_node_count, spaces.inner_nodes, method)
                if factors.needs_no_check:
                    return Inverse(factors, trusted=True)
                error = d.world.max(np.abs(factors.solve(image) - probe).max())
            except Unsolved as unsolved:
                failure = unsolved
                continue
            if error < _USABLE_ERROR:
                return Inverse(factors, error < (1e-7 if factors.iterations else _TRUSTED_ERROR))
    raise failure


def _methods(
    d: Discretisation, solver: str, free: np.ndarray
) -> list[Callable[[sparse.csr_array], Factors]]:
    if solver == "petsc":
        from symvem.solve.linear import petsc

        return petsc.methods(free, d.spaces.node_ids)
    if solver != "direct" and len(free):
        module = {"iterative": multigrid, "jacobi": jacobi, "mkl": mkl}[solver]
        return [lambda matrix: module.factorise(matrix, free)]
    dissection = d.spaces.dissection
    assert dissection is not None
    return [
        lambda matrix: direct.factorise(matrix, free, dissection),
        lambda matrix: direct.factorise_with_pivoting(matrix, free),
    ]
