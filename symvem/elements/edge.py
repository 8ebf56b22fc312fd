"""The edge space, which holds B, and its projections.

The unknowns are, in order: the outward flux through each boundary segment; the inner nodal
unknowns of the stream function that is zero at the first vertex; and the moments of div B against
m - mean m, for the monomials m from degree 1 to order - 1. So rot and div are incidence matrices
at every order. The work is done along the cell's own axes, where fluxes are the same.
"""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symvem.algebra import Delta, Expr, Tensor, Wrap, n
from symvem.elements import calculus
from symvem.elements.calculus import degree_of, eta, monomials, xi
from symvem.elements.cell import Cell
from symvem.elements.nodal import nodal_size, plain_means
from symvem.elements.polynomials import Polynomials, gram
from symvem.elements.quadrature import Quadrature

Vector = tuple[Polynomials, Polynomials]


def edge_size(cell: Cell) -> Expr:
    return nodal_size(cell) + len(monomials(cell.order - 1)) - 1


@dataclass(frozen=True)
class EdgeFields:
    """Fields of the edge space, one for each column, each given by its unknowns."""

    columns: Expr
    flux: Callable[[Expr, Expr], Expr]
    inner: Callable[[int, Expr], Expr]
    solenoidal: bool = False

    @classmethod
    def basis(cls, cell: Cell) -> "EdgeFields":
        return cls(edge_size(cell), Delta, lambda m, j: Delta(cell.node_count + m, j))

    @classmethod
    def given(cls, cell: Cell, values: Tensor) -> "EdgeFields":
        return cls(1, lambda i, _: values[i], lambda m, _: values[cell.node_count + m])

    @classmethod
    def rot_of_nodal_basis(cls, cell: Cell) -> "EdgeFields":
        return cls(
            nodal_size(cell),
            lambda i, j: Delta(Wrap(i + 1, cell.node_count), j) - Delta(i, j),
            lambda m, j: Delta(cell.node_count + m, j) - Delta(0, j),
            solenoidal=True,
        )


def project(rule: Quadrature, B: EdgeFields) -> Vector:
    """The L² projection onto vector polynomials of degree order - 1."""
    cell, program, degree = rule.cell, rule.cell.program, rule.cell.order - 1
    gradients, swirls = _against_gradients(rule, B), _against_swirls(rule, B)

    def local_moment(axis: int, monomial: Expr, j: Expr) -> Expr:
        # Any polynomial field is the gradient of one polynomial plus (-eta, xi) times another.
        potential = cell.local_position[axis] * monomial
        scale = degree_of(potential)
        swirl = sp.expand((axis * monomial - potential.diff(eta) / scale) / xi)
        factors = calculus.coefficients(swirl, degree - 1)
        return gradients[monomials(cell.order).index(potential), j] / scale + sum(
            factor * swirls[m, j] for m, factor in enumerate(factors)
        )

    pairs = gram(rule, 1, degree, degree)

    def component(axis: int) -> Polynomials:
        moments = program.define(
            "edge_moments",
            (B.columns,),
            lambda j: [
                sum(cell.axes[axis, k] * local_moment(k, q, j) for k in range(2))
                for q in monomials(degree)
            ],
        )
        return Polynomials(rule, degree, program.solve(f"B_{'xy'[axis]}", pairs, moments))

    return component(0), component(1)


def raviart_thomas(cell: Cell, B: EdgeFields, mean: Vector) -> Callable[[Expr], sp.Matrix]:
    """At order 1, the L² projection onto RT0: the mean, plus a multiple of the position."""
    potential = cell.position.dot(cell.position) / 2  # its gradient is the position

    def dilation(j: Expr) -> Expr:
        boundary = cell.boundary_integral(lambda e: B.flux(e.index, j) / e.length * potential)
        divergence = 0 if B.solenoidal else cell.sum(lambda i: B.flux(i, j)) / cell.area
        return (boundary - divergence * second_moment) / (2 * second_moment)

    second_moment = cell.program.let("second_moment", cell.integral(potential))
    factor = cell.program.define("dilation", (B.columns,), dilation)
    return lambda j: sp.Matrix([part.expression(j) for part in mean]) + factor[j] * cell.position


