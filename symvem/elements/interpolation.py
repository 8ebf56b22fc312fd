"""A given function's inner unknowns, chosen so that interpolation commutes with rot and div."""

import sympy as sp

from symvem.algebra import Expr, Tensor, n
from symvem.elements import calculus
from symvem.elements.calculus import degree_of, eta, monomials, xi
from symvem.elements.cell import Cell
from symvem.elements.edge import swirl_circulation
from symvem.elements.nodal import weighted_means
from symvem.elements.quadrature import Quadrature


def nodal_moments(cell: Cell) -> Tensor:
    """The weighted means of the caller's function `scalar`."""
    rule = Quadrature(cell, cell.order + 2)
    moments = rule.moments(rule.sample("scalar"), cell.order - 2)
    means = [moments[m] / cell.area for m in range(moments.shape[0])]
    return cell.program.define("inner", (), lambda: weighted_means(rule, means))


def edge_moments(cell: Cell) -> Tensor:
    """The stream function's means and the divergence's moments, for the caller's `vector`."""
    program, order, rule = cell.program, cell.order, Quadrature(cell, cell.order + 2)
    boundary = _BoundaryFlux(cell)
    moments = [rule.moments(rule.sample(f"vector_{axis}"), order - 1) for axis in "xy"]

    def against(*field: Expr) -> Expr:
        """∫ B·w along the cell's axes, where B is mapped so as to keep its fluxes."""
        return sum(
            cell.inverse_axes[k, axis] * factor * moments[axis][m]
            for k, part in enumerate(field)
            for m, factor in enumerate(calculus.coefficients(part, order - 1))
            for axis in range(2)
        )

    def stream_mean(m: Expr) -> Expr:
        circulation = boundary.sum(
            lambda e, g: boundary.running[e, g] * swirl_circulation(cell, e) * m
        )
        area = cell.area / cell.axes.det()
        return (against(-eta * m, xi * m) + circulation) / (degree_of(m) + 2) / area

    def divergence_moment(m: Expr) -> Expr:
        outflow = boundary.sum(lambda e, g: boundary.density[e, g] * (m - rule.mean(m)))
        return outflow - against(m.diff(xi), m.diff(eta))

    streams = weighted_means(rule, [stream_mean(m) for m in monomials(order - 2)])
    divergences = [divergence_moment(m) for m in monomials(order - 1)[1:]]
    return program.define("inner", (), lambda: [*streams, *divergences])


class _BoundaryFlux:
    """The flux of `vector` at Gauss points on the edges, and its total since the first vertex."""

    def __init__(self, cell: Cell) -> None:
        self._cell, program = cell, cell.program
        rule, s = calculus.gauss(cell.order + 4), sp.Symbol("s")
        self._shape = (n, len(rule))
        self._points = program.table("gauss_point", [point for point, _ in rule])
        self._weights = program.table("gauss_weight", [weight for _, weight in rule])
        primitives = [sp.Poly(shape, s).integrate() for shape in calculus.lagrange(rule, s)]
        partial = program.table(
            "gauss_partial", [[p.eval(at) for p in primitives] for at, _ in rule]
        )

        def coordinate(k: int) -> Tensor:
            position = cell.centroid[k] + cell.in_local_axes(cell.position[k])
            return program.define(
                "gauss_position", self._shape, lambda e, g: self._at(position, e, g)
            )

        x, y = coordinate(0), coordinate(1)
        parts = [program.sample(f"vector_{axis}", x, y) for axis in "xy"]

        def density(e: Expr, g: Expr) -> Expr:
            edge = cell.edge(e)
            return edge.length * edge.normal.dot([part[e, g] for part in parts])

        self.density = program.define("flux_density", self._shape, density)
        self.running = program.define(
            "running_flux",
            self._shape,
            lambda e, g: (
                program.sum((e, len(rule)), lambda f, h: self._weights[h] * self.density[f, h])
                + program.sum(len(rule), lambda h: partial[g, h] * self.density[e, h])
            ),
        )

    def sum(self, term: Expr) -> Expr:
        return self._cell.program.sum(
            self._shape, lambda e, g: self._weights[g] * self._at(term(e, g), e, g)
        )

    def _at(self, polynomial: Expr, e: Expr, g: Expr) -> Expr:
        return polynomial.xreplace(self._cell.along_edge(e, self._points[g]))
