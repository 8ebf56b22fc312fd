"""A case on a mesh, stepped through time."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symvem import display
from symvem.assembly.matrices import Matrices
from symvem.cases.case import Case
from symvem.cases.files import load_case
from symvem.cases.meshing import MeshLike, mesh_for
from symvem.errors import InputError, RunError, suggestion
from symvem.mesh import Mesh
from symvem.mesh.hierarchy import Hierarchy
from symvem.physics.model import Model
from symvem.physics.periodic import PeriodicResults
from symvem.progress import progress
from symvem.runs import stored
from symvem.runs.engine import Engine
from symvem.runs.stored import VERSION
from symvem.solve.adaptivity.adaptation import Log
from symvem.solve.frequency.sweep import checked_frequencies
from symvem.solve.settings import MAX_STEPS, Settings
from symvem.solve.state import State
from symvem.solve.time.spans import Span
from symvem.stopwatch import Stopwatch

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
        loaded = as_case(case, parameters)
        settings = Settings.of(options, loaded.order)
        self._engine = Engine(loaded, lambda: mesh_for(loaded, mesh), settings)

    @property
    def case(self) -> Case:
        return self._engine.case

    @property
    def mesh(self) -> Mesh:
        return self._engine.spaces.mesh

    @property
    def final_time(self) -> float:
        return self._engine.final_time

    @property
    def time(self) -> float:
        return self._engine.state.time

    @property
    def E_time(self) -> float:
        """The time of E. With a theta scheme it lies inside the last step."""
        return self._engine.state.rate_time

    @property
    def steps_taken(self) -> int:
        return self._engine.state.step

    @property
    def finished(self) -> bool:
        return self._engine.state.done == 1

    @property
    def E(self) -> np.ndarray:
        return self.field("E")

    @property
    def B(self) -> np.ndarray:
        """The flux through each edge, along its direction turned clockwise."""
        with self._engine.working():
            return self._engine.results.B(self._engine.state)

    def field(self, name: str) -> np.ndarray:
        """A nodal field's unknowns: one for each vertex, and above order 1 some more."""
        engine = self._engine
        with engine.working():
            known = engine.results.nodal(engine.state)
        if name not in known:
            raise InputError(f"The case has no nodal field {name!r}. {suggestion(name, known)}")
        return known[name][engine.spaces.node_of]

    def step(self, count: int = 1) -> None:
        """Take `count` steps, or as many as are left."""
        engine = self._engine
        goal = engine.state.step + count
        with progress("Stepping", 1 - engine.state.done) as advance:
            while not self.finished and engine.state.step < goal:
                before = engine.state.done
                engine.advance(goal - engine.state.step)
                advance(engine.state.done - before)
        check_reached(self)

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
            return self._engine.results.energy(self._engine.state)

    def divergence(self) -> float:
        """The largest net flux out of a cell, over the largest edge flux."""
        with self._engine.working():
            return self._engine.results.divergence(self._engine.state)

    def errors(self) -> dict[str, float] | None:
        """The relative errors by name, given an exact solution."""
        with self._engine.working():
            return self._engine.results.errors(self._engine.state)

    def budget(self) -> dict[str, Any]:
        """Where the energy goes at `E_time`, with force and torque, also by region."""
        with self._engine.working():
            return self._engine.results.budget(self._engine.state)

    def impedance(self, frequencies: ArrayLike) -> dict[str, np.ndarray]:
        """Each circuit's R + iX at these frequencies, with the data's amplitudes and phases."""
        engine = self._engine
        if not (period := engine.model.discrete.period):
            raise InputError("An impedance needs the harmonic scheme.")
        checked, frequency = checked_frequencies(frequencies), 1 / period
        if engine.adaptation and checked.max() > frequency * (1 + 1e-9):
            raise InputError(
                f"--adapt resolves the skin of the case's own frequency, {frequency:.6g}, and "
                f"that of {checked.max():.6g} is thinner. Give the case the highest frequency."
            )
        if engine.adaptation:
            self.run()
        with engine.working():
            assert isinstance(engine.results, PeriodicResults)
            return engine.results.impedance(engine.state, checked)

    def matrices(self) -> Matrices:
        """The SciPy matrices at the present time. Periodic sides are not joined in them."""
        with self._engine.working("assembly"):
            return self._engine.results.matrices(self._engine.state)

    def sample(
        self, points: ArrayLike, *, outside: str = "error", fields: Sequence[str] | None = None
    ) -> dict[str, np.ndarray]:
        """The fields at points of shape (..., 2). `outside="nan"` allows any point.

        `fields` chooses among them, and may name those that come only on request.
        """
        results = self._engine.results
        names = [fields] if isinstance(fields, str) else fields or results.samples
        if unknown := [name for name in names if name not in results.all_samples]:
            hint = suggestion(str(unknown[0]), results.all_samples)
            raise InputError(f"The case has no field {unknown[0]!r}. {hint}")
        if outside not in ("error", "nan"):
            raise InputError(f'outside must be "error" or "nan", not {outside!r}.')
        world = self._engine.world
        with self._engine.working():
            cells = self.mesh.locate(points)
            places, inside = np.asarray(points, dtype=float).reshape(-1, 2), cells.ravel() >= 0
            holders = world.sum(inside.astype(int))
            if outside == "error" and not holders.all():
                x, y = places[holders.argmin()]
                raise InputError(f"The point ({x:.6g}, {y:.6g}) lies outside the mesh.")
            found = self._engine.fields().at(cells.ravel()[inside], places[inside])
            values = {}
            for name in names:
                local = np.zeros(len(places))
                local[inside] = found[name]
                mean = world.sum(local) / np.where(holders, holders, np.nan)
                values[name] = mean.reshape(cells.shape)
            return values

    def summary(self) -> dict[str, Any]:
        """The run so far, as `symvem run --json` prints it."""
        engine = self._engine
        state, settings, whole = engine.state, engine.settings, engine.whole_mesh
        with engine.working():
            summary = {
                "case": self.case.name,
                "physics": engine.model.physics.names,
                "parameters": self.case.parameters,
                "mesh": engine.world.from_first(lambda: whole and whole.summary()),
                "order": settings.order,
                "reconstruction": settings.reconstruction_name,
                "scheme": settings.scheme_name,
                "solver": engine.solver,
                "steps": state.step,
                "dt": state.dt,
                "time": state.time,
                "factorisations": state.factored.count,
                "unknowns": engine.model.unknowns,
                **(engine.adaptation.summary(state) if engine.adaptation else {}),
                **engine.results.summary(state),
            }
        return summary | {"seconds": engine.clock.read()}

    def __reduce__(self) -> tuple[Any, ...]:
        engine = self._engine
        if engine.world.size > 1:
            raise InputError("A run on several processes cannot be pickled. Save it with `out`.")
        with engine.working():
            moment = _Moment(
                engine.state, engine.model.records(), engine.stepper.spans, version=VERSION
            )
        settings, mesh = replace(engine.settings, solver=engine.solver), engine.whole_mesh
        if adaptation := engine.adaptation:
            mesh = adaptation.level.grid.base
            moment.adaptation = (adaptation.level.grid, adaptation.log)
        return _restored, (engine.case, mesh, settings, moment, engine.clock)

    def __repr__(self) -> str:
        return f"<Simulation of {self.case.name!r} on {self.mesh.n_cells} cells, t = {self.time:g}>"

    def _repr_png_(self) -> bytes | None:
        return display.as_png(self) if self._engine.world.size == 1 else None


