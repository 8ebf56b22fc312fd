"""The built-in reconstructions and stabilisations. Users write their own in the same way."""

import sympy as sp

from symvem.algebra import Expr
from symvem.elements.cell import Cell, Cyclic
from symvem.elements.nodal import NodalFunction


def elliptic(cell: Cell, v: NodalFunction) -> Expr:
    """Keep the node average, and (∇v, ∇q) for each polynomial q.

    Gradients are taken along the cell's own axes, which changes nothing at order 1.
    """

    def energy_against(q: Expr) -> Expr:
        gradient = sp.Matrix([q.diff(axis) for axis in cell.local_position])
        laplacian = sum(q.diff(axis, 2) for axis in cell.local_position)
        flow = cell.axes * gradient
        outflow = cell.boundary_integral(lambda edge: edge.trace(v) * flow.dot(edge.normal))
        return outflow / cell.area - v.mean_times(laplacian)

    _, *varying = cell.monomials(cell.order)
    return v.polynomial_with_same([cell.sum(lambda i: v[i]), *map(energy_against, varying)])


def least_squares(cell: Cell, v: NodalFunction) -> Expr:
    """The polynomial nearest to the node values and, above order 1, to the inner means."""

    def normal_equation(q: Expr) -> Expr:
        inner = cell.monomials(cell.order - 2)
        inside = sum(v.rule.mean(q * m) * v.mean_times(m) for m in inner)
        return cell.sum(lambda i: cell.at_node(q, i) * v[i]) + inside

    return v.polynomial_with_same([normal_equation(q) for q in cell.monomials(cell.order)])


def galerkin(cell: Cell, v: NodalFunction) -> Expr:
    """The interpolant that is linear on each triangular piece of the cell."""
    return sp.Matrix(cell.at_piece_corners(v)).dot(cell.barycentric)


def node_average(cell: Cell, v: Cyclic, w: Cyclic) -> Expr:
    """The nodal stabilisation. v and w are what the reconstruction misses at each node."""
    return cell.area / cell.node_count * cell.sum(lambda i: v[i] * w[i])


def boundary_average(cell: Cell, B: Cyclic, W: Cyclic) -> Expr:
    """The edge stabilisation. B and W are the normal parts that the projection misses.

    Without the lengths as weights, E loses half an order on meshes with tiny edges.
    """
    return cell.area / cell.perimeter * cell.sum(lambda i: cell.segment_length(i) * B[i] * W[i])
