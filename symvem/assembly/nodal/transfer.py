"""Carry nodal fields to another mesh of the same hierarchy.

A field keeps its values along each old edge, and so B keeps its flux through that edge. Inside an
old cell it follows the cell's polynomial. A potential may jump across cuts, which each mesh lays
anew, so fields travel cell by cell and are put together again afterwards.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from symvem.assembly.fluxes import cut_jumps
from symvem.assembly.nodal.cells import Cells
from symvem.elements.calculus import lagrange
from symvem.mesh import Mesh, ragged
from symvem.mesh.geometry import as_complex
from symvem.spaces.numbering import Spaces, lobatto_points
from symvem.spaces.topology import Topology

_ON_AN_EDGE = 1e-4  # along the new cell's axes
_NEWTON_STEPS = 6
_THIN = 30  # a squared perimeter over the area, which is 16 for a square


def by_cell(cells: Cells, nodal: np.ndarray, cuts: np.ndarray) -> list[np.ndarray]:
    """[cell, node, field] for each group, from [node, field] and [cut, field]."""
    local = cells.spaces.nodes.local(nodal)
    for field in np.flatnonzero(cuts.any(axis=0)):
        for values, jumps in zip(local, cut_jumps(cells.domain, cuts[:, field]), strict=True):
            values[..., field] += jumps
    return local


class Transfer:
    """`pairs` are the new and the old cells that overlap, and `topology` is the new mesh's."""

    def __init__(
        self, old: Cells, new: Cells, topology: Topology, pairs: tuple[np.ndarray, np.ndarray]
    ) -> None:
        self._old, self._new, self._topology, self._pairs = old, new, topology, pairs
        self._starts = ragged.offsets_of(np.bincount(pairs[0]))

    def __call__(self, nodal: np.ndarray, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The new [node, field] and [cut, field]."""
        old, spaces = self._old, self._new.spaces
        local = by_cell(old, nodal, cuts)
        outer, inside = _on_outlines(old.spaces, local), old.project("value", local)
        jumping = np.flatnonzero(cuts.any(axis=0))
        if len(jumping):
            levels = self._levels(outer[:, 0])
            outer += levels[ragged.owners(old.spaces.mesh.offsets), None]
            inside[:, 0] += levels
        (outer, plain, is_kept), inner = self._outer(outer, inside), self._inner(inside)
        local = _by_group(spaces, outer, inner)
        if (thin := self._among_slivers()).any():
            misfits = _by_group(spaces, outer - plain, 0 * inner)
            kept = _by_group(spaces, is_kept[..., None], np.zeros_like(inner[..., :1], bool))
            spread = _spread_inward(self._new, thin, misfits, kept)
            for values, nodes in zip(local, spaces.nodes.unknowns, strict=True):
                values += spread[nodes]
        new_cuts = np.zeros(cuts.shape)
        for field in jumping.tolist():
            anchors = nodal[old.spaces.node_of[_anchors(self._topology)], field]
            at_corners = _on_outlines(spaces, local)[:, 0, field]
            new_cuts[:, field] = self._unwind(at_corners, anchors, local, field)
        found = np.empty((spaces.node_count, nodal.shape[1]))
        for nodes, values in zip(spaces.nodes.unknowns, local, strict=True):
            found[nodes] = values
        return found, new_cuts

    def _among_slivers(self) -> np.ndarray:
        """The new cells that share their old one with a thin cell."""
        mesh, source = self._new.spaces.mesh, self._pairs[1][self._starts[:-1]]
        z = as_complex(mesh.points)[mesh.corners]
        perimeters = np.add.reduceat(
            np.abs(ragged.following(mesh.offsets, z) - z), mesh.offsets[:-1]
        )
        has_sliver = np.bincount(source, perimeters**2 > _THIN * mesh.areas) > 0
        return (has_sliver & (np.bincount(source) > 1))[source]

    def _levels(self, at_corners: np.ndarray) -> np.ndarray:
        """What to add in each old cell, so that those within one new cell agree."""
        mesh, (new, old) = self._old.spaces.mesh, self._pairs
        joined = np.diff(self._starts)[new] > 1
        offsets, slots = ragged.select(mesh.offsets, old[joined])
        owner = ragged.owners(offsets)
        keys, cell = new[joined][owner] * mesh.n_vertices + mesh.corners[slots], old[joined][owner]
        shared = np.unique(keys, return_inverse=True)[1]
        levels, known = np.zeros((mesh.n_cells, at_corners.shape[1])), np.zeros(mesh.n_cells, bool)
        known[old[self._starts[:-1]]] = True
        while not known[cell].all():
            source = np.full(len(keys), -1)
            source[shared[known[cell]]] = np.flatnonzero(known[cell])
            here = np.flatnonzero(~known[cell] & (source[shared] >= 0))
            there = source[shared[here]]
            steps = at_corners[slots[there]] - at_corners[slots[here]]
            levels[cell[here]], known[cell[here]] = levels[cell[there]] + steps, True
        return levels

    def _outer(self, outer: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, ...]:
        """[corner, node of the edge that follows it, field]: the values, those of the old cell's
        polynomial, and whether the node lies on an old edge.
        """
        old, new, order = self._old, self._new, self._old.order
        mesh, old_mesh, nodes = new.spaces.mesh, old.spaces.mesh, lobatto_points(order)
        owner, every = ragged.owners(mesh.offsets), np.arange(len(mesh.corners))
        points = _along(mesh, every, np.broadcast_to(nodes[:-1], (len(every), order)))
        source = self._pairs[1][self._starts[:-1]][owner]
        offsets = np.stack([points.real, points.imag], axis=-1) - old.centres[source, None]
        plain = old.monomials(source, offsets) @ inside[source]

        # Each new edge is tried against all the edges of the old cells that its own overlaps.
        per_pair, old_slots = ragged.select(old_mesh.offsets, self._pairs[1])
        tries, places = ragged.select(per_pair[self._starts], owner)
        slot, tried = ragged.owners(tries), old_slots[places]
        shares, gaps = _nearest(old_mesh, tried, points[slot])
        axes = as_complex(new.to_axes)[owner[slot]]
        distances = sum((axes[:, [k]].conj() * gaps).real ** 2 for k in (0, 1))
        least = np.minimum.reduceat(distances, tries[:-1])
        best = np.maximum.reduceat((distances == least[slot]) * np.c_[: len(slot)], tries[:-1])
        is_joined = np.diff(self._starts)[owner, None] > 1
        corner, node = np.nonzero(is_kept := (least < _ON_AN_EDGE**2) | is_joined)
        best = best[corner, node]
        following = ragged.following(old_mesh.offsets, np.arange(len(outer)))
        traces = np.concatenate([outer, outer[following, :1]], axis=1)[tried[best]]
        rises = np.einsum("pk,pkf->pf", lagrange(nodes, shares[best, node]), traces - traces[:, :1])
        found = plain.copy()
        found[corner, node] = traces[:, 0] + rises
        return found, plain, is_kept

    def _inner(self, inside: np.ndarray) -> np.ndarray:
        """[cell, inner unknown, field]: the weighted means of the old polynomials."""
        old, new, (here, there) = self._old, self._new, self._pairs
        weights = new.inner_basis.copy()
        weights[:, 0] += 1 - (new.gram[:, :1] @ weights)[:, 0]
        found = np.zeros((len(weights), weights.shape[2], inside.shape[2]))
        is_joined = np.diff(self._starts)[here] > 1
        a, b = here[~is_joined], there[~is_joined]
        found[a] = weights[a].mT @ (new.gram[a] @ (old.seen_from(b, new, a) @ inside[b]))
        a, b = here[is_joined], there[is_joined]
        areas = old.spaces.mesh.areas[b]
        means = (new.seen_from(a, old, b) @ weights[a]).mT @ (old.gram[b] @ inside[b])
        np.add.at(found, a, means * (areas / np.bincount(a, areas)[a])[:, None, None])
        return found

    def _unwind(
        self, at_corners: np.ndarray, anchors: np.ndarray, local: list[np.ndarray], field: int
    ) -> np.ndarray:
        """Make one field of `local` single-valued, and return its fluxes across the new cuts."""
        topology, mesh = self._topology, self._topology.mesh
        along = np.where(mesh.edges[mesh.corner_edges, 0] == mesh.corners, 1, -1)
        rises = np.empty(topology.edge_count)
        rises[topology.edge_class[mesh.corner_edges]] = (
            ragged.following(mesh.offsets, at_corners) - at_corners
        ) * (along * topology.edge_sign[mesh.corner_edges])
        potential = topology.tree.integrate(rises) + anchors[topology.component]
        crossings = topology.cuts[0]
        cuts = rises[crossings] - np.diff(potential[topology.ends[crossings]])[:, 0]
        jumps = cut_jumps(self._new.domain, cuts)
        for group, values, jump in zip(self._new.spaces.groups, local, jumps, strict=True):
            first = potential[topology.vertex_class[group.corners[:, :1]]]
            values[..., field] += first - values[:, :1, field] - jump
        return cuts


def _spread_inward(
    cells: Cells, chosen: np.ndarray, misfits: list[np.ndarray], kept: list[np.ndarray]
) -> np.ndarray:
    """Extend harmonically what the old edges have beyond the polynomial. Left on those edges, it
    would be a steep slope across a thin cell.
    """
    spaces, entries = cells.spaces, []
    load = np.zeros((spaces.node_count, misfits[0].shape[2]))
    is_free = np.zeros(spaces.node_count, bool)
    parts = spaces.groups, spaces.nodes.unknowns, cells.stiffness(), misfits, kept
    for group, *each in zip(*parts, strict=True):
        nodes, stiffness, misfit, is_kept = (part[chosen[group.cells]] for part in each)
        np.subtract.at(load, nodes, stiffness @ misfit)
        is_free[nodes[~is_kept[..., 0]]] = True
        entries.append(
            np.reshape(np.broadcast_arrays(stiffness, nodes[..., None], nodes[:, None]), (3, -1))
        )
    values, *places = np.hstack(entries)
    matrix = sparse.csr_array((values, np.array(places, int)), shape=(len(load),) * 2)
    load[~is_free] = 0
    if is_free.any():
        load[is_free] = splu(matrix[is_free][:, is_free].tocsc()).solve(load[is_free])
    return load


def _by_group(spaces: Spaces, outer: np.ndarray, inner: np.ndarray) -> list[np.ndarray]:
    return [
        np.hstack([outer[slots].reshape(len(slots), -1, outer.shape[2]), inner[group.cells]])
        for group, slots in zip(spaces.groups, _slots(spaces), strict=True)
    ]


def _anchors(topology: Topology) -> np.ndarray:
    """A vertex of the base mesh in each component."""
    return np.unique(topology.vertex_class, return_index=True)[1][topology.anchors]


def _slots(spaces: Spaces) -> list[np.ndarray]:
    offsets = spaces.mesh.offsets
    return [offsets[g.cells, None] + np.arange(g.corners.shape[1]) for g in spaces.groups]


def _on_outlines(spaces: Spaces, local: list[np.ndarray]) -> np.ndarray:
    found = np.empty((len(spaces.mesh.corners), spaces.order, local[0].shape[2]))
    for slots, values in zip(_slots(spaces), local, strict=True):
        outer = values[:, : slots.shape[1] * spaces.order]
        found[slots] = outer.reshape(*slots.shape, *found.shape[1:])
    return found


def _along(mesh: Mesh, slots: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The points at [slot, share] of the edges that follow these corners."""
    z, edges = as_complex(mesh.points), mesh.corner_edges[slots]
    tails = mesh.corners[slots]
    heads = mesh.edges[edges].sum(axis=1) - tails
    points = z[tails, None] + shares * (z[heads] - z[tails])[:, None]
    if (curved := np.isin(edges, mesh.curved_edges)).any():
        shares = np.where((tails < heads)[:, None], shares, 1 - shares)[curved]
        points[curved] = as_complex(mesh.edge_points(shares, edges[curved]))
    return points


def _nearest(mesh: Mesh, slots: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far along its edge each point of [slot, point] lies, and its offset from there."""
    z, edges = as_complex(mesh.points), mesh.corner_edges[slots]
    low, high = z[mesh.edges[edges].T][..., None]
    shares = np.clip(((points - low) / (high - low)).real, 0, 1)
    gaps = points - low - shares * (high - low)
    if (curved := np.isin(edges, mesh.curved_edges)).any():
        for _ in range(_NEWTON_STEPS):
            place = shares[curved], edges[curved]
            gaps[curved] = points[curved] - as_complex(mesh.edge_points(*place))
            moves = (gaps[curved] / as_complex(mesh.edge_tangents(*place))).real
            shares[curved] = np.clip(shares[curved] + moves, 0, 1)
    return np.where(
        (mesh.edges[edges, 0] == mesh.corners[slots])[:, None], shares, 1 - shares
    ), gaps
