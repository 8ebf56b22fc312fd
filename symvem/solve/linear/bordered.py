"""Add a few dense rows and columns to a factorised matrix, through their Schur complement."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from symvem.assembly.jacobian import Border
from symvem.solve.linear.factors import Factors, Unsolved
from symvem.solve.linear.inverse import Inverse
from symvem.spaces.world import World

_CANCELLED = 1e-11  # of the terms that make up a pivot


def bordered(inverse: Inverse, border: Border, free: np.ndarray, world: World) -> Inverse:
    """`border` is this process's share, and `free` picks the shared unknowns to solve for."""
    columns, rows, corner = border
    inner, size, rows = inverse.factors.solve, columns.shape[1], rows[free]
    responses = np.array([inner(columns[m]) for m in free]).reshape(len(free), size)
    terms = corner[np.ix_(free, free)], np.einsum("mi,ni->mn", rows, responses)
    schur, scale = world.sum(np.array([terms[0] - terms[1], np.abs(terms[0]) + np.abs(terms[1])]))
    if not np.isfinite(schur).all() or (np.abs(schur) <= _CANCELLED * scale).all(axis=1).any():
        raise Unsolved
    factors = lu_factor(schur) if len(free) else None

    def solve(right: np.ndarray) -> np.ndarray:
        placed, shared = inner(right[:size]), np.zeros(len(corner), right.dtype)
        if factors:
            left = world.sum(right[size + free] - np.einsum("mi,i", rows, placed))
            shared[free] = lu_solve(factors, left, check_finite=False)
            placed -= np.einsum("mi,m", responses, shared[free])
        return np.concatenate([placed, shared])

    return Inverse(Factors(solve, iterations=inverse.factors.iterations), inverse.trusted)
