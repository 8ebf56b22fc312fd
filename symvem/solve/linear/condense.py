"""Static condensation: eliminate each cell's inner unknowns before the global solve."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from symvem.solve.linear.factors import Factors


def condensed(
    matrix: sparse.csr_array,
    outer: int,
    block: int,
    factorise: Callable[[sparse.csr_array], Factors],
) -> Factors:
    """The unknowns after the first `outer` come in blocks that meet no other block."""
    if block == 0:
        return factorise(matrix)
    top, bottom = matrix[:outer], matrix[outer:]
    inverse = bottom[:, outer:].tobsr((block, block))
    present = inverse.data.any(axis=(1, 2))  # the mass alone is zero in an insulator
    inverse.data[present] = np.linalg.inv(inverse.data[present])
    inverse, to_outer = inverse.tocsr(), top[:, outer:]
    extension = inverse @ bottom[:, :outer]
    reduced = factorise(top[:, :outer] - to_outer @ extension)

    def solve(right: np.ndarray) -> np.ndarray:
        inside = inverse @ right[outer:]
        on_edges = reduced.solve(right[:outer] - to_outer @ inside)
        return np.concatenate([on_edges, inside - extension @ on_edges])

    return replace(reduced, solve=solve, sweeps=None)
