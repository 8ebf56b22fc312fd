"""Equations on a mesh. Nothing is known of their time scales, so their steps follow the error."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from symvem.errors import InputError, SymvemWarning
from symvem.forms import weak
from symvem.physics.defaults import LOOSEST, can_follow_error, is_blind
from symvem.physics.discretisation import Discretisation, initial_key
from symvem.physics.equations import refusals
from symvem.physics.equations.stated import Equations, exact_key
from symvem.physics.interfaces import flux_jump
from symvem.physics.meshed import Arrays, AtTime, MeshedPart, Pace, View
from symvem.physics.norms import variation
from symvem.physics.setup import Setup
from symvem.physics.snapshot import Snapshot
from symvem.solve.nonlinear.steady import ripples
from symvem.solve.state import State
from symvem.solve.system import System

_TIGHTEST = 1e-8  # default tolerance
_ROUGH = 0.2  # a second difference in time, over the field's size: about 14 steps to a period


class MeshedEquations(MeshedPart[Equations]):
    def __init__(self, part: Equations, discrete: Discretisation, setup: Setup) -> None:
        super().__init__(part, discrete, setup)
        self._numbers = [discrete.number(name) for name in part.field_names]
        refusals.refuse_conditions_on_axis(discrete, part.field_names)
        for name in part.field_names if self.inputs.has_exact else ():
            if place := flux_jump(part.peers, [each[name] for each in part.stated], setup):
                raise InputError(
                    f"The flux of the exact {name} jumps at {place}, between two regions. "
                    "Give a Piecewise solution whose normal flux is continuous."
                )
        # Then the steps are equal, and nothing else shows their error.
        self._is_blind = is_blind(discrete) and not can_follow_error(discrete.settings)
        self._start: np.ndarray | None = None
        self._last_change: np.ndarray | None = None
        self._sizes = self._bends = np.zeros(discrete.layout.width)

    def first_guess(self, system: System, state: State) -> State:
        """Where a guess of 0 has no value, as in 1/T, a field starts near its sides' size."""
        discrete, layout = self.discrete, system.layout
        if not discrete.is_steady or system.traits.is_constant:
            return state
        values = state.values.copy()
        given = np.zeros(layout.size)
        (instant,) = system.at(np.array([discrete.final_time]))
        given[system.dirichlet.unknowns] = system.dirichlet.values(discrete.final_time, values)
        levels = layout.largest(given)
        unstarted = [
            k for k in self._numbers if initial_key(layout.names[k]) not in discrete.functions
        ]
        for is_rough in (False, True):
            left = layout.largest(instant.residual(values, state.rate))
            if np.isfinite(left).all():
                break
            for k in unstarted:
                level = levels[k] or 1.0
                layout.of(values, k)[:] = level * ripples(layout, k) if is_rough else level
        return replace(state, values=values)

    def last_guess(self, values: np.ndarray) -> bool:
        """The exact solution. No path from the first guess need lead to it."""
        discrete = self.discrete
        names = [name for name in self.part.field_names if exact_key(name) in discrete.functions]
        for name in names:
            exact = discrete.interpolant(exact_key(name), discrete.final_time)
            discrete.layout.of(values, discrete.number(name))[:] = exact
        return bool(names)

    def check_start(self, snapshot: Snapshot) -> None:
        statement = self.discrete.statement()
        fields = snapshot.polynomials(())
        among = self._numbers
        if not self.discrete.is_steady:
            refusals.refuse_backward_diffusion(statement, fields, among)
        refusals.refuse_indefinite_diffusion(statement, fields, among)
        complaints = (
            refusals.open_inflow(statement, fields, self.discrete, among),
            refusals.bare_multiplier(statement, among),
        )
        for complaint in filter(None, complaints):
            self._warn(complaint)
        self._start = snapshot.state.values

    def check_step(self, snapshot: Snapshot, *, is_stuck: bool) -> None:
        state = snapshot.state
        if is_stuck or (state.done == 1 and not self.discrete.is_steady):
            fields = snapshot.polynomials((), snapshot.slow_time)
            statement = self.discrete.statement()
            refusals.refuse_backward_diffusion(statement, fields, self._numbers, is_stuck=is_stuck)
        if self._is_blind and not is_stuck and state.change is not self._last_change:
            self._watch_steps(snapshot)

    def pace(self, at: AtTime) -> Pace:
        """A field with no rate makes no error in time."""
        tolerances = (_TIGHTEST, LOOSEST) if self.part.has_rates() else None
        return Pace(tolerances=tolerances, damping=0.0)

    def speed(self, at: AtTime) -> float:
        """How fast the fields are carried."""
        fields, squares = self.discrete.fields, []
        for by_field in self.part.stated:
            squares.append([sp.S.Zero])
            for field, equation in zip(self._numbers, by_field.values(), strict=True):
                if (capacity := weak.capacity(equation, fields, field)) != 0:
                    speed = weak.speed(weak.velocity(equation, fields, field)) / capacity
                    squares[-1].append(speed**2)
        most = max(map(len, squares))
        return self._mean_speed(at, [each + [sp.S.Zero] * (most - len(each)) for each in squares])

    def views(self) -> Iterator[View]:
        """Alone, four fields are drawn. Beside others two are: before a flow's, and after B."""
        count = 4 if len(self.part.field_names) == self.discrete.layout.width else 2
        rank = 0 if self.part.peers.features.has_flow else 5
        for k, name in enumerate(self.part.field_names):
            yield View.scalar(name, rank if k < count else math.inf)

    def nodal(self, snapshot: Snapshot) -> Arrays:
        return {name: snapshot.local.of(name) for name in self.part.field_names}

    def _watch_steps(self, snapshot: Snapshot) -> None:
        state, layout = snapshot.state, snapshot.system.layout
        watched = np.isin(range(layout.width), self._numbers) & snapshot.system.traits.has_rate
        if not watched.any():
            return
        self._start = state.values if self._start is None else self._start
        largest = layout.largest(state.values)
        # Round-off is all that a uniform field shows, or one that symmetry keeps at zero.
        least = np.maximum(1e-6 * largest, 1e-10 * largest[watched].max())
        varied = np.minimum(variation(layout, state.values, self._start), largest)
        self._sizes = np.maximum(self._sizes, varied.clip(least))
        if self._last_change is not None:
            self._bends = np.maximum(self._bends, layout.largest(state.change - self._last_change))
        self._last_change = state.change
        if state.done == 1 and (rough := watched & (self._bends > _ROUGH * self._sizes)).any():
            self._warn(
                f"The field {layout.names[rough.argmax()]} changes faster than steps of "
                f"{state.dt:.3g} can follow. Give more --steps, or give --tolerance and no "
                "scheme, so that the steps follow the error."
            )

    def _warn(self, text: str) -> None:
        if self.discrete.world.rank == 0:
            warnings.warn(text, SymvemWarning, stacklevel=2)
