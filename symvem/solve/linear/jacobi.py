"""Conjugate gradients with diagonal scaling, which is all that a mass matrix needs."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from symvem.solve.linear.factors import Factors, Unsolved, on_free_nodes


def factorise(matrix: sparse.csr_array, free: np.ndarray) -> Factors:
    weights = 1 / np.sqrt(matrix.diagonal()[free])
    scaled = sparse.diags_array(weights) @ matrix[free][:, free] @ sparse.diags_array(weights)

    def solve(right: np.ndarray) -> np.ndarray:
        size = np.abs(weights * right).max() or 1.0
        solution, failed = cg(scaled, weights * right / size, rtol=1e-13, maxiter=2000)
        if failed:
            raise Unsolved
        return size * weights * solution

    return Factors(on_free_nodes(solve, free))
