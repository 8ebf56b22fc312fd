"""The steady state: Newton's method, and the strategies that lead it to a distant solution."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from symvem.errors import RunError
from symvem.solve.factorisation import factorised
from symvem.solve.linear.factors import Unsolved
from symvem.solve.nonlinear import newton
from symvem.solve.nonlinear.descent import share_of_step
from symvem.solve.nonlinear.drift import Drift
from symvem.solve.nonlinear.newton import NewtonLimits, Norm, NotConverged, Tolerances
from symvem.solve.records import Operator
from symvem.solve.system import System
from symvem.spaces.layout import Layout, pseudo_random

# Corrections, as shares of each field's size
_TOLERANCE = 1e-11
_STALLED = 1e-7  # one this small that falls no further is round-off
_NEAR = 1e-6  # below this, round-off hides the slope of an energy
_ON_THE_WAY = 1e-3, 1e-2  # enough for a stage of continuation, and for a step in pseudo-time

_ROUNDS = 40
_QUICK = 1e-3  # exact factors are kept while each correction is this share of the last
_LEAST_DAMPING = NewtonLimits.least_damping
_FIRST_STAGE, _SHORTEST_STAGE = 0.25, 1e-3  # of the way, in continuation
_PSEUDO_STEPS = 150
_FIRST_PSEUDO_STEP = 10  # times the time scale of a cell
_SIZES = (1.0, 1e3, 1e-3, 1e6, 1e-6)  # to try for a field, whose units are unknown


@dataclass(frozen=True)
class Steady:
    values: np.ndarray
    rate: np.ndarray  # zero, but for the drift of a gauge
    strategy: str  # the one that succeeded
    corrections: list[float]  # the relative size of the first one after each factorisation


def steady_state(system: System, guess: np.ndarray, times: np.ndarray) -> Steady:
    """For the data at one time, or in a linear system for their mean at several."""
    search = _Search(system, guess, times)
    strategies: dict[str, Callable[[], np.ndarray]] = {
        "newton": search.direct,
        "disturbed guess": search.from_disturbed_guesses,
        "continuation": search.by_continuation,
        "pseudo-time": search.by_pseudo_time,
    }
    failures: list[RunError] = []
    for name, strategy in strategies.items():
        if name == "disturbed guess" and not isinstance(failures[0], Unsolved):
            continue
        try:
            values, drift = strategy(), search.drift
        except (NotConverged, Unsolved) as failure:
            is_singular = name == "disturbed guess" and isinstance(failure, Unsolved)
            if system.traits.is_constant or is_singular:
                raise
            failures.append(failure)
        else:
            name = "linear" if system.traits.is_constant else name
            return Steady(drift.without_level(values), drift.rate(values), name, search.corrections)
    raise RunError(
        f"Found no solution: {failures[-3]}, and continuation from the first guess stalled "
        f"{search.reached:.0%} of the way. There may be none; or give a nearer guess in [initial]."
    )


def ripples(layout: Layout, field: int) -> np.ndarray:
    """A factor near 1 for each unknown of a field, the same on any number of processes."""
    return 1 + 0.1 * pseudo_random(layout.spaces[field].ids)


def _mean_residual(
    system: System, times: np.ndarray
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """The loads cancel first, or their round-off would swamp a small mean."""
    if len(times) == 1:
        return system.at(times)[0].residual
    zero = np.zeros(system.layout.size)
    operator, load = system.jacobian(times[0], zero, zero), system.loads(times).mean(axis=0)
    return lambda values, rate: operator.apply(values, rate) + load


class _Search:
    def __init__(self, system: System, guess: np.ndarray, times: np.ndarray) -> None:
        self.system, self.time, self._guess = system, float(times[0]), guess.copy()
        self.corrections, self.reached = list[float](), 0.0
        self.drift, self.residual = Drift(system, times, guess), _mean_residual(system, times)
        self._fixed = system.dirichlet.unknowns
        self._dirichlet = np.mean([system.dirichlet.values(time, guess) for time in times], axis=0)

    def direct(self) -> np.ndarray:
        return self._newton(self._guess)

    def from_disturbed_guesses(self) -> np.ndarray:
        """A coefficient such as T or |grad(T)| vanishes for a guess of 0, and for few others."""
        self._guess, *others = (self._disturbed(size) for size in _SIZES)
        try:
            return self._newton(self._guess, least_damping=_LEAST_DAMPING**2)
        except (NotConverged, Unsolved):
            for guess in others:
                with suppress(NotConverged, Unsolved):
                    if self.system.layout.largest(guess - self._guess).any():
                        return self._newton(guess, least_damping=_LEAST_DAMPING**2)
            raise

    def by_continuation(self) -> np.ndarray:
        """Fade out the guess's own residual, and fade in the Dirichlet values."""
        values, slope, stage = self._guess, np.zeros(len(self._guess)), _FIRST_STAGE
        offset, start = self.residual(values, self.drift.rate(values)), values[self._fixed]
        while stage > _SHORTEST_STAGE:
            share, spent = min(self.reached + stage, 1.0), len(self.corrections)
            predicted = values + (share - self.reached) * slope
            dirichlet = start + share * (self._dirichlet - start)
            try:
                found = self._newton(
                    predicted, _ON_THE_WAY[0], 1.0, dirichlet, (1 - share) * offset
                )
            except (NotConverged, Unsolved):
                stage /= 3
                continue
            if share == 1:
                return self._newton(found)
            values, slope, self.reached = found, (found - values) / (share - self.reached), share
            stage *= 2 if len(self.corrections) - spent <= 4 else 1
        raise NotConverged

    def by_pseudo_time(self) -> np.ndarray:
        """Follow the equations' own time, in ever longer steps of backward Euler."""
        system, layout, values = self.system, self.system.layout, self._guess.copy()
        values[self._fixed] = self._dirichlet
        operator = system.jacobian(self.time, values, self.drift.given)
        fields = tuple(range(layout.width))
        sums = [np.abs(operator.matrix(m, k, fields).data).sum() for m, k in np.eye(2)]
        mass, stiffness = layout.world.sum(np.array(sums))
        dt = _FIRST_PSEUDO_STEP * mass / stiffness if mass else 0.0
        for _ in range(_PSEUDO_STEPS if dt else 0):
            try:
                found = self._newton(values, _ON_THE_WAY[1], 1.0, dt=dt)
            except (NotConverged, Unsolved):
                dt /= 4
                continue
            if Norm(layout, layout.largest(found))(found - values) < _ON_THE_WAY[1]:
                with suppress(NotConverged):
                    return self._newton(found, least_damping=1.0)
            values, dt = found, 2 * dt
        raise NotConverged

    def _newton(
        self,
        start: np.ndarray,
        tolerance: float = _TOLERANCE,
        least_damping: float = _LEAST_DAMPING,
        dirichlet: np.ndarray | None = None,
        offset: np.ndarray | float = 0.0,
        dt: float = math.inf,
    ) -> np.ndarray:
        traits = self.system.traits
        growth = NewtonLimits.growth
        if not traits.is_constant:
            growth = _QUICK if traits.has_exact_jacobian else 1.0
        stalled = max(_STALLED / tolerance, 1)
        limits = NewtonLimits(_ROUNDS, growth, stalled=stalled, least_damping=least_damping)
        dirichlet = self._dirichlet if dirichlet is None else dirichlet
        equations = _Balance(self, start, dirichlet, offset, tolerance, dt)

        def note(size: float) -> None:
            self.corrections.append(size * tolerance)

        return newton.solve(equations, self.system.layout, start, limits, note)

    def _disturbed(self, size: float) -> np.ndarray:
        layout, values = self.system.layout, self._guess.copy()
        values[self._fixed] = self._dirichlet
        for field, largest in enumerate(layout.largest(values)):
            layout.of(values, field)[:] = ripples(layout, field) * (largest or size)
        has_value = self.system.dirichlet.has_value
        values[self._fixed] = np.where(has_value, values[self._fixed], self._dirichlet)
        return values


