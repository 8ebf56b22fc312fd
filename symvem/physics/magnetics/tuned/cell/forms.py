"""The method's products on one cell: nodal, edge and u×B."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from symvem.algebra import VERTEX_X, VERTEX_Y, Delta, Expr, Program, Tensor, n
from symvem.elements import edge, formulas
from symvem.elements.basis import basis_of
from symvem.elements.cell import Cell
from symvem.elements.edge import EdgeFields, Vector
from symvem.elements.element import Element, reconstruction_of, stabilisation
from symvem.elements.nodal import nodal_size, reconstruct
from symvem.elements.polynomials import PiecewiseLinears, Polynomials
from symvem.elements.quadrature import Weight, is_uniform, times

Entries = Callable[[Expr, Expr], Expr]


def cross(u: Any, w: Any) -> Expr:
    return u[0] * w[1] - u[1] * w[0]


class Forms:
    """Each form gives the entries of a local matrix: test functions by row, fields by column.

    With `varying`, conductivity and permeability are functions of position, and not numbers.
    """

    def __init__(self, element: Element, layout: str, varying: bool) -> None:
        self.element, self.program = element, Program()
        self.cell = Cell(self.program, element.order, layout)
        self.basis = basis_of(self.cell)
        self.rule = self.basis.rule
        self.size = nodal_size(self.cell)
        self.conductivity: Weight
        self.reluctivity: Weight
        if varying:
            self.conductivity = self.rule.sample("conductivity")
            permeability = self.rule.sample("permeability")
            self.reluctivity = lambda t, g: 1 / permeability(t, g)
        else:
            self.conductivity = self.program.scalar("conductivity")
            self.reluctivity = 1 / self.program.scalar("permeability")

    @cached_property
    def reconstruction(self) -> Polynomials | PiecewiseLinears:
        return reconstruction_of(self.element, self.basis)

    @cached_property
    def smooth_reconstruction(self) -> Polynomials:
        """One polynomial for the whole cell, where a gradient or a point value is needed."""
        if isinstance(self.reconstruction, Polynomials):
            return self.reconstruction
        smooth = reconstruct(self.basis, formulas.elliptic)
        assert isinstance(smooth, Polynomials)
        return smooth

    @cached_property
    def velocity(self) -> tuple[Weight, Weight]:
        return self.rule.sample("velocity_x"), self.rule.sample("velocity_y")

    @cached_property
    def vertex_velocity(self) -> Callable[[Expr], tuple[Expr, Expr]]:
        parts = [self.program.sample(f"velocity_{axis}", VERTEX_X, VERTEX_Y) for axis in "xy"]
        return lambda i: (parts[0][i], parts[1][i])

    @cached_property
    def nodal_mass(self) -> Tensor:
        return self.nodal_product(None)

    def nodal_product(self, values: Tensor | None) -> Tensor:
        """(σ Πv, Πw) + σ S(v - Πv, w - Πw), for the basis or for the one function `values`."""
        cell, program = self.cell, self.program
        Pi = self.reconstruction.combined(values) if values else self.reconstruction
        consistent = Pi.product(Pi, self.conductivity)  # type: ignore[arg-type]
        if isinstance(Pi, PiecewiseLinears):
            return consistent  # it interpolates, so it misses nothing
        missed = program.define(
            "nodal_residual",
            (cell.node_count, Pi.columns),
            lambda i, j: (values[i] if values else Delta(i, j)) - Pi.at_node(i, j),
        )
        stable = stabilisation(cell, self.element.nodal_stabilisation, missed)
        sigma = self.mean(self.conductivity)
        return program.define(
            "nodal_product", consistent.shape, lambda j, k: consistent[j, k] + sigma * stable(j, k)
        )

    def edge_product(self, B: EdgeFields, projection: Vector, boost: Expr = 1) -> Entries:
        """(ΠB / μ, ΠW) + boost S(B - ΠB, W - ΠW) / μ."""
        along_x, along_y = (part.product(part, self.reluctivity) for part in projection)
        missed = edge.normal_residual(self.cell, B, projection)
        stable = stabilisation(self.cell, self.element.edge_stabilisation, missed)
        scale = self.program.let("edge_scale", boost * self.mean(self.reluctivity))
        return lambda j, k: along_x[j, k] + along_y[j, k] + scale * stable(j, k)

    def vertex_induction(self, B: EdgeFields, projection: Vector) -> Tensor:
        """At order 1, u × Π_RT B at the cell's own vertices."""
        field, u = edge.raviart_thomas(self.cell, B, projection), self.vertex_velocity
        return self.program.define(
            "induction", (n, B.columns), lambda i, j: cross(u(i), self.cell.at_node(field(j), i))
        )

    def convection(self, B: EdgeFields, projection: Vector) -> Entries:
        """(σ u×B, v): the paper's nodal product at order 1, and quadrature above it."""
        if self.cell.order > 1:
            test = self.smooth_reconstruction
            product = test.against(self.induction_tested(1, projection, test.degree))
            return lambda j, k: product[j, k]
        mass, induction = self.nodal_mass, self.vertex_induction(B, projection)
        return lambda j, k: self.program.sum(n, lambda i: mass[j, i] * induction[i, k])

    def mean(self, weight: Weight) -> Expr:
        if is_uniform(weight):
            return weight
        return self.program.let("mean", self.rule.integral(weight) / self.cell.area)

    def induction_tested(self, weight: Weight, B: Vector, degree: int) -> Tensor:
        """(weight σ u×B, q) for the basis polynomials q up to a degree."""
        plus = B[1].tested(times(weight, self.conductivity, self.velocity[0]), degree)
        minus = B[0].tested(times(weight, self.conductivity, self.velocity[1]), degree)
        return self.program.define("induced", plus.shape, lambda a, k: plus[a, k] - minus[a, k])
