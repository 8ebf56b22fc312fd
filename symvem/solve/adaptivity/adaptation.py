"""Adapt the mesh of a run: in rounds to a steady state or to the start, and then step by step."""

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from symvem.errors import SymvemWarning
from symvem.mesh import MAX_CELLS
from symvem.mesh.hierarchy import Hierarchy
from symvem.progress import tell
from symvem.solve.adaptivity import marking
from symvem.solve.adaptivity.level import Adaptable, Estimate
from symvem.solve.nonlinear.newton import NotConverged
from symvem.solve.state import Factored, State
from symvem.solve.time.stepper import Stepper

Level = TypeVar("Level", bound=Adaptable)

# As parts of the tolerance: where refinement aims, and what joining cells may add.
_STEADY_AIM, _MOVING_AIM, _JOINING = 0.85, 0.6, 0.25
_WORTH_JOINING = 0.2  # of the cells
_REST = 4  # steps that a mesh should last
_EARLY_STEPS, _EARLY_SHARE = 16, 1 / 32
_PATIENCE, _GAIN = 12, 0.9  # so many rounds must lower the estimate to this share
_ROUND_OFF = 1e-9
_TELLING = 2000  # cells, from which the estimate foretells the size of the last mesh
_NO_ROOM = "a finer mesh would not fit in the memory"


@dataclass
class Log:
    """`rows` has one for each mesh that gave a result."""

    rows: list[dict[str, Any]] = field(default_factory=list)
    peaks: list[float] = field(default_factory=list)  # the largest size of each field
    last_change: int = 0  # of the mesh, as a step
    obstacle: str | None = None  # to further refinement
    worst: float = 0.0  # of the estimates that it left above the tolerance
    singular: list[list[float]] = field(default_factory=list)  # cells, vertices and what they keep


