"""The current, or the velocity, that makes given fields an exact solution."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symvem.errors import InputError
from symvem.forms.geometry import Vector
from symvem.forms.jets import Solution
from symvem.forms.strong import Equation
from symvem.formulas.identity import vanishes
from symvem.formulas.separation import separate_time
from symvem.physics.magnetics.laws import CONDUCTION, Laws

_ZERO = sp.S.Zero


def missed(laws: Laws, equation: Equation | None, exact: Solution) -> sp.Expr:
    """The residual of the exact solution."""
    fields = laws.geometry.fields
    residual = equation.residual(fields) if equation else _ZERO
    is_met = vanishes(fields.at(residual, exact))
    return _ZERO if is_met else fields.at(residual, exact, at_tips=True)


def exact_conduction(media: Sequence[Laws], given: Solution) -> sp.Expr:
    """A current that is made up for a good conductor is huge, and the conducted one must cancel it.

    The same source in Ohm's law keeps the digits, but needs one medium throughout.
    """
    first, without = media[0], {**given, CONDUCTION: _ZERO}
    if all(laws.medium == first.medium for laws in media) and first.medium.ratio == 1:
        residual, scale = first.ampere.residual(first.geometry.fields), sp.S.One
    else:
        first = next((laws for laws in media if laws.medium.ratio == 1), first)
        if first.ohm is None or first.medium.is_ideal:
            return _ZERO
        residual, scale = first.ohm.source, -first.medium.resistivity
    geometry = first.geometry
    if vanishes(found := geometry.fields.at(residual / scale, without)):
        return _ZERO
    return geometry.divided(sp.expand_mul(found), 1) if geometry.is_axisymmetric else found


def manufactured(laws: Laws, exact: Solution) -> Laws:
    """Without a flow, a stated current must be the derived one, and is only checked."""
    medium = laws.medium
    if medium.velocity is None:
        laws = replace(laws, medium=replace(medium, velocity=_current_free_velocity(laws, exact)))
    else:
        kept = medium.current if laws.is_mixed else _ZERO
        laws = replace(laws, medium=replace(medium, current=kept))
        current = kept + missed(laws, laws.ampere, exact)
        laws = replace(laws, medium=replace(medium, current=current))
    emf = missed(laws, laws.ohm, exact) / medium.ratio if laws.is_mixed and laws.ohm else _ZERO
    has_third = laws.third in laws.geometry.fields.names
    source = missed(laws, laws.faraday, exact) if has_third else _ZERO
    return replace(laws, medium=replace(laws.medium, emf=emf, third_source=source))


def _current_free_velocity(at_rest: Laws, exact: Solution) -> Vector:
    """Each component of u supplies half of the u×B that Ohm's law asks for."""
    geometry, sigma = at_rest.geometry, at_rest.conductivity
    if sigma == 0:
        raise InputError("a current-free velocity needs a conductivity that is not zero.")
    fields, curl_H = geometry.fields, geometry.third(geometry.curl(at_rest.H.in_plane))
    drive = fields.at(curl_H, exact) / fields.at(sigma, exact)
    needed = geometry.turn * (drive - fields.at(at_rest.induced_E, exact))
    if vanishes(needed):
        return Vector()
    B_x, B_y = (fields.at(part, exact) for part in at_rest.B.parts[:2])
    for name, component in (("B_x", B_x), ("B_y", B_y)):
        if vanishes(component):
            raise InputError(
                f"the current-free velocity is singular at every point, because {name} is zero. "
                "Give a velocity, and the current is derived instead."
            )
    return Vector(_quotient(needed, 2 * B_y), _quotient(-needed, 2 * B_x))


def _quotient(numerator: sp.Expr, denominator: sp.Expr) -> sp.Expr:
    """Cancel a common factor in time, so that a steady velocity shows as steady."""
    match separate_time(numerator), separate_time(denominator):
        case [(f, g)], [(p, q)]:
            return (f / p) * (g / q)
    return numerator / denominator
