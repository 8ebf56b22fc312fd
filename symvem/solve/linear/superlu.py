"""The last resort: SuperLU, which may take a pivot from any row."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from symvem.solve.linear.factors import Factors, Unsolved, on_free_unknowns


def factorise(matrix: sparse.csr_array, free: np.ndarray) -> Factors:
    try:
        return Factors(on_free_unknowns(splu(matrix[free][:, free].tocsc()).solve, free))
    except RuntimeError:  # it is exactly singular
        raise Unsolved from None
