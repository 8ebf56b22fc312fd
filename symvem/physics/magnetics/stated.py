"""The magnetic field as a part of a case."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np
import sympy as sp

from symvem.assembly.functions import NamedFormula
from symvem.errors import InputError
from symvem.forms.geometry import over_radius
from symvem.forms.jets import Slopes
from symvem.forms.statement import Condition
from symvem.forms.strong import Value
from symvem.formulas.operations import brief
from symvem.formulas.scope import located
from symvem.formulas.symbols import t
from symvem.inputs.arguments import trees_in
from symvem.inputs.listing import Entry, Findings, Residual
from symvem.inputs.sampling import Points, sample_points
from symvem.physics.coupling import Features, Load, Unknown
from symvem.physics.magnetics import conditions, findings
from symvem.physics.magnetics import kernel_formulas as for_kernels
from symvem.physics.magnetics.keys import AT_REST, POTENTIAL, THIRD, is_papers_problem
from symvem.physics.magnetics.laws import CONDUCTION, DRIVE, Laws, printed
from symvem.physics.magnetics.manufacture import exact_conduction, manufactured
from symvem.physics.magnetics.media import read_media
from symvem.physics.part import Balance, Part, Peers
from symvem.physics.solenoidal import InitialField

MEAN_JOULE = "mean_joule"
_LIKE_AIR = 2.0  # times the least permeability
_LETTERS = (
    "B is the magnetic field, the curl of the potential, and E the electric field. H is B over the "
    "permeability, unless a remanence or a B–H curve changes it. j is the current density and "
    "J its imposed part, σ the conductivity, u the velocity and d the Hall parameter."
)


class Magnetics(Part):
    """Beside a flow that no field acts on, it has no fields and reports zeros."""

    is_magnetic = True

    def __init__(self, peers: Peers) -> None:
        super().__init__(peers)
        self.third, self.is_papers = peers.third_key("B"), is_papers_problem(self.inputs.arguments)
        self.moves = any(table.get("velocity", AT_REST) != AT_REST for table in peers.media)

    def features(self) -> Features:
        return self._features

    @cached_property
    def _features(self) -> Features:
        peers, arguments = self.peers, self.inputs.arguments
        sides = peers.sides.values()
        on_sides = [table.get(key) for table in sides for key in ("E", "H_tangential", "potential")]
        in_media = [table.get(key) for table in peers.media for key in ("current", "remanence")]
        leaves_plane = peers.matters([table.get(self.third) for table in (peers.start, *sides)])
        is_started = bool(peers.start.keys() & {"potential", "B", self.third})
        taken = {*self.inputs.parameters, *arguments.get("equations", ())}
        is_offered = not self.is_papers and MEAN_JOULE not in taken.union(*peers.coefficients)
        is_read = is_offered and any(MEAN_JOULE in n.names() for n in trees_in(dict(arguments)))
        return Features(
            has_field=is_started or leaves_plane or peers.matters(on_sides + in_media),
            leaves_plane=leaves_plane,
            is_averaged=is_read,
            has_mean_heat=is_read,
        )

    def is_active(self) -> bool:
        return self.peers.features.has_field or not self.peers.features.has_flow

    def fields(self) -> Iterator[Unknown]:
        features, is_ring = self.peers.features, self.inputs.is_axisymmetric
        if not self.is_active():
            return
        symbol = POTENTIAL if features.has_flow and not is_ring else over_radius("A", is_ring)
        yield Unknown(POTENTIAL, symbol, rank=2, is_potential=True, energy="energy")
        if features.has_flow and not features.is_averaged:
            yield Unknown(CONDUCTION, over_radius(CONDUCTION, is_ring), rank=3)
        if features.has_third_components and not features.is_averaged:
            yield Unknown(self.third, over_radius(self.third, is_ring), rank=5, energy="energy")
        if self.moves:
            yield Unknown(DRIVE, over_radius(DRIVE, is_ring), is_derived=True)

    def read(self) -> None:
        peers, features = self.peers, self.peers.features
        self.start = InitialField(peers, POTENTIAL, "B")
        self._refuse_start()
        self.sides = conditions.read_sides(peers, POTENTIAL, "E")
        on_third = conditions.read_sides(peers, THIRD, self.third) if self.has_third else ()
        self._third_sides = [
            (side, key, sp.S.Zero if value is not None and self.inputs.is_zero(value) else value)
            for side, key, value in on_third
        ]
        self._third, self._E = peers.start_formula(self.third), peers.start_formula("E")
        if self.has_third:
            self._refuse_third_component()
        if features.is_averaged:
            self._refuse_averaging()
        offered = {*self.stated[0].quantities(), *self.names(0, is_result=False)}
        for name in peers.fields.users if not features.has_flow else ():
            if name in offered:
                raise InputError(f"{name!r} cannot name a field in a magnetic case. Rename it.")

    @cached_property
    def stated(self) -> list[Laws]:
        """For each medium, before anything is manufactured."""
        peers, features = self.peers, self.peers.features
        media = read_media(peers, is_mixed=features.has_flow and not features.is_averaged)
        return [Laws(peers.geometry, medium, peers.coupling(m)) for m, medium in enumerate(media)]

    @cached_property
    def laws(self) -> list[Laws]:
        if not (self.inputs.has_exact and self.is_active()):
            return self.stated
        with located(f"the case {self.inputs.name!r}"):
            return [manufactured(each, self.peers.exact) for each in self.stated]

    @cached_property
    def result_laws(self) -> list[Laws]:
        return [replace(each, reads_drive=self.moves) for each in self.laws]

    @property
    def has_third(self) -> bool:
        return self.third in self.peers.fields.names

    @cached_property
    def permeabilities(self) -> np.ndarray:
        """Each medium's, or infinity where it is no one number."""
        media = (each.medium for each in self.stated)
        return np.array(
            [np.inf if m.curve else self.inputs.number(m.permeability, np.inf) for m in media]
        )

    @cached_property
    def is_permeable(self) -> np.ndarray:
        """Which media differ from the air."""
        values = self.permeabilities
        air = values[0] if values[0] <= _LIKE_AIR * values.min() else values.min()
        return ~np.isfinite(values) | ~np.isclose(values, air, rtol=1e-12, atol=0)

    def load(self, medium: int) -> Load:
        return self.laws[medium].load()

    def quantities(self, medium: int, *, is_result: bool) -> Mapping[str, sp.Expr]:
        found = (self.result_laws if is_result else self.stated)[medium].quantities()
        if not (self.has_third or self.peers.features.has_flow):
            del found[self.third]
        return found

    def names(self, medium: int, *, is_result: bool) -> Mapping[str, Value]:
        laws = (self.result_laws if is_result else self.stated)[medium]
        found = {"B": laws.B.parts[:2], "velocity": laws.u.parts[:2]}
        found["permeability"] = 1 / laws.reluctivity
        found |= {} if laws.medium.is_ideal else {"conductivity": laws.medium.conductivity}
        return found | ({MEAN_JOULE: laws.joule} if self.peers.features.is_averaged else {})

    def solution(self) -> Mapping[str, sp.Expr | Slopes]:
        if not self.is_active():
            return {}
        B = self.start.given
        found = {POTENTIAL: self.start.unknown if B is None else Slopes(-B.y, B.x, -self._E)}
        if self.has_third:
            found[self.third] = self.peers.geometry.divided(self._third, 1)
        return found

    def implied_solution(self) -> Mapping[str, sp.Expr]:
        if not self.stated[0].is_mixed:
            return {}
        return {CONDUCTION: exact_conduction(self.stated, self.peers.solution)}

    def initial(self) -> Mapping[str, sp.Expr]:
        geometry = self.peers.geometry
        third = geometry.off_axis(geometry.divided(self._third, 1))
        return {self.third: third} if self.has_third else {}

    def equations(self, medium: int) -> Mapping[str, Balance]:
        return self.laws[medium].balances() if self.is_active() else {}

    def conditions(self) -> Iterator[Condition]:
        if self.is_active():
            yield from conditions.on_potential(self.peers, self.laws, self.sides)
        if self.has_third:
            yield from conditions.on_third_component(self.peers, self.laws, self._third_sides)

    def formulas(self) -> Iterator[NamedFormula]:
        if self.is_active():
            yield from self.start.formulas()
        if self.is_active() and for_kernels.has_linear_media(self.stated):
            exact = self.start_fields() if self.inputs.has_exact else {}
            yield from for_kernels.formulas(self.inputs, self.laws, exact, self.conditions())

    def start_fields(self) -> dict[str, sp.Expr]:
        """The exact or the initial ones, as the user thinks of them."""
        start, B = self.start, self.start.components
        found = {} if start.potential is None else {"potential": start.potential}
        found |= {"B_x": B.x, "B_y": B.y}
        if self.inputs.has_exact:
            E = self.stated[0].induced_E
            found["E"] = self.peers.fields.at(E, self.peers.exact, at_tips=True)
        return found

    def measured(self) -> Mapping[str, Sequence[sp.Expr]]:
        laws = self.stated[0]
        found = {"E": [laws.induced_E], "B": laws.B.parts[:2]} if self.is_active() else {}
        return found | ({self.third: [laws.B.z]} if self.has_third else {})

    def rates(self, order: int) -> Mapping[str, int]:
        """Beside a flow E follows the current, whose rate theory does not give."""
        followed = (name for name in self.measured() if name != "E" or not self.stated[0].is_mixed)
        return {name: order + 1 if name == "E" else order for name in followed}

    def explained_fields(self) -> Sequence[str]:
        return () if self.stated[0].is_mixed else (POTENTIAL,)

    def listing(self) -> Iterable[Entry]:
        if not self.is_active():
            return ()
        return findings.listing(self.peers, self.start_fields(), self.laws, self.sides)

    def findings(self) -> Findings:
        if not self.is_active():
            return Findings()
        points = sample_points(self.inputs, None)
        residuals = tuple(self._residuals(points, stated_only=False))
        poles = list(findings.singular_velocities(self.inputs, self.stated, self.laws, points))
        bad = poles or findings.bad_values(self.peers, self.start_fields(), self.laws, points)
        return Findings(residuals, (*(each.failure for each in residuals if each.failure), *bad))

    def validate(self, points: Points) -> None:
        """Raise InputError if what the case states breaks a law at these points."""
        failures = (each.failure for each in self._residuals(points, stated_only=True))
        poles = findings.singular_velocities(self.inputs, self.stated, self.laws, points)
        if failure := next(filter(None, chain(failures, poles)), None):
            raise InputError(failure)

    def nonlinearity(self) -> str | None:
        """A curve that starts straight does not count. The run checks that B stays on that part."""
        for region, laws in zip(self.inputs.regions, self.laws, strict=True):
            medium, where = laws.medium, f" of {region!r}" if region else ""
            if medium.curve and not medium.curve.straight:
                return f"the bh_curve{where} is not linear"
            coefficients = [
                *findings.coefficients(medium).items(),
                *zip(("remanence",) * 3, medium.remanence.parts, strict=True),
            ]
            for name, value in coefficients:
                name = name.removesuffix("_x").removesuffix("_y")
                if name == "velocity" and value.has(t):
                    return f"the velocity {brief(value)}{where} depends on t"
                if self.peers.fields.jets_in(value) and not self.peers.features.is_averaged:
                    return f"the {name} {brief(value)}{where} depends on a field"
        return None

    def printed_laws(self) -> tuple[Mapping[str, sp.Basic], str]:
        if not self.is_active():
            return {}, ""
        return printed(has_hall=self.peers.features.has_hall), _LETTERS

    def _residuals(self, points: Points, *, stated_only: bool) -> Iterator[Residual]:
        peers, B = self.peers, self.start.given
        if B is None:  # unlike `start.components`, this can be differentiated again
            B = peers.geometry.at(self.stated[0].B.in_plane, {POTENTIAL: self.start.unknown})
        return findings.residuals(peers, B, self.stated, self.laws, points, stated_only=stated_only)

    def _refuse_start(self) -> None:
        given, features = self.peers.start.keys() & {"potential", "B", "E"}, self.peers.features
        is_needed = self.inputs.has_exact and (given or not features.has_flow)
        if is_needed and given not in ({"potential"}, {"B", "E"}):
            raise InputError("An exact solution is either a potential alone, or both B and E.")
        if self.inputs.has_exact and "B" in given and self.inputs.is_axisymmetric:
            raise InputError("Round an axis, an exact solution is a potential, with no B or E.")
        if self.is_papers and not features.has_field:
            raise InputError(
                "The case has neither an exact solution nor an initial field. "
                "To start with no field, give an initial potential of 0."
            )

    def _refuse_third_component(self) -> None:
        conductors = [each.medium for each in self.stated if each.conductivity != 0]
        mu = {each.permeability for each in conductors}
        varies = len(mu) > 1 or np.isnan([*map(self.inputs.number, mu)]).any()
        if varies or any(each.curve for each in conductors):
            raise InputError(
                f"{self.third} is not supported with a permeability that varies among the "
                "conductors."
            )

    def _refuse_averaging(self) -> None:
        peers, what = self.peers, "A case with a mean heat or force"
        if self.inputs.has_exact and (peers.features.has_mean_heat or peers.has_slow_data):
            raise InputError(
                f"{what} takes an exact solution only with no {MEAN_JOULE}, and with no t outside "
                "the magnetic field."
            )
        if not (peers.fields.users or peers.features.has_flow):
            raise InputError(
                f"{MEAN_JOULE} is for equations to read. For the mean loss alone, use "
                "--scheme harmonic."
            )
        if self._features.leaves_plane or peers.features.has_hall:
            raise InputError(f"{what} cannot have {self.third} or the Hall term.")
        read = {name for tree in trees_in(dict(self.inputs.arguments)) for name in tree.names()}
        if {MEAN_JOULE, "joule"} <= read - {*self.inputs.parameters, *peers.coefficients[0]}:
            raise InputError(f"A case with {MEAN_JOULE} cannot also have joule.")
        for each in self.stated if peers.has_slow_data else ():
            if each.medium.current.has(t) and ("current" in read or each.coupling.density != 0):
                raise InputError(
                    f"{what}, and with slow data that depend on t, takes no imposed current that "
                    "alternates in the fluid, or that formulas read. Make its region solid, or a "
                    "coil with turns and total_current."
                )
