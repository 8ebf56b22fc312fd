"""The kernels that know no physics. A kernel's arrays follow the cell's own numbering."""

from collections.abc import Callable
from dataclasses import dataclass

from symvem.algebra import Delta, Program, Tensor
from symvem.elements import edge, formulas, interpolation
from symvem.elements.basis import basis_of
from symvem.elements.cell import Cell
from symvem.elements.edge import EdgeFields
from symvem.elements.element import Element, reconstruction_of, stabilisation
from symvem.elements.nodal import nodal_size, reconstruct
from symvem.elements.polynomials import PiecewiseLinears, Polynomials
from symvem.elements.quadrature import Quadrature

Outputs = dict[str, Tensor]


@dataclass(frozen=True)
class Variant:
    kernel: str
    layout: str = "fan"
    varying: bool = False


Derivation = Callable[[Element, Variant], Program]


def derive(element: Element, variant: Variant) -> Program:
    cell = Cell(Program(), element.order, variant.layout)
    cell.program.outputs = KERNELS[variant.kernel](element, cell)
    return cell.program


def tables(element: Element, cell: Cell) -> Outputs:
    """All that a weak form needs of the nodal space.

    For each basis function: the projections of its value, its gradient and its second
    derivatives, as polynomials, and the stabilisations of the size of (v, w) and of (∇v, ∇w).
    A piecewise reconstruction also gives its `values` at the points.
    """
    program, basis, size = cell.program, basis_of(cell), nodal_size(cell)
    value = reconstruction_of(element, basis)
    piecewise: Outputs = {}
    if isinstance(pieces := value, PiecewiseLinears):
        shape = (*basis.rule.shape, size)
        piecewise["values"] = program.define(
            "values", shape, lambda *at: pieces.at(basis.rule, *at)
        )
        value = reconstruct(basis, formulas.elliptic)
    assert isinstance(value, Polynomials)
    rot = EdgeFields.rot_of_nodal_basis(cell)
    along_y, against_x = edge.project(basis, rot)
    along_x = against_x.scaled("along_x", -1)
    missed = program.define(
        "nodal_residual", (cell.node_count, size), lambda i, j: Delta(i, j) - value.at_node(i, j)
    )
    normal = edge.normal_residual(cell, rot, (along_y, against_x))
    projections = {"value": value, "dx": along_x, "dy": along_y}
    if cell.order > 1:
        projections |= {
            "dxx": along_x.derivative(0),
            "dxy": along_x.derivative(1),
            "dyy": along_y.derivative(1),
        }
    stable = {
        "mass": stabilisation(cell, element.nodal_stabilisation, missed),
        "stiffness": stabilisation(cell, element.edge_stabilisation, normal),
    }
    return {
        **_points(basis.rule),
        **basis.definition(),
        **piecewise,
        **{name: polynomials.coefficients for name, polynomials in projections.items()},
        **{name: program.define(name, (size, size), entries) for name, entries in stable.items()},
    }


def _points(rule: Quadrature) -> Outputs:
    weight = rule.cell.program.define("weight", rule.shape, rule.weight)
    return {"x": rule.positions[0], "y": rule.positions[1], "weight": weight}


KERNELS: dict[str, Callable[[Element, Cell], Outputs]] = {
    "tables": tables,
    "fine_points": lambda _, cell: _points(Quadrature(cell, cell.order + 2)),
    "nodal_moments": lambda _, cell: {"inner": interpolation.nodal_moments(cell)},
    "edge_moments": lambda _, cell: {"inner": interpolation.edge_moments(cell)},
}
