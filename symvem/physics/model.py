"""The physics of a case on one mesh: the problem that a run steps."""

from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
import sympy as sp

from symvem.errors import InputError, RunError
from symvem.formulas.operations import brief
from symvem.formulas.signals import signals
from symvem.formulas.symbols import t
from symvem.physics.budget import Budget
from symvem.physics.defaults import defaults
from symvem.physics.discretisation import Discretisation, initial_key
from symvem.physics.merged import Physics
from symvem.physics.meshed import MeshedPart, Numbers
from symvem.physics.norms import ErrorNorms
from symvem.physics.setup import Setup
from symvem.physics.snapshot import Snapshot
from symvem.physics.system import StatedSystem
from symvem.physics.terms import Kind
from symvem.solve.frequency.averaging import Averaged
from symvem.solve.frequency.harmonic import QUADRATIC, Cycle, Response, single_period
from symvem.solve.nonlinear.consistent import consistent_state
from symvem.solve.nonlinear.steady import steady_state
from symvem.solve.state import State
from symvem.solve.system import Problem
from symvem.solve.time.schemes import HARMONIC
from symvem.solve.time.stability import refuse_unstable

_INSTANT = 1e-4  # of a step: the span of a difference that stands for a rate
_BLOWN_UP = 1e150  # its square would overflow


