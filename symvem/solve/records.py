"""The records with which a physics describes its system to the solvers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from symvem.assembly.jacobian import Border, Weights


class Operator(Protocol):
    """The derivatives of a residual: the stiffness by the values, and the mass by the rate."""

    def apply(self, values: np.ndarray, rate: np.ndarray) -> np.ndarray: ...

    def matrix(
        self, mass: Weights, stiffness: Weights, fields: tuple[int, ...]
    ) -> sparse.csr_array:
        """Their weighted sum for these fields, without the shared unknowns."""

    def border(self, mass: Weights, stiffness: Weights) -> Border:
        """The rest of that sum."""

    def has_mass(self, equations: np.ndarray) -> np.ndarray:
        """Whether the rate of each unknown enters one of the equations in a mask."""


@dataclass(frozen=True)
class Traits:
    has_rate: np.ndarray  # for each field
    is_constant: bool  # whether the Jacobian is the same at all times and in all states
    has_exact_jacobian: bool = True
    # Weights with which the residual times a step is the slope of a convex energy, if there is one.
    convex: np.ndarray | None = None
    may_round: bool = False  # whether large factors in single precision will do


@dataclass(frozen=True)
class Defaults:
    """How a problem is best stepped. None leaves the choice to the order of the elements."""

    steps: Callable[[], float]  # how many equal ones the mesh and the time scales ask for
    scheme: str | None = None
    tolerance: float | None = None
    # Under a tolerance, a step may be this many times the one that resolves the data.
    data_steps: float = 10.0
    precision: float = 1e-10  # to which the change in a nonlinear step is solved for
    damping: float = 0.0  # a rate at which every field would at least decay, if one is known
    # Whether steps are so long that Newton's method needs an extrapolated guess, and may fail.
    has_long_steps: bool = False
