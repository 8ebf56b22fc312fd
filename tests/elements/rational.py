"""The order-1 method on one polygon in exact arithmetic, sharing no code with the derivation.

It works in plain x and y. Edge lengths must be rational.
"""

from itertools import pairwise

import sympy as sp

x, y, s = sp.symbols("x y s")
LINEARS = sp.Matrix([[1, x, y]])


def edges(vertices):
    return list(pairwise([*vertices, vertices[0]]))


def at(value, point):
    return value.xreplace({x: point[0], y: point[1]})


def mean_along(value, a, b):
    return sp.Poly(at(value, a + s * (b - a)), s).integrate().eval(1)


def integral(value, vertices):
    """By Green's theorem, ∫ f = ∮ F dy where ∂F/∂x = f."""
    primitive = sp.Poly(value, x, y).integrate(x).as_expr()
    return sum(mean_along(primitive, a, b) * (b - a)[1] for a, b in edges(vertices))


def linear_gram(vertices):
    return (LINEARS.T * LINEARS).applyfunc(lambda entry: integral(entry, vertices))


def linears_at(vertices):
    return sp.Matrix([[1, *vertex] for vertex in vertices])


class Polygon:
    def __init__(self, vertices):
        self.vertices = [sp.Matrix(vertex).applyfunc(sp.Rational) for vertex in vertices]
        self.n, self.edges = len(vertices), edges(self.vertices)
        self.area = integral(sp.S.One, self.vertices)
        self.lengths = [(b - a).norm() for a, b in self.edges]
        assert all(length.is_Rational for length in self.lengths)
        self.normals = [sp.Matrix([(b - a)[1], (a - b)[0]]).normalized() for a, b in self.edges]

    def elliptic(self):
        """The coefficients of 1, x and y, one column for each vertex."""
        halves = [e * normal / 2 for e, normal in zip(self.lengths, self.normals, strict=True)]
        slopes = sp.Matrix.hstack(*(halves[i - 1] + halves[i] for i in range(self.n))) / self.area
        average = sum(self.vertices, sp.zeros(2, 1)) / self.n
        return (sp.ones(1, self.n) / self.n - average.T * slopes).col_join(slopes)

    def least_squares(self):
        values = linears_at(self.vertices)
        return (values.T * values).solve(values.T)

    def nodal_product(self, coefficients):
        missed = sp.eye(self.n) - linears_at(self.vertices) * coefficients
        consistent = coefficients.T * linear_gram(self.vertices) * coefficients
        return consistent + self.area / self.n * missed.T * missed

    def fan(self):
        """For each triangle, its corners as combinations of the vertices."""
        rows = [sp.eye(self.n).row(i) for i in range(self.n)]
        return [sp.Matrix.vstack(sp.ones(1, self.n) / self.n, a, b) for a, b in edges(rows)]

    def galerkin_product(self, pieces):
        total = sp.zeros(self.n)
        for weights in pieces:
            corners = [sp.Matrix.hstack(*self.vertices) * weights.row(c).T for c in range(3)]
            coefficients = linears_at(corners).solve(weights)
            total += coefficients.T * linear_gram(corners) * coefficients
        return total

    def projection(self, potentials):
        """The L² projection of each basis field onto the gradients of these polynomials."""
        fields = sp.Matrix(potentials).jacobian([x, y]).T
        gram = (fields.T * fields).applyfunc(lambda entry: integral(entry, self.vertices))
        means = [integral(q, self.vertices) / self.area for q in potentials]
        moments = [
            [mean_along(q, a, b) - mean for a, b in self.edges]
            for q, mean in zip(potentials, means, strict=True)
        ]
        return fields * gram.solve(sp.Matrix(moments))

    def constant_projection(self):
        return self.projection([x, y])

    def raviart_thomas_projection(self):
        return self.projection([x, y, x**2 + y**2])

    def edge_product(self):
        mean, lengths = self.constant_projection(), sp.diag(*self.lengths)
        missed = lengths.inv() - sp.Matrix.hstack(*self.normals).T * mean
        return self.area * (mean.T * mean + missed.T * lengths * missed / sum(self.lengths))

    def induction(self, velocity):
        """u × Π_RT B at each vertex."""
        field = self.raviart_thomas_projection()
        crossed = velocity[0] * field.row(1) - velocity[1] * field.row(0)
        return sp.Matrix.vstack(*(at(crossed, vertex) for vertex in self.vertices))
