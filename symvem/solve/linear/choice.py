"""Choose a solver that fits in memory, and check what it returns."""

import importlib.util
import resource
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from scipy import sparse

from symvem.assembly.discretisation import Discretisation
from symvem.assembly.equations import Operator
from symvem.errors import InputError, RunError
from symvem.mesh import Mesh
from symvem.solve.linear import direct, mkl, multigrid
from symvem.solve.linear.condense import condensed
from symvem.solve.linear.factors import Factors

_TRUSTED_ERROR = 1e-10
_USABLE_ERROR = 1e-2


@dataclass(frozen=True)
class Inverse:
    """Factors, and whether one solve with them is good to round-off or needs refining."""

    factors: Factors
    trusted: bool


def available_memory() -> int:
    """Bytes that this process can still take, under the machine's and its own limits."""
    limits, used = [psutil.virtual_memory().available], psutil.Process().memory_info()
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
        limits.append(address_space - used.vms)
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()) - used.rss)
    return min(limits)


def memory_needed(mesh: Mesh, order: int, solver: str) -> float:
    """An estimate of the peak, fitted to measured runs."""
    sizes = np.diff(mesh.offsets) * order
    local_entries = float(((sizes + order * (order - 1) // 2) ** 2).sum())
    nodes = mesh.n_vertices + mesh.n_edges * (order - 1)
    assembly = 45 * local_entries + 300 * nodes
    if solver == "iterative":
        return assembly + 600 * nodes
    return assembly + 7 * float((sizes * (sizes - 1)).sum()) / 2 * np.log2(nodes)


def choose_solver(name: str, mesh: Mesh, order: int) -> str:
    if name == "mkl" and importlib.util.find_spec("pypardiso") is None:
        raise InputError("--solver mkl needs MKL, on x86 only: run `pip install pypardiso`.")
    if name == "petsc":
        return name
    room = available_memory()
    for candidate in ("direct", "iterative") if name == "auto" else (name,):
        if (needed := memory_needed(mesh, order, candidate)) <= room:
            return candidate
    remedy = "Use a coarser mesh" if candidate == "iterative" else "Use --solver iterative"
    raise RunError(
        f"This run needs about {needed / 1e9:.2g} GB of memory, and {room / 1e9:.2g} GB is free. "
        f"{remedy}, or several machines with --solver petsc."
    )


def invert(
    d: Discretisation,
    solver: str,
    operator: Operator,
    weights: tuple[float, float],
    fixed: np.ndarray,
) -> Inverse:
    """Factorise weights[0] mass + weights[1] stiffness, on the nodes that are not fixed."""
    spaces = d.spaces
    free = np.delete(np.arange(spaces.outer_node_count), fixed)
    # Any rough vector will do; this one is the same on every process that holds a node.
    probe = np.sin(spaces.node_ids * 12.9898)
    probe[fixed] = 0
    image = operator.residual(weights[1] * probe, -weights[0] * probe, np.zeros(len(probe)))
    with d.clock("factorisation"):
        for method in _methods(d, solver, free):
            matrix = operator.matrix(*weights)
            try:
                factors = condensed(matrix, spaces.outer_node_count, spaces.inner_nodes, method)
            except RunError:
                raise
            except (RuntimeError, np.linalg.LinAlgError):  # a zero pivot
                continue
            error = d.world.max(np.abs(factors.solve(image) - probe).max())
            if error < _USABLE_ERROR:
                return Inverse(factors, error < (1e-7 if factors.iterations else _TRUSTED_ERROR))
    raise RunError(
        "The nodal matrix is singular to working precision. Check the sizes of the conductivity "
        "and the permeability, or change the time step."
    )


def _methods(
    d: Discretisation, solver: str, free: np.ndarray
) -> list[Callable[[sparse.csr_array], Factors]]:
    if solver == "petsc":
        from symvem.solve.linear import petsc

        return [lambda matrix: petsc.factorise(matrix, free, d.spaces.node_ids, d.world)]
    if solver != "direct" and len(free):
        module = {"iterative": multigrid, "mkl": mkl}[solver]
        return [lambda matrix: module.factorise(matrix, free)]
    dissection = d.spaces.dissection
    assert dissection is not None
    return [
        lambda matrix: direct.factorise(matrix, free, dissection),
        lambda matrix: direct.factorise_with_pivoting(matrix, free),
    ]
