"""The sizes against which a tolerance measures the error of a step."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from symvem.physics.coupling import Unknown
from symvem.physics.discretisation import Discretisation
from symvem.physics.meshed import MeshedPart
from symvem.physics.system import StatedSystem
from symvem.spaces.layout import Layout

_SYMMETRY = 1e-10  # of the largest field: all that one shows which symmetry keeps at zero
_DIGITS = 1e-12  # of a field's size, below which no error can be asked for


def energy_weights(unknowns: Sequence[Unknown], parts: Sequence[MeshedPart]) -> dict[int, float]:
    """For each field that holds energy, the factor of its square."""
    weights = {each.name: part.energy_weight() for part in parts for each in part.part.fields()}
    return {k: weights[each.name] for k, each in enumerate(unknowns) if each.energy}


def variation(layout: Layout, values: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Of each field, in space or since the start. It leaves out an offset, as of kelvin."""
    fields = [layout.of(values, k) for k in range(layout.width)]
    extremes = layout.world.max(np.array([(each.max(), -each.min()) for each in fields]))
    return np.maximum(extremes.sum(axis=1), layout.largest(values - start))


class ErrorNorms:
    """u and B share one size, since either can grow out of nothing from the other.

    Each of the user's fields that has a rate has its own.
    """

    def __init__(
        self,
        discrete: Discretisation,
        unknowns: Sequence[Unknown],
        system: StatedSystem,
        parts: Sequence[MeshedPart],
        start: Callable[[], np.ndarray],
    ) -> None:
        self._discrete = discrete
        self._unknowns = unknowns
        self._system = system
        self._find_start = start
        self._weights = energy_weights(unknowns, parts)
        # A sum of squares would miss a small region, such as iron, a coil or a hot skin. Round an
        # axis the unknowns are like u and B themselves.
        is_spread = bool(system.compiled) or any(part.part.features().has_flow for part in parts)
        self._by_fluxes = is_spread and not discrete.inputs.is_axisymmetric
        self._users = [
            k for k in map(discrete.number, discrete.fields.users) if system.traits.has_rate[k]
        ]

    def __call__(
        self, vector: np.ndarray, tolerance: float | None, *, is_change: bool
    ) -> np.ndarray:
        joint = [self._joint(vector, is_change)] if self._weights else []
        if not self._users:
            return np.array(joint)
        sizes = self._system.layout.largest(vector)[self._users]
        if not is_change:
            sizes = np.maximum(sizes, _SYMMETRY * sizes.max())
            varied = variation(self._system.layout, vector, self._start)[self._users]
            sizes = np.clip(varied, sizes * min(1, _DIGITS / (tolerance or 1)), sizes)
        return np.r_[joint, sizes]

    def _joint(self, vector: np.ndarray, is_change: bool) -> float:
        discrete, spaces, modes = self._discrete, self._discrete.spaces, self._system.modes
        whole, sizes = modes.whole(vector), []
        if not self._by_fluxes:
            largest = discrete.layout.largest(whole[: discrete.layout.size])
            return math.hypot(*(math.sqrt(w) * largest[k] for k, w in self._weights.items()))
        for field, weight in self._weights.items():
            values, numbering = discrete.layout.of(whole, field), spaces.nodes
            if self._unknowns[field].is_potential:
                tail, head = spaces.flux_ends
                cuts = modes.cut_fluxes(vector, field, is_rate=is_change)
                values = values[head] - values[tail] + spaces.cuts @ cuts
                numbering = spaces.fluxes
                weight /= self._squared_spacing
            # Scaling keeps the squares in range. Summed by cells, they ignore the partition.
            scale = discrete.world.max(np.abs(values).max()) or 1.0
            squares = sum(np.square(some).sum() for some in numbering.local(values / scale))
            sizes.append(scale * math.sqrt(weight * discrete.world.sum(squares)))
        return math.hypot(*sizes)

    @cached_property
    def _squared_spacing(self) -> float:
        """A lone potential's fluxes need no common unit with other fields."""
        if self._system.compiled:
            return next(iter(self._weights.values()))
        discrete = self._discrete
        return (discrete.extent / discrete.cells_across / discrete.spaces.order) ** 2

    @cached_property
    def _start(self) -> np.ndarray:
        return self._find_start()
