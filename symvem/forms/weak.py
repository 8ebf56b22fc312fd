"""Weak forms: their stabilisation, their upwinding and their exact derivatives."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import sympy as sp

from symvem.forms.jets import NODAL, ONSET, SPACING, Fields, Jet, Pair, substituted
from symvem.forms.strong import Equation
from symvem.formulas.calculus import derivative
from symvem.formulas.symbols import Piecewise

MASS, STIFFNESS = "mass", "stiffness"
# A scheme that adds no energy without upwinding can wait for this many times the Péclet number.
LATE_ONSET = 20
_TINY = sp.Float(1e-290)

_slope = partial(derivative, at_tips=True)
_larger, _smaller = partial(sp.Max, evaluate=False), partial(sp.Min, evaluate=False)


@dataclass(frozen=True)
class Row:
    """Σ ∫ tests[op] op(v) + Σ mean(stable[kind, u]) S_kind(u, v), for each test function v."""

    tests: Mapping[str, sp.Expr] = field(default_factory=dict)
    stable: Mapping[tuple[str, Jet], sp.Expr] = field(default_factory=dict)

    def __add__(self, other: "Row") -> "Row":
        return Row(_added(self.tests, other.tests), _added(self.stable, other.stable))

    def __mul__(self, factor: sp.Expr) -> "Row":
        tests = {test: factor * formula for test, formula in self.tests.items()}
        return Row() + Row(tests, {key: factor * size for key, size in self.stable.items()})

    @property
    def formulas(self) -> list[sp.Expr]:
        return [*self.tests.values(), *self.stable.values()]


def integrand(formula: sp.Expr) -> Row:
    """The basis functions add up to 1, so the entries of this row add up to the integral."""
    return Row() + Row({"value": formula})


def consistent_row(equation: Equation) -> Row:
    """(source, v) + (flux, ∇v)."""
    return Row() + Row({"value": equation.source, "dx": equation.flux[0], "dy": equation.flux[1]})


def weak_row(equation: Equation, fields: Fields, tested: int | None = None) -> Row:
    """The consistent row, and a stabilisation for each product of the size of its terms.

    The projections cannot see all of a function. Each term that is like (u, v) or like (∇u, ∇v)
    gets that product's stabilisation, times the cell's mean of its coefficient.
    """
    source, flux = equation.source, equation.flux
    stable = {}
    for jet in {j._replace(operator="value") for j in fields.jets_in(*flux) if j.degree == 1}:
        stable[STIFFNESS, jet] = diffusivity(equation, fields, jet)
    for jet in fields.jets_in(source):
        if jet.operator == "value":
            factor = _slope(source, fields[jet])
            # A nonlinear reaction needs none, unless nothing else holds its field.
            is_alone = jet.field == tested and (STIFFNESS, jet) not in stable
            if jet.is_rate or fields.degree(factor) < 0 or is_alone:
                stable[MASS, jet] = factor
    # Only the nodal space has functions that its projections miss.
    is_tested = tested is None or fields.spaces[tested] == NODAL
    kept = (key for key in sorted(stable) if is_tested and fields.spaces[key[1].field] == NODAL)
    return consistent_row(equation) + Row({}, {key: stable[key] for key in kept})


def diffusivity(equation: Equation, fields: Fields, jet: Jet) -> sp.Expr:
    """Half the trace of the flux's derivative by a field's gradient."""
    slopes = (fields[jet._replace(operator=name)] for name in ("dx", "dy"))
    return sp.Add(*map(_slope, equation.flux, slopes)) / 2


def principal_diffusivities(equation: Equation, fields: Fields, tested: int) -> Pair:
    """The least and the greatest diffusivity of the equation's own field, over all directions."""
    (a, b), (c, d) = (
        [_slope(part, fields[Jet(tested, name)]) for name in ("dx", "dy")] for part in equation.flux
    )
    radius = sp.sqrt((a - d) ** 2 + (b + c) ** 2) / 2
    return (a + d) / 2 - radius, (a + d) / 2 + radius


def capacity(equation: Equation, fields: Fields, tested: int) -> sp.Expr:
    return _slope(equation.source, fields[Jet(tested, is_rate=True)])


def velocity(equation: Equation, fields: Fields, tested: int) -> Pair:
    """What carries the equation's own field: w, in the terms w·∇u and div(w u)."""
    gradient = [fields[Jet(tested, name)] for name in ("dx", "dy")]
    flat = dict.fromkeys(gradient, sp.S.Zero)

    def part(slope: sp.Symbol, flux: sp.Expr) -> sp.Expr:
        carried = _slope(equation.source, slope) - _slope(flux, fields[Jet(tested)])
        value = substituted(carried, flat)
        return sp.S.Zero if value.has(sp.nan, sp.zoo) else value

    return part(gradient[0], equation.flux[0]), part(gradient[1], equation.flux[1])


def speed(w: Sequence[sp.Expr]) -> sp.Expr:
    """|w|, with a slope at 0 too."""
    return sp.sqrt(sp.Add(*(part**2 for part in w), _TINY))


def strength(reach: sp.Expr, diffusion: sp.Expr, onset: sp.Expr = ONSET) -> sp.Expr:
    """It rises from 0 to 1 over one unit of the Péclet number reach / diffusion."""
    return _smaller(1, _larger(0, reach / (diffusion + sp.sqrt(_TINY) * 1e10) - onset))


def supg(
    equation: Equation,
    fields: Fields,
    tested: int,
    part: Equation | None = None,
    w: Pair | None = None,
) -> Row:
    """Streamline upwinding: test the equation against δ w·∇v too, and stiffen the stabilisation.

    Both vanish on the exact solution. They fade in where transport dominates diffusion. With
    `part`, the result is only what that part of the equation adds. By default w is all that
    carries the field.
    """
    w = w or velocity(equation, fields, tested)
    if w == (0, 0):
        return Row()
    diffusion, reach = diffusivity(equation, fields, Jet(tested)), speed(w) * SPACING
    # Either side of an equation may come first.
    leading = capacity(equation, fields, tested) if diffusion == 0 else diffusion
    sign = Piecewise((sp.S.NegativeOne, sp.Lt(leading, 0, evaluate=False)), (sp.S.One, sp.true))
    share = sign * strength(reach, sign * diffusion)
    delta = share * SPACING**2 / (2 * _larger(reach, 6 * sign * diffusion))
    weighted = delta * (part or equation).residual(fields)
    tests = {"dx": weighted * w[0], "dy": weighted * w[1]}
    return Row() + Row(tests, {} if part else {(STIFFNESS, Jet(tested)): share * reach / 2})


def slopes(formula: sp.Expr, fields: Fields, unknown: Container[int]) -> dict[Jet, sp.Expr]:
    """The derivatives by the `unknown` fields, and by their derivatives."""
    found = {j: _slope(formula, fields[j]) for j in fields.jets_in(formula) if j.field in unknown}
    return {jet: slope for jet, slope in found.items() if slope != 0}


def _added(a: Mapping, b: Mapping) -> dict:
    sums = {key: sp.S(a.get(key, 0)) + b.get(key, 0) for key in {**a, **b}}
    return {key: value for key, value in sums.items() if value != 0}
