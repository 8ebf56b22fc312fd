"""Solve the implicit stages of a step, with one real factorisation that is kept while it serves."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from symvem.solve.factorisation import factorised
from symvem.solve.linear.inverse import Accuracy, Inverse
from symvem.solve.linear.refinement import refine
from symvem.solve.nonlinear import newton
from symvem.solve.nonlinear.descent import share_of_step
from symvem.solve.nonlinear.newton import NewtonLimits, NotConverged, Tolerances
from symvem.solve.records import Defaults, Operator
from symvem.solve.state import Factored
from symvem.solve.time.data import WithinSpan
from symvem.spaces.layout import pseudo_random

_PATIENCE = 10  # iterations beyond which new factors are cheaper
_LIMIT = 60  # iterations of a linear solve
_NEWTON_ROUNDS = 12
_ROUND_OFF = 1e-14  # of a field's size
_HIDDEN = 0.1  # of the damping: the most that the error of a solve may feed a field
_LOOSEST = 1e-4  # precision
_TRUSTED_CHANGE = 0.2  # of a field's size, over one shift


@dataclass(frozen=True)
class Collocation:
    """Stage i has the values base + shift Σ_j matrix[i, j] rate_j, and comes at nodes[i] shifts.

    It is collocation at the zeros of a Laguerre polynomial. In the basis of the lower Laguerre
    polynomials the matrix is bidiagonal, with ones above minus ones, so one factorisation serves.
    """

    nodes: np.ndarray
    matrix: np.ndarray
    basis: np.ndarray
    inverse_basis: np.ndarray


@cache
def collocation(stages: int) -> Collocation:
    nodes = np.polynomial.laguerre.laggauss(stages)[0]
    basis = np.polynomial.laguerre.lagvander(nodes, stages - 1)
    inverse = np.linalg.inv(basis)
    return Collocation(
        nodes, basis @ (np.eye(stages) - np.eye(stages, k=-1)) @ inverse, basis, inverse
    )


def mix(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.einsum("...j,jn->...n", weights, rows)


class StageSolver:
    """It keeps the state's record `factored` up to date, and follows it after a checkpoint."""

    def __init__(
        self, data: WithinSpan, defaults: Defaults, factored: Factored, accuracy: Accuracy
    ) -> None:
        self.data, self.system, self.defaults, self.factored = data, data.system, defaults, factored
        self._accuracy, self._zero = accuracy, np.zeros(data.system.layout.size)
        self._held: tuple[Inverse, Operator] | None = None
        self._noise: np.ndarray | None = None

    def inverse(
        self, time: float, shift: float, at: np.ndarray | None = None
    ) -> tuple[Inverse, Operator]:
        """Factors of mass + shift stiffness, perhaps from an earlier time, and their operator."""
        record = self.factored
        if record.shift != shift:
            record.time, record.shift, record.at = time, shift, at
            record.count += 1
            self._held = self._noise = None  # the old factors go first
        if self._held is None:
            assert record.time is not None
            point = (self._zero, self._zero) if record.at is None else record.at
            operator = self.data.jacobian(record.time, *point)
            accuracy = self._accuracy if record.at is None else Accuracy.ROUGH
            self._held = factorised(self.system, operator, 1.0, shift, accuracy), operator
        return self._held

    def noise(self) -> np.ndarray:
        """For each field, a correction of its rate that round-off explains with these factors."""
        if self._noise is None:
            record = self.factored
            assert self._held and record.time is not None and record.at is not None
            solve = self._held[0].factors.solve
            self._noise = newton.noise(self.system, solve, record.time, record.at)
        return self._noise

    def noisy_rate(self) -> np.ndarray:
        """A vector of the size of that noise. It is zero for a linear system."""
        if self._noise is None:
            return self._zero
        return self.system.layout.spread(self._noise) * self._ripples

    @cached_property
    def _ripples(self) -> np.ndarray:
        layout = self.system.layout
        return np.r_[pseudo_random(layout.ids()), np.ones(len(layout.shared))]

    def release(self) -> None:
        """The rounded factors of a finished run make room for its results."""
        if self._held and self._held[0].rounding:
            self._held = None

    def solve(
        self,
        times: np.ndarray,
        base: np.ndarray,
        shift: float,
        guess: np.ndarray,
        ahead: float = 0.0,
    ) -> np.ndarray:
        """The rate at each of the coupled stages, one to a row.

        A single stage may aim at the Dirichlet values of a time so much `ahead` of its own.
        """
        system, stages, instants = self.system, collocation(len(times)), self.data.at(times)
        layout, fixed = system.layout, system.dirichlet.unknowns
        is_constant = system.traits.is_constant
        is_linear = is_constant or instants[0].linear_part is not None

        def reaching(values: np.ndarray) -> np.ndarray:
            return np.linalg.solve(stages.matrix, values - base[fixed]) / (shift + ahead)

        def residual(rates: np.ndarray) -> list[np.ndarray]:
            values = base + shift * mix(stages.matrix, rates)
            return [i.residual(*row) for i, *row in zip(instants, values, rates, strict=True)]

        def image(rates: np.ndarray) -> list[np.ndarray]:
            rows = zip(instants, shift * mix(stages.matrix, rates), rates, strict=True)
            return [(i.linear_part or operator.apply)(*row) for i, *row in rows]

        if not is_linear:
            # A stiff start has huge rates that last an instant. They would lead Newton astray.
            lasting = shift * layout.largest(guess) <= _TRUSTED_CHANGE * layout.largest(base)
            guess = guess * layout.spread(lasting)
        first = np.tile(guess, (len(times), 1))
        first[:, fixed] = self.data.dirichlet_rates(times, reaching, ahead)
        for row in first:
            layout.agree(row)
        if not is_linear:
            # Tighter solves take more iterations, however good the factors are.
            patience = 2 - 0.9 * math.log10(self.defaults.precision)
            limits = NewtonLimits(_NEWTON_ROUNDS, patience=patience, blind_steps=layout.width - 1)
            stated = _Stages(self, times, base, shift, residual)
            try:
                return newton.solve(stated, layout, first, limits)
            except NotConverged:
                raise _not_converged(times) from None
        for _ in range(2):
            inverse, operator = self.inverse(float(times.mean()), shift)
            if inverse.trusted and is_constant:
                return first - self.apply_inverse(residual(first), shift)
            rates, largest = first.copy(), layout.largest(base).max()
            iterations = refine(
                rates,
                lambda rates: -self.apply_inverse(residual(rates), shift),
                lambda change: self.apply_inverse(image(change), shift),
                layout.dot,
                noise=_ROUND_OFF / 10 * largest / shift if shift else 0.0,
                limit=_LIMIT,
            )
            if iterations is None or (iterations > _PATIENCE and not is_constant):
                self.factored.shift = None
            if iterations is not None:
                return rates
        raise _not_converged(times)

    def filtered(self, error: np.ndarray, shift: float) -> np.ndarray:
        """(mass + shift stiffness)⁻¹ mass error: the part of an error that the next step keeps."""
        assert self._held is not None
        inverse, operator = self._held
        return error - inverse.factors.solve(operator.apply(shift * error, self._zero))

    def apply_inverse(self, rights: list[np.ndarray], shift: float) -> np.ndarray:
        assert self._held is not None
        (inverse, operator), stages = self._held, collocation(len(rights))
        if len(rights) == 1:
            return inverse.factors.solve(rights[0])[None]
        rows = mix(stages.inverse_basis, np.array(rights))
        for i, row in enumerate(rows):
            right = row + operator.apply(shift * rows[i - 1], self._zero) if i else row
            rows[i] = inverse.factors.solve(right)
        return mix(stages.basis, rows)


