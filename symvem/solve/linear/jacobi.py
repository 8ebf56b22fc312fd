"""Conjugate gradients with diagonal scaling, which is all that a mass matrix of order 1 needs."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from symvem.solve.linear.factors import Factors, Unsolved


def factorise(matrix: sparse.csr_array, free: np.ndarray) -> Factors:
    weights = np.zeros(matrix.shape[0])
    weights[free] = 1 / np.sqrt(matrix.diagonal()[free])
    scaled = LinearOperator(matrix.shape, lambda v: weights * (matrix @ (weights * v)), dtype=float)

    def solve(right: np.ndarray) -> np.ndarray:
        size = np.abs(weights * right).max() or 1.0
        solution, failed = cg(scaled, weights * right / size, rtol=1e-13, maxiter=20_000)
        if failed:
            raise Unsolved
        return size * weights * solution

    return Factors(solve, needs_no_check=True)
