"""The magnetic terms of the budget: energy_rate + joule + work + source + upwind + poynting = 0."""

import sympy as sp

from symvem.forms import weak
from symvem.forms.geometry import Vector, cross, dot
from symvem.forms.weak import MASS, STIFFNESS
from symvem.formulas.symbols import x, y
from symvem.physics.magnetics.keys import POTENTIAL
from symvem.physics.magnetics.laws import CONDUCTION, DRIVE, Laws
from symvem.physics.terms import Kind, Term, Terms

_ZERO = sp.S.Zero


def terms(laws: Laws, *, has_flow: bool, has_work: bool) -> list[Term]:
    """A flow gains the work that the field does, so there that is no term of the sum."""
    geometry, medium, coupling = laws.geometry, laws.medium, laws.coupling
    found = Terms(laws.geometry)
    found.density(Kind.ENERGY, "energy", laws.energy)
    found.density(Kind.POWER, "energy_rate", dot(laws.H, geometry.dt(laws.B)))
    for name, stabilisation, size in (
        (POTENTIAL, STIFFNESS, laws.reluctivity),
        (laws.third, MASS, 1 / medium.permeability),
    ):
        found.hidden(Kind.ENERGY, "energy", stabilisation, size / 2, name)
        found.hidden(Kind.POWER, "energy_rate", stabilisation, size, name, rates="by")
    if has_flow:
        found.density(Kind.ENERGY, "cross_helicity", dot(coupling.velocity, laws.B))
        fields = (POTENTIAL, laws.third), (STIFFNESS, MASS), coupling.velocity_fields
        for name, stabilisation, by in zip(*fields, strict=False):
            found.hidden(Kind.ENERGY, "cross_helicity", stabilisation, sp.S.One, name, by)
    found.density(Kind.POWER, "joule", laws.joule)
    diffusion = laws.resistivity / medium.permeability**2
    found.hidden(Kind.POWER, "joule", STIFFNESS, diffusion, laws.third)
    if laws.is_mixed:
        found.hidden(Kind.POWER, "joule", MASS, medium.ratio * medium.resistivity, CONDUCTION)
    elif laws.reads_drive:
        found.hidden(Kind.POWER, "joule", MASS, laws.conductivity, DRIVE)
    elif POTENTIAL in geometry.fields.names:
        found.hidden(Kind.POWER, "joule", MASS, laws.conductivity, POTENTIAL, rates="of and by")
    if has_flow:
        found.density(Kind.FORCE, "work", dot(laws.u, laws.tension))
    else:
        in_plane = dot(laws.u, cross(laws.j_in_plane, laws.B))
        along_third = -laws.conducted * laws.motional_E if has_work else _ZERO
        found.density(Kind.POWER, "work", in_plane + along_third)
    found.density(Kind.POWER, "source", _source(laws, has_flow))
    found.density(Kind.POWER, "upwind", _ZERO)
    force = laws.force if not geometry.is_axisymmetric else Vector(y=laws.force.y)
    found.density(Kind.FORCE, "force_x", force.x)
    found.density(Kind.FORCE, "force_y", force.y)
    # About z in the plane, and about the axis round one.
    about_z = x * force.y - y * force.x
    torque = x * geometry.third(laws.force) if geometry.is_axisymmetric else about_z
    found.density(Kind.FORCE, "torque", torque)
    return [*found.found, Term(Kind.FORCE, "current", weak.integrand(laws.current))]


def _source(laws: Laws, has_flow: bool) -> sp.Expr:
    """Minus the power of imposed currents, of circuits, and of manufactured sources."""
    medium, coupling, geometry = laws.medium, laws.coupling, laws.geometry
    imposed = medium.current * (laws.induced_E + (laws.motional_E if has_flow else _ZERO))
    fed = coupling.wound * (laws.induced_E - laws.wire_E) - laws.conducted * coupling.applied_E
    made_up = laws.conducted * medium.emf + medium.third_source * geometry.third(laws.H)
    return imposed + fed - made_up


def upwinding_terms(laws: Laws, pointwise: Laws) -> list[Term]:
    """`pointwise` are the laws that are solved."""
    fields, found = laws.geometry.fields, Terms(laws.geometry)
    for name, balance in pointwise.balances().items():
        row = balance.upwinding
        row = weak.supg(balance.equation, fields, fields.names.index(name)) if row is None else row
        if name == laws.third:
            found.upwinding(row * (1 / laws.medium.permeability), name)
        elif name == POTENTIAL and laws.reads_drive:
            found.upwinding(row, DRIVE)
        else:
            found.upwinding(row, name, is_rate=name == POTENTIAL)
    return found.found
