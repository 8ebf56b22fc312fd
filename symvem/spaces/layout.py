"""Where the unknowns of each field lie in the one vector that the solvers work on."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from symvem.spaces.space import Space
from symvem.spaces.world import Sharing


def pseudo_random(ids: np.ndarray) -> np.ndarray:
    """Numbers between -1 and 1 that depend on the ids alone, and not on the processes."""
    return np.sin(ids * 12.9898)


class Run(NamedTuple):
    """Fields of one space that follow each other. Their unknowns are interleaved."""

    space: Space
    fields: range
    start: int

    @property
    def stop(self) -> int:
        return self.start + self.space.size * len(self.fields)


class Layout:
    """Run after run, and then the shared unknowns, which lie nowhere and which all processes hold.

    `shared` has the field that each of those belongs to. A new run begins at the field `apart`.
    """

    def __init__(
        self,
        fields: Sequence[tuple[str, Space]],
        shared: Sequence[int] = (),
        apart: int | None = None,
    ) -> None:
        self.fields, self.shared = list(fields), np.array(shared, dtype=int)
        self.names, self.spaces = [name for name, _ in fields], [space for _, space in fields]
        self.width, self.world = len(fields), self.spaces[0].world
        self.runs: list[Run] = []
        first_apart = self.width if apart is None else apart
        for _, members in groupby(range(self.width), lambda k: (self.spaces[k], k < first_apart)):
            numbers, start = list(members), self.runs[-1].stop if self.runs else 0
            self.runs.append(
                Run(self.spaces[numbers[0]], range(numbers[0], numbers[-1] + 1), start)
            )
        self.placed = self.runs[-1].stop
        self.size = self.placed + len(self.shared)
        self._slices = [
            slice(run.start + k, run.stop, len(run.fields))
            for run in self.runs
            for k in range(len(run.fields))
        ]

    def of(self, vector: np.ndarray, field: int) -> np.ndarray:
        """A view of one field's unknowns, along the last axis."""
        return vector[..., self._slices[field]]

    def by_run(self, vector: np.ndarray) -> Iterator[tuple[Run, np.ndarray]]:
        """Views of the unknowns, with one more axis for the fields of each run."""
        for run in self.runs:
            some = vector[..., run.start : run.stop]
            yield run, some.reshape(*vector.shape[:-1], -1, len(run.fields))

    def index(self, field: int, unknowns: np.ndarray) -> np.ndarray:
        """The places in a vector of these unknowns of a field's space."""
        return self._slices[field].start + self._slices[field].step * unknowns

    def spread(self, by_field: np.ndarray) -> np.ndarray:
        """A vector in which each unknown has its field's number."""
        placed = (np.tile(by_field[run.fields], run.space.size) for run in self.runs)
        return np.concatenate([*placed, by_field[self.shared]])

    def largest(self, vector: np.ndarray) -> np.ndarray:
        """The size of each field. It is infinite where a value is not finite."""
        sizes = np.array([np.abs(self.of(vector, k)).max() for k in range(self.width)])
        shared = np.abs(vector[..., self.placed :])
        np.maximum.at(sizes, np.broadcast_to(self.shared, shared.shape), shared)
        return self.world.max(np.nan_to_num(sizes, nan=np.inf, posinf=np.inf))

    def dot(self, a: np.ndarray, b: np.ndarray) -> float:
        if self.world.size == 1:
            return Sharing().dot(a, b)
        total = float((a[..., self.placed :] * b[..., self.placed :]).sum())
        for (run, first), (_, second) in zip(self.by_run(a), self.by_run(b), strict=True):
            total += run.space.sharing.dot(first.swapaxes(-1, -2), second.swapaxes(-1, -2))
        return total

    def agree(self, vector: np.ndarray) -> None:
        """Every copy of an unknown takes its owner's value."""
        for field, space in enumerate(self.spaces):
            space.sharing.agree(self.of(vector, field))

    def anywhere(self, mask: np.ndarray) -> np.ndarray:
        """The unknowns that are in the mask of any process."""
        marks = mask.astype(float)
        for field, space in enumerate(self.spaces):
            self.of(marks, field)[:] = space.sharing.maximum(self.of(marks, field).copy())
        marks[self.placed :] = self.world.max(marks[self.placed :])
        return marks > 0

    def ids(self) -> np.ndarray:
        """The number of each placed unknown in the whole mesh, whatever the processes."""
        parts, first = [], 0
        for space, fields, _ in self.runs:
            parts.append(
                first + space.ids[:, None].astype(int) * len(fields) + np.arange(len(fields))
            )
            first += space.whole_size * len(fields)
        return np.concatenate(parts, axis=None)

    def fronts(self) -> np.ndarray:
        """When a direct solver eliminates each placed unknown: those inside the cells go first."""
        cells = self.spaces[0].spaces.mesh.n_cells if any(s.inner for s in self.spaces) else 0
        parts = []
        for space, fields, _ in self.runs:
            inner = np.arange(cells, dtype=np.int32).repeat(space.inner)
            parts.append(np.concatenate([cells + space.outer_fronts(), inner]).repeat(len(fields)))
        return np.concatenate(parts)

    def narrowed(self, fields: Sequence[int]) -> "Layout":
        """That of some of the fields, with no shared unknowns."""
        return Layout([self.fields[k] for k in fields])

    def places_of(self, fields: Sequence[int]) -> np.ndarray:
        """Where the unknowns of the `narrowed` layout lie in this one."""
        narrowed = self.narrowed(fields)
        places = np.empty(narrowed.size, dtype=int)
        for k, field in enumerate(fields):
            narrowed.of(places, k)[:] = self.index(field, np.arange(self.spaces[field].size))
        return places

    @cached_property
    def table(self) -> np.ndarray:
        """For compiled loops: each field's first place, and its stride."""
        return np.array([(each.start, each.step) for each in self._slices], dtype=np.int64)
