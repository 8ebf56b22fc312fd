"""Vectors with three components, and their calculus in the plane and round an axis.

Nothing depends on the third direction. In the plane it is z. Round an axis, x is the radius, y runs
along the axis, and the third direction is φ, which points into the page.
"""

from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from symvem.forms.jets import ALONG_SIDE, NORMAL, SPACING, Fields, Solution, substituted
from symvem.forms.strong import Equation
from symvem.forms.weak import Row, integrand
from symvem.formulas.symbols import t, x

_ZERO = sp.S.Zero
_NEAR_AXIS = sp.Float(1e-12)


@dataclass(frozen=True)
class Vector:
    """In a right-handed frame, whose `z` points out of the page."""

    x: sp.Expr = _ZERO
    y: sp.Expr = _ZERO
    z: sp.Expr = _ZERO

    def __add__(self, other: "Vector") -> "Vector":
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Vector") -> "Vector":
        return self + -other

    def __neg__(self) -> "Vector":
        return self * -1

    def __mul__(self, factor: sp.Expr | float) -> "Vector":
        return Vector(factor * self.x, factor * self.y, factor * self.z)

    def __bool__(self) -> bool:
        return self != Vector()

    @property
    def parts(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        return self.x, self.y, self.z

    @property
    def in_plane(self) -> "Vector":
        return Vector(self.x, self.y)

    @property
    def out_of_plane(self) -> "Vector":
        return Vector(z=self.z)


def dot(a: Vector, b: Vector) -> sp.Expr:
    return a.x * b.x + a.y * b.y + a.z * b.z


def cross(a: Vector, b: Vector) -> Vector:
    if isinstance(a, sp.Expr):  # a law that is being printed, with a letter for each vector
        return sp.Function("cross")(a, b)
    return Vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


OUTWARD = Vector(*NORMAL)
TANGENT = Vector(-NORMAL[1], NORMAL[0])  # of a side, with the domain on its left


class Law(NamedTuple):
    """source + curl(field) = 0."""

    source: Vector
    field: Vector

    def printed(self) -> sp.Basic:
        """For a law that was given a letter in the place of each vector."""
        return sp.Eq(sp.Function("rot")(self.field), -self.source, evaluate=False)


def over_radius(name: str, is_axisymmetric: bool, power: int = 1) -> str:
    """The symbol of an unknown that is a quantity over a power of r."""
    return f"{name}_over_r{power if power > 1 else ''}" if is_axisymmetric else name


@dataclass(frozen=True)
class Geometry:
    """Round an axis, the unknown for a third component is that component over r, which is smooth.

    Laws are tested without the weight r. So nothing divides by r, and a field that is a polynomial
    below the order is exact, on the axis too.
    """

    fields: Fields
    is_axisymmetric: bool

    @property
    def turn(self) -> int:
        """The third direction against `z`."""
        return -1 if self.is_axisymmetric else 1

    @property
    def radius(self) -> sp.Expr:
        return x if self.is_axisymmetric else sp.S.One

    @property
    def volume(self) -> sp.Expr:
        """What a unit of area stands for: the length of a conductor through a point."""
        return 2 * sp.pi * x if self.is_axisymmetric else sp.S.One

    @property
    def third_name(self) -> str:
        return "phi" if self.is_axisymmetric else "z"

    def third(self, vector: Vector) -> sp.Expr:
        return self.turn * vector.z

    def along_third(self, component: sp.Expr) -> Vector:
        return Vector(z=self.turn * component)

    def vector_of(self, unknown: str) -> Vector:
        """The vector along the third direction that a field stands for."""
        return self.along_third(self.radius * self.fields.or_zero(unknown))

    def at(self, vector: Vector, solution: Solution, *, at_tips: bool = False) -> Vector:
        """The vector for fields that are given in x, y and t."""
        return Vector(*(self.fields.at(part, solution, at_tips=at_tips) for part in vector.parts))

    def dt(self, vector: Vector) -> Vector:
        return Vector(*(self.fields.d(part, t) for part in vector.parts))

    def grad(self, scalar: sp.Expr) -> Vector:
        return Vector(*self.fields.grad(scalar))

    def curl(self, vector: Vector) -> Vector:
        along_x, along_y = self.fields.grad(vector.z)
        if self.is_axisymmetric:
            along_x += self.divided(vector.z, 1)
        return Vector(along_y, -along_x, self.fields.div((vector.y, -vector.x)))

    def curvature(self, vector: Vector) -> Vector:
        """(V·∇)V, for the third component of V: a ring pulls towards its axis."""
        return Vector(-self.divided(vector.z**2, 1)) if self.is_axisymmetric else Vector()

    def equation(self, law: Law) -> Equation:
        """The third component of a law."""
        return Equation(self.third(law.source), (-self.turn * law.field.y, self.turn * law.field.x))

    def with_skew_transport(
        self, equation: Equation, carrier: Vector, unknown: str, weight: sp.Expr
    ) -> Equation:
        """Move `weight` times the transport of a field from the flux to the source.

        With half of it in each, transport neither makes nor takes energy at any point.
        """
        flow, value = carrier * (weight * self.radius), self.fields[unknown]
        flux = equation.flux[0] + flow.x * value, equation.flux[1] + flow.y * value
        return Equation(equation.source + dot(flow, self.grad(value)), flux)

    def across_side(self, potential: str) -> sp.Expr:
        """The outward part of the curl of a field's vector, which its trace gives exactly."""
        if potential not in self.fields.names:
            return _ZERO
        slope = self.fields[self.fields.jet(potential, ALONG_SIDE)]
        if not self.is_axisymmetric:
            return slope
        return -x * slope - 2 * self.fields[potential] * TANGENT.x

    def on_axis(self, equation: Equation | None) -> Row:
        """Without the weight r a flux does not vanish on the axis, so its term there stays."""
        flux = equation.flux[0] if equation else _ZERO
        there = substituted(flux, {x: _ZERO})
        if there.has(sp.nan, sp.zoo):  # 0/0 in a source, whose digits cancel on the way there
            there = substituted(flux, {x: SPACING / 1000})
        return integrand(there)

    def divided(self, value: sp.Expr, power: int) -> sp.Expr:
        """Over a power of r, term by term so that a factor r cancels."""
        if not self.is_axisymmetric:
            return value
        if isinstance(value, sp.Piecewise):
            return value.func(*((self.divided(part, power), test) for part, test in value.args))
        return sp.Add(*(term / x**power for term in sp.Add.make_args(value)))

    def off_axis(self, value: sp.Expr) -> sp.Expr:
        """The same, but with its limit where it is 0/0 on the axis."""
        if not self.is_axisymmetric:
            return value
        return substituted(value, {x: sp.Max(x, _NEAR_AXIS, evaluate=False)})
