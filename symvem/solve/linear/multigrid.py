"""GMRES with algebraic multigrid from PyAMG, for meshes whose factors do not fit."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from symvem.solve.linear.factors import Factors, Unsolved, on_free_unknowns

_TOLERANCE = 1e-11
_REFINABLE = 1e-6  # an error that the caller's refinement can remove
_RESTART, _CYCLES = 40, 15


def factorise(matrix: sparse.csr_array, free: np.ndarray, fields: np.ndarray) -> Factors:
    """`fields` has the field of each free unknown."""
    inner = matrix[free][:, free]
    inner.sort_indices()
    cycle = _field_by_field(inner, fields) if np.ptp(fields) else _cycle(inner)
    cycles = 2 if np.ptp(fields) else _CYCLES
    # The preconditioned residual measures the error itself, even beside a tiny edge.
    system, counted = cycle @ sparse.linalg.aslinearoperator(inner), list[float]()

    def solve(right: np.ndarray) -> np.ndarray:
        counted.clear()
        estimate = cycle @ right
        scale = np.abs(estimate).max() or 1.0
        solution, failed = gmres(
            system,
            estimate / scale,
            rtol=_TOLERANCE,
            restart=_RESTART,
            maxiter=cycles,
            callback=counted.append,
            callback_type="pr_norm",
        )
        if failed and not (counted and counted[-1] < _REFINABLE):
            raise Unsolved(
                f"The iterative solver did not converge in {len(counted)} iterations. "
                "Take more time steps, or use --solver direct."
            )
        return scale * solution

    return Factors(on_free_unknowns(solve, free), iterations=counted.__len__)


def _cycle(matrix: sparse.csr_array) -> LinearOperator:
    import pyamg

    # Local weights need no random estimate of a spectral radius, so a run can be repeated exactly.
    return pyamg.smoothed_aggregation_solver(
        sparse.csr_matrix(matrix),  # PyAMG 5.2 warns of an array
        symmetry="symmetric" if matrix.dtype.kind == "c" else "hermitian",
        strength=("symmetric", {"theta": 0.05}),
        smooth=("jacobi", {"weighting": "local"}),
        max_coarse=500,
        coarse_solver="splu",
    ).aspreconditioner()


def _field_by_field(matrix: sparse.csr_array, fields: np.ndarray) -> LinearOperator:
    """Block Gauss–Seidel, with a cycle for each field."""
    if not matrix.diagonal().all():
        raise Unsolved
    members = [np.flatnonzero(fields == k) for k in np.unique(fields)]
    blocks = [(chosen, matrix[chosen], _cycle(matrix[chosen][:, chosen])) for chosen in members]

    def sweep(right: np.ndarray) -> np.ndarray:
        solution = np.zeros(len(right), matrix.dtype)
        for chosen, rows, cycle in blocks:
            solution[chosen] = cycle @ (right[chosen] - rows @ solution)
        return solution

    return LinearOperator(matrix.shape, sweep, dtype=matrix.dtype)
