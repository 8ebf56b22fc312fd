"""Rates of convergence, from errors and the sizes (h or dt) that they belong to."""

import math
from collections.abc import Sequence
from statistics import linear_regression
from typing import Final, Literal

Rate = float | Literal["exact"] | None

EXACT: Final = "exact"
_ROUND_OFF = 2e-13
# Round-off grows with the condition of the problem. Up to here, it shows by failing to fall.
_LARGEST_ROUND_OFF = 1e-9
_CLEAR_OF_NOISE = 10
_SAME_SIZE = 1e-9


def fitted_rate(sizes: Sequence[float], errors: Sequence[float]) -> Rate:
    """The least-squares slope of log error against log size, without the levels at round-off."""
    if len(sizes) < 2:
        return None
    levels = zip(sizes, errors, at_round_off(sizes, errors), strict=True)
    kept = [(size, error) for size, error, lost in levels if not lost]
    if len(kept) < 2:
        return EXACT
    return _slope(*zip(*kept, strict=True))


def rates_between(sizes: Sequence[float], errors: Sequence[float]) -> list[float | None]:
    """Each level's rate from the one before it, where both are above round-off."""
    lost = at_round_off(sizes, errors)
    return [
        None
        if k == 0 or lost[k - 1] or lost[k]
        else _slope(sizes[k - 1 : k + 1], errors[k - 1 : k + 1])
        for k in range(len(sizes))
    ]


def at_round_off(sizes: Sequence[float], errors: Sequence[float]) -> list[bool]:
    lost = [error < _ROUND_OFF for error in errors]
    coarse_to_fine = sorted(range(len(sizes)), key=lambda k: -sizes[k])
    for place in range(1, len(sizes)):
        coarse, fine = coarse_to_fine[place - 1 : place + 1]
        stalled = errors[fine] > errors[coarse] * math.sqrt(sizes[fine] / sizes[coarse])
        if errors[fine] < _LARGEST_ROUND_OFF and (stalled or lost[coarse]):
            lost[fine] = True
    noise = max((error for error, gone in zip(errors, lost, strict=True) if gone), default=0)
    return [
        gone or error < _CLEAR_OF_NOISE * noise for error, gone in zip(errors, lost, strict=True)
    ]


def _slope(sizes: Sequence[float], errors: Sequence[float]) -> float | None:
    if math.isclose(min(sizes), max(sizes), rel_tol=_SAME_SIZE):
        return None
    return linear_regression(list(map(math.log, sizes)), list(map(math.log, errors))).slope