@dataclass
class _Moment:
    """What a pickle holds of a run. The compiled parts are made again."""

    kept: State
    records: dict[str, Any]
    spans: list[Span]
    adaptation: tuple[Hierarchy, Log] | None = None
    version: int = 2  # as of checkpoints. A pickle of release 0.2.0 has none.

    def adapted(self, base: Mesh) -> tuple[Hierarchy, Log]:
        assert self.adaptation is not None
        return self.adaptation[0], deepcopy(self.adaptation[1])

    def state(self, model: Model) -> State:
        state = replace(self.kept, factored=replace(self.kept.factored))
        return state if self.version == VERSION else stored.state_from_version_2(model, state)


def _restored(
    case: Case, mesh: Mesh, settings: Settings, moment: _Moment, clock: Stopwatch
) -> Simulation:
    if moment.version < VERSION:
        moment.records = stored.records_from_version_2(moment.records)
    engine = Engine(case, lambda: mesh, settings, moment)
    engine.clock.take_over(clock)
    return simulation_of(engine)


class Unreached(RunError):
    """The run has ended, with an estimate above its tolerance."""

    simulation: Simulation


def check_reached(simulation: Simulation) -> None:
    """Raise an error that holds the result, if the run has ended above its `adapt`."""
    engine = simulation._engine
    text = engine.adaptation and engine.adaptation.shortfall(is_steady=not engine.stepper.scheme)
    if text and simulation.finished:
        error = Unreached(text)
        error.simulation = simulation
        raise error


def engine_of(simulation: Simulation) -> Engine:
    return simulation._engine


def simulation_of(engine: Engine) -> Simulation:
    simulation = Simulation.__new__(Simulation)
    simulation._engine = engine
    return simulation
