"""The shape of a cell with straight edges: its measures, its own axes, and places on and in it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import sympy as sp

from symvem.algebra import VERTEX_X, VERTEX_Y, Expr, Program, Tensor, Wrap, n
from symvem.elements import calculus
from symvem.elements.calculus import barycentric, x, y

Points = tuple[Tensor, Tensor]  # xi and eta
Pair = tuple[Expr, Expr]


@dataclass(frozen=True)
class Cyclic:
    """Values round the boundary: index -1 is the last, and `size` is the first again."""

    program: Program
    size: Expr
    value: Callable[[Expr], Expr]

    def __getitem__(self, index: Expr) -> Expr:
        inside = self.program.extent(index) == self.size or index == 0
        return self.value(sp.sympify(index) if inside else Wrap(index, self.size))

    def __iter__(self) -> NoReturn:
        # Python would otherwise index round the cycle for ever.
        raise TypeError("the number of nodes is a symbol, so write cell.sum(lambda i: v[i])")


@dataclass(frozen=True)
class Track:
    """Places (e, g) at given fractions g of each edge e. Tangents are per unit of the fraction."""

    place: Callable[[Expr, Expr], Pair]  # along the cell's axes
    local_tangent: Callable[[Expr, Expr], Pair]
    tangent: Callable[[Expr, Expr], Pair]
    speed: Callable[[Expr, Expr], Expr]


@dataclass(frozen=True)
class Inside:
    """Quadrature points (piece, point) and their weights."""

    points: Points
    weight: Callable[[Expr, Expr], Expr]
    barycentric: Any = None  # only straight pieces have these two
    piece_area: Any = None


class Outline:
    """A counter-clockwise polygon.

    `layout` says how it is cut into triangular pieces: it is a "triangle" itself, a "fan" round
    its vertex average, or "split" as the caller says.
    """

    curved = False
    perimeter: Expr

    def __init__(self, program: Program, order: int, layout: str) -> None:
        self.program, self.order, self.layout = program, order, layout
        self.piece_count = sp.S.One if layout == "triangle" else n
        # Differences come first, or a cell far from the origin would lose its digits.
        self.vertex_xi, self.vertex_eta = self._find_axes(
            self._listed("offset_x", n, lambda i: VERTEX_X[i] - VERTEX_X[0]),
            self._listed("offset_y", n, lambda i: VERTEX_Y[i] - VERTEX_Y[0]),
        )
        self._dx, self._dy = self._chords()
        self._length = self._listed(
            "edge_length", n, lambda e: sp.sqrt(self._dx[e] ** 2 + self._dy[e] ** 2)
        )
        self.perimeter = program.let("perimeter", program.sum(n, lambda e: self._length[e]))
        program.shared = len(program.steps)

    def points_for(self, degree: int) -> int:
        """How many Lobatto points integrate this degree along an edge. The nodes come first."""
        return max(self.order + 1, degree // 2 + 2)

    def track(self, fractions: np.ndarray) -> Track:
        ends = (self.vertex_xi, self.vertex_eta)

        def place(e: Expr, g: Expr) -> Pair:
            s = self.program.table("fraction", fractions)[g]
            xi, eta = ((1 - s) * z[e] + s * z[e + 1] for z in ends)
            return xi, eta

        return Track(
            place,
            lambda e, _: (ends[0][e + 1] - ends[0][e], ends[1][e + 1] - ends[1][e]),
            lambda e, _: (self._dx[e], self._dy[e]),
            lambda e, _: self._length[e],
        )

    def inside(self, points_per_axis: int) -> Inside:
        """A collapsed Gauss rule on each piece, exact to degree 2 points_per_axis - 1."""
        program, pieces = self.program, (self.piece_count,)
        r, radial = calculus.gauss(points_per_axis, 1)
        s, along = calculus.gauss(points_per_axis)
        shares = [np.repeat(1 - r, len(s)), np.outer(r, 1 - s).ravel(), np.outer(r, s).ravel()]
        table = program.table("rule_point", np.transpose(shares))
        weights = program.table("rule_weight", np.outer(radial, along).ravel())
        a = program.define("piece_xi", pieces, lambda t: self.at_piece_corners(self.vertex_xi, t))
        b = program.define("piece_eta", pieces, lambda t: self.at_piece_corners(self.vertex_eta, t))

        def area(t: Expr) -> Expr:
            sides = [[c[k, t] - c[0, t] for k in (1, 2)] for c in (a, b)]
            return self.scale * (sides[0][0] * sides[1][1] - sides[0][1] * sides[1][0]) / 2

        def between(name: str, corners: Tensor) -> Tensor:
            return program.define(
                name,
                (*pieces, points_per_axis**2),
                lambda t, g: sum(table[g, c] * corners[c, t] for c in range(3)),
            )

        areas = program.define("piece_area", pieces, area)
        points = between("point_xi", a), between("point_eta", b)
        return Inside(points, lambda t, g: areas[t] * weights[g], table, areas)

    def at_piece_corners(self, v: Any, piece: Expr) -> list[Expr]:
        """v at a piece's corners. An inner corner averages the vertices as its position does."""
        if self.layout == "triangle":
            return [v[corner] for corner in range(3)]
        if self.layout == "fan":
            return [self.program.sum(n, lambda i: v[i]) / n, v[piece], v[piece + 1]]
        weights = self._piece_weights
        return [self.program.sum(n, lambda i, c=c: weights[piece, c, i] * v[i]) for c in range(3)]

    def integral(self, polynomial: Expr) -> Expr:
        """Of a polynomial in x and y, the position from the centroid."""
        return self._integral(polynomial, *self._centred)

    def _find_axes(self, offset_x: Cyclic, offset_y: Cyclic) -> tuple[Cyclic, Cyclic]:
        """From the places that `_integral` works with. Returns those along the axes."""
        program, integral, size = self.program, self._integral, offset_x.size
        self.area = program.let("area", integral(1, offset_x, offset_y))
        shift_x = program.let("shift_x", integral(x, offset_x, offset_y) / self.area)
        shift_y = program.let("shift_y", integral(y, offset_x, offset_y) / self.area)
        self.centroid = sp.Matrix([VERTEX_X[0] + shift_x, VERTEX_Y[0] + shift_y])
        self._shift = sp.Matrix([shift_x, shift_y])
        xs = self._listed("centred_x", size, lambda i: offset_x[i] - shift_x)
        ys = self._listed("centred_y", size, lambda i: offset_y[i] - shift_y)
        self._centred = xs, ys

        # Gram-Schmidt makes 1, xi and eta orthonormal, which keeps thin cells well conditioned.
        variance = program.let("variance_x", integral(x**2, xs, ys) / self.area)
        slope = program.let("slope", integral(x * y, xs, ys) / self.area / variance)
        across = self._listed("across", size, lambda i: ys[i] - slope * xs[i])
        spread_x = program.let("spread_x", sp.sqrt(variance))
        spread_y = program.let("spread_y", sp.sqrt(integral(y**2, xs, across) / self.area))
        self.axes = sp.Matrix([[spread_x, 0], [slope * spread_x, spread_y]])
        self.inverse_axes = sp.Matrix([[1 / spread_x, 0], [-slope / spread_y, 1 / spread_y]])
        self.scale = spread_x * spread_y  # of areas along the axes
        return (
            self._listed("local_xi", size, lambda i: xs[i] / spread_x),
            self._listed("local_eta", size, lambda i: across[i] / spread_y),
        )

    def _integral(self, polynomial: Expr, xs: Cyclic, ys: Cyclic) -> Expr:
        """Signed triangles from the origin to each edge add up to any simple polygon."""
        x0, y0, x1, y1 = sp.symbols("x0 y0 x1 y1")
        _, near, far = barycentric
        inside = {x: near * x0 + far * x1, y: near * y0 + far * y1}
        integral = (
            (x0 * y1 - x1 * y0) / 2 * calculus.triangle_mean(sp.S(polynomial).xreplace(inside))
        )
        return self.program.sum(
            n, lambda i: integral.xreplace({x0: xs[i], y0: ys[i], x1: xs[i + 1], y1: ys[i + 1]})
        )

    def _chords(self) -> tuple[Cyclic, Cyclic]:
        xs, ys = (Cyclic(self.program, n, tensor.__getitem__) for tensor in (VERTEX_X, VERTEX_Y))
        return (
            self._listed("edge_x", n, lambda e: xs[e + 1] - xs[e]),
            self._listed("edge_y", n, lambda e: ys[e + 1] - ys[e]),
        )

    def _listed(self, name: str, size: Expr, entry: Callable[[Expr], Expr]) -> Cyclic:
        return Cyclic(self.program, size, self.program.define(name, (size,), entry).__getitem__)

    @cached_property
    def _piece_weights(self) -> Tensor:
        return self.program.input("piece_weights", (n, 3, n))
