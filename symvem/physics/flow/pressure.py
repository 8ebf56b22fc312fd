"""The pressure, recovered by one Poisson solve."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain

import numpy as np
import sympy as sp

from symvem.assembly.assembler import Assembler
from symvem.assembly.integration import Form, Integrator, Local
from symvem.forms.geometry import OUTWARD, cross
from symvem.forms.weak import STIFFNESS, Row, integrand
from symvem.physics.derived import Derived
from symvem.physics.discretisation import Discretisation
from symvem.physics.flow.laws import PRESSURE, Fluid
from symvem.physics.flow.walls import Bodies
from symvem.physics.snapshot import Snapshot


class Pressure:
    """(∇P + the unbalanced force, ∇q) = 0 for all q, in each body of fluid.

    The static pressure then has the mean 0: over a body's outflow, or else over the body.
    """

    def __init__(
        self,
        discrete: Discretisation,
        fluids: Sequence[Fluid | None],
        bodies: Bodies,
        outflow: np.ndarray,
    ) -> None:
        self._discrete, self._count, self._outflow_edges = discrete, len(bodies.anchors), outflow
        spaces, unknown = discrete.spaces, [discrete.number(PRESSURE)]
        forms = discrete.compiled("pressure", lambda: [*chain(*map(_forms, fluids))], unknown)
        self._in_cells, self._on_edges = Assembler(discrete.quadrature, forms[1::3]), forms[2::3]
        self._body = bodies.of_cell[spaces.subdomain.cell_ids]
        node_body = np.full(spaces.node_count, -1.0)
        for group, nodes in zip(spaces.groups, spaces.nodes.unknowns, strict=True):
            np.maximum.at(node_body, nodes, self._body[group.cells, None])
        self._node_body = discrete.domain.sharing.maximum(node_body).astype(int)
        pinned = np.flatnonzero(np.isin(spaces.node_ids, bodies.anchors) | (self._node_body < 0))
        poisson = Assembler(discrete.quadrature, forms[::3])
        self._poisson = Derived(discrete, PRESSURE, poisson, pinned)

    def __call__(self, snapshot: Snapshot) -> np.ndarray:
        """The total pressure."""
        local, time = snapshot.with_zeros(), snapshot.slow_time
        local.of(PRESSURE)[:] = self._poisson(local, time)
        return local.of(PRESSURE) - np.r_[self._levels(time, local), 0.0][self._node_body]

    def _levels(self, time: float, local: Local) -> np.ndarray:
        count, groups = self._count, self._discrete.spaces.groups
        sums, wet = np.zeros((2, 2, count)), self._body >= 0
        for row, by_cell in zip(sums[0], self._in_cells.integrals(time, local), strict=True):
            row += np.bincount(self._body[wet], by_cell[wet], count)
        for form, each in self._outflow:
            body = self._body[groups[each.table.group].cells[each.table.rows]]
            for row, by_edge in zip(sums[1], each(form, time, local).sum(axis=2), strict=False):
                row += np.bincount(body, by_edge, count)
        inside, leaving = self._discrete.world.sum(sums)
        total, size = np.where(leaving[1] > 0, leaving, inside)
        return total / size

    def beside(self, edges: np.ndarray) -> list[tuple[Form, Integrator]]:
        """What integrates p, 1 and the traction over these edges, from the fluid's side."""
        return [
            (form, each)
            for medium, form in enumerate(self._on_edges)
            if form
            for each in self._discrete.quadrature.on_side(edges, medium)
        ]

    @cached_property
    def _outflow(self) -> list[tuple[Form, Integrator]]:
        return self.beside(self._outflow_edges)


def _forms(fluid: Fluid | None) -> list[list[Row]]:
    """The Poisson problem; p and 1, in cells; and on sides those two and the traction."""
    if fluid is None:
        return [[Row()], [Row()] * 2, [Row()] * 4]
    geometry, fields = fluid.geometry, fluid.geometry.fields
    left = geometry.grad(fields[PRESSURE]) + fluid.unbalanced_force
    poisson = Row({"dx": left.x, "dy": left.y}, {(STIFFNESS, fields.jet(PRESSURE)): sp.S.One})
    static = fields[PRESSURE] - fluid.added_pressure
    # With no divergence, the viscous stress on a side is ρν n × ω, and a term in the derivative of
    # u along the side. That adds up to nothing on a closed side, or on one that moves as a whole.
    shear = cross(OUTWARD, fluid.vorticity.out_of_plane) * (fluid.density * fluid.viscosity)
    traction = OUTWARD * static + shear
    along_x = sp.S.Zero if geometry.is_axisymmetric else traction.x
    rows = [integrand(geometry.volume * each) for each in (static, sp.S.One, along_x, traction.y)]
    return [[poisson * geometry.radius], rows[:2], rows]
