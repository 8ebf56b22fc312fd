"""Time schemes for dA/dt = -E. Each one factorises a single real matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symvem.solve.stages import StageSolver, coupling, mix


@dataclass(frozen=True)
class Step:
    """What a step adds to A, and E at its last stage."""

    change: np.ndarray
    E: np.ndarray
    E_fraction: float  # of the step, at which E holds
    E_at_start: np.ndarray | None = None  # extrapolated from the stages, to estimate the error


Start = Callable[[StageSolver, float, float, np.ndarray, np.ndarray], Step]


@dataclass(frozen=True)
class OneSolve:
    """A scheme with one stage, at the fraction `node` of the step:

    stage potential = A + memory (last change) - implicit dt E
    change = memory (last change) - weight dt E
    """

    node: float
    implicit: float
    memory: float = 0.0
    weight: float = 1.0
    start: Start | None = None  # for the first step

    def step(self, solver: StageSolver, time: float, dt: float, A: np.ndarray, last: Step) -> Step:
        if time == 0 and self.start:
            return self.start(solver, self.implicit, dt, A, last.E)
        carried = self.memory * last.change
        (E,) = solver.solve(
            np.array([time + self.node * dt]), A + carried, self.implicit * dt, last.E
        )
        return Step(carried - self.weight * dt * E, E, self.node)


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
        return float(1 / coupling(self.order).nodes[self.last])

    def step(self, solver: StageSolver, time: float, dt: float, A: np.ndarray, last: Step) -> Step:
        stages, shift = coupling(self.order), self.implicit * dt
        E = solver.solve(time + dt * (stages.nodes / stages.nodes[self.last]), A, shift, last.E)
        # Every Laguerre polynomial is 1 at the start.
        at_start = mix(stages.inverse_basis.sum(axis=0), E)
        return Step(-shift * mix(stages.matrix[self.last], E), E[self.last], 1.0, at_start)


Scheme = OneSolve | SinglyImplicit


def _two_half_steps(
    solver: StageSolver, implicit: float, dt: float, A: np.ndarray, E: np.ndarray
) -> Step:
    """Backward Euler damps the stiff modes of the start, which Crank–Nicolson would keep."""
    shift = implicit * dt
    (first,) = solver.solve(np.array([shift]), A, shift, E)
    (second,) = solver.solve(np.array([dt]), A - shift * first, shift, first)
    return Step(-shift * (first + second), second, 1.0)


def _three_stages(
    solver: StageSolver, implicit: float, dt: float, A: np.ndarray, E: np.ndarray
) -> Step:
    """An L-stable second-order Runge–Kutta step with BDF2's own diagonal, so with its matrix."""
    shift, slopes = implicit * dt, list[np.ndarray]()
    for node, weights in ((2 / 3, []), (1 / 3, [-1 / 3]), (1, [-5 / 6, 7 / 6])):
        known = -dt * sum(weight * slope for weight, slope in zip(weights, slopes, strict=True))
        (E,) = solver.solve(np.array([node * dt]), A + known, shift, E)
        slopes.append(E)
    return Step(known - shift * E, E, 1.0)


def theta_scheme(theta: float) -> OneSolve:
    return OneSolve(node=theta, implicit=theta)


SCHEMES: dict[str, Scheme] = {
    "backward-euler": theta_scheme(1.0),
    "crank-nicolson": OneSolve(node=0.5, implicit=0.5, start=_two_half_steps),
    "bdf2": OneSolve(node=1.0, implicit=2 / 3, memory=1 / 3, weight=2 / 3, start=_three_stages),
    # These choices of the last stage are the A-stable ones.
    "sirk2": SinglyImplicit(2, last=1),
    "sirk3": SinglyImplicit(3, last=1),
    "sirk4": SinglyImplicit(4, last=1),
    "sirk5": SinglyImplicit(5, last=2),
}
STEADY = "steady"
