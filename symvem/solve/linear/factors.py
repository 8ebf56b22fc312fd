"""What every solver returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass
class Factors:
    """`solve` takes a value for every node, and returns zero at those that are not free."""

    solve: Callable[[np.ndarray], np.ndarray]
    sweeps: tuple[Any, int] | None = None  # the same solve, for compiled code to call
    iterations: Callable[[], int] | None = None  # of the last solve, if it iterates


def on_free_nodes(
    solve: Callable[[np.ndarray], np.ndarray], free: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    def extended(right: np.ndarray) -> np.ndarray:
        solution = np.zeros(len(right))
        solution[free] = solve(right[free])
        return solution

    return extended
