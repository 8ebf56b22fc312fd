"""What a check measures, and the limits that it must keep to."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

# Each check multiplies this by the conditioning of its own trial.
ROUND_OFF = 1000 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Measure:
    """One value for each cell, or one in all. With no `least`, it is an error."""

    label: str
    values: ArrayLike
    most: ArrayLike
    least: ArrayLike | None = None
    counted: np.ndarray | bool = True  # the cells that it applies to

    def fault(self) -> tuple[int | None, str] | None:
        """The cell of the first value outside its limits, and a sentence about it."""
        least = -np.inf if self.least is None else self.least
        values, low, high = np.broadcast_arrays(np.atleast_1d(self.values), least, self.most)
        outside = np.flatnonzero(self.counted & ~((low <= values) & (values <= high)))
        if not len(outside):
            return None
        k = int(outside[0])
        cell = k if np.ndim(self.values) else None
        if not np.isfinite(values[k]):
            return cell, f"the {self.label} is not finite"
        limit = f"at least {low[k]:.2g}" if values[k] < low[k] else f"at most {high[k]:.2g}"
        return cell, f"the {self.label} is {values[k]:.3g}, and must be {limit}"


class Extremes:
    """The range of each measure over all that has been checked."""

    def __init__(self) -> None:
        self._seen: dict[str, list[float]] = {}
        self._ranges: set[str] = set()

    def add(self, measure: Measure) -> None:
        seen = self._seen.setdefault(measure.label, [])
        if (values := np.asarray(measure.values)[measure.counted]).size:
            seen += [values.min(), values.max()]
        if measure.least is not None:
            self._ranges.add(measure.label)

    def __str__(self) -> str:
        return "; ".join(
            f"{label} {min(seen):.2g} to {max(seen):.2g}"
            if label in self._ranges
            else f"{label} {max(seen):.2g}"
            for label, seen in self._seen.items()
            if seen
        )


def largest(values: np.ndarray) -> np.ndarray:
    """The largest magnitude in each cell's row."""
    return np.abs(values).reshape(len(values), -1).max(axis=1)