class Model(Problem):
    """`places` are points at which the first process watches the data."""

    def __init__(self, physics: Physics, setup: Setup, places: list[np.ndarray]) -> None:
        self.physics, self.inputs, features = physics, physics.inputs, physics.features
        self.discrete = discrete = Discretisation(
            physics.peers, setup, lambda: physics.statement, physics.compiled_formulas
        )
        self.parts: list[MeshedPart] = [
            kind.meshed(part, discrete, setup)
            for kind, part in zip(physics.types, physics.parts, strict=True)
        ]
        self.system = self.whole = whole = StatedSystem(discrete)
        self.budget, self._latest = Budget(discrete, whole, self.parts), list[Snapshot]()
        self.initial_energies: Numbers = discrete.records.get("initial", {})
        self.corrections: list[float] = discrete.records.get("corrections", [])
        self.strategy: str | None = discrete.records.get("strategy")
        # Under the harmonic scheme all but a flow is periodic, as it would be without that.
        is_harmonic = discrete.settings.scheme == HARMONIC
        self.fast = [
            part
            for part in physics.parts
            if part.is_magnetic or (is_harmonic and not part.features().has_flow)
        ]
        self._slow = [part for part in physics.parts if part not in self.fast]
        self._is_slow = np.isin(range(physics.width), physics.numbers_of(self._slow))
        self._completed: tuple[State, State] | None = None
        self.averaged: Averaged | None = None
        if features.is_averaged or is_harmonic:
            self._make_periodic(places)
        paces = [part.pace(self._start_at) for part in self.parts]
        self.defaults = defaults(discrete, features, self.parts, paces, self._start_at)
        self._consistency_limit = min(pace.consistency_limit for pace in paces)
        unknowns = physics.peers.unknowns
        self._norms = ErrorNorms(discrete, unknowns, whole, self.parts, self.initial_values)

    @property
    def unknowns(self) -> int:
        """The nodal ones, in the whole mesh."""
        return self.discrete.spaces.whole_node_count * self.physics.nodal_width

    def data_in_time(self) -> list[sp.Expr]:
        """The formulas that the steps must follow."""
        if not self.averaged:
            return self.physics.data(self.physics.parts)
        return self.physics.data(self._slow) if self.physics.peers.has_slow_data else []

    def records(self) -> dict[str, Any]:
        found: dict[str, Any] = {
            "initial": self.initial_energies,
            "corrections": self.corrections,
            "strategy": self.strategy,
        }
        return found | {key: value for part in self.parts for key, value in part.records().items()}

    def snapshot(self, state: State, slow_time: float | None = None) -> Snapshot:
        """The last few are kept, with what was derived from them."""
        for each in self._latest:
            if each.state is state:
                return each
        snapshot = Snapshot(self.discrete, self.whole, self._derived, state, slow_time)
        self._latest = [snapshot, *self._latest[:1]]
        return snapshot

    # The start

    def initial_values(self) -> np.ndarray:
        values = self._whole_start()
        return self.averaged.mask * values if self.averaged else values

    def initial_rate(self) -> np.ndarray | None:
        """Where nothing conducts, E has no start, and only a step's solve finds it."""
        if self._found_anew(0.0).all():
            return np.zeros(self.whole.layout.size)
        known = (part.initial_rate() for part in self.parts)
        return next((rate for rate in known if rate is not None), None)

    def consistent_initial_state(self, state: State) -> State:
        for part in self.parts:
            state = part.first_guess(self.system, state)
        self._refuse_missing_values(state)
        if not self.discrete.is_steady:
            state = self._consistent(state, self._found_anew(0.0), _INSTANT * state.dt) or state
        for part in self.parts:
            part.check_start(self.snapshot(state))
        self.initial_energies = self.budget.totals(self.snapshot(state), Kind.ENERGY)
        return state

    def refuse_long_steps(self, dt: float, values: np.ndarray | None = None) -> None:
        """Below θ = ½ a step has a stability limit: at these values, or else at the start."""
        if (theta := self.discrete.settings.theta) is None or theta >= 0.5:
            return
        values = self.initial_values() if values is None else values
        limit = min(part.explicit_limit(self._start_at) for part in self.parts)
        refuse_unstable(self.system, values, theta, dt, self.discrete.final_time, limit)

    # The steps

    def error_norms(self, vector: np.ndarray, *, is_change: bool) -> np.ndarray:
        tolerance = self.discrete.settings.tolerance or self.defaults.tolerance
        return self._norms(vector, tolerance, is_change=is_change)

    def check(self, state: State, *, is_stuck: bool = False) -> None:
        is_periodic = bool(self.discrete.period)
        snapshots = self.instants(state, QUADRATIC) if is_periodic else [self.snapshot(state)]
        for snapshot in snapshots:
            if not self.whole.compiled:
                self._check_blow_up(snapshot.state.values, state.time)
            for part in self.parts:
                part.check_step(snapshot, is_stuck=is_stuck)
        if state.done < 1:
            return
        for part in self.parts:
            part.check_result(snapshot, partial(self.budget.over, snapshot.stage))
        if not (self.whole.compiled or self.system.traits.is_constant):
            self.refuse_long_steps(state.dt, state.values)  # the limit moves with the fields

    def without_steps(self, state: State) -> State:
        """The steady state, or the periodic one at the final time."""
        end = self.discrete.final_time
        if self.discrete.period and not self.averaged:
            state.factored.count += 1
            return self.cycle(state).state(state, end)
        try:
            found = steady_state(self.system, state.values, np.array([end]))
        except RunError:
            guess = state.values.copy()
            has_guess = [part.last_guess(guess) for part in self.parts]
            if self.system.traits.is_constant or not any(has_guess):
                raise
            found = steady_state(self.system, guess, np.array([end]))
            found = replace(found, strategy="exact guess")
        self.corrections, self.strategy = found.corrections, found.strategy
        # Release 0.1.0 counted only the factorisations of steps, and programs compare this count.
        is_paper = self.whole.gauge is not None and self.whole.gauge.keeps_zero_level
        state.factored.count += 0 if is_paper else len(found.corrections)
        return replace(state, values=found.values, rate=found.rate)

    def time_of_rates(self, state: State) -> float:
        """The time at which `at_step_end` has them, known without its solve."""
        if state.rate_time == state.time or not state.step:
            return state.rate_time
        return state.time if self._found_anew(state.dt).all() else state.rate_time

    def at_step_end(self, state: State) -> State:
        """Where a step ends after its last stage, what has no rate is found anew for the end."""
        if state.rate_time == state.time or not state.step:
            return state
        fields = self._found_anew(state.dt)
        if not (stale := fields & ~self.whole.traits.has_rate).any():
            return state
        if self._completed is None or self._completed[0] is not state:
            is_stale = self.whole.layout.spread(stale)
            guess = np.where(is_stale, state.values_at_rate_time, state.values)
            found = self._consistent(replace(state, values=guess), fields, -_INSTANT * state.dt)
            self._completed = state, found or state
        return self._completed[1]

    # Periodic states

    def cycle(self, state: State) -> Cycle:
        return self.averaged.cycle(state.values, state.rate) if self.averaged else self._cycle

    def response(self, state: State) -> Response:
        return self.averaged.response(state.values) if self.averaged else self._response

    def instants(self, state: State, count: int) -> list[Snapshot]:
        """Evenly over a period."""
        instants = self.cycle(state).instants(state, count)
        return [self.snapshot(each, self.slow_time(state)) for each in instants]

    def slow_time(self, state: State) -> float | None:
        """That of all but the magnetic data, unless it is the time within the period."""
        return state.time if self.averaged and not self.averaged.reads_fast_data else None

    def _make_periodic(self, places: list[np.ndarray]) -> None:
        physics, is_averaged = self.physics, self.physics.features.is_averaged
        is_harmonic, periodic = self.discrete.settings.scheme == HARMONIC, self.fast
        if not self.whole.traits.is_constant and (clause := physics.nonlinearity(periodic)):
            if not is_harmonic:
                raise InputError(
                    f"A mean heat or force needs a linear magnetic field, and {clause}."
                )
            hint = ". For slow heating, write mean_joule for joule" if physics.fields.users else ""
            raise InputError(
                f"The harmonic scheme needs a linear case with constant coefficients, and "
                f"{clause}{hint}. Step in time instead."
            )
        self._periodic_data = lambda: physics.data(periodic)
        self.discrete.period = self.discrete.world.from_first(
            lambda: single_period(self.inputs, self._periodic_data, places)
        )
        if not is_averaged:
            self.whole.traits = replace(self.whole.traits, is_constant=True)
            return
        has_slow_data = physics.peers.has_slow_data
        if has_slow_data and is_harmonic:
            for signal in signals(physics.data(self._slow), self.inputs.scope.values):
                raise InputError(
                    f"Beside a flow the harmonic scheme finds a steady one, and {brief(signal)} "
                    "depends on t. Step in time instead."
                )
        read = physics.fields.jets_in(*self._periodic_data())
        formulas = chain(physics.data(self._slow), *physics.outputs.values())
        self.system = self.averaged = Averaged(
            self.whole,
            self.whole.layout.spread(self._is_slow),
            self.discrete.period,
            self._whole_start(),
            self._periodic_data,
            feeds_back=any(self._is_slow[jet.field] for jet in read),
            reads_fast_data=is_harmonic or (not has_slow_data and any(f.has(t) for f in formulas)),
        )

    @cached_property
    def _response(self) -> Response:
        period = self.discrete.period
        assert period is not None
        return Response(self.whole, period, self.initial_values(), self._periodic_data)

    @cached_property
    def _cycle(self) -> Cycle:
        return self._response.cycle()

    # Helpers

    def _whole_start(self) -> np.ndarray:
        discrete, values = self.discrete, np.zeros(self.whole.layout.size)
        for field, name in enumerate(discrete.layout.names):
            if initial_key(name) in discrete.functions:
                discrete.layout.of(values, field)[:] = discrete.interpolant(initial_key(name))
        for part in self.parts:
            part.start(values)
        return self.whole.gauge.without_gauge(values) if self.whole.gauge else values

    def _start_at(self, time: float) -> Snapshot:
        values = self._kept_start
        return self.snapshot(State(values, 0 * values, 0 * values, 0.0, time=time, rate_time=time))

    @cached_property
    def _kept_start(self) -> np.ndarray:
        return self.initial_values()

    def _found_anew(self, dt: float) -> np.ndarray:
        """A mask of the fields that are made consistent after a step. The rest keep a stage's time.

        The flow and the magnetic field that drives it go together.
        """
        features, fields = self.physics.features, self.physics.fields
        if features.is_averaged or (features.has_flow and dt < self._consistency_limit):
            return np.ones(self.physics.width, dtype=bool)
        return np.isin(fields.names[: self.physics.width], fields.users)

    def _consistent(self, state: State, fields: np.ndarray, span: float) -> State | None:
        """None if nothing is found anew."""
        if not fields.any():
            return None
        mask, precision = self.whole.layout.spread(fields), self.defaults.precision
        found = consistent_state(self.system, mask, state, span, precision)
        return replace(found, rate_time=state.time) if found and fields.all() else found

    def _refuse_missing_values(self, state: State) -> None:
        if not self.whole.assembler:
            return
        discrete, local = self.discrete, self.snapshot(state).local
        time = discrete.final_time if discrete.is_steady else _INSTANT * state.dt
        if len(bad := np.argwhere(~np.isfinite(self.whole.assembler.integrals(time, local)))):
            field, cell = bad[0]
            x, y = discrete.mesh.centroids[cell]
            start = "the initial values"
            if discrete.is_steady:
                start = "Newton's first guess, which [initial] gives"
            raise InputError(
                f"The equation for {discrete.layout.names[field]} has no finite value near "
                f"({x:.6g}, {y:.6g}). Check its coefficients there, and {start}."
            )

    def _check_blow_up(self, values: np.ndarray, time: float) -> None:
        if (is_huge := self.whole.layout.largest(values) > _BLOWN_UP).any():
            name = self.whole.layout.names[is_huge.argmax()]
            raise RunError(f"The field {name} blew up by t = {time:.6g}.")

    def _derived(self, snapshot: Snapshot) -> list[np.ndarray]:
        return [field for part in self.parts for field in part.derived(snapshot)]
