"""Monomials, exact integrals and quadrature rules on the unit interval and the unit triangle."""

from collections.abc import Mapping
from functools import cache

import sympy as sp
from sympy.integrals.quadrature import gauss_jacobi, gauss_legendre, gauss_lobatto

from symvem.algebra import Expr
from symvem.errors import InputError

# Position from the centroid: as it is, and along the cell's own axes, scaled by its spread.
x, y = sp.symbols("x y", real=True)
xi, eta = sp.symbols("xi eta", real=True)
barycentric = sp.symbols("lambda_0:3", real=True)

_DIGITS = 30
Rule = tuple[tuple[Expr, Expr], ...]  # points and weights, the weights summing to 1


@cache
def monomials(degree: int) -> tuple[Expr, ...]:
    """The monomials up to a degree. Those of a lower degree come first."""
    return tuple(xi ** (d - k) * eta**k for d in range(degree + 1) for k in range(d + 1))


def degree_of(polynomial: Expr, degrees: Mapping[Expr, int] | None = None) -> int:
    """A bound on the degree, found without expanding. `degrees` gives each variable's own."""
    degrees = degrees or dict.fromkeys((x, y, xi, eta), 1)
    polynomial = sp.sympify(polynomial, strict=True)
    if polynomial in degrees:
        return degrees[polynomial]
    if not polynomial.has(*degrees):
        return 0
    if polynomial.is_Add or polynomial.is_Mul:
        parts = [degree_of(argument, degrees) for argument in polynomial.args]
        return max(parts) if polynomial.is_Add else sum(parts)
    if polynomial.is_Pow and polynomial.exp.is_Integer and polynomial.exp > 0:
        return degree_of(polynomial.base, degrees) * int(polynomial.exp)
    raise InputError(f"An element formula must be polynomial in the position, unlike {polynomial}.")


def coefficients(polynomial: Expr, degree: int) -> list[Expr]:
    """The coefficients of `monomials(degree)`, by Taylor's formula, which expands nothing."""
    polynomial = sp.sympify(polynomial, strict=True)
    origin = {xi: sp.S.Zero, eta: sp.S.Zero}
    return [
        polynomial.diff(xi, d - k, eta, k).xreplace(origin) / sp.factorial(d - k) / sp.factorial(k)
        for d in range(degree + 1)
        for k in range(d + 1)
    ]


@cache
def triangle_mean(polynomial: Expr) -> Expr:
    """The exact mean over any triangle of a polynomial in its barycentric coordinates."""
    first, second, third = barycentric
    integrand = sp.Poly(sp.sympify(polynomial).subs(first, 1 - second - third), third, second)
    strip = sp.Poly(integrand.integrate(third).as_expr().subs(third, 1 - second), second)
    return sp.factor(2 * strip.integrate().eval(1))


@cache
def gauss(points: int) -> Rule:
    return _on_unit_interval(*gauss_legendre(points, _DIGITS))


@cache
def lobatto(points: int) -> Rule:
    (_, weight), *inner, _ = _on_unit_interval(*gauss_lobatto(points, _DIGITS))
    return ((sp.S.Zero, weight), *inner, (sp.S.One, weight))


@cache
def triangle_rule(points_per_axis: int) -> Rule:
    """A collapsed Gauss rule with barycentric points, exact to degree 2 points_per_axis - 1."""
    radial = _on_unit_interval(*gauss_jacobi(points_per_axis, 0, 1, _DIGITS))
    return tuple(
        ((1 - r, r * (1 - s), r * s), radial_weight * weight)
        for r, radial_weight in radial
        for s, weight in gauss(points_per_axis)
    )


def lagrange(rule: Rule, s: Expr) -> list[Expr]:
    """The Lagrange polynomials of a rule's points, at s."""
    points = [point for point, _ in rule]
    if s in points:
        return [sp.Integer(int(s == point)) for point in points]
    return [
        sp.Mul(*((s - other) / (point - other) for other in points if other != point))
        for point in points
    ]


def _on_unit_interval(points: list[Expr], weights: list[Expr]) -> Rule:
    total = sum(weights)
    return tuple(sorted(((p + 1) / 2, w / total) for p, w in zip(points, weights, strict=True)))