class Adaptation(Generic[Level]):
    def __init__(self, level: Level, tolerance: float, log: Log) -> None:
        self.level, self.tolerance, self.log = level, tolerance, log
        self._order, self._known = level.order, (np.zeros(0), Estimate(*np.zeros((2, 0))))
        self._warned = False

    def estimate(self, state: State) -> Estimate:
        if self._known[0] is not state.values:
            self._known = state.values, self.level.estimate(state, self.log.peaks)
        return self._known[1]

    def columns(self, state: State) -> dict[str, float]:
        return {"unknowns": self.level.unknowns, "estimate": self.estimate(state).total}

    def summary(self, state: State) -> dict[str, Any]:
        meshes = [dict(row) for row in self.log.rows]
        return self.columns(state) | {"adaptation": {"tolerance": self.tolerance, "meshes": meshes}}

    def shortfall(self, *, is_steady: bool) -> str | None:
        """What to tell the user, if the estimate ended above the tolerance."""
        if not self.log.worst:
            return None
        reached = (
            f"The best result has {self.level.unknowns:,} unknowns and an estimated error of"
            if is_steady
            else "The run went on to its end, and the estimated error rose to"
        )
        return (
            f"The tolerance {self.tolerance:g} cannot be reached: {self.log.obstacle}. {reached} "
            f"{self.log.worst:.3g}. Loosen --adapt, or try another --order."
        )

    def fit_start(self) -> None:
        """Refine until the initial fields are resolved."""
        totals = list[float]()
        while (estimate := self._of_start()).total > _STEADY_AIM * self.tolerance:
            totals.append(estimate.total)
            old = self.level
            if not (grid := self._in_a_round(estimate, _MOVING_AIM, totals)):
                break
            self.level = self.level.on(grid)
            self._note_singular(old, estimate, self._of_start())
        self.log.singular = []

    def advance(self, stepper: Stepper, state: State) -> tuple[Stepper, State]:
        """One step, or one round towards a steady state."""
        return self._step(stepper, state) if stepper.scheme else self._round(stepper, state)

    def note(self, state: State, *, is_new: bool, is_steady: bool = False) -> None:
        """Log a state that the run keeps."""
        log, estimate = self.log, self.estimate(state)
        if not is_steady:
            log.peaks = np.maximum(log.peaks or 0.0, estimate.sizes).tolist()
        if is_new:
            log.last_change, cells = state.step, len(self.level.grid.nodes)
            row = {"step": state.step, "time": state.time, "cells": cells, **self.columns(state)}
            log.rows.append(row | {"errors": self.level.errors(state)})
            when = f"Round {state.step}" if is_steady else f"At t = {state.time:.4g}"
            found = f"{self.level.unknowns:,} unknowns, estimate {estimate.total:.2e}"
            tell(f"{when}: {found}", is_routine=not is_steady)

    def _of_start(self) -> Estimate:
        values = self.level.initial_values()
        return self.level.estimate(State(values, values, values, 0.0))

    def _round(self, stepper: Stepper, state: State) -> tuple[Stepper, State]:
        """Solve for the steady state: first on the given mesh, and then on the next finer one."""
        old, rounds = self.level, state.step
        if not rounds:
            state = stepper.advance(state, 1)
        else:
            before, totals = self.estimate(state), [row["estimate"] for row in self.log.rows]
            try:
                if grid := self._in_a_round(before, _STEADY_AIM, totals):
                    level, guess = old.with_guess(grid, state.values)
                    finer = level.stepper(Factored(count=state.factored.count))
                    zero = np.zeros(len(guess))
                    start = State(guess, zero, zero, state.dt, factored=finer.stages.factored)
                    found = finer.advance(finer.problem.consistent_initial_state(start), 1)
                    self._known = found.values, level.estimate(found)
                    self.level, stepper, state = level, finer, found
                    self._note_singular(old, before, self.estimate(state))
            except MemoryError:
                self.log.obstacle = _NO_ROOM
            if self.level is old:
                self.log.worst = before.total
                return stepper, replace(state, step=rounds + 1, done=1.0)
        state = replace(state, step=rounds + 1)
        self.note(state, is_new=True, is_steady=True)
        return stepper, replace(state, done=self._done())

    def _step(self, stepper: Stepper, state: State) -> tuple[Stepper, State]:
        """If the step's error is too large, or needlessly small, it is taken on another mesh."""
        origin, totals, behind = self.level, list[float](), self.estimate(state).squares
        after = stepper.advance(state, 1)
        while True:
            estimate, is_first = self.estimate(after), self.level is origin and state.step > 0
            quiet = np.maximum(estimate.squares, behind) if is_first else None
            if estimate.total > self.tolerance and not _is_early(stepper, after):
                totals.append(estimate.total)
                if not (grid := self._for_a_step(estimate, totals, quiet, state.step)):
                    self.log.worst = max(self.log.worst, estimate.total)
            else:
                has_rested = state.step >= self.log.last_change + _REST
                grid = self._coarser(quiet) if quiet is not None and has_rested else None
            if not grid:
                self.note(after, is_new=self.level is not origin)
                return stepper, after
            stepper, state, after = self._again(state, after, grid, stepper)

    def _again(
        self, state: State, like: State, grid: Hierarchy, stepper: Stepper
    ) -> tuple[Stepper, State, State]:
        """Move to the mesh. The states are those before and after the step there."""
        factored = Factored(count=like.factored.count)
        if state.step:
            self.level, state = self.level.with_state(grid, state, stepper.spans)
        else:
            self.level = self.level.on(grid)
        stepper = self.level.stepper(factored)
        state = replace(state, factored=factored) if state.step else stepper.first_state()
        try:
            return stepper, state, stepper.repeat(state, like)
        except NotConverged:
            if not stepper.tolerance:
                raise
            return stepper, state, stepper.advance(state, 1)

    def _in_a_round(self, estimate: Estimate, aim: float, totals: list[float]) -> Hierarchy | None:
        """The next finer mesh, or None if there is an obstacle."""
        if self._is_stuck(estimate, totals):
            return None
        self._warn_of_distance(estimate)
        grid, goal = self.level.grid, aim * self.tolerance
        points = marking.SingularCells(*map(np.array, self.log.singular or [[]] * 3))
        return self._fitting(
            marking.towards_goal(grid, estimate.squares, goal, self._order, points)
        )

    def _for_a_step(
        self, estimate: Estimate, totals: list[float], quiet: np.ndarray | None, step: int
    ) -> Hierarchy | None:
        """Given the errors before and after the step, the `quiet` cells are joined too."""
        if self._is_stuck(estimate, totals):
            return None
        grid, goal, order = self.level.grid, _MOVING_AIM * self.tolerance, self._order
        marked = marking.bulk(estimate.squares * marking.divisible(grid), goal, order)
        if 0 < self.log.last_change > step - _REST:
            # The field moves fast, so a margin of cells must keep the mesh good for some steps.
            marked |= marking.margin(grid, marked)
        marked = grid.graded(marked)
        finer = grid.split(marked)
        if quiet is not None:
            parents = marking.joinable(grid, quiet, _JOINING * self.tolerance, order, marked)
            finer = finer.joined(parents)
        return self._fitting(finer)

    def _is_stuck(self, estimate: Estimate, totals: list[float]) -> bool:
        patience = 3 if min(totals) < _ROUND_OFF else _PATIENCE
        if min(totals[-patience:]) > _GAIN * min(totals[:-patience], default=math.inf):
            self.log.obstacle = f"{patience} more rounds of refinement did not lower the estimate"
        elif estimate.squares[~marking.divisible(self.level.grid)].sum() > self.tolerance**2:
            self.log.obstacle = "the error lies in cells that are too small to divide"
        else:
            return False
        return True

    def _fitting(self, grid: Hierarchy) -> Hierarchy | None:
        if 4 * len(grid.nodes) > MAX_CELLS or not self.level.fits(grid.mesh):
            self.log.obstacle = _NO_ROOM
            return None
        return grid.as_stored()

    def _warn_of_distance(self, estimate: Estimate) -> None:
        """Errors fall at best like the cells' count to the power -order/2."""
        level, power = self.level, 1 / (self._order + 1)
        if self._warned or len(estimate.squares) < _TELLING:
            return
        shared_evenly = (estimate.squares**power).sum()
        cells = shared_evenly * (shared_evenly / self.tolerance**2) ** (1 / self._order)
        times = cells / len(estimate.squares)
        if not level.fits(level.grid.mesh, times / 4):
            self._warned = True
            message = (
                f"The tolerance {self.tolerance:g} may take {times * level.unknowns:.0e} unknowns "
                f"at order {self._order}, and the memory cannot hold them. The run goes on as far "
                "as it can. A higher --order needs fewer."
            )
            warnings.warn(message, SymvemWarning, stacklevel=2)

    def _coarser(self, squares: np.ndarray) -> Hierarchy | None:
        grid, allowed = self.level.grid, _JOINING * self.tolerance
        if squares.sum() + allowed**2 > (_STEADY_AIM * self.tolerance) ** 2:
            return None
        parents = marking.joinable(
            grid, squares, allowed, self._order, np.zeros(len(squares), bool)
        )
        saved = (grid.tree.children[parents] - 1).sum()
        return grid.joined(parents).as_stored() if saved >= _WORTH_JOINING * len(squares) else None

    def _note_singular(self, old: Level, before: Estimate, now: Estimate) -> None:
        found = marking.singular(self.level.grid, now.squares, old.grid, before.squares)
        self.log.singular = [part.tolist() for part in vars(found).values()]

    def _done(self) -> float:
        """The share of the digits that the rounds have gained."""
        totals = [row["estimate"] for row in self.log.rows]
        if totals[-1] <= self.tolerance:
            return 1.0
        return min(math.log(totals[0] / min(totals)) / math.log(totals[0] / self.tolerance), 0.99)


def _is_early(stepper: Stepper, state: State) -> bool:
    """After a sudden start, a layer is as thin as the time is short. Steps and cells would chase
    each other into it, though it soon spreads.
    """
    span = stepper.spans[state.span]
    length = span.end - span.start
    return 0 < state.share < min(_EARLY_SHARE, _EARLY_STEPS * state.dt / length)
