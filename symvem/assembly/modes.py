"""Shared unknowns that each add a function to one field: its level on a wall, a jump at a cut."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from symvem.assembly.domain import Domain
from symvem.assembly.fluxes import cut_jumps
from symvem.assembly.integration import Local
from symvem.assembly.jacobian import Border
from symvem.spaces.layout import Layout


@dataclass(frozen=True)
class Mode:
    """`shape` is in the field's space. With none, no weak form holds the unknown."""

    field: int
    shape: np.ndarray | None = None
    cuts: np.ndarray | None = None  # its jump across each cut
    test: np.ndarray | None = None  # the test function of its equation, if that is not its shape


class Modes:
    """`cuts` has, by field, jumps across the cuts that are there at all times."""

    def __init__(
        self, domain: Domain, layout: Layout, modes: Sequence[Mode], cuts: Mapping[int, np.ndarray]
    ) -> None:
        self._domain, self.layout, self._modes, self._fixed_cuts = domain, layout, modes, cuts
        self._shapes = [nodes.shape for nodes in domain.spaces.nodes.unknowns]
        self._ends = np.cumsum([cells * places for cells, places in self._shapes])
        self._count = domain.spaces.cuts.shape[1] if modes or cuts else 0
        self._cuts = np.array([np.zeros(self._count) if m.cuts is None else m.cuts for m in modes])
        # By row and mode: the tests of all modes, at the places that this one's shape reaches.
        self._tests_there: dict[tuple[int, int], sparse.csr_array] = {}

    def local(self, values: np.ndarray, rate: np.ndarray) -> Local:
        vectors, offsets = [], []
        for vector, fixed in ((values, self._fixed_offsets), (rate, None)):
            amounts, more = vector[self.layout.placed :], fixed
            if amounts.any():
                vector = vector + self._in_vector @ amounts
                if self._jumps.nnz:
                    more = self._jumps @ amounts + (0 if fixed is None else fixed)
            vectors.append(np.ascontiguousarray(vector))
            offsets.append(
                None if more is None else self._by_group(more.reshape(-1, self.layout.width))
            )
        return Local(self.layout, (vectors[0], vectors[1]), offsets)

    def summed(self, residuals: np.ndarray) -> np.ndarray:
        """Assemble local residuals [field, place]. A mode's entry is its test of them."""
        vector = np.bincount(self._targets.ravel(), residuals.ravel(), minlength=self.layout.size)
        if self._modes:
            vector[self.layout.placed :] = self._tests @ residuals.ravel()
        return vector

    def with_offsets(self) -> list[np.ndarray]:
        """A mask for each group, of the cells to which `local` may give offsets."""
        places = np.bincount(self._jumps.indices // self.layout.width, minlength=self._ends[-1])
        return [some.sum(axis=1) > 0 for some in self._by_group(places)]

    def cut_fluxes(self, vector: np.ndarray, field: int, *, is_rate: bool = False) -> np.ndarray:
        fluxes = np.zeros(self._domain.spaces.cuts.shape[1])
        if self._modes:
            fluxes += (vector[self.layout.placed :] * (self.layout.shared == field)) @ self._cuts
        return fluxes if is_rate else fluxes + self._fixed_cuts.get(field, 0.0)

    def whole(self, vector: np.ndarray) -> np.ndarray:
        """The vector, with each mode added to its field."""
        return vector + self._in_vector @ vector[self.layout.placed :] if self._modes else vector

    def split(self, whole: np.ndarray, cuts: Mapping[int, np.ndarray]) -> np.ndarray:
        """The inverse of `whole`, where the modes change as little as these jumps allow."""
        amounts = whole[self.layout.placed :].copy()
        for field in cuts.keys() & set(self.layout.shared.tolist()) if self._cuts.size else ():
            jumps = self._cuts * (self.layout.shared == field)[:, None]
            amounts += np.linalg.lstsq(jumps.T, cuts[field] - amounts @ jumps)[0]
        return np.r_[(whole - self._in_vector @ amounts)[: self.layout.placed], amounts]

    def add_border(self, row: int, field: int, matrices: list[np.ndarray], border: Border) -> None:
        """Add what one block's local matrices give the modes."""
        placed, total = self.layout.placed, self._ends[-1]
        for m in np.flatnonzero(self.layout.shared == field).tolist():
            places, image = self._products(self._supports[m][0], matrices)
            border.columns[m] += np.bincount(self._targets[row, places], image, placed)
            if (row, m) not in self._tests_there:
                self._tests_there[row, m] = self._tests[:, row * total + places]
            border.corner[:, m] += self._tests_there[row, m] @ image
        for m in np.flatnonzero(self.layout.shared == row).tolist():
            places, image = self._products(self._supports[m][1], [each.mT for each in matrices])
            border.rows[m] += np.bincount(self._targets[field, places], image, placed)

    def _products(
        self, support: list[tuple[int, np.ndarray, np.ndarray]], matrices: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Places, and there the local matrices times a function."""
        places, images = [np.zeros(0, dtype=int)], [np.zeros(0)]
        for k, cells, shape in support:
            (count, most), (_, height, width) = self._shapes[k], matrices[k].shape
            places.append(self._ends[k] - (count - cells[:, None]) * most + np.arange(height))
            images.append(matrices[k][cells] @ shape[:, :width, None])
        return np.concatenate(places, axis=None), np.concatenate(images, axis=None)

    @cached_property
    def _targets(self) -> np.ndarray:
        """[field, place]: the unknown of each entry of the local residuals."""
        by_space = {
            s: np.concatenate(s.padded, axis=None).astype(int) for s in set(self.layout.spaces)
        }
        return np.array(
            [self.layout.index(k, by_space[s]) for k, s in enumerate(self.layout.spaces)]
        )

    def _in_places(self, mode: Mode, shape: np.ndarray | None) -> np.ndarray:
        if shape is None:
            return np.zeros(self._ends[-1])
        padded = self.layout.spaces[mode.field].padded
        return shape[np.concatenate(padded, axis=None)] + self._jumps_of(mode.cuts)

    def _jumps_of(self, cuts: np.ndarray | None) -> np.ndarray:
        if cuts is None:
            return np.zeros(self._ends[-1])
        return np.concatenate(cut_jumps(self._domain, cuts), axis=None)

    @cached_property
    def _supports(self) -> list[list[list[tuple[int, np.ndarray, np.ndarray]]]]:
        """For each mode's shape and test: groups, the rows where it is not 0, and its values."""

        def support(
            mode: Mode, shape: np.ndarray | None
        ) -> list[tuple[int, np.ndarray, np.ndarray]]:
            local = self._by_group(self._in_places(mode, shape))
            cells = [np.flatnonzero(each.any(axis=1)) for each in local]
            return [(k, some, local[k][some]) for k, some in enumerate(cells) if len(some)]

        return [[support(mode, mode.shape), support(mode, _test(mode))] for mode in self._modes]

    @cached_property
    def _tests(self) -> sparse.csr_array:
        """[mode, field and place]."""
        places, total = np.arange(self._ends[-1]), self._ends[-1] * self.layout.width
        rows = [(m.field * len(places) + places, self._in_places(m, _test(m))) for m in self._modes]
        return _columns(rows, total).T

    @cached_property
    def _in_vector(self) -> sparse.csc_array:
        shapes = [np.zeros(0) if mode.shape is None else mode.shape for mode in self._modes]
        pairs = zip(self._modes, shapes, strict=True)
        columns = [(self.layout.index(m.field, np.arange(len(shape))), shape) for m, shape in pairs]
        return _columns(columns, self.layout.size)

    @cached_property
    def _jumps(self) -> sparse.csc_array:
        """[place and field, mode]."""
        places = np.arange(self._ends[-1]) * self.layout.width
        columns = [(places + mode.field, self._jumps_of(mode.cuts)) for mode in self._modes]
        return _columns(columns, len(places) * self.layout.width)

    @cached_property
    def _fixed_offsets(self) -> np.ndarray | None:
        if not any(cuts.any() for cuts in self._fixed_cuts.values()):
            return None
        fields = range(self.layout.width)
        return np.column_stack([self._jumps_of(self._fixed_cuts.get(k)) for k in fields]).ravel()

    def _by_group(self, flat: np.ndarray) -> list[np.ndarray]:
        return [
            flat[end - cells * size : end].reshape(cells, size, *flat.shape[1:])
            for end, (cells, size) in zip(self._ends, self._shapes, strict=True)
        ]


def _test(mode: Mode) -> np.ndarray | None:
    return mode.shape if mode.test is None else mode.test


def _columns(columns: Sequence[tuple[np.ndarray, np.ndarray]], size: int) -> sparse.csc_array:
    """From the rows and the values of each."""
    rows = [np.zeros(0, dtype=int), *(rows[values != 0] for rows, values in columns)]
    values = np.concatenate([np.zeros(0), *(values[values != 0] for _, values in columns)])
    starts = np.cumsum([len(some) for some in rows])
    return sparse.csc_array((values, np.concatenate(rows), starts), (size, len(columns)))
