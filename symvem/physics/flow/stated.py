"""A flow as a part of a case."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from symvem.assembly.functions import NamedFormula
from symvem.errors import InputError
from symvem.forms.geometry import Vector, over_radius
from symvem.forms.statement import Condition
from symvem.forms.strong import Value
from symvem.formulas.identity import vanishes
from symvem.formulas.symbols import t, x, y
from symvem.inputs.listing import Entry
from symvem.physics.checking import in_region
from symvem.physics.coupling import Coupling, Features, Unknown
from symvem.physics.flow import laws
from symvem.physics.flow.conditions import Sides, Wall, read_walls
from symvem.physics.flow.keys import INSTANT, MEAN
from symvem.physics.flow.laws import PRESSURE, STREAM, VORTICITY, Fluid
from symvem.physics.part import Balance, Part, Peers
from symvem.physics.solenoidal import InitialField

_ZERO = sp.S.Zero
_LETTERS = "u is the velocity, p the pressure, ρ the density, ν the viscosity and f the force."


class Flow(Part):
    def __init__(self, peers: Peers) -> None:
        super().__init__(peers)
        self._table, self.third = self.inputs.arguments["flow"], peers.third_key("u")
        if "viscosity" not in self._table:
            raise InputError("[flow] needs a viscosity. It is the kinematic one, and may be 0.")
        self.density = self._constant("density", 1, 1e-300)
        self.viscosity = self._constant("viscosity", 0, 0)
        hall = self._constant("hall", 0, -float("inf"))
        self._hall = _ZERO if self.inputs.is_zero(hall) else hall
        self.is_inviscid = self.inputs.is_zero(self.viscosity)

    def features(self) -> Features:
        return self._features

    @cached_property
    def _features(self) -> Features:
        peers = self.peers
        walls = [table.get("velocity") for table in peers.sides.values()]
        given = [table.get(self.third) for table in (peers.start, *peers.sides.values())]
        is_pushed = peers.matters(self._table.get("force", [])[2:])
        return Features(
            has_flow=True,
            has_hall=self._hall != 0,
            prefers_steady=self._table.get("steady", False),
            leaves_plane=is_pushed
            or peers.matters(given + [each[2:] for each in walls if isinstance(each, list)]),
            is_duct=is_pushed and not self.inputs.is_axisymmetric,
            is_averaged=self._table.get("lorentz") == MEAN,
        )

    def fields(self) -> Iterator[Unknown]:
        is_ring, energy = self.inputs.is_axisymmetric, "kinetic_energy"
        stream = over_radius(STREAM, is_ring, 2)
        yield Unknown(STREAM, stream, rank=0, is_potential=True, energy=energy)
        yield Unknown(VORTICITY, over_radius(VORTICITY, is_ring), rank=1)
        if self.peers.features.has_third_components:
            yield Unknown(self.third, over_radius(self.third, is_ring), rank=4, energy=energy)
        yield Unknown(PRESSURE, PRESSURE, is_derived=True)

    def read(self) -> None:
        peers, features = self.peers, self.peers.features
        if "pressure" in peers.fields.users:
            raise InputError("The case has a field 'pressure' already. Give yours another name.")
        if all(self.is_solid):
            raise InputError("Every medium is solid, so there is no flow. Leave out [flow].")
        if features.is_averaged and not features.has_field:
            raise InputError(
                f'lorentz = "{MEAN}" needs a magnetic field that alternates, and the case has none.'
            )
        if features.is_averaged and self._table.get("lorentz") == INSTANT:
            raise InputError(
                f'With mean_joule the field is periodic, so lorentz cannot be "{INSTANT}".'
            )
        if features.is_averaged and features.has_third_components:
            raise InputError(
                f"A flow under a mean force cannot have {self.third}, which would induce a third "
                "component of B."
            )
        self.start = InitialField(peers, STREAM, "velocity")
        self._third, self._pressure = map(peers.start_formula, (self.third, "pressure"))

    @cached_property
    def is_solid(self) -> list[bool]:
        """For each medium. A coil is solid without being told."""
        media, found = self.peers.media, []
        for table, place in zip(media, self.peers.places, strict=True):
            if "turns" in table and not table.get("solid", True):
                raise InputError(f"A coil cannot move, so {place}solid must be true.")
            found.append("turns" in table or table.get("solid", media[0].get("solid", False)))
        return found

    @cached_property
    def fluids(self) -> list[Fluid | None]:
        """With the force that an exact solution needs."""
        found = [None if is_solid else self._fluid(m) for m, is_solid in enumerate(self.is_solid)]
        if self.inputs.has_exact:
            return [each and self._manufactured(each) for each in found]
        return found

    @cached_property
    def walls(self) -> list[Wall]:
        return read_walls(self.peers, is_inviscid=self.is_inviscid)

    def coupling(self, medium: int) -> Coupling:
        if self.is_solid[medium]:
            return Coupling()
        u = laws.velocity(self.peers.geometry)
        return Coupling(u, (STREAM, self.third), self.density, self._hall)

    def quantities(self, medium: int, *, is_result: bool) -> Mapping[str, sp.Expr]:
        geometry, u = self.peers.geometry, self.peers.coupling(medium).velocity
        load = self.peers.load(medium).pressure if is_result else _ZERO
        found = {
            "u_x": u.x,
            "u_y": u.y,
            self.third: geometry.third(u),
            "stream": geometry.radius * geometry.third(geometry.vector_of(STREAM)),
            "vorticity": geometry.third(geometry.vector_of(VORTICITY)),
            "pressure": geometry.fields[PRESSURE] - self.density * (u.x**2 + u.y**2) / 2 - load,
        }
        return dict.fromkeys(found, _ZERO) if self.is_solid[medium] else found

    def names(self, medium: int, *, is_result: bool) -> Mapping[str, Value]:
        u = self.peers.coupling(medium).velocity
        return {"u": u.parts[:2], "density": self.density, "viscosity": self.viscosity}

    def solution(self) -> Mapping[str, sp.Expr]:
        geometry, found = self.peers.geometry, {STREAM: self.start.unknown}
        curl = geometry.third(geometry.curl(laws.velocity(geometry).in_plane))
        curl = geometry.fields.at(curl, found)
        is_ring = geometry.is_axisymmetric
        found[VORTICITY] = geometry.divided(sp.expand_mul(curl), 1) if is_ring else curl
        if self.third in geometry.fields.names:
            found[self.third] = geometry.divided(self._third, 1)
        return found

    def implied_solution(self) -> Mapping[str, sp.Expr]:
        """Without the pressure of the load, which the manufactured force adds."""
        u = laws.velocity(self.peers.geometry)
        kinetic = self.peers.fields.at(self.density * (u.x**2 + u.y**2) / 2, self.peers.solution)
        return {PRESSURE: self._pressure + kinetic}

    def initial(self) -> Mapping[str, sp.Expr]:
        geometry = self.peers.geometry
        is_given = self.third in self.peers.start and self.third in geometry.fields.names
        return {self.third: geometry.off_axis(geometry.divided(self._third, 1))} if is_given else {}

    def equations(self, medium: int) -> Mapping[str, Balance]:
        return fluid.balances() if (fluid := self.fluids[medium]) else {}

    def conditions(self) -> Iterator[Condition]:
        return Sides(self.peers, self.fluids, is_inviscid=self.is_inviscid).conditions(self.walls)

    def formulas(self) -> Iterator[NamedFormula]:
        yield from self.start.formulas()
        for wall in self.walls:
            parts = () if wall.velocity is None else wall.velocity.parts
            for axis, value in zip("xy", parts, strict=False):
                label = f"velocity along {axis} on the boundary {wall.side!r}"
                yield NamedFormula(wall_key(wall, axis), label, self.peers.geometry.off_axis(value))

    def data(self) -> list[sp.Expr]:
        return [part for wall in self.walls if wall.velocity for part in wall.velocity.parts]

    def harmonic_tables(self) -> Mapping[str, Any]:
        """The flow is then steady, and feels the mean force."""
        return {"flow": self._table | {"lorentz": MEAN}} if self.peers.features.has_field else {}

    def measured(self) -> Mapping[str, Sequence[sp.Expr]]:
        u = laws.velocity(self.peers.geometry)
        return {"u": u.parts[:2]} | ({self.third: [u.z]} if u.z != 0 else {})

    def rates(self, order: int) -> Mapping[str, int]:
        """In the plane u has only the accuracy of a gradient, and carries the third component."""
        return dict.fromkeys(self.measured(), order)

    def listing(self) -> Iterator[Entry]:
        geometry = self.peers.geometry
        for region, fluid in zip(self.inputs.regions, self.fluids, strict=True):
            force = fluid.force if fluid else Vector()
            parts = {"x": force.x, "y": force.y, geometry.third_name: geometry.third(force)}
            for axis, value in parts.items():
                symbol = f"f_{axis}".replace("phi", r"\phi")
                yield Entry(f"force_{axis}", in_region(region).strip(), value, symbol)

    def printed_laws(self) -> tuple[Mapping[str, sp.Basic], str]:
        return laws.printed(is_magnetic=self.peers.features.has_field), _LETTERS

    def _constant(self, key: str, default: int, least: float) -> sp.Expr:
        node = self._table.get(key)
        value = sp.S(default) if node is None else self.peers.formula(node, f"flow.{key}")
        if value.has(x, y, t):
            raise InputError(f"flow.{key} must be one number for the whole flow, at all times.")
        if (number := self.inputs.number(value)) < least:
            needed = "must be positive" if least else "must not be negative"
            raise InputError(f"flow.{key} is {number:g}, and {needed}.")
        return value

    def _fluid(self, medium: int) -> Fluid:
        peers, reader = self.peers, self.peers.reader(medium, False)
        force = Vector(*(reader.scalar(n, "flow.force") for n in self._table.get("force", ())))
        whole = force.in_plane + peers.geometry.along_third(force.z)
        return Fluid(peers.geometry, self.density, self.viscosity, whole, peers.load(medium))

    def _manufactured(self, fluid: Fluid) -> Fluid:
        geometry, fields = fluid.geometry, fluid.geometry.fields
        gradient = geometry.grad(fields[PRESSURE] + fluid.load.pressure)
        missed = fluid.unbalanced_force.in_plane + gradient
        if self.third in fluid.equations:
            missed += geometry.along_third(fluid.equations[self.third].residual(fields))
        needed = geometry.at(missed, self.peers.exact).parts
        added = Vector(*(_ZERO if vanishes(each) else each for each in needed))
        return replace(fluid, force=fluid.force + added)


def wall_key(wall: Wall, axis: str) -> str:
    return f"wall {axis} on {wall.side}"
