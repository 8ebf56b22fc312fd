"""The terms that keep the method stable where flow dominates diffusion."""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from symvem.algebra import Delta, Expr, Tensor, n
from symvem.elements.cell import Rim
from symvem.elements.edge import Vector
from symvem.elements.outline import Cyclic
from symvem.elements.polynomials import Polynomials
from symvem.elements.quadrature import Weight, is_uniform, times
from symvem.physics.magnetics.tuned.cell.forms import Entries, Forms, cross


class Upwinding:
    """With B = rot A, the term -σ u×B is σ u·∇A, and is taken in a form that cannot feed A.

    Ohm's law is tested against δ u·∇v as well, and the edge stabilisation is stiffened. All of this
    vanishes on the exact solution, and changes only E, so div B stays zero.
    """

    def __init__(self, forms: Forms) -> None:
        self.forms, program, cell = forms, forms.program, forms.cell
        u = forms.vertex_velocity
        speed = sp.sqrt(program.sum(n, lambda i: u(i)[0] ** 2 + u(i)[1] ** 2) / n)
        spacing = program.let("spacing", sp.sqrt(cell.area) / cell.order)
        permeability = 1 / forms.mean(forms.reluctivity)
        self.peclet = program.let(
            "peclet", forms.mean(forms.conductivity) * permeability * speed * spacing
        )
        # It fades in over one unit of the Péclet number, from `upwind_onset`.
        excess = self.peclet - program.scalar("upwind_onset")
        self.strength = strength = program.let("strength", sp.Min(1, sp.Max(0, excess)))
        # A thin cell needs a stiffer stabilisation, and a shift that stays within its width.
        thinness = program.let("thinness", sp.Max(1, cell.perimeter**2 / (24 * cell.area)))
        self.boost = 1 + strength * thinness * self.peclet / 2
        # δ / σ, for δ = h / (2 |u|) min(1, Pe / 6), written so that u = 0 is no special case
        shift = strength * permeability * spacing**2 / (2 * sp.Max(self.peclet, 6))
        self._shift = program.let("shift", shift / thinness ** sp.Rational(1, cell.order))

    def mass(self) -> Entries:
        """δ (σ E, u·∇v)."""
        forms = self.forms
        product = self._carried.product(forms.smooth_reconstruction, forms.conductivity)
        return lambda j, k: self._shift * product[j, k]

    def transport(self, B: Vector) -> Entries:
        """(σ u·∇A, v) + δ (σ u·∇A + rot H, u·∇v), the first times the strength.

        The first is (σ u·∇ΠA, Πv) + ∮ σ u·n (A - ΠA) Πv + ∮ σ max(u·n, 0) (A - ΠA) (v - Πv). By
        Gauss's theorem, for v = A that is ½ ∮ σ u·n A², which cancels between cells, less
        ½ ∫ div(σ u) (ΠA)², plus ½ ∮ σ |u·n| (A - ΠA)². So only true compression feeds A.
        """
        forms, program, cell = self.forms, self.forms.program, self.forms.cell
        plain = forms.smooth_reconstruction.against(self._carried_tested)
        if forms.reconstruction is not forms.smooth_reconstruction:
            plain = self._with_own_means(plain)
        residual = self._carried_tested
        if cell.order > 1:  # else H is constant in the cell
            H_x, H_y = (self._over_permeability(part) for part in B)
            plus, minus = (H.tested(1, cell.order) for H in (H_y.derivative(0), H_x.derivative(1)))
            residual = program.define(
                "residual",
                residual.shape,
                lambda a, k: self._carried_tested[a, k] + plus[a, k] - minus[a, k],
            )
        shifted, missed = self._carried.against(residual), self._missed
        leaving = program.define(
            "leaving",
            missed.shape,
            lambda e, g, j: sp.Max(self._outflow[e, g], 0) * missed[e, g, j],
        )

        def entry(j: Expr, k: Expr) -> Expr:
            beside = program.sum(missed.shape[:2], lambda e, g: leaving[e, g, j] * missed[e, g, k])
            return self.strength * (plain[j, k] + beside) + self._shift * shifted[j, k]

        return entry

    def load(self, current: Weight) -> Callable[[Expr], Expr]:
        """δ (J, u·∇v)."""
        integrals = self._carried.integrals(current)
        return lambda j: self._shift * integrals[j]

    def _with_own_means(self, plain: Tensor) -> Tensor:
        """Test the mean of σ u·∇A as E and J are tested, or a linear A would be missed."""
        forms = self.forms
        tested, smooth, carried = (
            each.integrals(sp.S.One)
            for each in (forms.reconstruction, forms.smooth_reconstruction, self._carried)
        )
        return forms.program.define(
            "with_own_means",
            plain.shape,
            lambda j, k: plain[j, k] + (tested[j] - smooth[j]) * carried[k] / forms.cell.area,
        )

    @cached_property
    def _carried(self) -> Polynomials:
        """The L² projection of σ u·∇v, for each basis function v."""
        return self._projected("carried", self._carried_tested, self.forms.cell.order)

    @cached_property
    def _carried_tested(self) -> Tensor:
        forms, program, order = self.forms, self.forms.program, self.forms.cell.order
        inside = [
            forms.smooth_reconstruction.derivative(axis).tested(times(forms.conductivity, u), order)
            for axis, u in enumerate(forms.velocity)
        ]
        q, missed = forms.basis.at(self._rim.points, order), self._missed
        tests = forms.basis.rows(
            "outflow_tests", order, missed.shape[:2], lambda a, *at: self._outflow[at] * q(a, *at)
        )

        def entry(a: Expr, j: Expr) -> Expr:
            rest = program.sum(missed.shape[:2], lambda e, g: tests[a, e, g] * missed[e, g, j])
            return inside[0][a, j] + inside[1][a, j] + rest

        return program.define("carried_tested", inside[0].shape, entry)

    @cached_property
    def _rim(self) -> Rim:
        """Like the rule inside, it is exact for a flow of degree 2."""
        return self.forms.cell.rim(2 * self.forms.cell.order + 2)

    @cached_property
    def _outflow(self) -> Tensor:
        """σ u·n at the rim's points, times their weights."""
        forms, program, rim = self.forms, self.forms.program, self._rim
        places = forms.cell.positions(rim.points)
        u_x, u_y = (program.sample(f"velocity_{axis}", *places) for axis in "xy")
        sigma = None if is_uniform(forms.conductivity) else program.sample("conductivity", *places)

        def entry(e: Expr, g: Expr) -> Expr:
            flux = cross((u_x[e, g], u_y[e, g]), rim.track.tangent(e, g))
            return rim.weight(g) * (sigma[e, g] if sigma else forms.conductivity) * flux

        return program.define("outflow", (n, rim.count), entry)

    @cached_property
    def _missed(self) -> Tensor:
        """v - Πv at the rim's points, for each basis function v."""
        forms, rim = self.forms, self._rim

        def entry(e: Expr, g: Expr, j: Expr) -> Expr:
            v = Cyclic(forms.program, forms.cell.node_count, lambda i: Delta(i, j))
            return rim.trace(v, e, g) - forms.smooth_reconstruction.value(rim.points, (e, g), j)

        return forms.program.define("missed", (n, rim.count, forms.size), entry)

    def _over_permeability(self, B: Polynomials) -> Polynomials:
        """The L² projection of B / μ."""
        weight = self.forms.reluctivity
        if is_uniform(weight):
            return B.scaled("H", weight)
        return self._projected("H", B.tested(weight, B.degree), B.degree)

    def _projected(self, name: str, moments: Tensor, degree: int) -> Polynomials:
        basis, area = self.forms.basis, self.forms.cell.area
        means = basis.program.define("means", moments.shape, lambda a, j: moments[a, j] / area)
        return Polynomials(basis, degree, basis.from_means(name, degree, means))
