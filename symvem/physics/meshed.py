"""A part of a case on a mesh: its start, its checks, its pace and its results."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol

import numpy as np
import sympy as sp

from symvem.assembly.matrices import Matrices
from symvem.physics.discretisation import Discretisation
from symvem.physics.part import SomePart
from symvem.physics.setup import Setup
from symvem.physics.snapshot import Snapshot
from symvem.physics.terms import Kind, Outflow, Term
from symvem.solve.state import State
from symvem.solve.system import System

Arrays = dict[str, np.ndarray]
Numbers = dict[str, float]
AtTime = Callable[[float], Snapshot]
Integrals = Callable[[Kind, np.ndarray], Numbers]  # the terms of one kind, over some cells


class CellFields(Protocol):
    def at(self, cells: np.ndarray, points: np.ndarray) -> Arrays:
        """Named scalars at `points[k]`, by the polynomials of `cells[k]`."""


@dataclass(frozen=True)
class View:
    """A field as it is saved and drawn: one scalar, or the two components of a vector."""

    name: str
    components: tuple[str, ...]
    lines: str | None = None  # the scalar whose contours follow a vector
    rank: float = math.inf  # its place in the default picture, if it has one

    @classmethod
    def scalar(cls, name: str, rank: float = math.inf) -> "View":
        return cls(name, (name,), rank=rank)


@dataclass(frozen=True)
class Pace:
    """What a part asks of the steps. `physics/defaults.py` weighs that against the others."""

    least_steps: float = 0.0
    tolerances: tuple[float, float] | None = None  # the range of the default one, if it needs one
    equal_scheme: str | None = None  # for equal steps
    controlled_scheme: str | None = None  # under a tolerance that the user gives
    data_steps: float = math.inf  # see `Defaults`
    precision: float | None = None
    damping: float = math.inf
    # The longest step of Crank–Nicolson after which the rates can be found anew from the values
    consistency_limit: float = math.inf


@dataclass(frozen=True)
class Sampled:
    """Quantities with a formula for each medium. Some hold at the time of the last stage."""

    snapshot: Snapshot
    quantities: Mapping[str, Sequence[sp.Expr]]
    at_stage_time: Sequence[str]

    def at(self, cells: np.ndarray, points: np.ndarray) -> Arrays:
        found: Arrays = {}
        for at_stage, snapshot in ((False, self.snapshot), (True, self.snapshot.stage)):
            some = {
                k: v for k, v in self.quantities.items() if (k in self.at_stage_time) == at_stage
            }
            polynomials = snapshot.polynomials(f for each in some.values() for f in each)
            found |= polynomials.at(some, cells, points)
        return {name: found[name] for name in self.quantities}


def by_name(media: Sequence[Mapping[str, sp.Expr]]) -> dict[str, list[sp.Expr]]:
    """From the formulas of each medium, those of each name."""
    return {name: [formulas[name] for formulas in media] for name in media[0]}


class MeshedPart(Generic[SomePart]):
    """Its constructor adds to the discretisation. A part overrides what it has to say."""

    at_stage_time: Sequence[str] = ()  # the samples that hold at the time of the rate
    quadratic: Sequence[str] = ()  # those that are not linear in the state
    on_request: Sequence[str] = ()  # those that are sampled only by name

    def __init__(self, part: SomePart, discrete: Discretisation, setup: Setup) -> None:
        self.part, self.discrete, self.inputs = part, discrete, part.inputs

    # The run

    def start(self, values: np.ndarray) -> None:
        """Write the initial values that are no plain interpolants."""

    def initial_rate(self) -> np.ndarray | None:
        """That of the whole system, if this part knows it."""
        return None

    def first_guess(self, system: System, state: State) -> State:
        """The first state, or the first guess, before it is made consistent."""
        return state

    def check_start(self, snapshot: Snapshot) -> None: ...

    def check_step(self, snapshot: Snapshot, *, is_stuck: bool) -> None: ...

    def check_result(self, snapshot: Snapshot, totals: Callable[[Kind], Numbers]) -> None:
        """Called at the end of a run, with the budget's sums over the cells."""

    def last_guess(self, values: np.ndarray) -> bool:
        """Write a guess for a steady state that no other strategy finds, if there is one."""
        return False

    def pace(self, at: AtTime) -> Pace:
        return Pace()

    def speed(self, at: AtTime) -> float:
        """That which equal steps must follow. `at` has the initial fields, and data of any time."""
        return 0.0

    def explicit_limit(self, at: AtTime) -> float:
        """A bound on the steps of forward Euler that the fastest modes do not show."""
        return math.inf

    def energy_weight(self) -> float:
        """Of the square of its vector in the energy."""
        return 1.0

    def records(self) -> dict[str, Any]:
        """Its own numbers, for a checkpoint."""
        return {}

    # The budget

    def terms(self, medium: int) -> Iterable[Term]:
        return ()

    def outflows(self) -> Iterable[Outflow]:
        return ()

    def by_cell(self, snapshot: Snapshot, kind: Kind) -> Arrays:
        """What its own kernels add to the terms."""
        return {}

    def in_total(self, snapshot: Snapshot, kind: Kind) -> Numbers:
        """What they add to the sums alone."""
        return {}

    def by_region(self, snapshot: Snapshot, over: Integrals, regions: dict[str, Numbers]) -> None:
        """Add to the results of each region."""

    # The results

    def derived(self, snapshot: Snapshot) -> list[np.ndarray]:
        """Its derived fields."""
        return []

    def fields(self, snapshot: Snapshot) -> CellFields:
        each = [self.part.quantities(m, is_result=True) for m in range(self.discrete.media)]
        return Sampled(snapshot, by_name(each), self.at_stage_time)

    def views(self) -> Iterable[View]:
        return ()

    def nodal(self, snapshot: Snapshot) -> Arrays:
        """Fields by their unknowns, in this process's own numbering."""
        return {}

    def fluxes(self, snapshot: Snapshot) -> Arrays:
        """Solenoidal fields by their fluxes."""
        return {}

    def on_cells(
        self, snapshot: Snapshot, centre: Arrays, means: Callable[[str], np.ndarray]
    ) -> Arrays:
        """What a VTK file holds. `centre` has the samples, and `means` the densities of terms."""
        return {}

    def summary(self, snapshot: Snapshot, at_step_end: Callable[[], Snapshot]) -> dict[str, Any]:
        """`at_step_end` has all fields and rates at the snapshot's time, and may take a solve."""
        return {}

    def history(self, snapshot: Snapshot) -> Numbers:
        """Columns beside those of the budget."""
        return {}

    def quick_history(self, states: Sequence[State]) -> list[Numbers] | None:
        """All columns but the outputs, if it has a faster way to them."""
        return None

    def errors(self, snapshot: Snapshot, reference: AtTime | None) -> Numbers:
        """Those that its own kernels measure: from the exact solution, or from another run."""
        return {}

    def matrices(self, snapshot: Snapshot) -> Matrices | None:
        return None

    def ports(self) -> Mapping[str, int]:
        """The unknown that is each circuit's current. Its row of the operator gives the voltage."""
        return {}

    def _least_wavenumber(self) -> float:
        """That of a wave twice as long as the mesh's diameter."""
        x0, x1, y0, y1 = self.discrete.bounds
        return math.pi / math.hypot(x1 - x0, y1 - y0)

    def _mean_speed(
        self, at: AtTime, squares: Sequence[Sequence[sp.Expr]], times: int = 5
    ) -> float:
        """The largest root mean square over the mesh, of any of each medium's formulas."""
        areas, world, largest = self.discrete.mesh.areas, self.discrete.world, 0.0
        for time in np.linspace(0, self.discrete.final_time, times):
            found = np.nan_to_num(at(time).at_centroids(squares), posinf=0)
            largest = max(largest, world.sum((areas * found).sum(axis=1)).max())
        return math.sqrt(largest / world.sum(areas.sum()))
