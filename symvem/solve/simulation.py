"""A case on a mesh, stepped through time."""

import copy
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symvem.assembly import measures
from symvem.assembly.discretisation import Discretisation, Matrices
from symvem.assembly.equations import Equations
from symvem.assembly.fields import CellFields
from symvem.assembly.fluxes import Balanced, divergence, exact_fluxes, initial_potential
from symvem.assembly.functions import CompiledCase
from symvem.assembly.interpolation import interpolate_nodal
from symvem.assembly.kernels import Kernels
from symvem.assembly.meshing import MeshLike, mesh_for
from symvem.assembly.part import Part
from symvem.assembly.spaces import Spaces
from symvem.assembly.topology import Topology
from symvem.cases import Case, load_case
from symvem.codegen.runtime import runtime, threads
from symvem.errors import InputError, RunError, SymvemWarning
from symvem.mesh import Mesh
from symvem.progress import progress
from symvem.solve.linear.choice import choose_solver
from symvem.solve.settings import Settings
from symvem.solve.setup import distribute, world_for
from symvem.solve.state import State
from symvem.solve.step_size import count_steps, refuse_unstable
from symvem.solve.stepper import Stepper
from symvem.stopwatch import Stopwatch

CaseLike = Case | str | PathLike[str]

_WORRYING_PECLET = 4.0


def as_case(case: CaseLike, parameters: dict[str, Any] | None = None) -> Case:
    case = case if isinstance(case, Case) else load_case(case)
    return case.with_parameters(parameters) if parameters else case


