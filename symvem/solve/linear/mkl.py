"""Intel MKL's PARDISO, through pypardiso."""

import weakref

import numpy as np
from scipy import sparse

from symvem.solve.linear.factors import Factors, on_free_nodes


def factorise(matrix: sparse.csr_array, free: np.ndarray) -> Factors:
    from pypardiso import PyPardisoSolver

    inner = sparse.csr_matrix(matrix[free][:, free])
    inner.sort_indices()
    solver = PyPardisoSolver()
    solver.factorize(inner)
    factors = Factors(on_free_nodes(lambda right: solver.solve(inner, right), free))
    weakref.finalize(factors.solve, solver.free_memory, everything=True)
    return factors
