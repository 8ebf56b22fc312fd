"""Advance a state: by planned steps, by steps under a tolerance, or straight to a steady state."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from symvem.errors import RunError, SymvemWarning
from symvem.formulas.timing import Timing
from symvem.solve.linear.factors import Unsolved
from symvem.solve.linear.inverse import Accuracy
from symvem.solve.nonlinear.newton import NotConverged
from symvem.solve.state import Factored, State
from symvem.solve.system import Problem
from symvem.solve.time.data import WithinSpan
from symvem.solve.time.march import march
from symvem.solve.time.schemes import OneSolve, Scheme, SinglyImplicit, Step, in_pieces
from symvem.solve.time.spans import Span
from symvem.solve.time.stages import StageSolver

_MAX_LEVEL = 40  # halvings of a span
_IMPULSE_LEVELS = 30, 20  # the longer instant serves where the shorter one's matrix is singular
_FELT = 0.01  # of the tolerance: a jump in Dirichlet values that step control would notice
_MOST_HALVINGS, _MOST_DOUBLINGS = 8, 3  # of the step at once
_RELUCTANCE = 0.3  # of a doubling: the margin that keeps a longer step from being rejected
_BATCH_VALUES = 2_000_000  # unknowns times steps in one compiled call
_MAX_TRIALS = 3  # steps at the peaks of the data, which foresee the sizes of the fields
_FADED = 1e-3  # of its peak, below which a field's error is measured against that


class Stepper:
    """With a `tolerance`, the spans' steps do not count.

    With no `scheme` there is one step, in which `without_steps` finds the values and the rate.
    """

    def __init__(
        self,
        problem: Problem,
        factored: Factored,
        scheme: Scheme | None,
        spans: list[Span],
        tolerance: float | None,
        timing: Timing,
        without_steps: Callable[[State], State],
    ) -> None:
        self.problem, self.scheme, self.spans = problem, scheme, spans
        self._without_steps = without_steps
        self.tolerance, self.final_time, self._timing = tolerance, spans[-1].end, timing
        self._within = WithinSpan(problem.system, spans[0])
        # Coupled stages would each need a second solve with rounded factors.
        is_compact = problem.system.traits.may_round and isinstance(scheme, OneSolve)
        accuracy = Accuracy.COMPACT if is_compact else Accuracy.FULL
        self.stages = StageSolver(self._within, problem.defaults, factored, accuracy)
        self.trail: list[State] | None = None  # if a list, it gets the state after every step

    @property
    def steps(self) -> int | None:
        return None if self.tolerance else self.spans[-1].first_step + self.spans[-1].steps

    def first_state(self) -> State:
        """Where no rate is known, the start gets that of just after it."""
        values, rate = self.problem.initial_values(), self.problem.initial_rate()
        span, zero = self.spans[0], np.zeros(len(values))
        dt = math.ldexp(span.end, -State.level) if self.tolerance else span.dt
        start = zero if rate is None else rate
        state = State(values, zero, start, dt, factored=self.stages.factored)
        peaks = self._foreseen_sizes(state) if self.tolerance else []
        state = replace(self._after_jump(state, 0.0), peaks=peaks)
        state = self.problem.consistent_initial_state(state)
        if rate is None and self.scheme is not None:
            shift, self._within.span = self.scheme.implicit * dt, span
            ahead = self.scheme.ahead * dt if isinstance(self.scheme, OneSolve) else 0.0
            (first,) = self.stages.solve(np.array([shift]), state.values, shift, zero, ahead)
            return replace(state, rate=first, rate_time=min(shift, span.latest))
        return state

    def advance(self, state: State, most: int) -> State:
        """Take at least one step and at most `most`."""
        state, span, end = self._entered(state), self.spans[state.span], self.final_time
        with np.errstate(over="ignore", invalid="ignore"):
            if self.scheme is None:
                state = self._without_steps(state)
                state = replace(state, step=1, time=end, rate_time=end, done=1.0)
            elif self.tolerance:
                assert isinstance(self.scheme, SinglyImplicit)
                state = self._controlled(state, self.scheme, span)
            else:
                try:
                    state = self._equal(state, self.scheme, span, most)
                except NotConverged:
                    self.problem.check(state, is_stuck=True)
                    raise
            self.problem.check(state)
        self._leave([state])
        return state

    def repeat(self, state: State, like: State) -> State:
        """The step that led to `like` on another mesh.

        Step control would shrink it to follow the ripples of the transfer, which soon die out.
        """
        assert self.scheme is not None
        state = self._entered(state)
        with np.errstate(over="ignore", invalid="ignore"):
            taken = self._step(state, self.scheme, like.dt)
            change = self._without_gauge(taken.change)
            state = replace(like, values=state.values + change, change=change, rate=taken.rate)
            state.trend, state.factored = None, self.stages.factored
            self.problem.check(state)
        return state

    def _entered(self, state: State) -> State:
        self._within.span = span = self.spans[state.span]
        if state.share:
            return state
        time = max(state.time, span.earliest)
        state = self._after_jump(state, time)
        return self._after_impulse(state, time, span) if self.tolerance else state

    def _after_jump(self, state: State, time: float) -> State:
        """With the Dirichlet values that hold at once, at a jump or where the start misses them."""
        layout, dirichlet = self.problem.system.layout, self.problem.system.dirichlet
        if not (self.scheme and layout.world.any(dirichlet.holds_at_once)):
            return state
        values, chosen = state.values.copy(), dirichlet.holds_at_once
        values[dirichlet.unknowns[chosen]] = dirichlet.values(time, values)[chosen]
        layout.agree(values)
        return replace(state, values=values)

    def _after_impulse(self, state: State, time: float, span: Span) -> State:
        """Other Dirichlet values that jump are met by an instant of backward Euler.

        Within a step, the jump would count as an error that no shorter step lowers.
        """
        assert self.tolerance is not None
        system, jump = self.problem.system, np.zeros(len(state.values))
        layout, fixed = system.layout, system.dirichlet.unknowns
        jump[fixed] = system.dirichlet.values(time, state.values) - state.values[fixed]
        is_felt = layout.largest(jump) > _FELT * self.tolerance * layout.largest(state.values)
        # Shared unknowns have no rate of their own, but their jumps move fields that have.
        is_shared = np.isin(range(layout.width), layout.shared)
        if not (is_felt & (system.traits.has_rate | is_shared)).any():
            return state
        for level in _IMPULSE_LEVELS:
            instant = math.ldexp(span.end - span.start, -level)
            with suppress(NotConverged, Unsolved):
                (rate,) = self.stages.solve(np.array([time]), state.values, instant, 0 * jump)
                return replace(state, values=state.values + instant * rate)
        return state

    def _without_gauge(self, change: np.ndarray) -> np.ndarray:
        return gauge.without_gauge(change) if (gauge := self.problem.system.gauge) else change

    def _leave(self, states: list[State]) -> None:
        if self.trail is not None:
            self.trail += states

    def _equal(self, state: State, scheme: Scheme, span: Span, most: int) -> State:
        taken, dt = state.step - span.first_step, span.dt
        if taken and isinstance(scheme, OneSolve):
            count = min(most, span.steps - taken, max(8, _BATCH_VALUES // len(state.values)))
            shares = (taken + np.arange(count)) / span.steps
            starts = span.start + (span.end - span.start) * shares
            times = np.clip(starts + scheme.node * dt, span.earliest, span.latest)
            if marched := march(self.stages, scheme, state, times, each=self.trail is not None):
                *passed, last = (
                    self._timed(vectors, k, dt, (taken + k) / span.steps, scheme.node)
                    for k, vectors in enumerate(marched, count + 1 - len(marched))
                )
                self._leave(passed)
                return last
        try:
            if taken and isinstance(scheme, OneSolve) and self.problem.defaults.has_long_steps:
                step = self._from_trend(state, scheme, dt)
                state = replace(state, trend=step.rate - state.rate)
            else:
                step = self._step(state, scheme, dt)
        except NotConverged:
            is_undamped = isinstance(scheme, OneSolve) and not scheme.start
            if is_undamped or not self.problem.defaults.has_long_steps:
                raise
            step = in_pieces(scheme, self.stages, state.time, dt, state.values, state.rate)
            state = replace(state, trend=None)
            warnings.warn(
                "Newton's method failed on some steps, which were then taken in shorter, damped "
                "pieces. More steps would be more accurate.",
                SymvemWarning,
                stacklevel=2,
            )
        return self._after(state, step, dt, (taken + 1) / span.steps)

    def _step(self, state: State, scheme: Scheme, dt: float) -> Step:
        """At the start of a span, the last step says nothing about the next."""
        memory = state.change if state.share else None
        return scheme.step(self.stages, state.time, dt, state.values, state.rate, memory)

    def _from_trend(self, state: State, scheme: OneSolve, dt: float) -> Step:
        """Newton's method starts from the extrapolated rate, or else from the last one."""
        take = partial(scheme.step, self.stages, state.time, dt, state.values)
        if state.trend is not None:
            with suppress(NotConverged):
                return take(state.rate + state.trend, state.change)
        return take(state.rate, state.change)

    def _after(self, state: State, taken: Step, dt: float, share: float) -> State:
        change = self._without_gauge(taken.change)
        state = replace(state, values=state.values + change, change=change, rate=taken.rate)
        return self._timed(state, 1, dt, share, taken.rate_fraction)

    def _timed(self, state: State, count: int, dt: float, share: float, fraction: float) -> State:
        """The state after `count` more steps, which end at this share of its span."""
        span = self.spans[state.span]
        time = span.time(share)
        rate_time = min(max(time - (1 - fraction) * dt, span.earliest), span.latest)
        state = replace(state, step=state.step + count, dt=dt, time=time, rate_time=rate_time)
        if share == 1 and span is self.spans[-1]:
            return replace(state, share=1.0, done=1.0)
        state.done = min(time / self.final_time, math.nextafter(1, 0))
        if share == 1:
            return replace(state, span=state.span + 1, share=0.0, level=State.level)
        return replace(state, share=share)

    def _controlled(self, state: State, scheme: SinglyImplicit, span: Span) -> State:
        """Steps are the span over a power of two, so one factorisation serves many."""
        assert self.tolerance is not None
        level, peaks, sizes_of = state.level, np.array(state.peaks or 0.0), self.problem.error_norms
        while level <= _MAX_LEVEL:
            dt = math.ldexp(span.end - span.start, -level)
            # The estimate of the error knows only what the stages see.
            seen = max(state.time, span.earliest), min(state.time + scheme.reach * dt, span.latest)
            if dt > self.problem.defaults.data_steps * self._timing.longest_step(*seen):
                level += 1
                continue
            try:
                taken = scheme.step(self.stages, state.time, dt, state.values, state.rate, None)
            except NotConverged:
                level += 2
                continue
            # The stages' polynomial should pass through the rate that ended the last step.
            before, shift = state.rate if state.share else taken.rate, scheme.implicit * dt
            missed = self.stages.filtered(shift * (taken.rate_at_start - before), shift)
            errors = sizes_of(missed, is_change=True)
            sizes = sizes_of(state.values + taken.change, is_change=False)
            # A run that an earlier release began may have measured other fields.
            peaks = np.maximum(peaks, sizes) if peaks.shape == sizes.shape else sizes
            allowed = self.tolerance * np.maximum(sizes, _FADED * peaks)
            # A fluid that a pressure holds at rest has nothing but round-off to measure by.
            noise = sizes_of(shift * self.stages.noisy_rate(), is_change=True)
            allowed = np.maximum(allowed, noise)
            excess = float(np.max(errors[errors != 0] / allowed[errors != 0], initial=1e-30))
            if not math.isfinite(excess):
                break
            halvings = math.log2(2 * excess) / (scheme.order + 1)
            if excess <= 1:
                share = state.share + math.ldexp(1, -level)
                for _ in range(min(_MOST_DOUBLINGS, math.floor(-halvings - _RELUCTANCE))):
                    if level > 2 and share % math.ldexp(1, 1 - level) == 0:
                        level -= 1
                state = replace(state, level=level, peaks=peaks.tolist())
                return self._after(state, taken, dt, share)
            level += min(_MOST_HALVINGS, math.ceil(halvings))
        self.problem.check(state, is_stuck=True)
        raise RunError(
            f"No step from t = {state.time:.6g} meets the tolerance {self.tolerance:g}. "
            "The solution may blow up there, or leave the range of a formula. If not, loosen it, "
            "or give a number of steps."
        )

    def _foreseen_sizes(self, state: State) -> list[float]:
        """A field that grows from nothing has no size to measure errors by. A trial gives one."""
        sizes = []
        for time in self._timing.peaks[:_MAX_TRIALS]:
            self._within.span = span = next(span for span in self.spans if time <= span.end)
            first_step = math.ldexp(span.end - span.start, -State.level)
            dt = min(self._timing.longest_step(time, time), first_step)
            with suppress(NotConverged):
                (rate,) = self.stages.solve(np.array([time]), state.values, dt, state.change)
                sizes.append(self.problem.error_norms(state.values + dt * rate, is_change=False))
        return np.max(sizes, axis=0).tolist() if sizes else []
