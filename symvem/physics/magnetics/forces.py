"""The force on magnetised matter, from the Maxwell stress in all the air round it.

A harmonic weight is 1 on the body, and falls to 0 at other bodies and at the boundary.
The stress times its gradient, less the Lorentz force times the weight, is the rest of the force.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy as sp
from scipy import sparse

from symvem.assembly.assembler import Assembler, flattened
from symvem.assembly.integration import Local, compiled
from symvem.forms.geometry import Vector, dot
from symvem.forms.jets import Fields
from symvem.forms.strong import Equation
from symvem.forms.weak import Row, weak_row
from symvem.formulas.symbols import x, y
from symvem.physics.discretisation import Discretisation
from symvem.physics.magnetics.laws import Laws, lorentz
from symvem.physics.snapshot import Snapshot

FORCES = ("force_x", "force_y", "torque")
_NEGLIGIBLE = 1e-4  # a remanence over the largest B, whose force the error of the stress would hide


class Magnetisation:
    def __init__(
        self, discrete: Discretisation, media: Sequence[Laws], is_permeable: np.ndarray
    ) -> None:
        self._discrete, self._media, self._is_permeable = discrete, media, is_permeable
        self._weights: dict[bytes, dict[str, np.ndarray]] = {}

    def forces(self, snapshot: Snapshot) -> dict[str, np.ndarray]:
        """The `FORCES` on the magnetised matter of each region that has any."""
        discrete, is_magnetised = self._discrete, self._is_permeable | self.are_magnets(snapshot)
        if not is_magnetised.any():
            return {}
        if (key := is_magnetised.tobytes()) not in self._weights:
            self._weights[key] = self._harmonic(is_magnetised[discrete.cell_media])
        local = snapshot.having(self._stress.fields)
        shares = flattened(self._stress.residuals(snapshot.time, local))
        nodal = np.array([discrete.domain.nodes.sum([row]) for row in shares])
        weights = self._weights[key]
        return {k: discrete.world.sum(np.einsum("fn,n", nodal, g)) for k, g in weights.items()}

    def are_magnets(self, snapshot: Snapshot) -> np.ndarray:
        discrete, found = self._discrete, np.zeros(len(self._media))
        if not any(each.medium.remanence for each in self._media):
            return found > 0
        squares = snapshot.at_centroids(
            [[dot(v, v) for v in (each.medium.remanence, each.B)] for each in self._media]
        )
        np.maximum.at(found, discrete.cell_media, squares[0])
        return discrete.world.max(found) > _NEGLIGIBLE**2 * discrete.world.max(squares[1].max())

    @cached_property
    def _stress(self) -> Assembler:
        return self._discrete.assembler("stress", lambda medium: _rows(self._media[medium]))

    def _harmonic(self, bodies: np.ndarray) -> dict[str, np.ndarray]:
        """Bodies that touch share their common nodes, so their forces add up to that on both."""
        discrete, touched, weights = self._discrete, self._discrete.domain.nodal.touched, {}
        outer = discrete.nodes_on(discrete.spaces.subdomain.exterior & ~discrete.axis)
        laplace, fixed = self._laplace(), np.flatnonzero(touched(bodies) | outer)
        layout = discrete.domain.layout("weight")
        solve = discrete.solver.invert(layout, laplace, fixed).factors.solve
        for name, members in discrete.mesh.regions.items():
            cells = bodies & np.isin(np.arange(len(bodies)), members)
            if discrete.world.any(cells):
                on_body = touched(cells) / (1 + touched(bodies & ~cells))
                weights[name] = on_body - solve(laplace @ on_body)
        return weights

    def _laplace(self) -> sparse.csr_array:
        discrete, fields = self._discrete, Fields(["weight"])
        row = weak_row(Equation(sp.S.Zero, fields.grad(fields["weight"])), fields)
        forms = compiled(discrete.inputs, ["laplace"], fields, lambda: [[row]], [0])
        zero = np.zeros(discrete.spaces.node_count)
        local = Local(discrete.domain.layout("weight"), (zero, zero))
        return Assembler(discrete.quadrature, forms * discrete.media).matrix(0.0, local)


def _rows(laws: Laws) -> list[Row]:
    geometry, B, H = laws.geometry, laws.B.in_plane, laws.H.in_plane
    coenergy = dot(H, B) - laws.energy + laws.pressure
    force = lorentz(geometry.along_third(laws.current), B)
    along_x, along_y = (
        Row({"dx": stress.x, "dy": stress.y, "value": pull}) * -geometry.volume
        for stress, pull in (
            (B * H.x - Vector(x=coenergy), force.x),
            (B * H.y - Vector(y=coenergy), force.y),
        )
    )
    if geometry.is_axisymmetric:
        return [Row(), along_y, Row()]
    return [along_x, along_y, along_y * x + along_x * -y]
