"""A model on one mesh of a hierarchy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symvem.assembly.nodal.cells import Cells
from symvem.assembly.nodal.transfer import Transfer
from symvem.elements.calculus import count
from symvem.limits import available_memory
from symvem.mesh import Mesh
from symvem.mesh.hierarchy import Hierarchy
from symvem.physics.merged import Physics
from symvem.physics.model import Model
from symvem.physics.periodic import results_of
from symvem.physics.setup import Setup
from symvem.runs import carrying
from symvem.runs.estimation import Estimator
from symvem.runs.nodal_fields import packed, unpacked
from symvem.solve.adaptivity.level import Estimate
from symvem.solve.linear.memory import memory_needed
from symvem.solve.settings import Settings
from symvem.solve.state import Factored, State
from symvem.solve.time.spans import Span
from symvem.solve.time.stepper import Stepper


@dataclass(frozen=True)
class Builder:
    """How a run makes its parts on another mesh."""

    set_up: Callable[[Mesh], tuple[Physics, Setup]]
    model: Callable[[Physics, Setup], Model]
    stepper: Callable[[Model, Factored], Stepper]

    def level(self, grid: Hierarchy, records: dict[str, Any]) -> "Level":
        physics, setup = self.set_up(grid.mesh)
        return Level(
            grid, cells_of(setup), self.model(physics, replace(setup, records=records)), self
        )


class Level:
    def __init__(self, grid: Hierarchy, cells: Cells, model: Model, build: Builder) -> None:
        self.grid, self.cells, self.model, self._build = grid, cells, model, build
        self.order, self.unknowns, self.results = cells.order, model.unknowns, results_of(model)
        self._estimator = Estimator(model, cells)

    def estimate(self, state: State, peaks: Sequence[float] = ()) -> Estimate:
        return self._estimator(state, peaks)

    def errors(self, state: State) -> dict[str, float] | None:
        return self.results.errors(state)

    def initial_values(self) -> np.ndarray:
        return self.model.initial_values()

    def stepper(self, factored: Factored) -> Stepper:
        return self._build.stepper(self.model, factored)

    def fits(self, mesh: Mesh, times: float = 1.0) -> bool:
        """With its patches, and a transfer."""
        order, corners, size = self.order, np.diff(mesh.offsets), count(self.order)
        nodes = corners * order + count(order - 2)
        by_cell = 18 * size**2 + (6 * size + 2 * nodes) * nodes + 4 * corners * (order + 1) ** 2
        estimating = 8.0 * (by_cell + 16 * order * corners**2).sum()
        solving = memory_needed(
            mesh, order, self.model.discrete.solver.name, self.model.physics.nodal_width
        )
        return times * (estimating + 1.5 * solving) < available_memory()

    def on(self, grid: Hierarchy) -> "Level":
        return self._build.level(grid, {})

    def with_guess(self, grid: Hierarchy, values: np.ndarray) -> tuple["Level", np.ndarray]:
        physics, setup = self._build.set_up(grid.mesh)
        new = Level(grid, cells_of(setup), self._build.model(physics, setup), self._build)
        fresh, system = new.model.initial_values(), new.model.system
        if system.traits.is_constant:
            return new, fresh
        moved = self._transfer(new.cells, grid, setup)(*unpacked(self.model, values, is_rate=False))
        guess = packed(new.model, *moved, self.model, values)
        # What no condition sets keeps its initial value, which the finer mesh knows better.
        guess[system.dirichlet.unknowns] = fresh[system.dirichlet.unknowns]
        return new, guess

    def with_state(self, grid: Hierarchy, state: State, spans: list[Span]) -> tuple["Level", State]:
        physics, setup = self._build.set_up(grid.mesh)
        cells = cells_of(setup)
        model, found = carrying.carried(
            self.model,
            state,
            spans,
            self._transfer(cells, grid, setup),
            lambda records: self._build.model(physics, replace(setup, records=records)),
        )
        found = carrying.within_energy(model, cells, found, self.model, state)
        return Level(grid, cells, model, self._build), found

    def _transfer(self, cells: Cells, grid: Hierarchy, setup: Setup) -> Transfer:
        assert setup.topology is not None
        return Transfer(self.cells, cells, setup.topology, grid.overlaps(self.grid))


def cells_of(setup: Setup) -> Cells:
    """The unknowns mean the same in every element, so the default one serves."""
    return Cells(setup.domain(Settings(order=setup.settings.order).element()))
