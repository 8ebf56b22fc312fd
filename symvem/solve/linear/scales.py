"""Scales that take the units out of the fields and of their equations."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from symvem.solve.linear.factors import Factors, Method, Singular
from symvem.solve.linear.tree import pattern, planning
from symvem.spaces.layout import Layout

_ROUNDS, _BALANCED = 200, 0.05


@dataclass(frozen=True)
class Scales:
    """With its rows and columns multiplied by these, each block of fields counts about alike."""

    rows: np.ndarray  # for each field
    columns: np.ndarray
    row_sums: np.ndarray  # of magnitudes, for each unknown, with the columns scaled
    fields: np.ndarray  # of each unknown

    @classmethod
    def of(cls, matrix: sparse.csr_array, free: np.ndarray, layout: Layout) -> "Scales":
        width, world = layout.width, layout.world
        fields = layout.spread(np.arange(width, dtype=np.int16))[: layout.placed]
        sums = _field_sums(matrix, np.where(free, fields, -1).astype(np.int32), width)
        blocks = world.sum(np.array([layout.of(sums.T, k).sum(axis=1) for k in range(width)]))
        present = world.max(np.array([layout.of(free, k).any() for k in range(width)], float)) > 0
        blocks = blocks + np.diag(~present)
        if not (
            np.isfinite(blocks).all() and blocks.any(axis=0).all() and blocks.any(axis=1).all()
        ):
            raise Singular
        rows, columns = _balanced(blocks) if width > 1 else (np.ones(1), np.ones(1))
        return cls(rows, columns, np.einsum("ij,j->i", sums, columns), fields)

    def applied(self, method: Method, matrix: sparse.csr_array) -> Factors:
        """Factorise by a method that knows nothing of fields."""
        if len(self.rows) == 1:
            return method(matrix)
        rows, columns = self.rows[self.fields], self.columns[self.fields]
        values = matrix.data * rows.repeat(np.diff(matrix.indptr)) * columns[matrix.indices]
        scaled = method(
            sparse.csr_array((values, matrix.indices.copy(), matrix.indptr), matrix.shape)
        )
        return replace(scaled, solve=lambda right: columns * scaled.solve(rows * right))


def _field_sums(matrix: sparse.csr_array, fields: np.ndarray, width: int) -> np.ndarray:
    """For each row, the sum of its magnitudes in each field's columns. -1 marks a fixed one."""
    module, sums = planning(), np.zeros((len(fields), width))
    module.lib.field_sums(
        len(fields),
        *pattern(matrix),
        module.ffi.from_buffer("double[]", matrix.data),
        matrix.dtype.itemsize // 8,
        width,
        module.ffi.from_buffer("int32_t[]", fields),
        module.ffi.from_buffer("double[]", sums),
    )
    return sums


def _balanced(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sinkhorn's iteration, from the least-squares fit of the logarithms, which has no units."""
    width, (i, j) = len(blocks), np.nonzero(blocks)
    picks = np.hstack([np.eye(width)[i], np.eye(width)[j]])
    columns = np.exp(np.linalg.lstsq(picks, -np.log(blocks[i, j]))[0][width:])
    for _ in range(_ROUNDS):
        rows = 1 / (blocks @ columns)
        excess = (rows @ blocks) * columns
        if np.abs(excess - 1).max() < _BALANCED:
            break
        columns = columns / excess
    return rows * columns.max(), columns / columns.max()
