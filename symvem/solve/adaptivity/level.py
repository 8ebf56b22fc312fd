"""What adaptation asks of a problem on one mesh of a hierarchy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from symvem.mesh import Mesh
from symvem.mesh.hierarchy import Hierarchy
from symvem.solve.state import Factored, State
from symvem.solve.time.spans import Span
from symvem.solve.time.stepper import Stepper


@dataclass(frozen=True)
class Estimate:
    """Each cell's squared share of the relative error, and the size of each field that counts."""

    squares: np.ndarray
    sizes: np.ndarray

    @property
    def total(self) -> float:
        return math.sqrt(self.squares.sum())


class Adaptable(Protocol):
    grid: Hierarchy
    order: int
    unknowns: int

    def estimate(self, state: State, peaks: Sequence[float] = ()) -> Estimate:
        """`peaks` are the largest sizes of the fields so far."""

    def errors(self, state: State) -> dict[str, float] | None: ...

    def initial_values(self) -> np.ndarray: ...

    def stepper(self, factored: Factored) -> Stepper: ...

    def fits(self, mesh: Mesh, times: float = 1.0) -> bool:
        """Whether the memory has room for so many times this mesh."""

    def on(self, grid: Hierarchy) -> Self:
        """The same problem on another mesh, from its start."""

    def with_guess(self, grid: Hierarchy, values: np.ndarray) -> tuple[Self, np.ndarray]:
        """The problem on another mesh, and where the search for its steady state starts."""

    def with_state(self, grid: Hierarchy, state: State, spans: list[Span]) -> tuple[Self, State]:
        """The problem on another mesh, and the state carried there."""
