"""Newton's method, for steady states, stages and consistent states alike.

Factors are kept while Anderson's acceleration converges with them. Where new ones fail too, the
step is damped. Progress is judged by the corrections, each field against its own size, and never by
the residual. So neither the units of an equation nor those of a field matter.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from symvem.errors import RunError
from symvem.solve.system import System
from symvem.spaces.layout import Layout

Map = Callable[[np.ndarray], np.ndarray]

_ITERATIONS = 30  # with one set of factors
_MEMORY = 8  # of Anderson's acceleration
_DESCENTS = 100  # factorisations, where each step lowers an energy
_HELPFUL = 0.75  # of a correction: what a step must leave of it, to be taken undamped
_NOISE_MARGIN = 100  # times the correction that a typical rounding error makes


class NotConverged(RunError):
    pass


@dataclass(frozen=True)
class NewtonLimits:
    """Sizes are in units of the correction that counts as converged."""

    rounds: int  # each with its own factors
    growth: float = 10.0  # factors are dropped once a correction is this many times the smallest
    patience: float = math.inf  # iterations beyond which the next solve gets new factors
    stalled: float = 1.0  # a correction below this that is no longer halved is round-off
    least_damping: float = 1 / 64
    blind_steps: int = 0  # whole steps that may be taken although no part of them helps


class Tolerances(NamedTuple):
    """For each field."""

    allowed: np.ndarray  # the correction that counts as converged
    is_round_off: np.ndarray  # whether it is still round-off, as is one that only a product drives


class NonlinearSystem(ABC):
    """F(x) = 0, with factors of the Jacobian at some x."""

    @abstractmethod
    def factorise(self, x: np.ndarray) -> bool:
        """Make factors at x unless some are kept, and say whether they are new."""

    @abstractmethod
    def drop_factors(self) -> None: ...

    @abstractmethod
    def correction(self, x: np.ndarray) -> np.ndarray:
        """Minus the factors' inverse times F(x)."""

    @abstractmethod
    def tolerances(self, x: np.ndarray, step: np.ndarray) -> Tolerances: ...

    def descent(self, x: np.ndarray, step: np.ndarray) -> float | None:
        """The share of a step with new factors that lowers a convex energy, if there is one."""
        return None

    def misses_dirichlet(self, x: np.ndarray) -> bool:
        """Then the step is taken whole, or those values would jump at the sides."""
        return False


class Norm:
    """The root mean square of a vector over `scales`. A field with no scale does not count."""

    def __init__(self, layout: Layout, scales: np.ndarray) -> None:
        with np.errstate(divide="ignore", over="ignore"):
            self.weights = layout.spread(np.where(scales > 1e-300, 1 / scales, 0.0))
        self._layout, self._count = layout, layout.world.sum(layout.size)

    def __call__(self, vector: np.ndarray) -> float:
        scaled = vector * self.weights
        square = self._layout.dot(scaled, scaled) / self._count
        return math.sqrt(square) if math.isfinite(square) else math.inf


def noise(system: System, solve: Map, time: float, at: np.ndarray) -> np.ndarray:
    """For each field, a correction that rounding errors could explain."""
    return _NOISE_MARGIN * system.layout.largest(solve(system.round_off(time, *at)))


def solve(
    equations: NonlinearSystem,
    layout: Layout,
    x: np.ndarray,
    limits: NewtonLimits,
    note: Callable[[float], None] = lambda size: None,
) -> np.ndarray:
    """The solution, from a guess. `note` gets the size of the first correction with new factors."""
    before, damping, blind_steps, rounds = math.inf, 1.0, limits.blind_steps, limits.rounds
    for taken in range(_DESCENTS):
        if taken == rounds:
            break
        is_fresh = equations.factorise(x)
        step = equations.correction(x)
        allowed, is_round_off = equations.tolerances(x, step)
        if not np.isfinite(allowed).all():
            equations.drop_factors()
            if is_fresh:
                raise NotConverged("the equations have no finite value at Newton's guess")
            continue
        norm = Norm(layout, np.where(is_round_off, 0.0, allowed))
        size = norm(step)
        if is_fresh:
            note(size)
        if _has_converged(size, before, limits):
            return x + step
        best, smallest, before, has_left_zero = x, size, size, False
        iterates = _accelerated(x, step, equations.correction, layout, norm.weights)
        for count, (trial, following) in enumerate(islice(iterates, _ITERATIONS), 1):
            remaining = norm(following)
            # A field that has left zero needs a scale before its corrections can be judged.
            if is_round_off.any():
                has_left_zero = (layout.largest(following) > allowed)[is_round_off].any()
            if not has_left_zero and _has_converged(remaining, smallest, limits):
                if count > limits.patience:
                    equations.drop_factors()
                return trial + following
            is_slow = not remaining <= limits.growth * smallest
            if remaining < smallest:
                best, smallest = trial, remaining
            if has_left_zero or is_slow:
                break
        has_helped = smallest <= max(_HELPFUL * size, limits.stalled)
        if has_left_zero and has_helped and not is_slow:
            x, before = best, math.inf
            continue
        if not is_fresh:
            equations.drop_factors()
            continue
        if (share := equations.descent(x, step)) is not None:
            x, rounds = x + share * step, _DESCENTS
        elif has_helped:
            x, damping = best, 1.0
        elif equations.misses_dirichlet(x) and limits.least_damping < 1:
            x = x + step
        elif damping := _damped(equations, norm, x, step, min(0.5, 4 * damping), limits):
            x = x + damping * step
        elif (blind_steps := blind_steps - 1) >= 0:
            x, damping = x + step, 1.0
        else:
            equations.drop_factors()
            raise NotConverged("Newton's line search found no step that helps")
        equations.drop_factors()
    raise NotConverged(f"Newton's method did not converge in {rounds} iterations")


def _has_converged(size: float, before: float, limits: NewtonLimits) -> bool:
    return size <= 1 or before / 2 < size <= limits.stalled


def _damped(
    equations: NonlinearSystem,
    norm: Norm,
    x: np.ndarray,
    step: np.ndarray,
    share: float,
    limits: NewtonLimits,
) -> float:
    """The first of ever shorter steps after which the correction is smaller, or 0."""
    size = norm(step)
    while share >= limits.least_damping:
        if norm(equations.correction(x + share * step)) <= (1 - share / 4) * size:
            return share
        share /= 2
    return 0.0


def _accelerated(
    x: np.ndarray, step: np.ndarray, correction: Map, layout: Layout, weights: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Iterates of x += correction(x) with Anderson's mixing, each with its own correction."""
    earlier = list[tuple[np.ndarray, np.ndarray]]()  # orthonormal changes of the step, and moves
    while True:
        move, left = step.copy(), step * weights
        for change, effect in earlier:
            move -= layout.dot(left, change) * effect
        x = x + move
        yield x, (new := correction(x))
        change, effect = (new - step) * weights, move + new - step
        for other, its_effect in (earlier := earlier if len(earlier) < _MEMORY else []):
            overlap = layout.dot(change, other)
            change, effect = change - overlap * other, effect - overlap * its_effect
        if 0 < (length := math.sqrt(layout.dot(change, change))) < math.inf:
            earlier.append((change / length, effect / length))
        step = new
