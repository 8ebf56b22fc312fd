"""The derivatives of a residual, kept as one matrix for each pair of fields."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from symvem.assembly.connectivity import Connectivity
from symvem.assembly.integration import Block
from symvem.assembly.pattern import Pattern
from symvem.spaces.layout import Layout

Weights = complex | np.ndarray  # one number, or one for each column


class Border(NamedTuple):
    """What the shared unknowns add to a matrix: their columns, their rows, and the corner."""

    columns: np.ndarray  # stored as rows
    rows: np.ndarray
    corner: np.ndarray

    @classmethod
    def zeros(cls, layout: Layout) -> "Border":
        count = len(layout.shared)
        columns, rows = np.zeros((2, count, layout.placed))
        return cls(columns, rows, np.zeros((count, count)))

    def add_image(self, vector: np.ndarray, image: np.ndarray) -> None:
        placed, shared = np.split(vector, [self.rows.shape[1]])
        image[: len(placed)] += np.einsum("mi,m", self.columns, shared)
        image[len(placed) :] += np.einsum("mi,i", self.rows, placed) + self.corner @ shared


class Sparsity:
    """Where the entries of each pair of fields go in the whole matrix."""

    def __init__(
        self, connectivity: Connectivity, layout: Layout, pairs: Iterable[tuple[int, ...]]
    ) -> None:
        self._connectivity, self.layout = connectivity, layout
        # Solvers like a symmetric pattern with a full diagonal.
        self._coupled = np.eye(layout.width, dtype=bool)
        for row, field, *_ in pairs:
            self._coupled[row, field] = self._coupled[field, row] = True
        self._narrowed: dict[tuple[int, ...], Sparsity] = {}

    def pattern(self, row: int, field: int) -> Pattern:
        spaces = self.layout.spaces
        return self._connectivity.pattern(spaces[row].kind, spaces[field].kind)

    def narrowed(self, fields: tuple[int, ...]) -> "Sparsity":
        if fields not in self._narrowed:
            pairs = map(tuple, np.argwhere(self._coupled[np.ix_(fields, fields)]))
            self._narrowed[fields] = Sparsity(
                self._connectivity, self.layout.narrowed(fields), pairs
            )
        return self._narrowed[fields]

    def put(self, values: np.ndarray, row: int, field: int, entries: np.ndarray) -> None:
        """Place one pair's entries among the values of the whole matrix."""
        if self.layout.width == 1:
            values[:] = entries
            return
        run = next(run.fields for run in self.layout.runs if field in run.fields)
        values[self._coupled[row, run.start : field].sum() :][self._first[row, run.start]] = entries

    @cached_property
    def starts(self) -> np.ndarray:
        lengths = np.zeros(self.layout.placed, dtype=int)
        for row, field in np.argwhere(self._coupled):
            self.layout.of(lengths, row)[:] += np.diff(self.pattern(row, field).starts)
        return np.r_[0, np.cumsum(lengths)].astype(np.int32)

    @cached_property
    def indices(self) -> np.ndarray:
        indices = np.empty(self.starts[-1], dtype=np.int32)
        for row, field in np.argwhere(self._coupled):
            self.put(
                indices, row, field, self.layout.index(field, self.pattern(row, field).columns())
            )
        indices.flags.writeable = False  # SciPy would sort them in place
        return indices

    @cached_property
    def _first(self) -> dict[tuple[int, int], np.ndarray]:
        """By row and run: where each entry goes for the first field of the run that the row has."""
        found = {}
        for row in range(self.layout.width):
            begin = self.layout.of(self.starts[:-1], row).astype(int)
            for fields in (run.fields for run in self.layout.runs):
                if count := self._coupled[row, fields].sum():
                    starts = self.pattern(row, fields.start).starts
                    unknown = np.repeat(np.arange(len(begin)), np.diff(starts))
                    within = np.arange(starts[-1]) - starts[unknown]
                    found[row, fields.start] = begin[unknown] + within * count
                    begin = begin + np.diff(starts) * count
        return found


