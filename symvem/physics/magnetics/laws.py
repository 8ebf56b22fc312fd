"""The laws of the magnetic field in one medium, in curl and cross, for any geometry.

B is the curl of a potential along the third direction, plus perhaps a component along it. So
Faraday's law in the plane is E = −∂A/∂t, and there is an equation for each third component.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symvem.forms import weak
from symvem.forms.geometry import Geometry, Law, Vector, cross, dot
from symvem.forms.jets import SPACING
from symvem.forms.strong import Equation
from symvem.forms.weak import MASS, STIFFNESS, Row
from symvem.physics.coupling import EXTENT, WAVENUMBER, Coupling, Load
from symvem.physics.magnetics.keys import POTENTIAL
from symvem.physics.magnetics.media import Medium
from symvem.physics.part import Balance

# Beside a flow, the conducted current over the medium's ratio, which makes it continuous.
CONDUCTION = "conduction"
# In a given flow, E + u×B as Ampère's law implies it. At a point in a fast flow, the sum itself is
# the small difference of two large terms, and mostly error.
DRIVE = "drive"

_LEAST_B = sp.Float(1e-12)
_ZERO = sp.S.Zero


def faraday(B_rate: Vector, E: Vector) -> Law:
    return Law(B_rate, E)


def ampere(j: Vector, H: Vector) -> Law:
    return Law(-j, H)


def ohm(E: Vector, u: Vector, B: Vector, force: Vector, hall: sp.Expr) -> Vector:
    """What drives the conducted current."""
    return E + cross(u, B) - force * hall


def lorentz(j: Vector, B: Vector) -> Vector:
    return cross(j, B)


def printed(*, has_hall: bool) -> dict[str, sp.Basic]:
    """The same functions, with a letter for each vector."""
    B, E, H, J, j, u, sigma, d = sp.symbols("B E H J j u σ d")
    return {
        "Faraday": faraday(sp.Function("dt")(B), E).printed(),
        "Ampère": ampere(j, H).printed(),
        "Ohm": sp.Eq(j, sigma * ohm(E, u, B, lorentz(j, B), d if has_hall else _ZERO) + J),
        "Gauss": sp.Eq(sp.Function("div")(B), 0),
    }


@dataclass(frozen=True)
class Laws:
    """A field that the case lacks is 0 in all of them.

    With the field CONDUCTION the form is mixed: the same current then stands in the force and in
    Ohm's law, and the exchange of energy with a flow cancels at each quadrature point.
    """

    geometry: Geometry
    medium: Medium
    coupling: Coupling
    reads_drive: bool = False

    @property
    def is_mixed(self) -> bool:
        return CONDUCTION in self.geometry.fields.names

    @property
    def third(self) -> str:
        return f"B_{self.geometry.third_name}"

    # B and H

    @cached_property
    def B(self) -> Vector:
        geometry = self.geometry
        return geometry.curl(geometry.vector_of(POTENTIAL)) + geometry.vector_of(self.third)

    @cached_property
    def H(self) -> Vector:
        along_third = self.B.out_of_plane * (1 / self.medium.permeability)
        return self._induced * self.reluctivity + along_third

    @cached_property
    def reluctivity(self) -> sp.Expr:
        curve = self.medium.curve
        return curve.H(self.strength) / self.strength if curve else 1 / self.medium.permeability

    @cached_property
    def strength(self) -> sp.Expr:
        """|B| less the remanence, with a slope at 0 too."""
        return sp.sqrt(dot(self._induced, self._induced) + _LEAST_B**2)

    @cached_property
    def energy(self) -> sp.Expr:
        curve, induced = self.medium.curve, self._induced
        if curve:
            return curve.energy(self.strength) + self.pressure
        return self.reluctivity * dot(induced, induced) / 2 + self.pressure

    @cached_property
    def pressure(self) -> sp.Expr:
        """That of the third component."""
        return self.B.z**2 / (2 * self.medium.permeability)

    @cached_property
    def _induced(self) -> Vector:
        return self.B.in_plane - self.medium.remanence

    # E and the current, by their third components

    @cached_property
    def u(self) -> Vector:
        return (self.medium.velocity or Vector()) + self.coupling.velocity

    @cached_property
    def conductivity(self) -> sp.Expr:
        """For eddies."""
        return _ZERO if self.coupling.is_coil else self.medium.conductivity

    @cached_property
    def induced_E(self) -> sp.Expr:
        return -self.geometry.third(self.geometry.dt(self.geometry.vector_of(POTENTIAL)))

    @cached_property
    def motional_E(self) -> sp.Expr:
        """With the Hall term."""
        force = lorentz(self.j_in_plane, self.B.in_plane)
        return self.geometry.third(ohm(Vector(), self.u, self.B, force, self.coupling.hall))

    @cached_property
    def drive(self) -> sp.Expr:
        """The conducted current over the conductivity, but for what a voltage adds."""
        if self.is_mixed:
            return self.medium.resistivity * self._unknown(CONDUCTION)
        return self._unknown(DRIVE) if self.reads_drive else self.induced_E + self.motional_E

    @cached_property
    def conducted(self) -> sp.Expr:
        applied = self.coupling.applied_E
        if not self.is_mixed:
            return self.conductivity * (self.drive + applied)
        induced = self.medium.ratio * self._unknown(CONDUCTION)
        return induced if applied == 0 else induced + self.conductivity * applied

    @cached_property
    def current(self) -> sp.Expr:
        return self.conducted + self.coupling.wound + self.medium.current

    @cached_property
    def wire_E(self) -> sp.Expr:
        wire = self.medium.conductivity
        return _ZERO if wire == 0 else self.coupling.wound / wire

    # The current in the plane, and what follows from both

    @cached_property
    def j_in_plane(self) -> Vector:
        return self.geometry.curl(self.H.out_of_plane)

    @cached_property
    def resistivity(self) -> sp.Expr:
        """0 in an insulator too, which has no current in the plane."""
        return _ZERO if self.conductivity == 0 else 1 / self.conductivity

    @cached_property
    def joule(self) -> sp.Expr:
        eddies = self.conducted * (self.drive + self.coupling.applied_E)
        wires = self.coupling.wound * self.wire_E
        return eddies + wires + self.resistivity * dot(self.j_in_plane, self.j_in_plane)

    @cached_property
    def force(self) -> Vector:
        return lorentz(self.j_in_plane + self.geometry.along_third(self.current), self.B)

    @cached_property
    def tension(self) -> Vector:
        """The force, without the gradient of `pressure`. That has no curl, so nothing feels it."""
        j = self.j_in_plane + self.geometry.along_third(self.current)
        hoop = self.geometry.curvature(self.B) * (1 / self.medium.permeability)
        return lorentz(j, self.B.in_plane) + hoop

    # The equations

    @cached_property
    def ampere(self) -> Equation:
        return self.geometry.equation(ampere(self.geometry.along_third(self.current), self.H))

    @cached_property
    def ohm(self) -> Equation | None:
        medium = self.medium
        if medium.ratio == 0:
            return None
        return Equation(medium.ratio * (self.drive - self.induced_E - self.motional_E - medium.emf))

    @cached_property
    def faraday(self) -> Equation | None:
        """For the third component. In an insulator that is 0."""
        geometry, coupling = self.geometry, self.coupling
        if self.conductivity == 0:
            return None
        motional = ohm(Vector(), self.u, self.B, self.tension, coupling.hall)
        E = self.j_in_plane * self.resistivity - motional
        rate = geometry.dt(self.B) - geometry.along_third(self.medium.third_source)
        equation = geometry.equation(faraday(rate, E))
        carrier = coupling.velocity.in_plane
        return geometry.with_skew_transport(equation, carrier, self.third, sp.S.Half)

    def balances(self) -> dict[str, Balance]:
        fields, radius = self.geometry.fields, self.geometry.radius
        # H/B sizes the stabilisation, since the slope of a curve may jump.
        stiffness = {(STIFFNESS, fields.jet(POTENTIAL)): radius * self.reluctivity}
        if self.is_mixed:
            derived = weak.weak_row(self.ampere, fields, fields.names.index(POTENTIAL)).stable
            found = {POTENTIAL: Balance(self.ampere, {**derived, **stiffness}, Row())}
        else:
            mass = {(MASS, fields.jet(POTENTIAL, is_rate=True)): radius * self.conductivity}
            found = {POTENTIAL: Balance(self.ampere, stiffness | mass, self._supg())}
        if self.is_mixed and self.ohm:
            found[CONDUCTION] = Balance(self.ohm, None, self.upwinding(CONDUCTION))
        if self.third in fields.names and self.faraday:
            upwinding = self.upwinding(self.third) if self.is_mixed else None
            found[self.third] = Balance(self.faraday, None, upwinding)
        return found

    def _supg(self) -> Row | None:
        """None leaves it to the statement."""
        if not self.coupling.velocity:
            return None if self.u.in_plane else Row()
        # Round an axis the flux has a term that looks like transport, even in a fluid at rest.
        fields, transport = self.geometry.fields, Equation(self.ampere.source)
        field = fields.names.index(POTENTIAL)
        return weak.supg(self.ampere, fields, field, w=weak.velocity(transport, fields, field))

    def upwinding(self, name: str) -> Row:
        """Of the mixed form: terms that only take energy away, and vanish to high order."""
        medium, fields = self.medium, self.geometry.fields
        if not self.coupling.velocity or name not in fields.names:
            return Row()
        reach = weak.speed(self.u.parts[:2]) * SPACING
        diffusion = weak.LATE_ONSET * medium.resistivity * self.reluctivity
        diffusivity = self.geometry.radius * reach * weak.strength(medium.ratio * reach, diffusion)
        if name != CONDUCTION:
            return Row({}, {(STIFFNESS, fields.jet(name)): diffusivity / 2})
        hyper = medium.ratio / self.reluctivity * diffusivity * SPACING**2 / 12
        along_x, along_y = fields.grad(fields[name])
        stabilisation = {(STIFFNESS, fields.jet(name)): sp.S.One}
        return Row({"dx": along_x, "dy": along_y}, stabilisation) * hyper

    @property
    def peclet(self) -> sp.Expr:
        """That of a cell, which is its magnetic Reynolds number."""
        u = self.u.in_plane
        return self.conductivity * sp.sqrt(dot(u, u)) * SPACING / self.reluctivity

    def load(self) -> Load:
        medium, density = self.medium, self.coupling.density
        if density == 0:
            return Load()
        stiffness = self.reluctivity / density
        alfven = dot(self.B.in_plane, self.B.in_plane) * stiffness
        # The Hall term speeds up short waves. These are as long as six cells.
        whistler = alfven * (self.coupling.hall * WAVENUMBER) ** 2 * stiffness
        # Below a Lundquist number of 1 the waves diffuse away, and the field only brakes the flow.
        reach = alfven * (EXTENT * medium.ratio / self.reluctivity) ** 2
        lundquist = reach / (medium.resistivity**2 + 1e-9 * reach + 1e-300)  # squared
        waves = alfven * sp.Min(1, lundquist, evaluate=False) + whistler
        braking = self.conductivity * dot(self.B, self.B) / density
        return Load(self.tension, self.pressure, waves, braking)

    def quantities(self) -> dict[str, sp.Expr]:
        geometry = self.geometry
        return {
            "E": self.induced_E + self.coupling.applied_E,
            "B_x": self.B.x,
            "B_y": self.B.y,
            self.third: geometry.third(self.B),
            "potential": geometry.radius * self._unknown(POTENTIAL),
            "current": self.current,
            "joule": self.joule,
        }

    def _unknown(self, name: str) -> sp.Expr:
        return self.geometry.third(self.geometry.vector_of(name))