@dataclass
class _Balance(newton.NonlinearSystem):
    """residual = offset, in a steady state or after a step of `dt` from `start`."""

    search: _Search
    start: np.ndarray
    dirichlet: np.ndarray
    offset: np.ndarray | float
    tolerance: float
    dt: float
    _factors: tuple[Operator, newton.Map, np.ndarray] | None = None  # with the noise of a solve
    _size: float = math.inf
    _latest: tuple[np.ndarray, np.ndarray] | None = None  # an iterate, and its residual

    def factorise(self, x: np.ndarray) -> bool:
        if self._factors:
            return False
        system, at = self.search.system, np.array([x, self._rate(x)])
        is_linear = system.traits.is_constant
        if not is_linear and system.layout.largest(self._residual(x)).max() == math.inf:
            raise NotConverged("the equations have no finite value at Newton's guess")
        operator = system.jacobian(self.search.time, *at)
        solve = factorised(system, operator, 1 / self.dt, 1.0).factors.solve
        solve = self.search.drift.freed(operator, solve) if self.dt == math.inf else solve
        self._factors = operator, solve, newton.noise(system, solve, self.search.time, at)
        return True

    def drop_factors(self) -> None:
        self._factors = None

    def correction(self, x: np.ndarray) -> np.ndarray:
        """The Dirichlet values enter through the derivative, which spreads them smoothly."""
        assert self._factors is not None
        (operator, solve, _), lift = self._factors, self._lift(x)
        left = self._residual(x)
        return lift - solve(left + operator.apply(lift, lift / self.dt) if lift.any() else left)

    def tolerances(self, x: np.ndarray, step: np.ndarray) -> Tolerances:
        assert self._factors is not None
        layout, noise = self.search.system.layout, self._factors[2]
        sizes = np.maximum(layout.largest(x), layout.largest(x + step))
        scales = np.maximum(sizes, noise / _TOLERANCE)
        self._size = Norm(layout, scales)(step)
        return Tolerances(self.tolerance * scales, sizes <= noise)

    def descent(self, x: np.ndarray, step: np.ndarray) -> float | None:
        if self._factors is None or self.search.system.traits.convex is None or self._size <= _NEAR:
            return None
        operator = self._factors[0]
        return share_of_step(
            self.search.system,
            step,
            lambda change: operator.apply(change, change / self.dt),
            lambda share: self._residual(x + share * step),
        )

    def misses_dirichlet(self, x: np.ndarray) -> bool:
        layout = self.search.system.layout
        return bool((layout.largest(self._lift(x)) > _TOLERANCE * layout.largest(x)).any())

    def _rate(self, x: np.ndarray) -> np.ndarray:
        drift = self.search.drift
        return drift.rate(x) if self.dt == math.inf else drift.given + (x - self.start) / self.dt

    def _residual(self, x: np.ndarray) -> np.ndarray:
        if self._latest is None or self._latest[0] is not x:
            self._latest = x, self.search.residual(x, self._rate(x)) - self.offset
        return self._latest[1]

    def _lift(self, x: np.ndarray) -> np.ndarray:
        system, lift = self.search.system, np.zeros(len(x))
        lift[system.dirichlet.unknowns] = self.dirichlet - x[system.dirichlet.unknowns]
        system.layout.agree(lift)
        return lift
