"""Advance a state: by equal steps, by steps under a tolerance, or straight to the steady state."""

import math
from dataclasses import replace

import numpy as np

from symvem.assembly.equations import Equations
from symvem.errors import RunError
from symvem.solve.march import march
from symvem.solve.schemes import OneSolve, Scheme, SinglyImplicit, Step
from symvem.solve.stages import StageSolver
from symvem.solve.state import State
from symvem.solve.steady import steady_state

_BATCH_VALUES = 2_000_000  # nodes times steps in one compiled call
_MAX_LEVEL = 40
_BLOWN_UP = 4.0  # times the spread of A that the maximum principle allows


class Stepper:
    """With a `tolerance`, `steps` is None. With no `scheme`, one step reaches the steady state."""

    def __init__(
        self,
        equations: Equations,
        solver: str,
        scheme: Scheme | None,
        final_time: float,
        steps: int | None,
        tolerance: float | None,
    ) -> None:
        self.equations, self.scheme, self.final_time = equations, scheme, final_time
        self.steps, self.tolerance = steps, tolerance
        self.stages = StageSolver(equations, solver)
        self._d = d = equations.d
        anchors = d.spaces.part.anchors
        self._anchors = np.flatnonzero(np.isin(d.spaces.node_ids, anchors))

    def advance(self, state: State, most: int) -> State:
        """Take at least one step and at most `most`. The given state is left as it is."""
        self.stages.factored, self.stages.drive = state.factored, state.drive
        self.stages.factorisations = state.factorisations
        with np.errstate(over="ignore", invalid="ignore"):
            if self.scheme is None:
                A, E = steady_state(self.equations, self.stages.solver, state.A, self.final_time)
                end = self.final_time
                state = replace(state, A=A, E=E, step=1, time=end, E_time=end, done=1.0)
            elif self.steps is None:
                assert isinstance(self.scheme, SinglyImplicit)
                state = self._controlled(state, self.scheme)
            else:
                state = self._equal(state, self.scheme, self.steps, most)
            self._refuse_blow_up(self._with_records(state))
        return state

    def with_first_E(self, state: State) -> State:
        """Give the start the E of just after it. With zero conductivity it has none before."""
        if self.scheme is None:
            return state
        shift = self.scheme.implicit * state.dt
        (E,) = self.stages.solve(np.array([shift]), state.A, shift, state.E)
        return self._with_records(replace(state, E=E, E_time=shift))

    def _with_records(self, state: State) -> State:
        stages = self.stages
        state.factored, state.factorisations = stages.factored, stages.factorisations
        state.drive, state.peclet = stages.drive, max(state.peclet, self.equations.peclet)
        return state

    def levelled(self, values: np.ndarray) -> np.ndarray:
        """Only differences of A matter. Holding one value at zero keeps their digits."""
        spaces, component = self._d.spaces, self._d.spaces.node_component
        levels = np.full(len(spaces.part.anchors), -np.inf)
        levels[component[self._anchors]] = values[self._anchors]
        levels = self._d.world.max(levels)
        return values - (levels[component] if len(levels) > 1 else levels[0])

    def spread(self, A: np.ndarray) -> float:
        extremes = np.nan_to_num([A.max(), -A.min()], nan=np.inf, posinf=np.inf)
        return float(self._d.world.max(extremes).sum())

    def _equal(self, state: State, scheme: Scheme, steps: int, most: int) -> State:
        if isinstance(scheme, OneSolve) and state.step > 0 and self._can_march(state, scheme):
            batch = max(1, _BATCH_VALUES // len(state.A))
            count = min(most, steps - state.step, batch)
            return march(
                self.stages, scheme, state, self._anchors[0], count, steps, self.final_time
            )
        taken = scheme.step(self.stages, state.time, state.dt, state.A, _last(state))
        return self._after(state, taken, state.dt, (state.step + 1) / steps)

    def _after(self, state: State, taken: Step, dt: float, done: float) -> State:
        change, time = self.levelled(taken.change), self.final_time * done
        E_time = time - (1 - taken.E_fraction) * dt
        state = replace(state, A=state.A + change, change=change, E=taken.E)
        return replace(state, step=state.step + 1, dt=dt, time=time, E_time=E_time, done=done)

    def _can_march(self, state: State, scheme: OneSolve) -> bool:
        if not self.equations.steady or len(self._d.spaces.part.anchors) > 1:
            return False
        inverse, _ = self.stages.inverse(state.time, scheme.implicit * state.dt)
        return inverse.trusted and inverse.factors.sweeps is not None

    def _controlled(self, state: State, scheme: SinglyImplicit) -> State:
        """Steps are the whole time over a power of two, so one factorisation serves many."""
        assert self.tolerance is not None
        level, peak = state.level, state.peak
        while level <= _MAX_LEVEL:
            dt = math.ldexp(self.final_time, -level)
            taken = scheme.step(self.stages, state.time, dt, state.A, _last(state))
            # The stages' polynomial should pass through the E that ended the last step.
            before = state.E if state.step else taken.E
            shift = scheme.implicit * dt
            error = self._rot_size(self.stages.filtered(shift * (taken.E_at_start - before), shift))
            size = self._rot_size(state.A + taken.change, state.cut_fluxes)
            peak = max(peak, size)
            excess = error / (self.tolerance * max(size, 1e-3 * peak)) if error else 1e-30
            if not math.isfinite(excess):
                break
            halvings = math.log2(2 * excess) / (scheme.order + 1)
            if excess <= 1:
                done = state.done + math.ldexp(1, -level)
                for _ in range(min(3, math.floor(-halvings - 0.3))):
                    level -= level > 2 and done % math.ldexp(1, 1 - level) == 0
                return replace(self._after(state, taken, dt, done), level=level, peak=peak)
            level += min(8, math.ceil(halvings))
        raise RunError(
            f"No step from t = {state.time:.6g} meets the tolerance {self.tolerance:g}. "
            "Loosen it, or give a number of steps."
        )

    def _rot_size(self, A: np.ndarray, cut_fluxes: np.ndarray | None = None) -> float:
        spaces = self._d.spaces
        tail, head = spaces.flux_ends
        fluxes = A[head] - A[tail] + (0 if cut_fluxes is None else spaces.cuts @ cut_fluxes)
        scale = self._d.world.max(np.abs(fluxes).max()) or 1.0
        # Summed by cells, so that the size does not depend on the partition.
        squares = sum(np.square(some).sum() for some in spaces.fluxes.local(fluxes / scale))
        return float(scale * np.sqrt(self._d.world.sum(squares)))

    def _refuse_blow_up(self, state: State) -> None:
        """A is carried and diffused, so only the data can widen its range."""
        spread, world = self.spread(state.A), self._d.world
        allowed = state.initial_spread + np.abs(state.cut_fluxes).sum()
        allowed += 2 * (state.time + state.dt) * world.max(state.drive)
        finite = math.isfinite(spread + self.spread(state.E))
        if finite and (self.scheme is None or spread <= _BLOWN_UP * allowed + 1e-300):
            return
        peclet = world.max(self.equations.peclet)
        if peclet > 1 and not self.equations.upwinded:
            cause = (
                f"the cell Péclet number reaches {peclet:.3g} with no upwinding. Use --upwind auto"
            )
        elif finite:
            cause = "the scheme is unstable here. Take smaller steps, or refine the mesh"
        else:
            cause = "its values overflow. Shorten the run, or rescale the fields"
        fault = "blew up" if finite else "stopped being finite"
        raise RunError(f"The field {fault} by t = {state.time:.6g}: {cause}.")


def _last(state: State) -> Step:
    return Step(state.change, state.E, 1.0)
