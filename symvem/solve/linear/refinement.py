"""Solve with factors that are inexact, or that belong to a nearby matrix."""

from collections.abc import Callable

import numpy as np

Map = Callable[[np.ndarray], np.ndarray]

TOLERANCE = 1e-12


def refine(
    solution: np.ndarray,
    correction: Map,
    image: Map,
    dot: Callable[[np.ndarray, np.ndarray], float],
    noise: float,
    limit: int,
) -> int | None:
    """Improve `solution` in place by conjugate residuals; return the iterations, or None.

    With P the factors' inverse, `correction(x)` is P (b - A x) and `image(v)` is P A v.
    A correction smaller than `noise` is round-off.
    """
    left, directions = correction(solution), list[tuple[np.ndarray, np.ndarray]]()
    scale = _size(solution + left, dot) + noise / TOLERANCE
    if scale == 0:
        return 0
    for iteration in range(limit):
        size = _size(left, dot)
        if not np.isfinite(size):
            return None
        if size <= TOLERANCE * scale:
            solution += left
            return iteration
        direction = left / size
        effect = image(direction)
        for earlier, earlier_effect in directions:
            overlap = dot(effect, earlier_effect)
            direction, effect = direction - overlap * earlier, effect - overlap * earlier_effect
        length = _size(effect, dot)
        if length == 0:
            return None
        directions.append((direction / length, effect / length))
        amount = dot(left, effect) / length**2
        solution += amount * direction
        left = left - amount * effect
    return None


def _size(vector: np.ndarray, dot: Callable[[np.ndarray, np.ndarray], float]) -> float:
    """The Euclidean norm, also where the squares would leave the range of doubles."""
    with np.errstate(over="ignore", invalid="ignore"):
        for scale in (1.0, 2.0**600, 2.0**-600):
            scaled = vector if scale == 1 else vector * scale
            if 1e-280 < (square := dot(scaled, scaled)) < np.inf:
                return float(np.sqrt(square)) / scale
    return float(square)
