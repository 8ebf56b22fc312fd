"""The magnetic field on a mesh."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from symvem.assembly.matrices import Matrices
from symvem.errors import InputError, SymvemWarning
from symvem.forms import weak
from symvem.forms.geometry import dot
from symvem.formulas.symbols import t
from symvem.physics.derived import Derived
from symvem.physics.discretisation import Discretisation
from symvem.physics.magnetics import refusals
from symvem.physics.magnetics.forces import FORCES, Magnetisation
from symvem.physics.magnetics.gauge import PotentialGauge
from symvem.physics.magnetics.kernel_formulas import has_linear_media, is_served
from symvem.physics.magnetics.keys import POTENTIAL
from symvem.physics.magnetics.laws import CONDUCTION, DRIVE
from symvem.physics.magnetics.stated import Magnetics
from symvem.physics.magnetics.terms import terms, upwinding_terms
from symvem.physics.magnetics.tuned.back_end import Tuned
from symvem.physics.magnetics.tuned.measures import Measures
from symvem.physics.meshed import (
    Arrays,
    AtTime,
    CellFields,
    Integrals,
    MeshedPart,
    Numbers,
    Pace,
    Sampled,
    View,
    by_name,
)
from symvem.physics.setup import Setup
from symvem.physics.snapshot import Snapshot
from symvem.physics.solenoidal import refuse_on_axis, refuse_sides_on_axis
from symvem.physics.terms import Kind, Outflow, Term, Terms
from symvem.solve.state import State

_FAST_FLOW = 4.0  # as a cell Péclet number
_AT_REST = 1e-2  # likewise
# The range of the default. A small error in the flux is a large one in the current, and so in the
# heat. In saturated iron it is larger still.
TOLERANCES = 1e-5, 1e-4
_MISSED = 1e-4  # of the initial potential: a side's value that differs from it
_SAMPLES_OF_A_FLOW = 9  # in time


class MeshedMagnetics(MeshedPart[Magnetics]):
    """The paper's tuned kernels serve the case where they can."""

    at_stage_time = ("E", "current", "joule")
    quadratic = ("joule",)

    def __init__(self, part: Magnetics, discrete: Discretisation, setup: Setup) -> None:
        super().__init__(part, discrete, setup)
        self._features, self._has_warned = part.peers.features, False
        self.on_request = ("joule",) if part.is_papers else ()
        self._tuned: Tuned | None = None
        if not part.is_active():
            return
        with discrete.domain.clock("mesh"):
            refusals.refuse_broken_laws(part, discrete, setup)
        refusals.refuse_bare_sides(discrete)
        like = "x, and the potential like x^2"
        refuse_sides_on_axis(discrete, POTENTIAL, "E or potential of a side", like)
        self._start, cuts = part.start.on_mesh(discrete, setup)
        self._field, media = discrete.number(POTENTIAL), [each.medium for each in part.stated]
        discrete.cuts[self._field] = np.array(discrete.records.get("cut_fluxes", cuts), dtype=float)
        discrete.gauge = self._gauge = PotentialGauge(part, discrete)
        if part.start.potential is None:  # B alone does not say at which level the potential starts
            self._start = self._gauge.at_level_of_sides(self._start)
        if any(each.curve for each in media):
            discrete.convex[self._field] = discrete.radii**2
        if any(each.is_ideal for each in media):
            # Where E is given, Ohm's law is what gives the current, and an ideal one cannot.
            discrete.prescribe_zero(CONDUCTION, discrete.dirichlet_nodes(POTENTIAL))
        if part.has_third:
            refuse_sides_on_axis(discrete, part.third, f"{part.third} of a side", "x")
            self._insulated = refusals.insulated_nodes(part, discrete, setup)
            discrete.prescribe_zero(part.third, self._insulated)
        if is_served(part.peers, part.stated, moves=part.moves):
            self._tuned = Tuned(discrete, part, self._measures)
            discrete.back_end = self._tuned.equations

    @cached_property
    def _measures(self) -> Measures:
        return Measures(self.discrete)

    @property
    def _is_complete(self) -> bool:
        """Whether the tuned kernels hold all of the laws, and so give all of the results."""
        return self._tuned is not None and not self._tuned.has_remainder

    # The run

    def start(self, values: np.ndarray) -> None:
        if self.part.is_active():
            self.discrete.layout.of(values, self._field)[:] = self._start
        if self.part.has_third:
            third = self.discrete.layout.of(values, self.discrete.number(self.part.third))
            refuse_on_axis(self.discrete, third, f"initial {self.part.third}", "x")
            if np.abs(third[self._insulated]).max(initial=0) > 1e-9 * np.abs(third).max():
                raise InputError(f"The initial {self.part.third} must be 0 in an insulator.")

    def initial_rate(self) -> np.ndarray | None:
        is_known = self.part.is_papers and self.inputs.has_exact
        return -self._measures.exact_E(0.0) if is_known else None

    def check_start(self, snapshot: Snapshot) -> None:
        if self._tuned:
            self._tuned.note_start(snapshot)
        elif self.part.is_active():
            refusals.refuse_bad_materials(self.discrete, self.part.stated, snapshot)
        self._warn_of_fast_flow(snapshot)

    def check_step(self, snapshot: Snapshot, *, is_stuck: bool) -> None:
        if is_stuck or not self.part.is_active():
            return
        if self._tuned:
            is_bounded = not (self.discrete.is_steady or self._features.is_averaged)
            self._tuned.check_blow_up(snapshot, is_bounded=is_bounded)
        self._gauge.refuse_net_current(snapshot.stage)
        if self._has_moving_materials:
            refusals.refuse_bad_materials(self.discrete, self.part.stated, snapshot)
        if self.discrete.period:
            refusals.refuse_saturation(self.part.stated, snapshot)
        if self._tuned or snapshot.state.done == 1:
            self._warn_of_fast_flow(snapshot)

    def pace(self, at: AtTime) -> Pace:
        part, settings = self.part, self.discrete.settings
        if not part.is_active():
            return Pace()
        saturates, scheme = bool(self.discrete.convex), None
        if saturates and not self.inputs.has_exact:
            # Coupled stages share one Jacobian, which cannot serve them all as iron saturates.
            scheme = "bdf2"
        elif part.moves and settings.scheme_name == "bdf2" and self._peclet(at(0.0)) > _FAST_FLOW:
            # In a fast flow BDF2 lags. This has an eighth of its error, for twice the solves.
            scheme = "sirk2"
        return Pace(
            tolerances=TOLERANCES if saturates or self._meets_equations() else None,
            equal_scheme=scheme,
            # Means need samples even where the error is small, and so do the peaks that iron makes.
            data_steps=0.25 if saturates else 1.0,
            damping=self._slowest_decay(),
            consistency_limit=self._diffusion_time(at) if self._is_driven(at) else math.inf,
        )

    def speed(self, at: AtTime) -> float:
        if self._tuned:
            return self._tuned.mean_speed(_SAMPLES_OF_A_FLOW)
        squares = [[dot(each.u, each.u)] for each in self.part.laws]
        return self._mean_speed(at, squares, _SAMPLES_OF_A_FLOW) if self.part.moves else 0.0

    def explicit_limit(self, at: AtTime) -> float:
        """Long waves that a flow carries need dt ≤ 2 / (σ μ |u|²), unless upwinding damps them."""
        is_upwinded = self._tuned.equations.upwinded if self._tuned else self.discrete.upwinded
        if is_upwinded or not self.part.moves:
            return math.inf
        rates = [
            [each.conductivity * dot(each.u, each.u) / each.reluctivity] for each in self.part.laws
        ]
        times = np.linspace(0, self.discrete.final_time, _SAMPLES_OF_A_FLOW)
        fastest = max(at(time).at_centroids(rates).max() for time in times)
        return 2 / fastest if fastest else math.inf

    def energy_weight(self) -> float:
        return 1 / self.inputs.number(self.part.stated[0].medium.permeability, 1.0)

    def records(self) -> dict[str, Any]:
        if not self.part.is_active():
            return {}
        cuts = {"cut_fluxes": self.discrete.cuts[self._field].tolist()}
        return cuts | (self._tuned.records() if self._tuned else {})

    # The budget

    def terms(self, medium: int) -> Iterable[Term]:
        if self._is_complete:
            return ()
        part, laws = self.part, self.part.result_laws[medium]
        found = terms(laws, has_flow=self._features.has_flow, has_work=not self._tuned)
        if self._tuned:
            upwinding, row = Terms(laws.geometry), self._tuned.equations.remainder_upwinding(medium)
            upwinding.upwinding(row, POTENTIAL, is_rate=True)
            found += upwinding.found
        elif self.discrete.upwinded and part.is_active():
            found += upwinding_terms(laws, part.laws[medium])
        return found

    def outflows(self) -> Iterator[Outflow]:
        part, fields = self.part, self.discrete.fields
        if part.is_active() and not self._is_complete:
            yield Outflow("poynting", POTENTIAL, fields.jet(POTENTIAL, is_rate=True))
        if part.has_third:
            conductors = [each for each in part.stated if each.conductivity != 0] or part.stated
            mu = self.inputs.number(conductors[0].medium.permeability, 1.0)
            yield Outflow("poynting", part.third, fields.jet(part.third), 1 / mu)

    def by_cell(self, snapshot: Snapshot, kind: Kind) -> Arrays:
        return self._tuned.by_cell(snapshot, kind) if self._tuned else {}

    def in_total(self, snapshot: Snapshot, kind: Kind) -> Numbers:
        if self._tuned:
            return self._tuned.in_total(snapshot, kind)
        return {"poynting": 0.0} if kind == Kind.POWER else {}

    def by_region(self, snapshot: Snapshot, over: Integrals, regions: dict[str, Numbers]) -> None:
        more = self._magnetisation.forces(snapshot) if regions and self._has_magnetisation else {}
        for name, found in regions.items():
            added = zip(FORCES, more.get(name, np.zeros(len(FORCES))).tolist(), strict=True)
            found |= {f"total_{key}": found[key] + value for key, value in added} | {"voltage": 0.0}

    # The results

    def derived(self, snapshot: Snapshot) -> list[np.ndarray]:
        if not self.part.moves:
            return []
        stage = snapshot.stage
        if self._tuned:
            return [self._tuned.drive(stage)]
        return [self._drive(stage.with_zeros(), stage.time)]

    def fields(self, snapshot: Snapshot) -> CellFields:
        is_fast = self.part.moves and self._peclet(snapshot) > 1
        if self._tuned and self._is_complete:
            return self._tuned.fields(snapshot, reads_drive=is_fast)
        laws = self.part.result_laws if is_fast else self.part.laws
        known = by_name([each.quantities() for each in laws])
        named = {name: known[name] for name in self.part.quantities(0, is_result=False)}
        return Sampled(snapshot, named, self.at_stage_time)

    def views(self) -> Iterator[View]:
        part, shift = self.part, math.inf if self._features.is_duct else 0
        if part.is_active():
            yield View("B", ("B_x", "B_y"), "potential", 2 + shift)
            yield View.scalar("E", 2.5 if part.is_papers else math.inf)
            yield View.scalar("current", 3 + shift)
        if part.has_third:
            yield View.scalar(part.third, 4.5)

    def nodal(self, snapshot: Snapshot) -> Arrays:
        """Between conductors a voltage has no one value, so this E is the induced one."""
        if not self.part.is_active():
            return {}
        local, radii, third = snapshot.local, self.discrete.radii, self.part.third
        found = {
            "E": 0.0 - radii * local.of(POTENTIAL, is_rate=True),
            "potential": radii**2 * local.of(POTENTIAL),
        }
        return found | ({third: radii * local.of(third)} if self.part.has_third else {})

    def fluxes(self, snapshot: Snapshot) -> Arrays:
        return {"B": snapshot.fluxes(POTENTIAL)}

    def on_cells(
        self, snapshot: Snapshot, centre: Arrays, means: Callable[[str], np.ndarray]
    ) -> Arrays:
        if not self.part.is_active():
            return {}
        current = centre["current"] if self.part.stated[0].is_mixed else means("current")
        found = {"B": np.column_stack([centre["B_x"], centre["B_y"]]), "current_density": current}
        return found | {"joule": centre["joule"]}

    def summary(self, snapshot: Snapshot, at_step_end: Callable[[], Snapshot]) -> dict[str, Any]:
        if not self.part.is_active() or any(each.medium.is_ideal for each in self.part.stated):
            return {}
        return {"peclet": self._peclet(snapshot)}

    def quick_history(self, states: Sequence[State]) -> list[Numbers] | None:
        return self._tuned.history(states) if self._tuned and self.part.is_papers else None

    def errors(self, snapshot: Snapshot, reference: AtTime | None) -> Numbers:
        if not (self.part.is_active() and has_linear_media(self.part.stated)):
            return {}
        measures = self._measures
        found = measures.distances(snapshot, reference) if reference else measures.errors(snapshot)
        is_alone = self._tuned is not None and self.discrete.layout.width == 1
        return {k: v for k, v in found.items() if is_alone or k.endswith("_discrete")}

    def matrices(self, snapshot: Snapshot) -> Matrices | None:
        part = self.part
        if not (part.is_active() and has_linear_media(part.stated)):
            return None
        if self._features.has_flow and not self._peclet(snapshot) <= _AT_REST:
            raise InputError(
                "The matrices hold only a velocity that is given, and this flow is solved for."
            )
        return self._measures.matrices(snapshot.time)

    # Helpers

    def _peclet(self, snapshot: Snapshot) -> float:
        """The largest of any cell. With the tuned kernels, it is the largest so far."""
        if self._tuned:
            return float(self.discrete.world.max(self._tuned.equations.peclet))
        if not (self.part.moves or self._features.has_flow):
            return 0.0
        numbers = [[each.peclet] for each in self.part.laws]
        return float(self.discrete.world.max(snapshot.at_centroids(numbers).max()))

    def _warn_of_fast_flow(self, snapshot: Snapshot) -> None:
        if self.discrete.upwinded or self._has_warned or not self.part.moves:
            return
        self._has_warned = (peclet := self._peclet(snapshot)) > _FAST_FLOW
        if self._has_warned and self.discrete.world.rank == 0:
            message = (
                f"The cell Péclet number reaches {peclet:.3g} and upwinding is off, so the field "
                "may oscillate or blow up. Use --upwind auto, or a finer mesh."
            )
            warnings.warn(message, SymvemWarning, stacklevel=2)

    def _meets_equations(self) -> bool:
        """Whether the user's equations read the field, or change it. A flow has its own steps."""
        discrete = self.discrete
        users = {self.discrete.number(name) for name in self.discrete.fields.users}
        if self._features.has_flow or not users:
            return False
        read = [
            {jet.field for jet in discrete.fields.jets_in(*discrete.statement().formulas(rows))}
            for rows in (sorted(users), [self._field])
        ]
        return self._field in read[0] or bool(users & read[1])

    def _is_driven(self, at: AtTime) -> bool:
        """Whether a field from outside soaks into the conductors of a flow."""
        part, discrete = self.part, self.discrete
        if not part.stated[0].is_mixed or any(each.medium.is_ideal for each in part.stated):
            return False
        misses = self._gauge.misses(self._start)
        size = discrete.world.max(np.abs(self._start).max())
        return bool(
            self._features.is_open
            or any(each.medium.current != 0 for each in part.stated)
            or any(key == "H_tangential" and value != 0 for _, key, value in part.sides)
            or any(each.has(t) for each in discrete.statement().formulas([self._field]))
            or discrete.world.any(np.abs(misses) > _MISSED * size)
            or self._magnetisation.are_magnets(at(0.0)).any()
        )

    def _diffusion_time(self, at: AtTime) -> float:
        """Longer steps of Crank–Nicolson leave such a field ringing, which swamps the eddies."""
        laws, discrete = self.part.stated, self.discrete
        sigma_mu = at(0.0).at_centroids([[each.conductivity / each.reluctivity] for each in laws])
        return discrete.world.sum(sigma_mu[0] @ discrete.mesh.areas) / math.pi**2 or math.inf

    def _slowest_decay(self) -> float:
        """Of the longest wave, or 0 where the media vary."""
        first, *others = self.part.stated
        diffusivity = self.inputs.number(first.medium.resistivity * first.reluctivity, 0.0)
        return 0.0 if others or not first.is_mixed else diffusivity * self._least_wavenumber() ** 2

    @cached_property
    def _has_moving_materials(self) -> bool:
        media = (each.medium for each in self.part.stated)
        materials = (f for each in media for f in (each.conductivity, each.permeability))
        return bool(self.discrete.fields.jets_in(*materials))

    @cached_property
    def _has_magnetisation(self) -> bool:
        has_magnets = any(each.medium.remanence for each in self.part.stated)
        return has_magnets or bool(self.part.is_permeable.any())

    @cached_property
    def _magnetisation(self) -> Magnetisation:
        return Magnetisation(self.discrete, self.part.result_laws, self.part.is_permeable)

    @cached_property
    def _drive(self) -> Derived:
        """(σ drive, v) is the conducted current as Ampère's law has it, with its upwinding."""
        discrete, part, fields = self.discrete, self.part, self.discrete.fields

        def rows(medium: int) -> list[weak.Row]:
            laws = part.laws[medium]
            size = part.peers.geometry.radius * part.laws[medium].conductivity
            difference = laws.conductivity * (part.result_laws[medium].drive - laws.drive)
            jets = fields.jet(DRIVE), fields.jet(POTENTIAL, is_rate=True)
            row = weak.integrand(difference) + weak.Row({}, {(weak.MASS, j): size for j in jets})
            if discrete.upwinded and laws.u:
                row += weak.supg(laws.ampere, fields, self._field)
            return [row]

        conducts = np.array([self.inputs.number(each.conductivity) != 0 for each in part.stated])
        assembler = discrete.assembler("drive", rows, [discrete.number(DRIVE)])
        return Derived(discrete, DRIVE, assembler, np.flatnonzero(~discrete.nodes_in(conducts)))
