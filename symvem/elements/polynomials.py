"""Polynomials on a cell, one for each column of a local matrix, and their weighted products."""

from dataclasses import dataclass

import sympy as sp

from symvem.algebra import Expr, Tensor
from symvem.elements import calculus
from symvem.elements.calculus import barycentric, monomials
from symvem.elements.quadrature import Quadrature, Weight, is_uniform, value_of


def gram(rule: Quadrature, weight: Weight, row_degree: int, column_degree: int) -> Tensor:
    """The integrals of the weight times each pair of monomials."""
    program, degree = rule.cell.program, row_degree + column_degree
    moments, products = rule.moments(weight, degree), monomials(degree)
    places = [
        [products.index(row * column) for column in monomials(column_degree)]
        for row in monomials(row_degree)
    ]
    place = program.table("product_of", places)
    return program.define("gram", place.shape, lambda a, b: moments[place[a, b]])


@dataclass(frozen=True)
class Polynomials:
    """`coefficients[m, j]` multiplies monomial m in the polynomial of column j."""

    rule: Quadrature
    degree: int
    coefficients: Tensor

    @property
    def columns(self) -> Expr:
        return self.coefficients.shape[1]

    def expression(self, j: Expr) -> Expr:
        return sum(self.coefficients[m, j] * q for m, q in enumerate(monomials(self.degree)))

    def at(self, rule: Quadrature, piece: Expr, point: Expr, j: Expr) -> Expr:
        return rule.at(self.expression(j), piece, point)

    def combined(self, values: Tensor) -> "Polynomials":
        """The one column that sums these columns, weighted by `values`."""
        program, old = self.rule.cell.program, self.coefficients
        new = program.define(
            f"{old.name}_combined",
            (old.shape[0], 1),
            lambda m, _: program.sum(self.columns, lambda j: old[m, j] * values[j]),
        )
        return Polynomials(self.rule, self.degree, new)

    def derivative(self, axis: int) -> "Polynomials":
        cell = self.rule.cell

        def entries(j: Expr) -> list[Expr]:
            slopes = sp.Matrix([self.expression(j)]).jacobian(cell.local_position)
            return calculus.coefficients((slopes * cell.inverse_axes)[axis], self.degree - 1)

        slope = cell.program.define("derivative", (self.columns,), entries)
        return Polynomials(self.rule, self.degree - 1, slope)

    def product(self, other: "Polynomials", weight: Weight) -> Tensor:
        """The matrix of the integrals of weight · self[j] · other[k]."""
        program, mine, theirs = self.rule.cell.program, self.coefficients, other.coefficients
        pairs = gram(self.rule, weight, self.degree, other.degree)
        tested = program.define(
            f"{theirs.name}_tested",
            (mine.shape[0], other.columns),
            lambda a, k: program.sum(theirs.shape[0], lambda b: pairs[a, b] * theirs[b, k]),
        )
        return program.define(
            f"{mine.name}_product",
            (self.columns, other.columns),
            lambda j, k: program.sum(mine.shape[0], lambda a: mine[a, j] * tested[a, k]),
        )

    def integrals(self, weight: Weight) -> Tensor:
        """The vector of the integrals of weight · self[j]."""
        program, moments = self.rule.cell.program, self.rule.moments(weight, self.degree)
        return program.define(
            "integrals",
            (self.columns,),
            lambda j: program.sum(moments.shape, lambda m: self.coefficients[m, j] * moments[m]),
        )


@dataclass(frozen=True)
class PiecewiseLinears:
    """`corners[c, t, j]` is the value of column j at corner c of piece t.

    Corner values stay bounded on the sliver beside a tiny edge, where monomial coefficients do not.
    """

    rule: Quadrature
    corners: Tensor

    @property
    def columns(self) -> Expr:
        return self.corners.shape[2]

    def at(self, rule: Quadrature, piece: Expr, point: Expr, j: Expr) -> Expr:
        return sum(rule.barycentric[point, c] * self.corners[c, piece, j] for c in range(3))

    def combined(self, values: Tensor) -> "PiecewiseLinears":
        program, old = self.rule.cell.program, self.corners
        new = program.define(
            "combined",
            (*old.shape[:2], 1),
            lambda c, t, _: program.sum(self.columns, lambda j: old[c, t, j] * values[j]),
        )
        return PiecewiseLinears(self.rule, new)

    def product(self, other: "PiecewiseLinears", weight: Weight) -> Tensor:
        program, pieces = self.rule.cell.program, self.corners.shape[1]
        pairs = self._piece_moments(weight, [a * b for a in barycentric for b in barycentric])
        tested = program.define(
            "tested",
            (3, pieces, other.columns),
            lambda a, t, k: sum(pairs[3 * a + b, t] * other.corners[b, t, k] for b in range(3)),
        )
        return program.define(
            "product",
            (self.columns, other.columns),
            lambda j, k: program.sum(
                (3, pieces), lambda a, t: self.corners[a, t, j] * tested[a, t, k]
            ),
        )

    def integrals(self, weight: Weight) -> Tensor:
        program, moments = self.rule.cell.program, self._piece_moments(weight, list(barycentric))
        return program.define(
            "integrals",
            (self.columns,),
            lambda j: program.sum(
                moments.shape, lambda c, t: self.corners[c, t, j] * moments[c, t]
            ),
        )

    def _piece_moments(self, weight: Weight, polynomials: list[Expr]) -> Tensor:
        rule, program = self.rule, self.rule.cell.program

        def moment(polynomial: Expr, t: Expr) -> Expr:
            if is_uniform(weight):
                return weight * rule.piece_area[t] * calculus.triangle_mean(polynomial)

            def term(g: Expr) -> Expr:
                place = {symbol: rule.barycentric[g, c] for c, symbol in enumerate(barycentric)}
                return rule.weight(t, g) * value_of(weight, t, g) * polynomial.xreplace(place)

            return program.sum(rule.shape[1], term)

        return program.define(
            "piece_moments", rule.shape[:1], lambda t: [moment(q, t) for q in polynomials]
        )
