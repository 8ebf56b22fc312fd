"""Consistent states: given what evolves, find its rate and all that has no rate."""

from dataclasses import dataclass, replace

import numpy as np

from symvem.solve.factorisation import factorised
from symvem.solve.linear.factors import Unsolved
from symvem.solve.nonlinear import newton
from symvem.solve.nonlinear.newton import NewtonLimits, NotConverged, Tolerances
from symvem.solve.records import Operator
from symvem.solve.restricted import Restricted
from symvem.solve.state import State
from symvem.solve.system import System


def evolving(system: System, operator: Operator) -> np.ndarray:
    """1 for each unknown whose rate enters an equation, and 0 for the others."""
    is_free = np.ones(system.layout.size, dtype=bool)
    is_free[system.dirichlet.unknowns] = False
    return system.layout.anywhere(operator.has_mass(is_free)).astype(float)


def consistent_state(
    whole: System, mask: np.ndarray, state: State, span: float, precision: float
) -> State | None:
    """The unknowns in the mask are made consistent. Dirichlet rates are differences over `span`.

    It is None where the constraints have a higher index, as when one holds nothing without a rate.
    """
    system = whole if mask.all() else Restricted(whole, mask, is_constant=False)
    time, dirichlet = state.time, system.dirichlet
    values, rate = state.values.copy(), state.rate.copy()
    operator, fixed = system.jacobian(time, values, rate), dirichlet.unknowns
    evolves = evolving(system, operator)
    now, later = dirichlet.data(np.array([time, time + span]))
    given = np.where(dirichlet.has_value, (later - now) / span, now)
    rate[fixed] = np.where(mask[fixed], given, rate[fixed])
    values[fixed] = np.where(dirichlet.has_value & (evolves[fixed] == 0), now, values[fixed])
    equations = _Consistency(system, time, np.array([values, rate]), evolves, precision, operator)
    guess = np.where(evolves, rate, values)
    try:
        found = newton.solve(equations, system.layout, guess, NewtonLimits(rounds=3))
    except (NotConverged, Unsolved):
        return None
    values, rate = equations.values_and_rate(found)
    return replace(state, values=values, rate=rate)


@dataclass
class _Consistency(newton.NonlinearSystem):
    """The unknown is the rate of what evolves, and the value of the rest."""

    system: System
    time: float
    known: np.ndarray
    evolves: np.ndarray
    precision: float
    operator: Operator | None
    _solve: newton.Map | None = None

    def values_and_rate(self, x: np.ndarray) -> np.ndarray:
        return np.where([1 - self.evolves, self.evolves], x, self.known)

    def factorise(self, x: np.ndarray) -> bool:
        if self._solve:
            return False
        operator = self.operator or self.system.jacobian(self.time, *self.values_and_rate(x))
        inverse = factorised(self.system, operator, self.evolves, 1 - self.evolves)
        self._solve = inverse.factors.solve
        return True

    def drop_factors(self) -> None:
        self._solve = self.operator = None

    def correction(self, x: np.ndarray) -> np.ndarray:
        assert self._solve is not None
        (instant,) = self.system.at(np.array([self.time]))
        return -self._solve(instant.residual(*self.values_and_rate(x)))

    def tolerances(self, x: np.ndarray, step: np.ndarray) -> Tolerances:
        assert self._solve is not None
        sizes = self.system.layout.largest(x + step)
        noise = newton.noise(self.system, self._solve, self.time, self.values_and_rate(x + step))
        return Tolerances(self.precision * sizes + noise, sizes <= noise)
