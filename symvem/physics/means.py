"""Means over a period, of a periodic state or of the last steps of a run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from symvem.physics.results import Results
from symvem.solve.state import State

_SAMPLES = 48  # in the time scale of smooth data
_WAITING = 1_000_000  # values, in all the states that are kept as samples
_ALTERNATING = ("current", "voltage", "flux_linkage")
_ROUND_OFF, _CANCELLED = 1e-9, 1e-13


def combined(
    samples: Sequence[dict[str, Any]], weights: np.ndarray, shares: np.ndarray
) -> dict[str, Any]:
    """The weighted means of nested numbers, which were taken at these shares of a period.

    A current, a voltage and a flux linkage also get the amplitude and phase of their fundamental.
    """
    found, phasors = dict[str, Any](), dict[str, complex]()
    for key, first in samples[0].items():
        values = [sample[key] for sample in samples]
        if isinstance(first, dict):
            found[key] = combined(values, weights, shares)
            continue
        if isinstance(first, list):
            found[key] = (weights @ np.array(values)).tolist()
            continue
        mean = float(weights @ values)
        found[key] = mean if abs(mean) > _CANCELLED * np.abs(values).max() else 0.0
        if key in _ALTERNATING:
            varying = np.array(values) - found[key]
            phasor = complex(2 * (weights * np.exp(-2j * np.pi * shares)) @ varying)
            phasors[key] = phasor if abs(phasor) > _ROUND_OFF * abs(found[key]) else 0j
    for key, phasor in phasors.items():
        phase = round(float(np.angle(phasor, deg=True)), 11)
        found[f"{key}_amplitude"] = abs(phasor)
        found[f"{key}_phase"] = 180.0 if phase == -180 else phase
    if len(phasors) == len(_ALTERNATING) and phasors["current"]:
        impedance = phasors["voltage"] / phasors["current"]
        found |= {"resistance": impedance.real, "reactance": impedance.imag}
    return found


@dataclass(frozen=True)
class LastPeriod:
    """Samples the steps from `start` on, no further apart than `gap` if the steps allow it."""

    period: float
    start: float
    gap: float
    may_wait: bool = False  # a sample may stay a state until its results are asked for

    @classmethod
    def of(cls, period: float | None, time_scale: float, end: float) -> "LastPeriod | None":
        if period is None or period > end * (1 + _ROUND_OFF):
            return None
        return cls(period, end - period, min(period, time_scale) / _SAMPLES)

    def steps_to_sample(self, state: State, longest_step: float) -> int:
        due = self._due(state, longest_step)
        return max(1, int((due - state.time) / longest_step + _ROUND_OFF))

    def noted(self, results: Results, state: State, longest_step: float) -> State:
        """The state, with a sample of itself if the next step would be too late for one."""
        due = self._due(state, longest_step)
        if state.done < 1 and state.rate_time + longest_step * (1 - _ROUND_OFF) <= due:
            return state
        waits = self.may_wait and (len(state.samples) + 1) * len(state.values) <= _WAITING
        sample = replace(state, samples=[]) if waits else results.to_average(state)
        return replace(state, samples=[*state.samples, (state.rate_time, sample)])

    def means(self, results: Results, state: State) -> dict[str, Any]:
        if state.done < 1 or len(state.samples) < 4:
            return {}
        times, samples = zip(*evaluated(results, state).samples, strict=True)
        shares = np.array(times) / self.period
        found = combined(samples, _weights(shares, shares[-1] - 1, cubic=self.gap > 0), shares)
        return {"last_period": {"period": self.period, **found}} if found else {}

    def _due(self, state: State, longest_step: float) -> float:
        """The time of the next sample."""
        return state.samples[-1][0] + self.gap if state.samples else self.start - longest_step


def evaluated(results: Results, state: State) -> State:
    """The same state, after each sample that waited has been turned into its results."""
    for k, (time, sample) in enumerate(state.samples):
        if isinstance(sample, State):
            state.samples[k] = time, results.to_average(sample)
    return state


def _weights(points: np.ndarray, start: float, *, cubic: bool) -> np.ndarray:
    """Of the integral from `start` to the last point, through the nearest two or four points."""
    count, weights = 4 if cubic else 2, np.zeros(len(points))
    edges = np.r_[start, points[points > start]]
    for low, high in pairwise(edges):
        first = np.clip(np.searchsorted(points, high) - count // 2, 0, len(points) - count)
        near = (points[first : first + count] - low) / (points[first + count - 1] - points[first])
        width = (high - low) / (points[first + count - 1] - points[first])
        moments = (high - low) * width ** np.arange(count) / np.arange(1, count + 1)
        powers = np.vander(near, increasing=True).T
        weights[first : first + count] += np.linalg.solve(powers, moments)
    return weights
