"""What the fluid exerts on each named side, and on each solid region."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symvem.assembly.assembler import flattened
from symvem.assembly.integration import Form, Integrator
from symvem.assembly.sides import nodes_on
from symvem.physics.discretisation import Discretisation
from symvem.physics.flow.laws import PRESSURE, STREAM
from symvem.physics.flow.pressure import Pressure
from symvem.physics.flow.walls import Bodies
from symvem.physics.snapshot import Snapshot
from symvem.spaces.numbering import lobatto_points


@dataclass(frozen=True)
class _Surface:
    """Round a body, `translations` has the stream functions of (1, 0) and (0, 1) on the side."""

    tractions: list[tuple[Form, Integrator]]
    translations: np.ndarray | None


class Forces:
    """Round a body, the total pressure's share is what the momentum equation leaves at its nodes.

    That converges twice as fast as the recovered pressure, which the other sides need.
    """

    def __init__(
        self,
        discrete: Discretisation,
        bodies: Bodies,
        shore: np.ndarray,
        pressure: Callable[[], Pressure],
    ) -> None:
        self._discrete, self._bodies, self._domain = discrete, bodies, discrete.domain
        self._rim = (discrete.spaces.subdomain.exterior & ~discrete.axis) | shore
        self.sides = {
            name: _Surface(pressure().beside(edges), self._translations(edges))
            for name, edges in self._named().items()
        }

    def __call__(self, snapshot: Snapshot) -> dict[str, list[float]]:
        discrete, time, found, left = self._discrete, snapshot.slow_time, {}, None
        for name, side in self.sides.items():
            total = np.zeros(2)
            if side.translations is not None:
                if left is None:
                    assert snapshot.system.assembler is not None
                    residuals = snapshot.system.assembler.in_cells(time, snapshot.local)
                    left = flattened(residuals)[discrete.number(STREAM)]
                total -= np.einsum("ai,i->a", side.translations, left)
            if side.translations is None:
                fields = snapshot.having([discrete.number(PRESSURE)])
            else:
                fields = snapshot.with_zeros()
            for form, each in side.tractions:
                total += each(form, time, fields)[2:].sum(axis=(1, 2))
            found[name] = discrete.world.sum(total).tolist()
        return found

    def _named(self) -> dict[str, np.ndarray]:
        domain, bodies = self._domain, self._bodies
        mesh, part = domain.spaces.mesh, domain.spaces.subdomain
        masks = {name: np.isin(np.arange(mesh.n_edges), e) for name, e in mesh.boundaries.items()}
        for name, cells in mesh.regions.items():
            inside = np.isin(np.arange(mesh.n_cells), cells) & (bodies.of_cell[part.cell_ids] < 0)
            edges = part.edge_ids[mesh.corner_edges[inside.repeat(np.diff(mesh.offsets))]]
            wet = domain.world.gather_all(np.intersect1d(edges, bodies.beside_solid))
            masks.setdefault(name, np.isin(part.edge_ids, np.concatenate(wet)))
        masks = {name: mask & self._rim for name, mask in masks.items()}
        return {name: mask for name, mask in masks.items() if domain.world.any(mask)}

    def _translations(self, mask: np.ndarray) -> np.ndarray | None:
        """None unless the side closes. Across a periodic seam, x and y would jump."""
        domain, edges = self._domain, np.flatnonzero(mask)
        meets_others = self._discrete.nodes_on(mask) & self._discrete.nodes_on(self._rim & ~mask)
        if self._discrete.inputs.periodic or domain.world.any(meets_others):
            return None
        points = domain.spaces.mesh.edge_points(lobatto_points(domain.spaces.order), edges)
        found = np.full((2, domain.spaces.node_count), -np.inf)
        x, y = points.reshape(-1, 2).T
        # Round an axis, it is that of Stokes, and the force is on the whole ring.
        found[:, nodes_on(domain, edges).ravel()] = (
            (0 * x, np.pi * x**2) if self._discrete.inputs.is_axisymmetric else (y, -x)
        )
        for row in found:
            row[:] = domain.sharing.maximum(row.copy())
            # The level of a stream function is free, and far from the origin it would cost digits.
            if not self._discrete.inputs.is_axisymmetric:
                row -= domain.world.max(row.max())
        return np.where(np.isfinite(found), found, 0.0)[:, domain.nodes.unknowns]
