"""The conditions on a flow at its sides and on the axis, field by field."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp

from symvem.errors import InputError
from symvem.forms.geometry import TANGENT, Vector, dot
from symvem.forms.jets import ALONG_SIDE, substituted
from symvem.forms.statement import AXIS, Condition
from symvem.forms.weak import Row, integrand
from symvem.formulas.symbols import x
from symvem.inputs.arguments import EXACT
from symvem.physics.flow.keys import OUTFLOW, SLIP
from symvem.physics.flow.laws import STREAM, VORTICITY, Fluid, third_name, velocity
from symvem.physics.part import Peers
from symvem.physics.transport import leaving, outflow_of

_ZERO = sp.S.Zero


@dataclass(frozen=True)
class Wall:
    """What a side says of the velocity in the plane. An outflow has none."""

    side: str
    velocity: Vector | None
    slips: bool


def read_walls(peers: Peers, *, is_inviscid: bool) -> list[Wall]:
    """Each side that has a velocity, and then all others."""
    walls = []
    for side in {**peers.sides, "*": None}:
        _, given = peers.condition_on(side, STREAM) or ("", None)
        if given is None and side != "*":
            continue
        u = Vector()
        if isinstance(given, list):
            u = Vector(*(peers.formula(node, f"boundaries.{side}.velocity") for node in given[:2]))
        elif given == EXACT or (given is None and peers.inputs.has_exact):
            u = peers.geometry.at(velocity(peers.geometry).in_plane, peers.solution)
        if given == OUTFLOW:
            walls.append(Wall(side, None, slips=False))
        else:
            walls.append(Wall(side, u, slips=given == SLIP or (is_inviscid and not u)))
    return walls


class Sides:
    """`fluids` has None for each solid medium."""

    def __init__(self, peers: Peers, fluids: Sequence[Fluid | None], *, is_inviscid: bool) -> None:
        self._peers, self._fluids, self._is_inviscid = peers, fluids, is_inviscid
        self._geometry, self._third = peers.geometry, third_name(peers.geometry)

    def conditions(self, walls: Sequence[Wall]) -> Iterator[Condition]:
        geometry, number = self._geometry, self._peers.fields.names.index
        for wall in walls:
            term = self._outflow if wall.velocity is None else partial(_always, Row())
            yield self._beside_fluid(STREAM, wall.side, term)
            if wall.slips:
                yield Condition(number(VORTICITY), wall.side, _ZERO)
            else:
                row = integrand(-geometry.turn * dot(wall.velocity or Vector(), TANGENT))
                yield self._beside_fluid(VORTICITY, wall.side, partial(_always, row))
        if self._third in geometry.fields.names:
            yield from self._on_third_component()
        if geometry.is_axisymmetric:
            has_outflow = any(wall.velocity is None for wall in walls)
            for name in next(filter(None, self._fluids)).equations:
                term = partial(self._on_axis, name=name, has_outflow=has_outflow)
                yield self._beside_fluid(name, AXIS, term)

    def _beside_fluid(self, name: str, side: str, row: Callable[[Fluid], Row]) -> Condition:
        rows = [row(each) if each else Row() for each in self._fluids]
        return Condition(self._peers.fields.names.index(name), side, rows=rows)

    def _outflow(self, fluid: Fluid) -> Row:
        """The static pressure is 0. In the plane, fluid that flows back brings in no energy."""
        geometry, speed = self._geometry, self._geometry.across_side(STREAM)
        speed = speed if geometry.is_axisymmetric else leaving(speed)
        pressure = fluid.density * speed**2 / 2 + fluid.load.pressure
        return Row({ALONG_SIDE: geometry.turn * pressure})

    def _on_axis(self, fluid: Fluid, name: str, has_outflow: bool) -> Row:
        row, fields = self._geometry.on_axis(fluid.equations[name]), self._geometry.fields
        if name != STREAM or not has_outflow:
            return row
        # The outflow's term is integrated by parts, and leaves the total pressure where it meets
        # the axis. The derivative of that times the test function, along the axis, puts it back.
        pressure = substituted(fluid.added_pressure, {x: _ZERO})
        slope = sp.diff(pressure, fields[STREAM]) * fields[fields.jet(STREAM, ALONG_SIDE)]
        return row + Row({"value": slope, ALONG_SIDE: pressure}) * self._geometry.turn

    def _on_third_component(self) -> Iterator[Condition]:
        peers, geometry, name = self._peers, self._geometry, self._third
        for side, table in {**peers.sides, "*": peers.sides.get("*", {})}.items():
            wall, given = table.get("velocity"), table.get(name)
            if isinstance(wall, list) and len(wall) == 3:
                if given is not None:
                    raise InputError(f"The boundary {side!r} gives {name} twice.")
                given = wall[2]
            if given is None and wall is None and side != "*":
                continue
            is_free = wall in (SLIP, OUTFLOW) or (self._is_inviscid and not peers.exact)
            if given is None and is_free:
                yield self._beside_fluid(name, side, self._carried_out)
            else:
                value = geometry.off_axis(self._value(side, given))
                yield Condition(peers.fields.names.index(name), side, value, key=name)

    def _carried_out(self, fluid: Fluid) -> Row:
        return outflow_of(self._geometry, STREAM, fluid.density * self._geometry.third(fluid.u))

    def _value(self, side: str, given: Any) -> sp.Expr:
        peers, name = self._peers, self._third
        if given == EXACT and not peers.exact:
            raise InputError(f"The boundary {side!r} is 'exact', but there is no exact solution.")
        if given == EXACT or given is None:
            return peers.exact.get(name, _ZERO)
        return self._geometry.divided(peers.formula(given, f"boundaries.{side}.{name}"), 1)


def _always(row: Row, fluid: Fluid) -> Row:
    return row