@dataclass(frozen=True)
class Jacobian:
    """`borders` has one for the values, and one for the rates."""

    layout: Layout
    sparsity: Sparsity
    entries: dict[Block, np.ndarray]
    borders: list[Border]

    def apply(self, values: np.ndarray, rate: np.ndarray) -> np.ndarray:
        layout, image = self.layout, np.zeros(len(values))
        vectors = [vector if vector.any() else None for vector in (values, rate)]
        for (row, field, is_rate), block in self._blocks.items():
            if (vector := vectors[is_rate]) is not None and (own := layout.of(vector, field)).any():
                layout.of(image, row)[:] += block @ own
        for vector, border in zip(vectors, self.borders, strict=True):
            if vector is not None and len(layout.shared):
                border.add_image(vector, image)
        return image

    @cached_property
    def _blocks(self) -> dict[Block, sparse.csr_array]:
        return {
            key: self.sparsity.pattern(*key[:2]).matrix(each) for key, each in self.entries.items()
        }

    def matrix(
        self, mass: Weights, stiffness: Weights, fields: tuple[int, ...]
    ) -> sparse.csr_array:
        """That of these fields alone, without the shared unknowns."""
        sparsity, sums = self.sparsity.narrowed(fields), dict[tuple[int, int], np.ndarray]()
        for (row, field, is_rate), entries in self.entries.items():
            weight = mass if is_rate else stiffness
            if isinstance(weight, np.ndarray):
                weight = self.layout.of(weight, field)[self.sparsity.pattern(row, field).indices]
            elif weight == 0:
                continue
            if row in fields and field in fields:
                pair = fields.index(row), fields.index(field)
                term = entries if np.isscalar(weight) and weight == 1 else weight * entries
                sums[pair] = sums[pair] + term if pair in sums else term
        values = np.zeros(len(sparsity.indices), np.result_type(mass, stiffness, float))
        for pair, entries in sums.items():
            sparsity.put(values, *pair, entries)
        shape = (sparsity.layout.size,) * 2
        return sparse.csr_array((values, sparsity.indices, sparsity.starts), shape=shape)

    def border(self, mass: Weights, stiffness: Weights) -> Border:
        placed, parts = self.layout.placed, []
        for weight, (columns, rows, corner) in zip((stiffness, mass), self.borders, strict=True):
            weights = np.broadcast_to(weight, self.layout.size)
            shared = weights[placed:]
            parts.append((columns * shared[:, None], rows * weights[:placed], corner * shared))
        return Border(*(a + b for a, b in zip(*parts, strict=True)))

    def mean_with(self, others: Sequence[Any]) -> "Jacobian":
        """The mean of Jacobians of one system."""
        every: list[Jacobian] = [self, *others]
        entries = {
            key: np.mean([each.entries[key] for each in every], axis=0) for key in self.entries
        }
        borders = [
            Border(*(np.mean(parts, axis=0) for parts in zip(*same, strict=True)))
            for same in zip(*(each.borders for each in every), strict=True)
        ]
        return Jacobian(self.layout, self.sparsity, entries, borders)

    def drop_zeros(self) -> None:
        """It pays before many products, where terms hold in a part of the mesh only."""
        for key, block in self._blocks.items():
            if 2 * np.count_nonzero(block.data) < len(block.data):
                self._blocks[key] = block.copy()
                self._blocks[key].eliminate_zeros()

    def has_mass(self, equations: np.ndarray) -> np.ndarray:
        """Whether the rate of each unknown enters, on this process, an equation in the mask."""
        layout, (columns, rows, corner) = self.layout, self.borders[1]
        placed, shared = np.split(equations, [layout.placed])
        found = np.r_[
            rows[shared].any(axis=0), columns[:, placed].any(axis=1) | corner[shared].any(axis=0)
        ]
        for (row, field, is_rate), entries in self.entries.items():
            if is_rate:
                pattern = self.sparsity.pattern(row, field)
                counts = layout.of(equations, row).repeat(np.diff(pattern.starts)) & (entries != 0)
                layout.of(found, field)[pattern.indices[counts]] = True
        return found
