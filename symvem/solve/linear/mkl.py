"""Intel MKL's PARDISO, through pypardiso."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from symvem.codegen.runtime import thread_count
from symvem.solve.linear.factors import Factors, on_free_unknowns


def factorise(matrix: sparse.csr_array, free: np.ndarray) -> Factors:
    from pypardiso import PyPardisoSolver

    inner = sparse.csr_matrix(matrix[free][:, free])
    inner.sort_indices()
    solver = PyPardisoSolver()

    def threaded(work: Callable[..., Any], *arguments: Any) -> Any:
        # MKL has threads of its own, and was perhaps loaded only just now.
        former = solver.libmkl.MKL_Set_Num_Threads_Local(thread_count())
        try:
            return work(inner, *arguments)
        finally:
            solver.libmkl.MKL_Set_Num_Threads_Local(former)

    threaded(solver.factorize)
    factors = Factors(on_free_unknowns(lambda right: threaded(solver.solve, right), free))
    weakref.finalize(factors.solve, solver.free_memory, everything=True)
    return factors
