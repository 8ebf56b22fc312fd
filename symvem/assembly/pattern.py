"""A sparsity pattern, built once, and the summing of local matrices into it."""

from typing import Any

import numpy as np
from scipy import sparse

from symvem.codegen.kernel import check_indices, pointer
from symvem.codegen.runtime import runtime
from symvem.errors import InputError
from symvem.spaces.numbering import Numbering

_MAX_ENTRIES = 2**31 - 1


class Occurrences:
    """The rows or columns of a matrix: a numbering, flattened, and where each unknown occurs."""

    def __init__(self, numbering: Numbering) -> None:
        self.size = numbering.size
        self.shapes = [unknowns.shape for unknowns in numbering.unknowns]
        self.unknowns = _flat(numbering.unknowns)
        self.signs = None if numbering.signs is None else _flat(numbering.signs)
        check_indices(self.unknowns, self.size)
        self.starts = np.empty(self.size + 2, dtype=np.int32)
        self.places = np.empty(len(self.unknowns), dtype=np.int32)
        arrays = map(_indices, (self.unknowns, self.starts, self.places))
        runtime().lib.list_places(self.size, len(self.unknowns), *arrays)

    def sum(self, local: list[np.ndarray]) -> np.ndarray:
        """Assemble a vector."""
        return np.bincount(self.unknowns, _flat(local), minlength=self.size)


class Pattern:
    def __init__(self, rows: Occurrences, columns: Occurrences) -> None:
        self._shapes = [(*r, c[1]) for r, c in zip(rows.shapes, columns.shapes, strict=True)]
        cells, height, width = np.array(self._shapes).T
        self._value_starts = np.r_[0, np.cumsum(cells * height * width)]
        if self._value_starts[-1] > _MAX_ENTRIES:
            raise InputError("The matrices are too large for one process. Use --solver petsc.")
        firsts = [np.cumsum(cells * size) - cells * size for size in (height, width)]
        blocks = np.column_stack([firsts[0], height, firsts[1], width, self._value_starts[:-1]])
        self.shape, self._kept = (rows.size, columns.size), (rows, columns, blocks)

        ffi = runtime().ffi
        signs = [
            ffi.NULL if s.signs is None else ffi.from_buffer("int8_t[]", s.signs)
            for s in (rows, columns)
        ]
        arrays = map(_indices, (rows.starts, rows.places, columns.unknowns))
        self._pattern = ffi.new(
            "struct pattern *",
            [*self.shape, len(blocks), ffi.from_buffer("struct block[]", blocks), *arrays, *signs],
        )
        self.starts = np.zeros(rows.size + 1, dtype=np.int32)
        if runtime().lib.count_rows(self._pattern, _indices(self.starts)):
            raise MemoryError
        np.cumsum(self.starts, out=self.starts)
        self.indices, self._is_filled = np.empty(self.starts[-1], dtype=np.int32), False

    def columns(self) -> np.ndarray:
        """`indices`, which only the first `fill` writes."""
        if not self._is_filled:
            self.fill(np.zeros(self._value_starts[-1]))
        return self.indices

    def buffer(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Room for all the local matrices, and each group's view of it."""
        local = np.empty(self._value_starts[-1])
        parts = np.split(local, self._value_starts[1:-1])
        return local, [part.reshape(shape) for part, shape in zip(parts, self._shapes, strict=True)]

    def fill(self, first: np.ndarray, second: np.ndarray | None = None) -> list[np.ndarray]:
        """The entries of the matrices that sum the local ones in one `buffer` or two."""
        module, buffers = runtime(), [first] if second is None else [first, second]
        entries = [np.empty(len(self.indices)) for _ in buffers]
        sums = [[module.ffi.NULL] * 2] * 2
        for k, (local, values) in enumerate(zip(buffers, entries, strict=True)):
            sums[k] = [
                pointer(module, local, np.float64, (self._value_starts[-1],)),
                pointer(module, values, np.float64, self.indices.shape),
            ]
        if module.lib.fill_rows(self._pattern, *map(_indices, (self.starts, self.indices)), *sums):
            raise MemoryError
        self._is_filled = True
        return entries

    def matrix(self, values: np.ndarray) -> sparse.csr_array:
        """SciPy sorts indices in place, so copy this first if the pattern will be used again."""
        return sparse.csr_array((values, self.indices, self.starts), shape=self.shape)


def _flat(arrays: list[np.ndarray]) -> np.ndarray:
    return arrays[0].ravel() if len(arrays) == 1 else np.concatenate(arrays, axis=None)


def _indices(array: np.ndarray) -> Any:
    return pointer(runtime(), array, np.int32, (len(array),))
