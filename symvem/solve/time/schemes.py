"""Time schemes for any system. Each one factorises a single real matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symvem.solve.nonlinear.newton import NotConverged
from symvem.solve.time.stages import StageSolver, collocation, mix


@dataclass(frozen=True)
class Step:
    """What a step adds to the values, and the rate at its last stage."""

    change: np.ndarray
    rate: np.ndarray
    rate_fraction: float  # of the step, at which the rate holds
    rate_at_start: np.ndarray | None = None  # extrapolated from the stages, to estimate the error


Start = Callable[[StageSolver, float, float, float, np.ndarray, np.ndarray], Step]


@dataclass(frozen=True)
class OneSolve:
    """A scheme with one stage, at the fraction `node` of the step:

    stage values = values + memory (last change) + implicit dt rate
    change = memory (last change) + weight dt rate
    """

    node: float
    implicit: float
    memory: float = 0.0
    weight: float = 1.0
    start: Start | None = None  # for the first step of a span

    @property
    def ahead(self) -> float:
        """From the stage to where Dirichlet values are met, in steps.

        Met at a stage before the middle, their errors would grow by (1 - θ)/θ in every step.
        """
        return 1 - self.node if self.node < 0.5 else 0.0

    def step(
        self,
        solver: StageSolver,
        time: float,
        dt: float,
        values: np.ndarray,
        rate: np.ndarray,
        change: np.ndarray | None,
    ) -> Step:
        """`rate` and `change` are those of the last step. With no change, the scheme starts."""
        if change is None and self.start:
            return self.start(solver, self.implicit, time, dt, values, rate)
        carried = 0.0 if change is None else self.memory * change
        times = np.array([time + self.node * dt])
        (rate,) = solver.solve(times, values + carried, self.implicit * dt, rate, self.ahead * dt)
        return Step(carried + self.weight * dt * rate, rate, self.node)


@dataclass(frozen=True)
class SinglyImplicit:
    """Burrage's collocation schemes: L-stable and stiffly accurate, with one solve for each stage.

    The stage order equals the order, so boundary values that change in time cost no accuracy.
    From three stages on, some lie beyond the end of the step.
    """

    order: int
    last: int  # the stage at the end of the step

    @property
    def implicit(self) -> float:
        return float(1 / collocation(self.order).nodes[self.last])

    @property
    def reach(self) -> float:
        """The time of the farthest stage, in steps."""
        return float(collocation(self.order).nodes[-1] * self.implicit)

    def step(
        self,
        solver: StageSolver,
        time: float,
        dt: float,
        values: np.ndarray,
        rate: np.ndarray,
        change: np.ndarray | None,
    ) -> Step:
        stages, shift = collocation(self.order), self.implicit * dt
        times = time + dt * (stages.nodes / stages.nodes[self.last])
        rates = solver.solve(times, values, shift, rate)
        # Every Laguerre polynomial is 1 at the start.
        at_start = mix(stages.inverse_basis.sum(axis=0), rates)
        return Step(shift * mix(stages.matrix[self.last], rates), rates[self.last], 1.0, at_start)


Scheme = OneSolve | SinglyImplicit


def in_pieces(
    scheme: Scheme,
    solver: StageSolver,
    time: float,
    dt: float,
    values: np.ndarray,
    rate: np.ndarray,
    halvings: int = 8,
) -> Step:
    """Two halves of a step, each as the scheme starts, and halved again where Newton's fails."""
    change = np.zeros(len(values))
    for start in (time, time + dt / 2):
        try:
            half = scheme.step(solver, start, dt / 2, values + change, rate, None)
        except NotConverged:
            if halvings == 1:
                raise
            half = in_pieces(scheme, solver, start, dt / 2, values + change, rate, halvings - 1)
        change, rate = change + half.change, half.rate
    return Step(change, rate, 1.0)


def _two_half_steps(
    solver: StageSolver,
    implicit: float,
    time: float,
    dt: float,
    values: np.ndarray,
    rate: np.ndarray,
) -> Step:
    """Backward Euler damps the stiff modes of the start, which Crank–Nicolson would keep."""
    shift = implicit * dt
    (first,) = solver.solve(np.array([time + shift]), values, shift, rate)
    (second,) = solver.solve(np.array([time + dt]), values + shift * first, shift, first)
    return Step(shift * (first + second), second, 1.0)


def _three_stages(
    solver: StageSolver,
    implicit: float,
    time: float,
    dt: float,
    values: np.ndarray,
    rate: np.ndarray,
) -> Step:
    """An L-stable second-order Runge–Kutta step with BDF2's own diagonal, so with its matrix."""
    shift, slopes = implicit * dt, list[np.ndarray]()
    for node, weights in ((2 / 3, []), (1 / 3, [-1 / 3]), (1, [-5 / 6, 7 / 6])):
        known = dt * sum(weight * slope for weight, slope in zip(weights, slopes, strict=True))
        (rate,) = solver.solve(np.array([time + node * dt]), values + known, shift, rate)
        slopes.append(rate)
    return Step(known + shift * rate, rate, 1.0)


def theta_scheme(theta: float) -> OneSolve:
    return OneSolve(node=theta, implicit=theta)


SCHEMES: dict[str, Scheme] = {
    "backward-euler": theta_scheme(1.0),
    "crank-nicolson": OneSolve(node=0.5, implicit=0.5, start=_two_half_steps),
    "midpoint": theta_scheme(0.5),
    "bdf2": OneSolve(node=1.0, implicit=2 / 3, memory=1 / 3, weight=2 / 3, start=_three_stages),
    # These choices of the last stage are the A-stable ones.
    "sirk2": SinglyImplicit(2, last=1),
    "sirk3": SinglyImplicit(3, last=1),
    "sirk4": SinglyImplicit(4, last=1),
    "sirk5": SinglyImplicit(5, last=2),
}
STEADY, HARMONIC = "steady", "harmonic"
