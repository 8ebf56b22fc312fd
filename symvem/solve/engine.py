"""The working parts of a run, from set-up to the last step. `Simulation` is its public face."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from symvem.assembly import measures
from symvem.assembly.discretisation import Discretisation
from symvem.assembly.equations import Equations
from symvem.assembly.fields import CellFields
from symvem.assembly.fluxes import Balanced, exact_fluxes, initial_potential
from symvem.assembly.functions import CompiledCase
from symvem.assembly.interpolation import interpolate_nodal
from symvem.assembly.kernels import Kernels
from symvem.assembly.spaces import Spaces
from symvem.cases import Case
from symvem.codegen.runtime import runtime, threads
from symvem.errors import RunError, SymvemWarning
from symvem.mesh import Mesh
from symvem.solve.budget import Budget
from symvem.solve.linear.memory import choose_solver
from symvem.solve.settings import Settings
from symvem.solve.setup import distribute, world_for
from symvem.solve.state import State
from symvem.solve.step_size import count_steps, refuse_unstable
from symvem.solve.stepper import Stepper
from symvem.stopwatch import Stopwatch

_FAST_FLOW = 4.0  # as a cell Péclet number


class Engine:
    """Only the first process calls `mesh`. `stored` gives the state to go on from."""

    def __init__(
        self,
        case: Case,
        mesh: Callable[[], Mesh],
        settings: Settings,
        stored: Callable[[Spaces], State] | None = None,
    ) -> None:
        self.case, self.settings, self.world = case, settings, world_for(settings.solver)
        self.final_time = settings.final_time or case.final_time
        self.clock = Stopwatch("kernels", "mesh", "assembly", "factorisation", "stepping")
        self._warned = False
        world, order = self.world, settings.order
        with world.together(), self.clock("kernels"):
            runtime()
            functions = CompiledCase(case)
        with self.working("mesh"):
            self.whole_mesh = whole = mesh() if world.rank == 0 else None
            self.solver = choose_solver(settings.solver, whole, order)
            part, start = distribute(world, whole, functions)
        with self.working("assembly"):
            spaces = Spaces(part, order, renumber=True)
            kernels = Kernels(settings.element())
            self.d = Discretisation(spaces, functions, kernels, world, self.clock)
            state = stored(spaces) if stored else None
            cut_fluxes = state.cut_fluxes if state else start.cut_fluxes
            self.equations = Equations(self.d, cut_fluxes, settings.upwinding)
            self.settings = settings.for_flow(world.max(self.equations.peclet) > _FAST_FLOW)
            self.stepper = self._make_stepper()
            self.state = state or self._initial_state(start)

    @contextmanager
    def working(self, phase: str = "other") -> Iterator[None]:
        count = self.settings.threads or self.world.default_threads
        with self.world.together(), self.clock(phase), threads(count):
            yield

    def advance(self, most: int) -> None:
        """Take at least one step, and at most `most`."""
        with self.working("stepping"):
            self.state = self.stepper.advance(self.state, most)
            if not self.equations.steady:
                self._warn_of_fast_flow()

    def fluxes(self) -> np.ndarray:
        return exact_fluxes(self.d, self.state.A, self.state.cut_fluxes)

    def fields(self) -> CellFields:
        state = self.state
        return CellFields(self.d, state.E, self.fluxes(), state.A, state.cut_fluxes)

    @cached_property
    def budget(self) -> Budget:
        return Budget(self.equations, self.solver)

    def _make_stepper(self) -> Stepper:
        settings, scheme, end = self.settings, self.settings.time_scheme(), self.final_time
        steps = None if settings.tolerance else count_steps(self.d, settings, end) if scheme else 1
        if steps and settings.theta is not None and settings.theta < 0.5:
            refuse_unstable(self.equations, self.solver, settings.theta, end / steps, end)
        self._warn_of_fast_flow()
        return Stepper(self.equations, self.solver, scheme, end, steps, settings.tolerance)

    def _initial_state(self, start: Balanced) -> State:
        d, stepper = self.d, self.stepper
        A = stepper.levelled(initial_potential(d, start))
        energy = measures.energy(d, exact_fluxes(d, A, start.cut_fluxes))
        state = State(
            A=A,
            change=np.zeros(len(A)),
            E=np.zeros(len(A)),
            cut_fluxes=start.cut_fluxes,
            dt=self.final_time / (stepper.steps or 2**State.level),
            initial_energy=finite(energy, "energy"),
            initial_spread=stepper.spread(A),
            peclet=self.equations.peclet,
        )
        if not self.case.has_exact:
            return stepper.with_first_E(state)
        state.E = interpolate_nodal(d, d.functions["exact_E"], 0.0)
        return state

    def _warn_of_fast_flow(self) -> None:
        if self.equations.upwinded or self._warned:
            return
        peclet = self.world.max(self.equations.peclet)
        self._warned = peclet > _FAST_FLOW
        if self._warned and self.world.rank == 0:
            message = (
                f"The cell Péclet number reaches {peclet:.3g} and upwinding is off, so the field "
                "may oscillate or blow up. Use --upwind auto, or a finer mesh."
            )
            warnings.warn(message, SymvemWarning, stacklevel=2)


def finite(value: float, name: str) -> float:
    if not math.isfinite(value):
        raise RunError(f"The {name} overflows. Shorten the run, or rescale the fields.")
    return value