@dataclass
class _Stages(newton.NonlinearSystem):
    """The unknowns are the rates, with a row for each stage."""

    solver: StageSolver
    times: np.ndarray
    base: np.ndarray
    shift: float
    residual: Callable[[np.ndarray], list[np.ndarray]]

    def factorise(self, x: np.ndarray) -> bool:
        # The stage nearest to the end of the step, since later ones are mere extrapolations.
        stage, is_fresh = min(1, len(x) - 1), self.solver.factored.shift != self.shift
        values = self.base + self.shift * mix(collocation(len(x)).matrix[stage], x)
        self.solver.inverse(float(self.times[stage]), self.shift, np.array([values, x[stage]]))
        return is_fresh

    def drop_factors(self) -> None:
        self.solver.factored.shift = None

    def correction(self, x: np.ndarray) -> np.ndarray:
        return -self.solver.apply_inverse(self.residual(x), self.shift)

    def tolerances(self, x: np.ndarray, step: np.ndarray) -> Tolerances:
        system, defaults, noise = self.solver.system, self.solver.defaults, self.solver.noise()
        changing, sizes = system.layout.largest(x + step), system.layout.largest(self.base)
        has_rate, precision = system.traits.has_rate, defaults.precision
        if defaults.damping and len(x) == 1:
            # What is left lies below the step's own error, and cannot outweigh the damping.
            moving = (changing > 0) & has_rate
            lifetime = np.min(sizes[moving] / changing[moving], initial=np.inf)
            hidden = _HIDDEN * defaults.damping * lifetime
            precision = min(max(precision, hidden), _LOOSEST)
        # An error in a field that has no rate is gone after the step.
        slack = np.where(has_rate, _ROUND_OFF, max(defaults.precision, _ROUND_OFF))
        allowed = precision * changing + slack * sizes / self.shift + noise
        return Tolerances(allowed, changing + sizes / self.shift <= noise)

    def descent(self, x: np.ndarray, step: np.ndarray) -> float | None:
        if self.solver.system.traits.convex is None or len(x) > 1:
            return None
        _, operator = self.solver.inverse(float(self.times[0]), self.shift)
        return share_of_step(
            self.solver.system,
            step[0],
            lambda change: operator.apply(self.shift * change, change),
            lambda share: self.residual(x + share * step)[0],
        )


def _not_converged(times: np.ndarray) -> NotConverged:
    return NotConverged(
        f"The solve at t = {times[0]:.6g} did not converge. Take smaller time steps, and "
        "use --upwind auto where the flow is fast."
    )
