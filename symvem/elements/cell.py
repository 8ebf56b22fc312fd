"""A polygon with symbolic vertices: its geometry, sums and integrals."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import sympy as sp

from symvem.algebra import VERTEX_X, VERTEX_Y, Expr, Program, Tensor, Wrap, n
from symvem.elements import calculus
from symvem.elements.calculus import barycentric, eta, monomials, x, xi, y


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


@dataclass
class Edge:
    """The edge in a boundary integral."""

    index: Expr
    length: Expr
    normal: sp.Matrix
    _traces: dict[sp.Symbol, Cyclic] = field(default_factory=dict)

    def trace(self, v: Cyclic) -> Expr:
        """The polynomial along this edge through v's values at its nodes."""
        symbol = sp.Symbol(f"trace{len(self._traces)}")
        self._traces[symbol] = v
        return symbol


class Cell:
    """A counter-clockwise polygon, in coordinates centred on its centroid.

    Each edge holds `order` nodes, its first vertex among them, and as many segments between
    nodes. At order 1 the nodes are the vertices and the segments are the edges.

    `layout` says how the cell is cut into triangular pieces: it is a "triangle" itself, a "fan"
    round its vertex average, or "split" as the caller says.
    """

    position = sp.Matrix([x, y])
    local_position = sp.Matrix([xi, eta])
    barycentric = barycentric

    def __init__(self, program: Program, order: int, layout: str) -> None:
        self.program, self.order, self.layout = program, order, layout
        self.node_count = n * order
        self.piece_count = sp.S.One if layout == "triangle" else n
        self.piece = program.index(self.piece_count)

        # Differences come first, or a cell far from the origin would lose its digits.
        offset_x = self._vertex_values("offset_x", lambda i: VERTEX_X[i] - VERTEX_X[0])
        offset_y = self._vertex_values("offset_y", lambda i: VERTEX_Y[i] - VERTEX_Y[0])
        self.area = program.let("area", self._fan_integral(1, offset_x, offset_y))
        shift_x = program.let("shift_x", self._fan_integral(x, offset_x, offset_y) / self.area)
        shift_y = program.let("shift_y", self._fan_integral(y, offset_x, offset_y) / self.area)
        self.centroid = sp.Matrix([VERTEX_X[0] + shift_x, VERTEX_Y[0] + shift_y])
        self._x = self._vertex_values("centred_x", lambda i: offset_x[i] - shift_x)
        self._y = self._vertex_values("centred_y", lambda i: offset_y[i] - shift_y)

        # Gram-Schmidt makes 1, xi and eta orthonormal, which keeps thin cells well conditioned.
        variance = program.let("variance_x", self._fan_integral(x**2, self._x, self._y) / self.area)
        slope = program.let(
            "slope", self._fan_integral(x * y, self._x, self._y) / self.area / variance
        )
        across = self._vertex_values("across", lambda i: self._y[i] - slope * self._x[i])
        spread_x = program.let("spread_x", sp.sqrt(variance))
        spread_y = program.let(
            "spread_y", sp.sqrt(self._fan_integral(y**2, self._x, across) / self.area)
        )
        self.axes = sp.Matrix([[spread_x, 0], [slope * spread_x, spread_y]])
        self.inverse_axes = sp.Matrix([[1 / spread_x, 0], [-slope / spread_y, 1 / spread_y]])
        self.vertex_xi = self._vertex_values("vertex_xi", lambda i: self._x[i] / spread_x)
        self.vertex_eta = self._vertex_values("vertex_eta", lambda i: across[i] / spread_y)

        wrapped = [Cyclic(program, n, tensor.__getitem__) for tensor in (VERTEX_X, VERTEX_Y)]
        self._dx = self._vertex_values("edge_x", lambda e: wrapped[0][e + 1] - wrapped[0][e])
        self._dy = self._vertex_values("edge_y", lambda e: wrapped[1][e + 1] - wrapped[1][e])
        self._length = self._vertex_values(
            "edge_length", lambda e: sp.sqrt(self._dx[e] ** 2 + self._dy[e] ** 2)
        )
        self.perimeter = program.let("perimeter", program.sum(n, lambda e: self._length[e]))

    def monomials(self, degree: int) -> tuple[Expr, ...]:
        """A basis of the polynomials: 1 first, then powers of the position along its own axes."""
        return monomials(degree)

    def gradient(self, polynomial: Expr) -> sp.Matrix:
        local = sp.Matrix([self.in_local_axes(polynomial)]).jacobian(self.local_position)
        return (local * self.inverse_axes).T

    def laplacian(self, polynomial: Expr) -> Expr:
        return sum(self.gradient(part)[k] for k, part in enumerate(self.gradient(polynomial)))

    def sum(self, term: Callable[[Expr], Any]) -> Any:
        """The sum of `term(i)`, a scalar or a matrix, over the nodes or over the segments."""
        return self._sum_of(self.node_count, term)

    def at_node(self, polynomial: Any, i: Expr) -> Any:
        """A polynomial in the position, or a matrix of them, at node i."""
        node_xi, node_eta = self._nodes
        return self.in_local_axes(polynomial).xreplace({xi: node_xi[i], eta: node_eta[i]})

    def segment_length(self, i: Expr) -> Expr:
        return self._segments[0][i]

    def segment_normal(self, i: Expr) -> sp.Matrix:
        """The outward unit normal of the segment from node i to the next."""
        return sp.Matrix([self._segments[1][i], self._segments[2][i]])

    def edge(self, e: Expr) -> Edge:
        length = self._length[e]
        return Edge(e, length, sp.Matrix([self._dy[e], -self._dx[e]]) / length)

    def boundary_integral(self, integrand: Callable[[Edge], Any]) -> Any:
        """The exact integral of a polynomial in the position and in `edge.trace(v)`."""

        def along(e: Expr) -> Any:
            edge = self.edge(e)
            value = sp.sympify(integrand(edge), strict=True)
            if value.is_Matrix:
                return value.applyfunc(lambda entry: edge.length * self._edge_mean(entry, edge))
            return edge.length * self._edge_mean(value, edge)

        return self._sum_of(n, along)

    def integral(self, polynomial: Expr) -> Expr:
        """The exact integral over the cell of a polynomial in the position."""
        return self._fan_integral(
            sp.sympify(polynomial).xreplace(
                dict(zip((xi, eta), self.inverse_axes * self.position, strict=True))
            ),
            self._x,
            self._y,
        )

    def in_local_axes(self, polynomial: Any) -> Any:
        rotated = dict(zip((x, y), self.axes * self.local_position, strict=True))
        return sp.sympify(polynomial, strict=True).xreplace(rotated)

    def at_piece_corners(self, v: Any, piece: Expr = None) -> list[Expr]:
        """v at a piece's corners. An inner corner averages the vertices as its position does."""
        piece = self.piece if piece is None else piece
        if self.layout == "triangle":
            return [v[corner] for corner in range(3)]
        if self.layout == "fan":
            return [self.program.sum(n, lambda i: v[i]) / n, v[piece], v[piece + 1]]
        weights = self._piece_weights
        return [self.program.sum(n, lambda i, c=c: weights[piece, c, i] * v[i]) for c in range(3)]

    def along_edge(self, e: Expr, s: Expr) -> dict[Expr, Expr]:
        """The substitution that puts xi and eta at the fraction s of edge e."""
        return {
            xi: (1 - s) * self.vertex_xi[e] + s * self.vertex_xi[e + 1],
            eta: (1 - s) * self.vertex_eta[e] + s * self.vertex_eta[e + 1],
        }

    def _edge_mean(self, integrand: Expr, edge: Edge) -> Expr:
        integrand = self.in_local_axes(integrand)
        degrees = {xi: 1, eta: 1} | dict.fromkeys(edge._traces, self.order)
        points = max(self.order + 1, calculus.degree_of(integrand, degrees) // 2 + 2)
        terms = []
        for s, weight in calculus.lobatto(points):
            shares = calculus.lagrange(calculus.lobatto(self.order + 1), s)
            traces = {
                symbol: sum(
                    share * v[edge.index * self.order + k] for k, share in enumerate(shares)
                )
                for symbol, v in edge._traces.items()
            }
            terms.append(weight * integrand.xreplace(self.along_edge(edge.index, s) | traces))
        return sp.Add(*terms)

    def _fan_integral(self, polynomial: Expr, xs: Cyclic, ys: Cyclic) -> Expr:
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

    def _sum_of(self, extent: Expr, term: Callable[[Expr], Any]) -> Any:
        index = self.program.index(extent)
        value = sp.sympify(term(index), strict=True)

        def total(entry: Expr) -> Expr:
            return self.program.sum(extent, lambda i: entry.xreplace({index: i}))

        return value.applyfunc(total) if value.is_Matrix else total(value)

    def _vertex_values(self, name: str, entry: Callable[[Expr], Expr]) -> Cyclic:
        return Cyclic(self.program, n, self.program.define(name, (n,), entry).__getitem__)

    def _node_values(self, name: str, entry: Callable[[Expr, Expr], Expr]) -> Cyclic:
        """Values for node k of edge e, numbered round the boundary."""
        values = self.program.define(name, (n, self.order), entry)
        return Cyclic(self.program, self.node_count, values.flat)

    @cached_property
    def _fractions(self) -> Tensor:
        points = [s for s, _ in calculus.lobatto(self.order + 1)]
        return self.program.table("node_fraction", points)

    @cached_property
    def _nodes(self) -> tuple[Cyclic, Cyclic]:
        if self.order == 1:
            return self.vertex_xi, self.vertex_eta
        fractions = self._fractions
        return (
            self._node_values("node_xi", lambda e, k: self.along_edge(e, fractions[k])[xi]),
            self._node_values("node_eta", lambda e, k: self.along_edge(e, fractions[k])[eta]),
        )

    @cached_property
    def _segments(self) -> tuple[Cyclic, Cyclic, Cyclic]:
        s, length = self._fractions, self._length
        return (
            self._node_values("segment_length", lambda e, k: length[e] * (s[k + 1] - s[k])),
            self._node_values("normal_x", lambda e, _: self._dy[e] / length[e]),
            self._node_values("normal_y", lambda e, _: -self._dx[e] / length[e]),
        )

    @cached_property
    def _piece_weights(self) -> Tensor:
        return self.program.input("piece_weights", (n, 3, n))
