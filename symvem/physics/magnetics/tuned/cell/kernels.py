"""What each kernel computes on one cell. A kernel's arrays follow the cell's own numbering."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from symvem.algebra import Expr, Program, Tensor
from symvem.elements import edge, kernels
from symvem.elements.edge import EdgeFields, Vector, edge_size
from symvem.elements.element import Element
from symvem.elements.kernels import Outputs, Variant
from symvem.elements.polynomials import PiecewiseLinears, Polynomials
from symvem.elements.quadrature import Quadrature, Weight, times
from symvem.physics.magnetics.tuned.cell.forms import Forms
from symvem.physics.magnetics.tuned.cell.upwinding import Upwinding


def derive(element: Element, variant: Variant) -> Program:
    if variant.kernel not in KERNELS:
        return kernels.derive(element, variant)
    forms = Forms(element, variant.layout, variant.varying)
    forms.program.outputs = KERNELS[variant.kernel](forms)
    return forms.program


def matrices(forms: Forms) -> Outputs:
    """The nodal product, the edge product and the u×B matrix."""
    B, program = EdgeFields.basis(forms.cell), forms.program
    projection = edge.project(forms.basis, B)
    return {
        "nodal_mass": forms.nodal_mass,
        "edge_mass": program.define(
            "edge_mass", (B.columns, B.columns), forms.edge_product(B, projection)
        ),
        "convection": program.define(
            "convection", (forms.size, B.columns), forms.convection(B, projection)
        ),
    }


def system(forms: Forms, upwind: bool = False) -> Outputs:
    """The two nodal matrices left when B is eliminated: mass E = stiffness A, with B = rot A."""
    B, program = EdgeFields.rot_of_nodal_basis(forms.cell), forms.program
    projection, upwinding = edge.project(forms.basis, B), Upwinding(forms)
    diffusion = forms.edge_product(B, projection, upwinding.boost if upwind else 1)
    convection, mass = forms.convection(B, projection), forms.nodal_mass
    extra_mass = upwinding.mass() if upwind else lambda *_: 0
    transport = upwinding.transport(projection) if upwind else lambda *_: 0
    kept = 1 - upwinding.strength if upwind else 1
    return {
        "mass": program.define("mass", mass.shape, lambda j, k: mass[j, k] + extra_mass(j, k)),
        "stiffness": program.define(
            "stiffness",
            mass.shape,
            lambda j, k: diffusion(j, k) - kept * convection(j, k) + transport(j, k),
        ),
    } | _numbers(program, peclet=upwinding.peclet)


def load(forms: Forms, upwind: bool = False) -> Outputs:
    """(J, v) for the imposed current J."""
    current = forms.rule.sample("current")
    plain = forms.reconstruction.integrals(current)
    extra = Upwinding(forms).load(current) if upwind else lambda _: 0
    return {"load": forms.program.define("load", plain.shape, lambda j: plain[j] + extra(j))}


def norms(forms: Forms) -> Outputs:
    """The squares of E and B in the method's own products."""
    E, B, projection = _given_fields(forms)
    edge_square = forms.program.define("edge_square", (1, 1), forms.edge_product(B, projection))
    return _numbers(
        forms.program, E_square=forms.nodal_product(E)[0, 0], B_square=edge_square[0, 0]
    )


def errors(forms: Forms) -> Outputs:
    """The squared L² errors of the reconstructed fields, and the exact ones' squares, scaled."""
    E, _, projection = _given_fields(forms)
    rule = Quadrature(forms.cell, forms.cell.order + 2)
    found: list[Polynomials | PiecewiseLinears] = [forms.reconstruction.combined(E), *projection]
    exact = [rule.sample("exact_E", "E_time"), rule.sample("exact_B_x"), rule.sample("exact_B_y")]
    scales = [forms.program.scalar(f"{name}_scale") for name in "EBB"]

    def square(scale: Expr, weight: Weight) -> Expr:
        scaled = forms.program.define("scaled", rule.shape, times(scale, weight))
        return rule.integral(lambda t, g: scaled[t, g] ** 2)

    def difference(field: Polynomials | PiecewiseLinears, truth: Weight) -> Weight:
        return lambda t, g: field.at(rule, t, g, 0) - truth(t, g)

    missed = list(map(square, scales, map(difference, found, exact)))
    whole = list(map(square, scales, exact))
    return _numbers(
        forms.program,
        E_error=missed[0],
        E_exact=whole[0],
        B_error=missed[1] + missed[2],
        B_exact=whole[1] + whole[2],
    )