def normal_residual(cell: Cell, B: EdgeFields, projection: Vector) -> Tensor:
    """The mean of (B - its projection)·n over each segment."""
    program, basis = cell.program, monomials(cell.order - 1)

    def means(i: Expr) -> list[Expr]:
        start, end = (cell.at_node(cell.local_position, k) for k in (i, i + 1))
        places = [
            (dict(zip((xi, eta), (1 - s) * start + s * end, strict=True)), weight)
            for s, weight in calculus.gauss((cell.order + 1) // 2)
        ]
        return [sum(weight * q.xreplace(place) for place, weight in places) for q in basis]

    def residual(i: Expr, j: Expr) -> Expr:
        def along_normal(m: Expr) -> Expr:
            parts = sp.Matrix([part.coefficients[m, j] for part in projection])
            return on_segment[m, i] * parts.dot(cell.segment_normal(i))

        return B.flux(i, j) / cell.segment_length(i) - program.sum(len(basis), along_normal)

    on_segment = program.define("segment_means", (cell.node_count,), means)
    return program.define("normal_residual", (cell.node_count, B.columns), residual)


def _against_gradients(rule: Quadrature, B: EdgeFields) -> Tensor:
    """∫ B·∇q = ∮ B·n q - ∫ q div B, for each monomial q up to the order."""
    cell, program, order = rule.cell, rule.cell.program, rule.cell.order
    nodes, basis, s = calculus.lobatto(order + 1), monomials(order), sp.Symbol("s")
    # B·n along an edge is the slope of the running flux, which steps up after each segment.
    slopes = [shape.diff(s) for shape in calculus.lagrange(nodes, s)]
    share = program.table(
        "segment_share",
        [[w * sp.Add(*slopes[k + 1 :]).subs(s, point) for point, w in nodes] for k in range(order)],
    )
    at_nodes = program.define(
        "monomials_at_nodes", (cell.node_count,), lambda i: [cell.at_node(q, i) for q in basis]
    )
    weights = program.define(
        "flux_weights",
        (len(basis), n, order),
        lambda q, e, k: sum(
            share[k, p] * at_nodes[q, Wrap(e * order + p, cell.node_count)]
            for p in range(order + 1)
        ),
    )
    inside = None if B.solenoidal else _divergence_against_monomials(rule, B)
    return program.define(
        "against_gradients",
        (len(basis), B.columns),
        lambda q, j: (
            program.sum((n, order), lambda e, k: weights[q, e, k] * B.flux(e * order + k, j))
            - (inside[q, j] if inside else 0)
        ),
    )


def _divergence_against_monomials(rule: Quadrature, B: EdgeFields) -> Tensor:
    cell, program, degree = rule.cell, rule.cell.program, rule.cell.order - 1
    first = len(monomials(degree - 1))

    def known(j: Expr) -> list[Expr]:
        net = cell.sum(lambda i: B.flux(i, j))
        higher = enumerate(monomials(degree)[1:], first)
        return [net, *(B.inner(m, j) + rule.mean(q) * net for m, q in higher)]

    moments = program.define("divergence_moments", (B.columns,), known)
    divergence = program.solve("divergence", gram(rule, 1, degree, degree), moments)
    pairs = gram(rule, 1, degree + 1, degree)
    return program.define(
        "divergence_tested",
        (pairs.shape[0], B.columns),
        lambda q, j: program.sum(pairs.shape[1], lambda m: pairs[q, m] * divergence[m, j]),
    )


def swirl_circulation(cell: Cell, e: Expr) -> Expr:
    """(-eta, xi)·t ds along edge e, where it is constant."""
    a, b = cell.vertex_xi, cell.vertex_eta
    return a[e] * b[e + 1] - a[e + 1] * b[e]


def _against_swirls(rule: Quadrature, B: EdgeFields) -> Tensor:
    """∫ B·w = ∫ a rot w - ∮ a w·t, for w = (-eta, xi) m and the stream function a."""
    cell, program, order = rule.cell, rule.cell.program, rule.cell.order
    basis = monomials(order - 2)
    stream = program.define(
        "running_flux",
        (cell.node_count + 1, B.columns),
        lambda i, j: program.sum(i, lambda before: B.flux(before, j)),
    )

    def circulation(m: Expr, e: Expr, j: Expr) -> Expr:
        return swirl_circulation(cell, e) * sum(
            weight * stream[e * order + p, j] * m.xreplace(cell.along_edge(e, s))
            for p, (s, weight) in enumerate(calculus.lobatto(order + 1))
        )

    def moments(j: Expr) -> list[Expr]:
        means = plain_means(rule, [B.inner(m, j) for m in range(len(basis))])
        return [
            (degree_of(m) + 2) * cell.area / cell.axes.det() * mean
            - program.sum(n, lambda e, m=m: circulation(m, e, j))
            for m, mean in zip(basis, means, strict=True)
        ]

    return program.define("against_swirls", (B.columns,), moments)
