"""Eliminate the unknowns of one part of the mesh, and lay its factors out for the sweeps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from symvem.codegen.kernel import pointer
from symvem.codegen.runtime import runtime
from symvem.solve.linear.factors import Unsolved


@dataclass
class Part:
    unknowns: np.ndarray
    border: np.ndarray  # the later unknowns that these are coupled to
    lower: list[Any]  # the fields of `struct triangle`, which keep their arrays alive
    upper: list[Any]
    schur: np.ndarray  # what the elimination adds to the matrix on the border
    border_in_parent: np.ndarray | None = None

    def in_c(self) -> list[Any]:
        """The fields of `struct part`."""
        places = self.border if self.border_in_parent is None else self.border_in_parent
        indices = [_in_c(array.astype(np.int32)) for array in (self.unknowns, places)]
        work = map(_in_c, np.empty((2, len(self.unknowns) + len(places))))
        return [len(self.unknowns), len(places), *indices, self.lower, self.upper, *work]


def whole(matrix: sparse.csr_array, unknowns: np.ndarray) -> Part:
    """All the unknowns at once, in SuperLU's minimum degree order."""
    lower, upper, place = _lu(matrix[unknowns][:, unknowns], "MMD_AT_PLUS_A")
    triangles = _packed(lower, len(place), reverse=False), _packed(upper, len(place), reverse=True)
    return Part(unknowns[np.argsort(place)], unknowns[:0], *triangles, np.zeros((0, 0)))


def leaf(matrix: sparse.csr_array, unknowns: np.ndarray, border: np.ndarray) -> Part:
    """With the border last, the end of SuperLU's factors holds the Schur complement."""
    nodes, count = np.r_[unknowns, border], len(unknowns)
    block = matrix[nodes][:, nodes]
    lower, upper, place = _lu(block, "NATURAL")
    if not np.array_equal(place, np.arange(len(nodes))):
        raise Unsolved
    left = lower[count:, count:].toarray() @ upper[count:, count:].toarray()
    triangles = _packed(lower, count, reverse=False), _packed(upper, count, reverse=True)
    return Part(unknowns, border, *triangles, left - block[count:, count:].toarray())


def separator(
    matrix: sparse.csr_array, unknowns: np.ndarray, border: np.ndarray, children: list[Part]
) -> Part:
    """Here all is dense, so LAPACK inverts the diagonal block."""
    nodes, count = np.r_[unknowns, border], len(unknowns)
    front = matrix[nodes][:, nodes].toarray()
    front[count:, count:] = 0  # that belongs to the parts above
    for child in children:
        child.border_in_parent = places = np.searchsorted(nodes, child.border)
        front[np.ix_(places, places)] += child.schur
        child.schur = np.zeros((0, 0))
    try:
        inverse = np.linalg.inv(front[:count, :count])
    except np.linalg.LinAlgError:
        raise Unsolved from None
    lower, coupling = front[count:, :count] @ inverse, front[:count, count:]
    upper, null = np.hstack([inverse, -inverse @ coupling]), runtime().ffi.NULL
    blocks = ([0, null, null, null, _in_c(block.ravel())] for block in (lower, upper))
    return Part(
        unknowns, border, next(blocks), next(blocks), front[count:, count:] - lower @ coupling
    )


def superlu(*arguments: Any, **options: Any) -> Any:
    try:
        return splu(*arguments, **options)
    except RuntimeError:  # it is exactly singular
        raise Unsolved from None


def _lu(matrix: sparse.csr_array, ordering: str) -> tuple[Any, Any, np.ndarray]:
    """L by columns, U by rows, and the place that each unknown took."""
    if matrix.shape[0] == 0:
        return matrix.tocsc(), matrix, np.zeros(0, dtype=int)
    lu = superlu(matrix.tocsc(), ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})
    if not np.array_equal(lu.perm_r, lu.perm_c):
        raise Unsolved  # a zero pivot made it exchange rows
    lower, upper, place = lu.L, lu.U, lu.perm_c.copy()
    del lu
    return lower, upper.tocsr(), place


def _packed(triangle: Any, columns: int, *, reverse: bool) -> list[Any]:
    """The fields of `struct triangle`."""
    module, entries = runtime(), triangle.indptr[columns]
    first_column, first_row = np.empty((2, columns + 1), dtype=np.int32)
    rows, values = np.empty(entries, dtype=np.int32), np.empty(entries)
    packed = module.ffi.new(
        "struct triangle *", [0, *map(_in_c, (first_column, first_row, rows, values))]
    )
    given = (
        triangle.indptr.astype(np.int32),
        triangle.indices.astype(np.int32, copy=False),
        triangle.data,
    )
    position = np.full(triangle.shape[0], -1, dtype=np.int32)
    module.lib.pack(packed, columns, *map(_in_c, given), reverse, _in_c(position))
    used = rows[: first_row[packed.panels]].copy()
    return [packed.panels, *map(_in_c, (first_column, first_row, used, values))]


def _in_c(array: np.ndarray) -> Any:
    return pointer(runtime(), array, array.dtype.type, (len(array),))