def induction(forms: Forms) -> Outputs:
    """(σ u×B, v) for one field B."""
    _, B, projection = _given_fields(forms)
    shape = (forms.size, 1)
    return {"induction": forms.program.define("convection", shape, forms.convection(B, projection))}


def budget(forms: Forms) -> Outputs:
    """Heating, work, current, Lorentz force and torque, where `drive` stands for E + u×B."""
    E, B, projection = _given_fields(forms)
    program, rule = forms.program, forms.rule
    drive, imposed = program.input("drive", (forms.size,)), rule.sample("current")

    def at_points(name: str, field: Any) -> Weight:
        values = program.define(name, rule.shape, lambda t, g: field.at(rule, t, g, 0))
        return lambda t, g: values[t, g]

    def current(t: Expr, g: Expr) -> Expr:
        return conducted(t, g) + imposed(t, g)

    B_x, B_y = (at_points("B_value", part) for part in projection)
    conducted = times(
        forms.conductivity, at_points("drive_value", forms.reconstruction.combined(drive))
    )
    convection = program.define("convection", (forms.size, 1), forms.convection(B, projection))
    x, y = rule.positions
    return _numbers(
        program,
        joule=forms.nodal_product(drive)[0, 0],
        work=-program.sum(forms.size, lambda j: drive[j] * convection[j, 0]),
        source=rule.integral(
            times(imposed, at_points("E_value", forms.reconstruction.combined(E)))
        ),
        current=rule.integral(current),
        force_x=-rule.integral(times(current, B_y)),
        force_y=rule.integral(times(current, B_x)),
        torque=rule.integral(
            times(current, lambda t, g: x[t, g] * B_x(t, g) + y[t, g] * B_y(t, g))
        ),
    )


def polynomials(forms: Forms) -> Outputs:
    """The fields as coefficients of the basis polynomials, and what defines those."""
    E, _, (B_x, B_y) = _given_fields(forms)
    return {
        **forms.basis.definition(),
        "E_polynomial": forms.smooth_reconstruction.combined(E).coefficients,
        "B_x_polynomial": B_x.coefficients,
        "B_y_polynomial": B_y.coefficients,
    }


def basis_values(forms: Forms) -> Outputs:
    """The reconstruction and the projections of each basis function, at the quadrature points."""
    cell, rule, program = forms.cell, forms.rule, forms.program
    B = EdgeFields.basis(cell)
    projection, Pi = edge.project(forms.basis, B), forms.reconstruction
    shape = (*rule.shape, B.columns)
    outputs = {
        "x": rule.positions[0],
        "y": rule.positions[1],
        "weight": program.define("weight", rule.shape, rule.weight),
        "nodal": program.define("nodal", (*rule.shape, forms.size), lambda *at: Pi.at(rule, *at)),
        "edge": program.define("edge", shape, lambda *at: [b.at(rule, *at) for b in projection]),
    }
    if cell.order == 1:
        field = edge.raviart_thomas(cell, B, projection)
        outputs["raviart_thomas"] = program.define(
            "raviart_thomas", shape, lambda t, g, j: list(rule.at(field(j), t, g))
        )
    return outputs


def _given_fields(forms: Forms) -> tuple[Tensor, EdgeFields, Vector]:
    E = forms.program.input("E", (forms.size,))
    B = EdgeFields.given(forms.cell, forms.program.input("B", (edge_size(forms.cell),)))
    return E, B, edge.project(forms.basis, B)


def _numbers(program: Program, **values: Expr) -> Outputs:
    return {
        name: program.define(f"cell_{name}", (), lambda value=value: sp.sympify(value))
        for name, value in values.items()
    }


KERNELS: dict[str, Callable[[Forms], Outputs]] = {
    "matrices": matrices,
    "system": system,
    "upwind_system": lambda forms: system(forms, upwind=True),
    "load": load,
    "upwind_load": lambda forms: load(forms, upwind=True),
    "norms": norms,
    "errors": errors,
    "induction": induction,
    "budget": budget,
    "polynomials": polynomials,
    "basis_values": basis_values,
}
