"""What every solver returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from symvem.errors import RunError

_SINGULAR = (
    "The problem is singular to working precision. Check that the boundary conditions fix each "
    "field, and the sizes of the coefficients, or change the time step."
)


class Unsolved(RunError):
    """One method failed on this matrix. Another may yet succeed."""

    is_final = False

    def __init__(self, message: str = _SINGULAR) -> None:
        super().__init__(message)


class Singular(Unsolved):
    """No method can succeed."""

    is_final = True


@dataclass(frozen=True)
class Sweeps:
    """Factors as compiled code takes them: `add_solution(factors, right, solution)`."""

    add_solution: Any
    factors: Any
    bytes: int  # of their entries
    owned: list[Any]  # what `factors` points to


@dataclass
class Factors:
    """`solve` takes a value for every unknown, and returns zero at those that are not free."""

    solve: Callable[[np.ndarray], np.ndarray]
    sweeps: Sweeps | None = None  # the same solve, for compiled code to call
    iterations: Callable[[], int] | None = None  # of the last solve, if it iterates
    needs_no_check: bool = False  # it keeps to a tolerance of its own, or of the user


Method = Callable[[sparse.csr_array], Factors]


def on_free_unknowns(
    solve: Callable[[np.ndarray], np.ndarray], free: np.ndarray | slice
) -> Callable[[np.ndarray], np.ndarray]:
    def extended(right: np.ndarray) -> np.ndarray:
        found = solve(right[free])
        solution = np.zeros(len(right), found.dtype)
        solution[free] = found
        return solution

    return extended
