"""A case on a mesh, stepped through time."""

from collections.abc import Iterator, Mapping
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symvem.assembly import measures
from symvem.assembly.discretisation import Discretisation, Matrices
from symvem.assembly.fluxes import divergence
from symvem.assembly.meshing import MeshLike, mesh_for
from symvem.assembly.part import Part
from symvem.assembly.spaces import Spaces
from symvem.assembly.topology import Topology
from symvem.cases import Case, load_case
from symvem.errors import InputError
from symvem.mesh import Mesh
from symvem.progress import progress
from symvem.solve.engine import Engine, finite
from symvem.solve.settings import MAX_STEPS, Settings

CaseLike = Case | str | PathLike[str]


def as_case(case: CaseLike, parameters: Mapping[str, Any] | None = None) -> Case:
    case = case if isinstance(case, Case) else load_case(case)
    return case.with_parameters(parameters) if parameters else case


class Simulation:
    """A run that you step yourself. The options are those of `symvem.run`.

    `E` has a value for each vertex and `B` a flux for each edge, in the mesh's order; higher orders
    append more. Under MPI they and `mesh` cover this process's cells, all other results are those
    of the whole mesh, and every process must make the same calls.
    """

    def __init__(
        self,
        case: CaseLike,
        mesh: MeshLike | None = None,
        *,
        parameters: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        settings, loaded = Settings.of(options), as_case(case, parameters)
        self._engine = Engine(loaded, lambda: mesh_for(loaded, mesh), settings)

    @property
    def case(self) -> Case:
        return self._engine.case

    @property
    def mesh(self) -> Mesh:
        return self._engine.d.spaces.mesh

    @property
    def final_time(self) -> float:
        return self._engine.final_time

    @property
    def time(self) -> float:
        return self._engine.state.time

    @property
    def E_time(self) -> float:
        """The time of E. With a theta scheme it lies inside the last step."""
        return self._engine.state.E_time

    @property
    def steps_taken(self) -> int:
        return self._engine.state.step

    @property
    def finished(self) -> bool:
        return self._engine.state.done == 1

    @property
    def E(self) -> np.ndarray:
        return self._engine.state.E[self._engine.d.spaces.node_of]

    @property
    def B(self) -> np.ndarray:
        """The flux through each edge, along its direction turned clockwise."""
        with self._engine.working():
            return self._engine.fluxes()

    def step(self, count: int = 1) -> None:
        """Take `count` steps, or as many as are left."""
        engine = self._engine
        goal = engine.state.step + count
        with progress("Stepping", 1 - engine.state.done) as advance:
            while not self.finished and engine.state.step < goal:
                before = engine.state.done
                engine.advance(goal - engine.state.step)
                advance(engine.state.done - before)

    def run(self) -> None:
        """Step to the final time."""
        self.step(MAX_STEPS)

    def __iter__(self) -> Iterator["Simulation"]:
        """Yields the simulation after each step."""
        while not self.finished:
            self.step()
            yield self

    def energy(self) -> float:
        """½ (B, B) in the edge product."""
        with self._engine.working():
            return finite(measures.energy(self._engine.d, self.B), "energy")

    def divergence(self) -> float:
        """The largest net flux out of a cell, over the largest edge flux."""
        with self._engine.working():
            return divergence(self._engine.d, self.B)[1]

    def errors(self) -> dict[str, float] | None:
        """The relative errors `E`, `B`, `E_discrete` and `B_discrete`, given an exact solution."""
        if not self.case.has_exact:
            return None
        engine = self._engine
        with engine.working():
            found = measures.errors(engine.d, engine.state.E, self.E_time, self.B, self.time)
        return {name: finite(value, f"error in {name}") for name, value in found.items()}

    def budget(self) -> dict[str, Any]:
        """Where the magnetic energy goes at `E_time`, with force and torque, also by region."""
        with self._engine.working():
            terms = self._engine.budget.totals(self._engine.state)
        finite(sum(value for value in terms.values() if isinstance(value, float)), "power")
        return terms

    def matrices(self) -> Matrices:
        """The SciPy matrices at the present time. Periodic sides are not joined in them."""
        d = self._engine.d
        with self._engine.working("assembly"):
            spaces = Spaces(Part.whole(Topology(self.mesh), d.spaces.part.medium), d.spaces.order)
            return Discretisation(spaces, d.functions, d.kernels).matrices(self.time)

    def sample(self, points: ArrayLike) -> dict[str, np.ndarray]:
        """`E`, `B_x` and `B_y` at points of shape (..., 2)."""
        world = self._engine.world
        with self._engine.working():
            cells = self.mesh.locate(points)
            places, inside = np.asarray(points, dtype=float).reshape(-1, 2), cells.ravel() >= 0
            holders = world.sum(inside.astype(int))
            if not holders.all():
                x, y = places[holders.argmin()]
                raise InputError(f"The point ({x:.6g}, {y:.6g}) lies outside the mesh.")
            found, values = self._engine.fields().at(cells.ravel()[inside], places[inside]), {}
            for name in ("E", "B_x", "B_y"):
                mine = np.zeros(len(places))
                mine[inside] = found[name]
                values[name] = (world.sum(mine) / holders).reshape(cells.shape)
            return values

    def summary(self) -> dict[str, Any]:
        """The run so far, as `symvem run --json` prints it."""
        engine = self._engine
        state, settings, whole = engine.state, engine.settings, engine.whole_mesh
        with engine.working():
            summary = {
                "case": self.case.name,
                "parameters": self.case.parameters,
                "mesh": engine.world.from_first(lambda: whole and whole.summary()),
                "order": settings.order,
                "reconstruction": settings.reconstruction_name,
                "scheme": settings.scheme_name,
                "solver": engine.solver,
                "steps": state.step,
                "dt": state.dt,
                "time": state.time,
                "E_time": state.E_time,
                "peclet": float(engine.world.max(state.peclet)),
                "factorisations": state.factorisations,
                "divergence": self.divergence(),
                "energy": {"initial": state.initial_energy, "final": self.energy()},
                "errors": self.errors(),
            }
        return summary | {"seconds": engine.clock.read()}

    def __repr__(self) -> str:
        return f"<Simulation of {self.case.name!r} on {self.mesh.n_cells} cells, t = {self.time:g}>"


def engine_of(simulation: Simulation) -> Engine:
    return simulation._engine


def simulation_of(engine: Engine) -> Simulation:
    simulation = Simulation.__new__(Simulation)
    simulation._engine = engine
    return simulation
