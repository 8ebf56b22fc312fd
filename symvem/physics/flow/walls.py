"""The stream function where the normal velocity is given: on walls, inflows and solids.

Such edges form chains. Along one, ψ is the running flux plus a level. The first chain of each body
of fluid fixes the gauge, and the level of each other chain is an unknown, whose equation makes the
pressure single-valued. A chain that closes also fixes the flux across the cuts that it meets.
Chains are few and short, so every process holds them whole.

Round an axis ψ is Stokes's, and the unknown is ψ/r². The axis is part of a chain, with ψ = 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symvem.assembly.domain import Domain
from symvem.assembly.functions import Function
from symvem.errors import InputError
from symvem.physics.setup import Setup
from symvem.spaces.numbering import lobatto_points
from symvem.spaces.topology import components, spanning_forest

Velocity = tuple[Function, Function]

_FINE, _COARSE = 8, 5  # Gauss points. The difference of the two rules bounds the error of a flux.
_RULES = [np.polynomial.legendre.leggauss(points) for points in (_FINE, _COARSE)]
_FRACTIONS = (np.concatenate([points for points, _ in _RULES]) + 1) / 2
_CROSSING = 0.02  # of the largest speed; a polygon that stands for a curve stays below it


@dataclass(frozen=True)
class Bodies:
    """Of the whole mesh: each cell's body of fluid, or -1 in a solid, and the solids' edges."""

    of_cell: np.ndarray
    beside_solid: np.ndarray
    anchors: np.ndarray  # one vertex class in each body

    @classmethod
    def of(cls, setup: Setup, is_solid: np.ndarray) -> "Bodies":

        topology, whole = setup.topology, setup.whole
        assert topology is not None and whole is not None
        mesh, solid = topology.mesh, is_solid[whole.medium]
        if solid.all():
            raise InputError("Every cell is solid, so there is no flow.")
        beside = np.r_[solid.astype(int), -1][topology.cells_beside()]
        wet = (beside == 0).any(axis=1)
        firsts = topology.vertex_class[mesh.corners[mesh.offsets[:-1]]]
        labels = components(topology.ends[wet], topology.vertex_count)[firsts[~solid]]
        _, first, numbers = np.unique(labels, return_index=True, return_inverse=True)
        of_cell = np.full(mesh.n_cells, -1, dtype=np.int32)
        of_cell[~solid] = numbers
        shore = wet & (beside == 1).any(axis=1)
        return cls(of_cell, np.flatnonzero(shore[topology.edge_class]), firsts[~solid][first])


class Walls:
    """`sides` has masks of edges, each with its velocity. `axis` is a mask, if there is one."""

    def __init__(
        self,
        domain: Domain,
        bodies: Bodies,
        sides: Sequence[tuple[np.ndarray, Velocity]],
        axis: np.ndarray | None,
    ) -> None:

        self._domain, self._velocities = domain, [velocity for _, velocity in sides]
        self._is_ring, masks = axis is not None, [edges for edges, _ in sides]
        masks += [] if axis is None else [axis]
        pieces = domain.world.gather_all(_segments(domain, bodies, masks))
        ends, starts, self._points, self._normals, self._side, body, cuts = (
            np.concatenate(part) for part in zip(*pieces, strict=True)
        )
        # Roots are the lowest numbers, so each chain starts at its lowest point on the left.
        ids, first, numbers = np.unique(ends.ravel(), return_index=True, return_inverse=True)
        places = starts.reshape(-1, 2)[first]
        grain = 1e-9 * np.ptp(places, axis=0).max() if len(ids) else 1.0
        order = np.lexsort(np.rint(places / grain).T[::-1])
        self._ends, self._cuts = np.argsort(order)[numbers].reshape(-1, 2), cuts
        # What fails to balance lands where a loop closes: at a long segment, or far from the axis.
        size, self._places = len(ids), places[order]
        cost = self._points[:, 0, 0] if self._is_ring else self._areas()
        first_in_tree = np.argsort(cost, kind="stable")
        self._forest = spanning_forest(self._ends, size, first_in_tree) if size else None
        is_axis = (self._side == len(sides)) & self._is_ring
        self._on_axis = np.isin(np.arange(size), self._ends[is_axis])
        self._squared_radii = np.ones(size)
        if self._is_ring:
            self._squared_radii = np.where(self._on_axis, 0, self._places[:, 0] ** 2)
            self._normals = -self._normals * self._points[..., :1]
        self._chain = components(self._ends, size)
        self._roots = np.unique(self._chain, return_index=True)[1]
        self.body = np.zeros(len(self._roots), dtype=int)
        self.body[self._chain[self._ends[:, 0]]] = body
        firsts = np.unique(self.body, return_index=True)[1]
        self.is_first = np.isin(np.arange(len(self.body)), firsts)
        self.is_first[self._chain[self._on_axis]] = True
        # The nodes here, and their numbers on the chains. Another process may hold their edges.
        self.nodes = np.flatnonzero(np.isin(domain.spaces.node_ids, ends[~is_axis]))
        self._numbers = np.argsort(order)[np.searchsorted(ids, domain.spaces.node_ids[self.nodes])]
        loops = np.array([self._left_over(cut) for cut in cuts.T]).reshape(cuts.shape[::-1]).T
        sizes, axes = np.linalg.eigh(loops.T @ loops)
        self.given_cuts, self.free_cuts = axes.T[sizes > 1e-9], axes.T[sizes <= 1e-9]
        if self._is_ring:  # ψ/r² cannot jump by a constant
            self.given_cuts = self.given_cuts[:0]
        self._loops = loops @ self.given_cuts.T

    def chain(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns for which ψ is 1 on this chain, and the test function that is 1 there."""
        return self._nodal(self._unknowns(self._chain == k)), self._nodal(self._chain == k)

    def against(self, cuts: np.ndarray) -> np.ndarray:
        """The nodal vector that keeps these fluxes across the cuts from crossing a chain."""
        return self._nodal(-self._running(self._cuts @ cuts))

    def levels(self, nodal: np.ndarray) -> np.ndarray:
        """A nodal vector's value at the start of each chain."""
        return self._on_chains(nodal)[self._roots]

    def dirichlet_values(self, time: float, levels: np.ndarray) -> np.ndarray:
        """The unknowns at `nodes`, and then the flux across each of `given_cuts`."""
        fluxes, doubt = self._fluxes(time)
        left = self._left_over(fluxes)
        across = np.linalg.lstsq(self._loops, left, rcond=None)[0]
        stream = self._running(fluxes) + levels[self._chain]
        lost = np.abs(left - self._loops @ across).sum()
        lost += np.abs(stream[self._on_axis]).max(initial=0)
        if lost > doubt:
            raise InputError(
                "The velocities on the sides are out of balance by a flux of "
                f"{lost:.3g} at t = {time:.6g}, so an inflow has no outflow, or the "
                'flow crosses a wall. Match them, or give a side velocity = "outflow".'
            )
        unknowns = self._unknowns(stream)
        # Where a wall meets the axis, ψ/r² is half of the wall's speed along it.
        for k, (_, along_axis) in enumerate(self._velocities):
            ends = self._ends[self._side == k]
            if len(ends := ends[self._on_axis[ends]]):
                unknowns[ends] = along_axis(self._places[ends], time) / 2
        return np.r_[unknowns[self._numbers], across]

    def fastest(self, time: float) -> float:
        return float(np.hypot(*self._velocity(time).T).max(initial=0.0))

    def refuse_crossing(self, stream: np.ndarray, cut_fluxes: np.ndarray, speed: float) -> None:
        """Where nothing flows in or out, the initial flow must run along the wall."""
        values, (given, _) = self._on_chains(stream), self._fluxes(0.0)
        fluxes = np.diff(values[self._ends])[:, 0] + self._cuts @ cut_fluxes
        lengths = self._areas()
        lengths += 1e-6 * lengths.max(initial=0)
        across = np.where(np.abs(given) <= 1e-12 * speed * lengths, np.abs(fluxes) / lengths, 0)
        if across.max(initial=0) > _CROSSING * speed:
            x, y = self._points[across.argmax()].mean(axis=0)
            raise InputError(
                f"The initial flow crosses a wall near ({x:.6g}, {y:.6g}), at a speed of "
                f"{across.max():.3g}. Make the stream function constant along each wall, or give "
                "that side its velocity."
            )

    def _areas(self) -> np.ndarray:
        """Of the segments. Round an axis they are those of the rings, over 2π."""
        return np.einsum("sq,q", np.hypot(*self._normals[:, :_FINE].T).T, _RULES[0][1] / 2)

    def _velocity(self, time: float) -> np.ndarray:
        velocity = np.zeros(self._points.shape)
        for k, parts in enumerate(self._velocities):
            for axis, part in enumerate(parts):
                if not part.entry.is_zero:
                    velocity[self._side == k, :, axis] = part(self._points[self._side == k], time)
        return velocity

    def _fluxes(self, time: float) -> tuple[np.ndarray, float]:
        """Through each segment, and a bound on the error of their sum."""
        velocity = self._velocity(time)
        density = (velocity * self._normals).sum(axis=2)
        fine = np.einsum("sq,q", density[:, :_FINE], _RULES[0][1] / 2)
        coarse = np.einsum("sq,q", density[:, _FINE:], _RULES[1][1] / 2)
        noise = 1e-9 * np.abs(velocity).max(initial=0) * np.hypot(*self._normals[:, 0].T).sum()
        return fine, 4 * np.abs(fine - coarse).sum() + noise

    def _running(self, fluxes: np.ndarray) -> np.ndarray:
        return self._forest.integrate(fluxes) if self._forest else np.zeros(0)

    def _left_over(self, fluxes: np.ndarray) -> np.ndarray:
        """The net flux round each loop, at the segment that closes it."""
        return fluxes - np.diff(self._running(fluxes)[self._ends])[:, 0]

    def _unknowns(self, stream: np.ndarray) -> np.ndarray:
        found = np.zeros(len(stream))
        return np.divide(stream, self._squared_radii, out=found, where=~self._on_axis)

    def _nodal(self, on_chains: np.ndarray) -> np.ndarray:
        nodal = np.zeros(self._domain.spaces.node_count)
        nodal[self.nodes] = on_chains[self._numbers]
        return nodal

    def _on_chains(self, nodal: np.ndarray) -> np.ndarray:
        """ψ, from the unknowns."""
        values = np.where(self._on_axis, 0.0, -np.inf)
        values[self._numbers] = nodal[self.nodes] * self._squared_radii[self._numbers]
        return self._domain.world.max(values)


