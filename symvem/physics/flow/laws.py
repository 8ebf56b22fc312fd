"""The laws of an incompressible fluid, in the stream function and the vorticity.

The curl of the momentum equation has no pressure in it, and u = curl ψ has no divergence.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symvem.forms import weak
from symvem.forms.geometry import Geometry, Law, Vector, cross, dot
from symvem.forms.jets import SPACING
from symvem.forms.strong import Equation
from symvem.forms.weak import STIFFNESS, Row
from symvem.physics.coupling import Load
from symvem.physics.part import Balance

STREAM, VORTICITY = "stream", "vorticity"
PRESSURE = "total_pressure"  # with the kinetic pressure in the plane, and that of the load


def third_name(geometry: Geometry) -> str:
    return f"u_{geometry.third_name}"


def velocity(geometry: Geometry) -> Vector:
    return geometry.curl(geometry.vector_of(STREAM)) + geometry.vector_of(third_name(geometry))


def printed(*, is_magnetic: bool) -> dict[str, sp.Basic]:
    u, p, f, j, B, rho, nu = sp.symbols("u p f j B ρ ν")
    dt, grad, lap, div, along = map(sp.Function, ("dt", "grad", "lap", "div", "dot"))
    forces = -grad(p) + rho * nu * lap(u) + f + (cross(j, B) if is_magnetic else 0)
    return {"Momentum": sp.Eq(rho * (dt(u) + along(u, grad(u))), forces), "Mass": sp.Eq(div(u), 0)}


@dataclass(frozen=True)
class Fluid:
    """The laws in one medium that is not solid."""

    geometry: Geometry
    density: sp.Expr
    viscosity: sp.Expr
    force: Vector
    load: Load

    @cached_property
    def u(self) -> Vector:
        return velocity(self.geometry)

    @cached_property
    def vorticity(self) -> Vector:
        """Its third component is a field of its own, which keeps the equations of second order."""
        return self.geometry.vector_of(VORTICITY) + self.geometry.curl(self.u.out_of_plane)

    @cached_property
    def added_pressure(self) -> sp.Expr:
        return self.density * dot(self.u.in_plane, self.u.in_plane) / 2 + self.load.pressure

    @cached_property
    def unbalanced_force(self) -> Vector:
        """All but the third component's friction. The total pressure's gradient cancels it."""
        geometry, u, spin = self.geometry, self.u, self.vorticity
        acceleration = geometry.dt(u) + cross(spin, u.in_plane) + geometry.curvature(u)
        friction = geometry.curl(spin.out_of_plane) * self.viscosity
        return (acceleration + friction) * self.density - self.load.force - self.force

    @cached_property
    def equations(self) -> dict[str, Equation]:
        """A field's equation is the one that its Dirichlet values remove."""
        geometry, spin, third = self.geometry, self.vorticity, third_name(self.geometry)
        found = {
            STREAM: geometry.equation(Law(Vector(), self.unbalanced_force)),
            VORTICITY: geometry.equation(Law(spin, -self.u)),
        }
        if third in geometry.fields.names:
            stress = spin * (self.density * self.viscosity)
            along, weight = geometry.equation(Law(self.unbalanced_force, stress)), -self.density / 2
            found[third] = geometry.with_skew_transport(along, self.u.in_plane, third, weight)
        return found

    def balances(self) -> dict[str, Balance]:
        return {k: Balance(each, None, self.upwinding(k)) for k, each in self.equations.items()}

    def upwinding(self, name: str) -> Row:
        """Terms that only take energy away, and vanish to high order on smooth fields."""
        if name == VORTICITY:
            return Row()
        reach = weak.speed(self.u.parts[:2]) * SPACING
        friction = self.density * reach * weak.strength(reach, weak.LATE_ONSET * self.viscosity)
        size = self.geometry.radius * friction / (4 * SPACING**2 if name == STREAM else 2)
        return Row({}, {(STIFFNESS, self.geometry.fields.jet(name)): size})
