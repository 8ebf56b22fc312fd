"""All that the solvers ask of a physics: residual(t, values, rate) = 0, and how to step it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symvem.solve.dirichlet import Dirichlet
from symvem.solve.gauge import Gauge
from symvem.solve.linear.inverse import Solver
from symvem.solve.records import Defaults, Operator, Traits
from symvem.solve.state import State
from symvem.spaces.layout import Layout


class Instant(NamedTuple):
    """The equations at one time, as functions of the values and the rate."""

    residual: Callable[[np.ndarray, np.ndarray], np.ndarray]  # the share of this process's cells
    linear_part: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None  # if they are linear


@dataclass(eq=False)
class System(ABC):
    layout: Layout
    dirichlet: Dirichlet
    gauge: Gauge | None
    solver: Solver
    traits: Traits

    @abstractmethod
    def at(self, times: np.ndarray) -> list[Instant]: ...

    @abstractmethod
    def jacobian(self, time: float, values: np.ndarray, rate: np.ndarray) -> Operator: ...

    def round_off(self, time: float, values: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """A vector like the rounding error in the residual."""
        return np.zeros(self.layout.size)

    def loads(self, times: np.ndarray) -> np.ndarray:
        """The residual at zero, with a row for each time or one for all."""
        zero = np.zeros(self.layout.size)
        return np.array([instant.residual(zero, zero) for instant in self.at(times)])


class Problem(ABC):
    system: System
    defaults: Defaults

    @abstractmethod
    def initial_values(self) -> np.ndarray: ...

    @abstractmethod
    def initial_rate(self) -> np.ndarray | None:
        """None if it takes the solve of a stage."""

    @abstractmethod
    def consistent_initial_state(self, state: State) -> State:
        """The first state, checked and made consistent."""

    @abstractmethod
    def error_norms(self, vector: np.ndarray, *, is_change: bool) -> np.ndarray:
        """The size of each field whose error a tolerance bounds."""

    @abstractmethod
    def check(self, state: State, *, is_stuck: bool = False) -> None:
        """Raise RunError if the state has blown up, or shows why no step from it succeeds."""