def _segments(domain: Domain, bodies: Bodies, sides: Sequence[np.ndarray]) -> list[np.ndarray]:
    """This process's pieces of wall between two nodes, each in its edge's direction."""
    spaces, order = domain.spaces, domain.spaces.order
    mesh, part = spaces.mesh, spaces.subdomain
    body = np.full(mesh.n_edges, -1)
    of_corner = bodies.of_cell[part.cell_ids].repeat(np.diff(mesh.offsets))
    np.maximum.at(body, mesh.corner_edges, of_corner)
    side = np.where(np.isin(part.edge_ids, bodies.beside_solid), len(sides) + 1, -1)
    for k, mask in enumerate(sides):
        side[mask] = k
    edges = np.flatnonzero((side >= 0) & (body >= 0))
    nodes = spaces.node_ids[spaces.node_of[spaces.edge_nodes(edges)]]
    fractions = lobatto_points(order)
    inside = (fractions[:-1, None] + np.diff(fractions)[:, None] * _FRACTIONS).ravel()
    shape = (len(edges) * order, len(_FRACTIONS), 2)
    widths = np.diff(fractions).repeat(len(_FRACTIONS))
    tangents = mesh.edge_tangents(inside, edges) * widths[:, None]
    corners = mesh.edge_points(fractions, edges)
    return [
        np.stack([nodes[:, :-1], nodes[:, 1:]], axis=-1).reshape(-1, 2),
        np.stack([corners[:, :-1], corners[:, 1:]], axis=2).reshape(-1, 2, 2),
        mesh.edge_points(inside, edges).reshape(shape),
        (tangents[..., ::-1] * [1, -1]).reshape(shape),
        side[edges].repeat(order),
        body[edges].repeat(order),
        spaces.cuts[(edges[:, None] * order + np.arange(order)).ravel()].toarray(),
    ]
