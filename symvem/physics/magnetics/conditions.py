"""The conditions on the magnetic field at the sides and on the axis."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp

from symvem.forms.geometry import TANGENT, dot
from symvem.forms.statement import AXIS, Condition
from symvem.forms.weak import Row, integrand
from symvem.inputs.arguments import EXACT
from symvem.physics.magnetics.keys import KEYS, POTENTIAL, THIRD
from symvem.physics.magnetics.laws import Laws
from symvem.physics.part import Peers
from symvem.physics.transport import outflow_of

_ZERO = sp.S.Zero
Side = tuple[str, str, sp.Expr | None]  # its name, its key, and the value unless that is exact


def read_sides(peers: Peers, field: str, default: str) -> list[Side]:
    """With an exact solution, or beside a flow, the other sides get the `default` key."""
    found: list[Side] = []
    for side in peers.sides:
        if (given := peers.condition_on(side, field)) and given[0] in KEYS.conditions:
            key, node = given
            place = f"boundaries.{side}.{key}"
            found.append((side, key, None if node == EXACT else peers.formula(node, place)))
    has_default = peers.inputs.has_exact or peers.features.has_flow or field == THIRD
    if has_default and not peers.condition_on("*", field):
        found.append(("*", default, None if peers.inputs.has_exact else _ZERO))
    return found


def on_potential(peers: Peers, media: Sequence[Laws], sides: Sequence[Side]) -> Iterator[Condition]:
    geometry, fields = peers.geometry, peers.fields
    field, unknown = fields.names.index(POTENTIAL), fields[POTENTIAL]

    def exact(formula: sp.Expr) -> sp.Expr:
        return fields.at(formula, peers.exact, at_tips=True)

    for side, key, value in sides:
        if key == "H_tangential":
            along = (exact(dot(laws.H, TANGENT)) if value is None else value for laws in media)
            yield Condition(field, side, rows=[integrand(geometry.turn * each) for each in along])
        elif key == "potential" or (value is None and geometry.is_axisymmetric):
            given = exact(unknown) if value is None else geometry.divided(value, 2)
            yield Condition(field, side, geometry.off_axis(given), key=key)
        else:
            of_unknown = fields[fields.jet(POTENTIAL, is_rate=True)]
            rate = exact(of_unknown) if value is None else geometry.divided(-value, 1)
            yield Condition(field, side, geometry.off_axis(rate), is_rate=True, key=key)
    if geometry.is_axisymmetric:
        yield Condition(field, AXIS, rows=[geometry.on_axis(laws.ampere) for laws in media])


def on_third_component(
    peers: Peers, media: Sequence[Laws], sides: Sequence[Side]
) -> Iterator[Condition]:
    geometry, name = peers.geometry, media[0].third
    held = Condition(peers.fields.names.index(name), "*")
    for side, key, value in sides:
        is_free = side == "*" and value == 0 and not peers.condition_on(side, THIRD)
        if is_free and any(laws.medium.is_ideal for laws in media):
            yield replace(held, side=side, rows=[_free(laws) for laws in media])
        elif key == "wall_conductance" and value != 0:
            yield replace(held, side=side, rows=[_thin_wall(laws, value) for laws in media])
        else:
            given = peers.exact[name] if value is None else geometry.divided(value, 1)
            yield replace(held, side=side, value=geometry.off_axis(given), key=name)
    if geometry.is_axisymmetric:
        yield replace(held, side=AXIS, rows=[geometry.on_axis(laws.faraday) for laws in media])


def _free(laws: Laws) -> Row:
    """An ideal conductor takes no condition. Fluid that enters brings none of the field."""
    if not (carriers := laws.coupling.velocity_fields):
        return Row()
    return outflow_of(laws.geometry, carriers[0], laws.geometry.third(laws.B))


def _thin_wall(laws: Laws, conductance: sp.Expr) -> Row:
    """B + c ∂B/∂n = 0, and the rest of the flux is left as it is."""
    geometry, coupling, B = laws.geometry, laws.coupling, laws.geometry.third(laws.B)
    electrons = geometry.third(laws.u) - coupling.hall * laws.current
    carriers = coupling.velocity_fields
    carried = B * geometry.across_side(carriers[0]) / 2 if carriers else _ZERO
    through_wall = laws.resistivity / laws.medium.permeability * B / conductance
    return integrand(through_wall - electrons * geometry.across_side(POTENTIAL) + carried)
