"""What the tuned kernels do for a run: the potential's equation, and its results."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from symvem.assembly.fluxes import divergence, exact_fluxes
from symvem.errors import RunError
from symvem.physics.budget import finite
from symvem.physics.discretisation import Discretisation
from symvem.physics.magnetics.keys import POTENTIAL
from symvem.physics.magnetics.stated import Magnetics
from symvem.physics.magnetics.tuned.budget import TunedBudget
from symvem.physics.magnetics.tuned.equations import TunedEquations
from symvem.physics.magnetics.tuned.fields import TunedFields
from symvem.physics.magnetics.tuned.ledger import Ledger
from symvem.physics.magnetics.tuned.measures import Measures
from symvem.physics.meshed import Arrays, Numbers
from symvem.physics.snapshot import Snapshot
from symvem.physics.terms import Kind
from symvem.solve.state import State

_BLOWN_UP = 4.0  # times the range of A that the maximum principle allows
_CHECKED_EVERY = 256  # steps
_BY_CELL = {
    Kind.POWER: ("joule", "work", "source"),
    Kind.FORCE: ("force_x", "force_y", "torque", "current"),
}


class Tuned:
    """Where weak forms hold a remainder, they also give all results but those of the motion."""

    def __init__(self, discrete: Discretisation, magnetics: Magnetics, measures: Measures) -> None:
        self._discrete, self._measures, self._domain = discrete, measures, measures.domain
        self._domain.compiled("system", "norms")
        self.equations = TunedEquations(
            discrete, self._domain, lambda: magnetics.laws, discrete.settings.upwinding
        )
        self.equations.fastest = discrete.records.get("drive", 0.0)
        self.equations.peclet = max(self.equations.peclet, discrete.records.get("peclet", 0.0))
        self._budget = TunedBudget(self.equations)
        self._initial_range = discrete.records.get("initial_spread", 0.0)
        self.has_remainder = magnetics.peers.features.is_open or any(
            each.coupling.is_fed or each.medium.remanence or each.medium.curve
            for each in magnetics.stated
        )
        self._divergence: float | None = None  # as last measured
        self._latest: tuple[State, State] | None = None

    def records(self) -> dict[str, Any]:
        local = np.array([self.equations.fastest, self.equations.peclet])
        fastest, peclet = self._discrete.world.max(local).tolist()
        return {"initial_spread": self._initial_range, "drive": fastest, "peclet": peclet}

    def note_start(self, snapshot: Snapshot) -> None:
        self._initial_range = self._range(snapshot.local.of(POTENTIAL))

    def check_blow_up(self, snapshot: Snapshot, *, is_bounded: bool) -> None:
        """A is carried and diffused, so only the data can widen its range."""
        state, equations, world = snapshot.state, self.equations, self._discrete.world
        A = snapshot.local.of(POTENTIAL)
        equations.fastest = max(equations.fastest, snapshot.system.dirichlet.fastest)
        allowed = self._initial_range + np.abs(equations.cut_fluxes).sum()
        allowed += 2 * (state.time + state.dt) * world.max(equations.fastest)
        found = self._range(A)
        is_finite = math.isfinite(found + self._range(snapshot.local.of(POTENTIAL, is_rate=True)))
        is_too_wide = is_bounded and not self.has_remainder and found > _BLOWN_UP * allowed + 1e-300
        if is_finite and not is_too_wide:
            return
        if (peclet := world.max(equations.peclet)) > 1 and not equations.upwinded:
            cause = f"the cell Péclet number reaches {peclet:.3g} with no upwinding"
            cause += ". Use --upwind auto"
        elif is_finite:
            cause = "the scheme is unstable here. Take smaller steps, or refine the mesh"
        else:
            cause = "its values overflow. Shorten the run, or rescale the fields"
        fault = "blew up" if is_finite else "stopped being finite"
        raise RunError(f"The field {fault} by t = {state.time:.6g}: {cause}.")

    def mean_speed(self, samples: int) -> float:
        """The largest root mean square at so many times."""
        domain, mesh, largest = self._domain, self._discrete.mesh, 0.0
        samples = 1 if self.equations.is_steady else samples
        for time in np.linspace(0, self._discrete.final_time, samples):
            at = mesh.centroids, domain.spaces.subdomain.medium, time
            u_x, u_y = domain.in_media("velocity_x", *at), domain.in_media("velocity_y", *at)
            largest = max(largest, domain.world.sum((mesh.areas * (u_x**2 + u_y**2)).sum()))
        return math.sqrt(largest / domain.world.sum(mesh.areas.sum()))

    def drive(self, snapshot: Snapshot) -> np.ndarray:
        return self._budget.drive(self._alone(snapshot.state))

    def by_cell(self, snapshot: Snapshot, kind: Kind) -> Arrays:
        names = _BY_CELL.get(kind, ())
        if self.has_remainder:
            names = ("work",) if kind == Kind.POWER and self.equations.moves else ()
        if names and "tuned" not in snapshot.integrals:
            snapshot.integrals["tuned"] = self._budget.by_cell(self._alone(snapshot.state))
        return {name: snapshot.integrals["tuned"][name] for name in names}

    def in_total(self, snapshot: Snapshot, kind: Kind) -> Numbers:
        if kind == Kind.POWER:
            found = self._budget.in_total(self._alone(snapshot.state))
            return {k: v for k, v in found.items() if k != "energy_rate" or not self.has_remainder}
        if kind == Kind.ENERGY and not self.has_remainder:
            return {"energy": self._measures.energy(snapshot.fluxes(POTENTIAL))}
        return {}

    def fields(self, snapshot: Snapshot, *, reads_drive: bool) -> TunedFields:
        drive = self.drive(snapshot.stage) if reads_drive else None
        state = self._alone(snapshot.state)
        return TunedFields(self._domain, state, self.equations.cut_fluxes, drive)

    def history(self, states: Sequence[State]) -> list[Numbers]:
        rows = []
        for state, (energy, heating) in zip(states, self._ledger(states).tolist(), strict=True):
            # It is zero by construction, and measuring it takes longer than a step.
            if self._divergence is None or state.step % _CHECKED_EVERY == 0 or state.done == 1:
                B = exact_fluxes(self._domain, state.values, self.equations.cut_fluxes)
                self._divergence = divergence(self._domain, B)[1]
            energies = {"energy": finite(energy, "energy"), "joule_heating": heating}
            rows.append({"E_time": state.rate_time, **energies, "divergence": self._divergence})
        return rows

    @cached_property
    def _ledger(self) -> Ledger:
        return Ledger(self.equations, self._budget, self._measures)

    def _alone(self, state: State) -> State:
        """With the potential's unknowns only."""
        if len(state.values) == self._discrete.spaces.node_count:
            return state
        if self._latest is None or self._latest[0] is not state:
            vectors = np.array([state.values, state.change, state.rate])
            values, change, rate = self._discrete.layout.of(vectors, self.equations.field).copy()
            self._latest = state, replace(state, values=values, change=change, rate=rate)
        return self._latest[1]

    def _range(self, A: np.ndarray) -> float:
        extremes = np.array([v if math.isfinite(v) else np.inf for v in (A.max(), -A.min())])
        return float(self._discrete.world.max(extremes).sum())
