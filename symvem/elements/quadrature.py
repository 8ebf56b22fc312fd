"""Quadrature on a cell's pieces, and the moments of weights against monomials."""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from symvem.algebra import Expr, Tensor
from symvem.elements import calculus
from symvem.elements.calculus import eta, monomials, xi
from symvem.elements.cell import Cell

# A number for the whole cell, or a function of the piece and of the point in it.
Weight = Expr | Callable[[Expr, Expr], Expr]


def value_of(weight: Weight, piece: Expr, point: Expr) -> Expr:
    return weight if is_uniform(weight) else weight(piece, point)


def is_uniform(weight: Weight) -> bool:
    return isinstance(weight, int | sp.Basic)


def times(*weights: Weight) -> Weight:
    if all(map(is_uniform, weights)):
        return sp.Mul(*weights)
    return lambda piece, point: sp.Mul(*(value_of(w, piece, point) for w in weights))


class Quadrature:
    """Points inside the cell with positive weights, exact to degree 2 points_per_axis - 1."""

    def __init__(self, cell: Cell, points_per_axis: int) -> None:
        self.cell, program = cell, cell.program
        rule = calculus.triangle_rule(points_per_axis)
        self.shape = (cell.piece_count, len(rule))
        self.barycentric = program.table("rule_point", [point for point, _ in rule])
        weights = program.table("rule_weight", [weight for _, weight in rule])

        pieces = (cell.piece_count,)
        a = program.define("piece_xi", pieces, lambda t: cell.at_piece_corners(cell.vertex_xi, t))
        b = program.define("piece_eta", pieces, lambda t: cell.at_piece_corners(cell.vertex_eta, t))

        def area(t: Expr) -> Expr:
            sides = sp.Matrix([[c[k, t] - c[0, t] for k in (1, 2)] for c in (a, b)])
            return cell.axes.det() * (sides[0] * sides[3] - sides[1] * sides[2]) / 2

        def between(corners: Tensor) -> Callable[[Expr, Expr], Expr]:
            return lambda t, g: sum(self.barycentric[g, c] * corners[c, t] for c in range(3))

        self.piece_area = program.define("piece_area", pieces, area)
        self._xi = program.define("point_xi", self.shape, between(a))
        self._eta = program.define("point_eta", self.shape, between(b))
        self._weights = weights

    def weight(self, piece: Expr, point: Expr) -> Expr:
        return self.piece_area[piece] * self._weights[point]

    def at(self, polynomial: Expr, piece: Expr, point: Expr) -> Expr:
        place = {xi: self._xi[piece, point], eta: self._eta[piece, point]}
        return self.cell.in_local_axes(polynomial).xreplace(place)

    def integral(self, weight: Weight) -> Expr:
        if is_uniform(weight):
            return weight * self.cell.area
        return self.cell.program.sum(self.shape, lambda t, g: self.weight(t, g) * weight(t, g))

    def sample(self, function: str, time: str = "time") -> Weight:
        """One of the caller's functions, at the points."""
        values = self.cell.program.sample(function, *self.positions, time)
        return lambda piece, point: values[piece, point]

    def moments(self, weight: Weight, degree: int) -> Tensor:
        """The integrals of the weight times each monomial."""
        program, cell = self.cell.program, self.cell
        if is_uniform(weight):
            means = [self.mean(monomial) for monomial in monomials(degree)]
            return program.define("moments", (), lambda: [weight * cell.area * m for m in means])

        def terms(t: Expr, g: Expr) -> list[Expr]:
            return [weighted[t, g] * self.at(monomial, t, g) for monomial in monomials(degree)]

        weighted = program.define("weighted", self.shape, times(self.weight, weight))
        return program.sums("moments", self.shape, terms)

    def mean(self, monomial: Expr) -> Expr:
        """The mean over the cell of a monomial of degree up to twice the order."""
        if calculus.degree_of(monomial) <= 2:
            # The cell's axes were chosen to make these so.
            return sp.Integer(int(monomial in (1, xi**2, eta**2)))
        return self._means[monomials(2 * self.cell.order).index(monomial)]

    @cached_property
    def positions(self) -> tuple[Tensor, Tensor]:
        cell = self.cell

        def coordinate(k: int) -> Tensor:
            return cell.program.define(
                f"point_{'xy'[k]}",
                self.shape,
                lambda t, g: cell.centroid[k] + self.at(cell.position[k], t, g),
            )

        return coordinate(0), coordinate(1)

    @cached_property
    def _means(self) -> Tensor:
        return self.moments(lambda *_: 1 / self.cell.area, 2 * self.cell.order)
