"""In a steady state a field with a gauge may still rise, at one rate on each part of the mesh."""

from collections.abc import Callable

import numpy as np

from symvem.solve.records import Operator
from symvem.solve.system import System

_NOTHING = 1e-12  # of the largest rate: the mean of one that alternates


class Drift:
    """Dirichlet rates give the drift. Where none does, it is an unknown.

    The level is free there, so the search keeps that unknown in it: the level stands above that of
    `origin` by the drift over one time of diffusion.
    """

    def __init__(self, system: System, times: np.ndarray, origin: np.ndarray) -> None:
        self._gauge, self._layout = gauge, layout = system.gauge, system.layout
        self.given, self._is_free = np.zeros(layout.size), np.zeros(0, dtype=bool)
        if gauge:
            each = system.dirichlet.rates(times, np.zeros_like)
            mean = each.mean(axis=0)
            mean[np.abs(mean) <= _NOTHING * np.abs(each).max(axis=0)] = 0
            self.given[system.dirichlet.unknowns] = mean
            self.given = gauge.uniform(gauge.steady_rates(self.given))
            self._is_free, self._origin = gauge.floats & ~gauge.floats_in_time, gauge.levels(origin)
        self._time = 0.0

    def rate(self, values: np.ndarray) -> np.ndarray:
        return self.given + self._level(values) / self._time if self._time else self.given

    def without_level(self, values: np.ndarray) -> np.ndarray:
        return values - self._level(values) if self._time else values

    def freed(
        self, operator: Operator, solve: Callable[[np.ndarray], np.ndarray]
    ) -> Callable[[np.ndarray], np.ndarray]:
        """From a solve in which anchors are pinned, one in which their equations give the drift."""
        if (gauge := self._gauge) is None or not self._is_free.any():
            return solve
        ones, zero = gauge.uniform(self._is_free * 1.0), np.zeros(self._layout.size)
        response = -solve(operator.apply(zero, ones))
        self._time = self._time or float(self._layout.largest(response)[gauge.field]) or 1.0
        effect = gauge.at_anchors(operator.apply(response, ones))
        parts = np.flatnonzero(self._is_free)

        def with_drift(right: np.ndarray) -> np.ndarray:
            found, amounts = solve(right), np.zeros(len(effect))
            left = gauge.at_anchors(right - operator.apply(found, zero))
            amounts[parts] = left[parts] / effect[parts]
            rise = gauge.uniform(amounts)
            return found + self._time * rise - solve(operator.apply(zero, rise))

        return with_drift

    def _level(self, values: np.ndarray) -> np.ndarray:
        assert self._gauge is not None
        return self._gauge.uniform(self._is_free * (self._gauge.levels(values) - self._origin))