class Simulation:
    """A run that you step yourself. The options are those of `symvem.run`.

    `E` has a value for each vertex and `B` a flux for each edge, in the mesh's order; higher orders
    append more. Under MPI they and `mesh` cover this process's cells, and all other results are
    those of the whole mesh.
    """

    def __init__(
        self,
        case: CaseLike,
        mesh: MeshLike | None = None,
        *,
        parameters: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        settings = Settings.of(options)
        self._set_up(lambda: as_case(case, parameters), mesh, settings, None)

    @classmethod
    def _restored(
        cls, case: Case, mesh: Mesh | None, settings: Settings, state: Callable[[Spaces], State]
    ) -> "Simulation":
        simulation = cls.__new__(cls)
        simulation._set_up(lambda: case, mesh, settings, state)
        return simulation

    def _set_up(
        self,
        case: Callable[[], Case],
        source: MeshLike | None,
        settings: Settings,
        stored: Callable[[Spaces], State] | None,
    ) -> None:
        self._settings, self._world = settings, world_for(settings.solver)
        self._clock = clock = Stopwatch("kernels", "mesh", "assembly", "factorisation", "stepping")
        world, self._warned = self._world, False
        with world.together(), clock("kernels"):
            self.case: Case = case()
            runtime()
            functions = CompiledCase(self.case)
        self.final_time: float = settings.final_time or self.case.final_time
        with self._working("mesh"):
            whole = None
            if world.rank == 0:
                whole = (
                    source if stored and isinstance(source, Mesh) else mesh_for(self.case, source)
                )
            self._whole_mesh = whole
            self._solver = world.from_first(
                lambda: choose_solver(settings.solver, whole, settings.order)
            )
            part, start = distribute(world, whole, functions)
            self.mesh: Mesh = part.mesh
        with self._working("assembly"):
            spaces = Spaces(part, settings.order, renumber=True)
            self._d = Discretisation(spaces, functions, Kernels(settings.element()), world, clock)
            state = stored(spaces) if stored else None
            cut_fluxes = state.cut_fluxes if state else start.cut_fluxes
            self._stepper = self._make_stepper(Equations(self._d, cut_fluxes, settings.upwinding))
            self._state = state or self._initial_state(start)

    @property
    def time(self) -> float:
        return self._state.time

    @property
    def E_time(self) -> float:
        """The time of E. With a theta scheme it lies inside the last step."""
        return self._state.E_time

    @property
    def steps_taken(self) -> int:
        return self._state.step

    @property
    def finished(self) -> bool:
        return self._state.done == 1

    @property
    def E(self) -> np.ndarray:
        return self._state.E[self._d.spaces.node_of]

    @property
    def B(self) -> np.ndarray:
        """The flux through each edge, along its direction turned clockwise."""
        with self._working():
            return exact_fluxes(self._d, self._state.A, self._state.cut_fluxes)

    def step(self, count: int = 1) -> None:
        """Take `count` steps, or as many as are left."""
        goal = self._state.step + count
        with self._working("stepping"), progress("Stepping", 1) as advance:
            advance(self._state.done)
            while not self.finished and self._state.step < goal:
                before = self._state
                self._state = self._stepper.advance(before, goal - before.step)
                advance(self._state.done - before.done)
                if not self._stepper.equations.steady:
                    self._warn_of_fast_flow(self._stepper.equations)

    def run(self) -> None:
        """Step to the final time."""
        self.step(2**62)

    def __iter__(self) -> Iterator["Simulation"]:
        """Yields the simulation after each step."""
        while not self.finished:
            self.step()
            yield self

    def energy(self) -> float:
        """½ (B, B) in the edge product."""
        with self._working():
            return _finite(measures.energy(self._d, self.B), "energy")

    def divergence(self) -> float:
        """The largest net flux out of a cell, over the largest edge flux."""
        with self._working():
            return divergence(self._d, self.B)[1]

    def errors(self) -> dict[str, float] | None:
        """The relative errors `E`, `B`, `E_discrete` and `B_discrete`, given an exact solution."""
        if not self.case.has_exact:
            return None
        with self._working():
            found = measures.errors(self._d, self._state.E, self.E_time, self.B, self.time)
        return {name: _finite(value, f"error in {name}") for name, value in found.items()}

    def budget(self) -> dict[str, Any]:
        """Where the magnetic energy goes at `E_time`, with force and torque, also by region."""
        with self._working():
            terms = (self._stepper.equations, self._plain_equations, self._potential_at_E_time())
            return measures.budget(*terms, self._state.E, self.E_time)

    def matrices(self) -> Matrices:
        """The SciPy matrices at the present time. Periodic sides are not joined in them."""
        with self._working("assembly"):
            part = Part.whole(Topology(self.mesh), self._d.spaces.part.medium)
            spaces = Spaces(part, self._settings.order)
            return Discretisation(spaces, self._d.functions, self._d.kernels).matrices(self.time)

    def sample(self, points: ArrayLike) -> dict[str, np.ndarray]:
        """`E`, `B_x` and `B_y` at points of shape (..., 2)."""
        with self._working():
            cells = self.mesh.locate(points)
            places, inside = np.asarray(points, dtype=float).reshape(-1, 2), cells.ravel() >= 0
            holders = self._world.sum(inside.astype(int))
            if not holders.all():
                x, y = places[holders.argmin()]
                raise InputError(f"The point ({x:.6g}, {y:.6g}) lies outside the mesh.")
            found, values = self._fields().at(cells.ravel()[inside], places[inside]), {}
            for name in ("E", "B_x", "B_y"):
                mine = np.bincount(np.flatnonzero(inside), found[name], len(places))
                values[name] = (self._world.sum(mine) / holders).reshape(cells.shape)
            return values

    def summary(self) -> dict[str, Any]:
        """The run so far, as `symvem run --json` prints it."""
        state, settings = self._state, self._settings
        with self._working():
            summary = {
                "case": self.case.name,
                "parameters": self.case.parameters,
                "mesh": self._world.from_first(
                    lambda: self._whole_mesh and self._whole_mesh.summary()
                ),
                "order": settings.order,
                "reconstruction": getattr(
                    settings.reconstruction, "__name__", str(settings.reconstruction)
                ),
                "scheme": settings.scheme_name,
                "solver": self._solver,
                "steps": state.step,
                "dt": state.dt,
                "time": state.time,
                "E_time": state.E_time,
                "peclet": float(self._world.max(self._stepper.equations.peclet)),
                "factorisations": self._stepper.stages.factorisations,
                "divergence": self.divergence(),
                "energy": {"initial": state.initial_energy, "final": self.energy()},
                "errors": self.errors(),
            }
        return copy.deepcopy(summary) | {"seconds": self._clock.read()}

    def _fields(self) -> CellFields:
        state = self._state
        return CellFields(self._d, state.E, self.B, state.A, state.cut_fluxes)

    def _potential_at_E_time(self) -> np.ndarray:
        state = self._state
        if state.step == 0:
            return state.A - state.E_time * state.E
        return state.A - (state.time - state.E_time) / state.dt * state.change

    @cached_property
    def _plain_equations(self) -> Equations:
        equations = self._stepper.equations
        return Equations(self._d, equations.cut_fluxes, "off") if equations.upwinded else equations

    def _make_stepper(self, equations: Equations) -> Stepper:
        settings, scheme, end = self._settings, self._settings.time_scheme(), self.final_time
        steps = None if settings.tolerance else count_steps(self._d, settings, end) if scheme else 1
        if steps and settings.theta is not None and settings.theta < 0.5:
            refuse_unstable(equations, self._solver, settings.theta, end / steps, end)
        self._warn_of_fast_flow(equations)
        return Stepper(equations, self._solver, scheme, end, steps, settings.tolerance)

    def _initial_state(self, start: Balanced) -> State:
        d, stepper = self._d, self._stepper
        A = stepper.levelled(initial_potential(d, start))
        state = State(
            A=A,
            change=np.zeros(len(A)),
            E=np.zeros(len(A)),
            cut_fluxes=start.cut_fluxes,
            dt=self.final_time / (stepper.steps or 2**State.level),
            initial_energy=_finite(
                measures.energy(d, exact_fluxes(d, A, start.cut_fluxes)), "energy"
            ),
            initial_spread=stepper.spread(A),
        )
        if self.case.has_exact:
            state.E = interpolate_nodal(d, d.functions["exact_E"], 0.0)
        else:
            state.E, state.E_time = stepper.first_E(state)
            state.factored = stepper.stages.factored
        return state

    def _warn_of_fast_flow(self, equations: Equations) -> None:
        if equations.upwinded or self._warned:
            return
        peclet = self._world.max(equations.peclet)
        self._warned = peclet > _WORRYING_PECLET
        if self._warned and self._world.rank == 0:
            message = (
                f"The cell Péclet number reaches {peclet:.3g} and upwinding is off, so the field "
                "may oscillate or blow up. Use --upwind auto, or a finer mesh."
            )
            warnings.warn(message, SymvemWarning, stacklevel=2)

    @contextmanager
    def _working(self, phase: str = "other") -> Iterator[None]:
        with self._world.together(), self._clock(phase), threads(self._settings.threads):
            yield


def _finite(value: float, name: str) -> float:
    if not math.isfinite(value):
        raise RunError(f"The {name} overflows. Shorten the run, or rescale the fields.")
    return value
