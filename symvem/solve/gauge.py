"""A field that enters the equations only by its derivatives, so that its level is arbitrary."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symvem.spaces.layout import Layout


@dataclass(frozen=True)
class Gauge:
    """Each connected part of the mesh has a level of its own, which is the value at its anchor."""

    layout: Layout
    field: int
    anchors: np.ndarray  # in the field's space: those that this process holds
    floats: np.ndarray  # for each part, whether nothing fixes the level in a steady state
    floats_in_time: np.ndarray  # whether nothing fixes its rate either
    # From a vector with the mean Dirichlet rates, the uniform rate on each part in a steady state.
    steady_rates: Callable[[np.ndarray], np.ndarray]
    keeps_zero_level: bool = False  # whether steps keep each level at zero, which saves digits

    def pins(self, parts: np.ndarray) -> np.ndarray:
        """The unknowns that hold the levels of the parts in a mask."""
        return self.layout.index(self.field, self.anchors[parts[self._parts[self.anchors]]])

    def uniform(self, levels: np.ndarray) -> np.ndarray:
        """The vector in which the field has these levels everywhere."""
        vector = np.zeros(self.layout.size)
        self.layout.of(vector, self.field)[:] = levels[self._parts] if len(levels) > 1 else levels
        return vector

    def levels(self, vector: np.ndarray) -> np.ndarray:
        found = np.full(len(self.floats), -np.inf)
        found[self._parts[self.anchors]] = self.layout.of(vector, self.field)[self.anchors]
        return self.layout.world.max(found)

    def at_anchors(self, residual: np.ndarray) -> np.ndarray:
        """What is left of the equation at each anchor."""
        shares = self.layout.of(residual, self.field)[self.anchors]
        by_part = np.bincount(self._parts[self.anchors], shares, len(self.floats))
        return self.layout.world.sum(by_part)

    def without_gauge(self, vector: np.ndarray) -> np.ndarray:
        return vector - self.uniform(self.levels(vector)) if self.keeps_zero_level else vector

    @property
    def _parts(self) -> np.ndarray:
        return self.layout.spaces[self.field].component
