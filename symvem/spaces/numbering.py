"""The global unknowns of the nodal and edge spaces, and the incidence matrices rot and div.

In the user's numbering the nodes are the vertices, then `order - 1` along each edge, then each
cell's inner ones. The fluxes are `order` along each edge, then each cell's inner ones.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from symvem.elements.calculus import lobatto
from symvem.spaces.groups import Group, grouped
from symvem.spaces.locality import dissect
from symvem.spaces.subdomain import Subdomain


@dataclass(frozen=True)
class Numbering:
    """The global unknown behind each local one, group by group. Signs make fluxes outward."""

    size: int
    unknowns: list[np.ndarray]
    signs: list[np.ndarray] | None = None

    def local(self, values: np.ndarray) -> list[np.ndarray]:
        if self.signs is None:
            return [values[unknowns] for unknowns in self.unknowns]
        return [values[u] * signs for u, signs in zip(self.unknowns, self.signs, strict=True)]


def lobatto_points(order: int) -> np.ndarray:
    """Where the nodes lie along an edge, from 0 to 1."""
    return lobatto(order + 1)[0]


class Spaces:
    """With `renumber`, nodes are numbered for locality. `node_of` maps the user's nodes to them."""

    def __init__(self, part: Subdomain, order: int, *, renumber: bool = False) -> None:
        self.subdomain, self.mesh, self.order = part, part.mesh, order
        self.inner_nodes = order * (order - 1) // 2
        self.inner_fluxes = order * order - 1
        mesh = self.mesh
        self.groups = grouped(part)

        self.node_ids, self.node_of = self._distinct_nodes()
        self.node_count = len(self.node_ids)
        self.outer_node_count = self.node_count - mesh.n_cells * self.inner_nodes
        nodes = [self.node_of[self._cell_nodes(group)] for group in self.groups]
        self.dissection: np.ndarray | None = None  # the leaf or the cut of each outer node
        self.nodes = Numbering(self.node_count, self._renumber(nodes) if renumber else nodes)
        self.edge_flux_count = mesh.n_edges * order
        self.flux_count = self.edge_flux_count + mesh.n_cells * self.inner_fluxes

    @cached_property
    def fluxes(self) -> Numbering:
        unknowns, signs = zip(*map(self._cell_fluxes, self.groups), strict=True)
        return Numbering(self.flux_count, list(unknowns), list(signs))

    @property
    def whole_node_count(self) -> int:
        part = self.subdomain
        along = part.edge_classes * (self.order - 1)
        return part.vertex_classes + along + part.cells * self.inner_nodes

    @property
    def flux_ids(self) -> np.ndarray:
        """Each flux's number in the whole mesh."""
        part, inner = self.subdomain, self.inner_fluxes
        along = _runs(part.edge_ids, self.order)
        return np.r_[along.ravel(), part.edges * self.order + _runs(part.cell_ids, inner).ravel()]

    def edge_nodes(self, edges: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The user's nodes along each edge, both ends included."""
        mesh = self.mesh
        between = mesh.n_vertices + _runs(np.arange(mesh.n_edges)[edges], self.order - 1)
        return np.column_stack([mesh.edges[edges, 0], between, mesh.edges[edges, 1]])

    def edge_points(
        self, fractions: np.ndarray, edges: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """(edges, fractions, 2) points, which follow a curved edge."""
        mesh, s = self.mesh, fractions[:, None]
        tail, head = mesh.points[mesh.edges[edges].T][:, :, None]
        points = np.where(s == 1, head, tail + s * (head - tail))
        if len(mesh.curved_edges):
            numbers = np.arange(mesh.n_edges)[edges]
            curved = np.isin(numbers, mesh.curved_edges)
            points[curved] = mesh.edge_points(fractions, numbers[curved])
        return points

    @cached_property
    def flux_ends(self) -> tuple[np.ndarray, np.ndarray]:
        """rot v is v at the second of these nodes, less v at the first."""
        tail, head = self.users_flux_ends()
        return self.node_of[tail], self.node_of[head]

    def users_flux_ends(self) -> tuple[np.ndarray, np.ndarray]:
        mesh, along = self.mesh, self.edge_nodes()
        tail = np.repeat(mesh.corners[mesh.offsets[:-1], None], self.inner_fluxes, axis=1)
        head = tail.copy()  # the moments of div rot v are zero
        head[:, : self.inner_nodes] = self._inner_nodes(np.arange(mesh.n_cells))
        return np.r_[along[:, :-1].ravel(), tail.ravel()], np.r_[along[:, 1:].ravel(), head.ravel()]

    @cached_property
    def cuts(self) -> sparse.csr_array:
        """The fluxes of a unit across each cut. They pass through the last segment of an edge."""
        cuts = self.subdomain.cuts.tocoo()
        sign = self.subdomain.edge_sign[cuts.row]
        flux = cuts.row * self.order + np.where(sign > 0, self.order - 1, 0)
        shape = (self.flux_count, cuts.shape[1])
        return sparse.csr_array((cuts.data * sign, (flux, cuts.col)), shape=shape)

    @cached_property
    def node_component(self) -> np.ndarray:
        component = np.empty(self.node_count, dtype=np.int32)
        for group, nodes in zip(self.groups, self.nodes.unknowns, strict=True):
            component[nodes] = self.subdomain.component[group.corners[:, :1]]
        return component

    @cached_property
    def anchor_nodes(self) -> np.ndarray:
        """Those of the anchors, one for each component of the whole mesh, that are held here."""
        return np.flatnonzero(np.isin(self.node_ids, self.subdomain.anchors))

    def rot(self) -> sparse.csr_array:
        tail, head = self.flux_ends
        rows = np.tile(np.arange(self.flux_count), 2)
        entries = np.repeat([-1.0, 1.0], self.flux_count), (rows, np.r_[tail, head])
        matrix = sparse.csr_array(entries, shape=(self.flux_count, self.node_count))
        matrix.eliminate_zeros()
        return matrix

    def div(self) -> sparse.csr_array:
        """Each cell's net outward flux; then, above order 1, each cell's higher moments."""
        cells, higher = self.mesh.n_cells, self.inner_fluxes - self.inner_nodes
        entries = []
        for group, fluxes, signs in zip(
            self.groups, self.fluxes.unknowns, self.fluxes.signs or [], strict=True
        ):
            outer = group.corners.shape[1] * self.order
            entries.append((np.repeat(group.cells, outer), fluxes[:, :outer], signs[:, :outer]))
            moments = slice(outer + self.inner_nodes, None)
            entries.append(
                (cells + _runs(group.cells, higher), fluxes[:, moments], signs[:, moments])
            )
        row, column, value = (
            np.concatenate(part, axis=None) for part in zip(*entries, strict=True)
        )
        shape = (cells * (1 + higher), self.flux_count)
        return sparse.csr_array((value.astype(float), (row, column)), shape=shape)

    @cached_property
    def cell_places(self) -> np.ndarray:
        """Each cell's group, and its row there."""
        places = np.empty((2, self.mesh.n_cells), dtype=np.int32)
        for k, group in enumerate(self.groups):
            places[0, group.cells], places[1, group.cells] = k, np.arange(len(group.cells))
        return places

    def in_cell_order(self, by_group: list[np.ndarray]) -> np.ndarray:
        values = np.empty((self.mesh.n_cells, *by_group[0].shape[1:]))
        for group, some in zip(self.groups, by_group, strict=True):
            values[group.cells] = some
        return values

    def _distinct_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each node's number in the whole mesh, and the node behind each of the user's."""
        part, between = self.subdomain, self.order - 1
        along = _runs(part.edge_class, between)
        along = np.where(part.edge_sign[:, None] > 0, along, along[:, ::-1])
        inner = part.edge_classes * between + _runs(part.cell_ids, self.inner_nodes)
        ids = np.r_[part.vertex_class, part.vertex_classes + np.r_[along.ravel(), inner.ravel()]]
        distinct, node_of = np.unique(ids, return_inverse=True)
        return distinct, node_of.astype(np.int32)

    def _renumber(self, nodes: list[np.ndarray]) -> list[np.ndarray]:
        """Also sort each group's cells by their first nodes. Returns the cells' new nodes."""
        outer = [np.ascontiguousarray(n[:, : n.shape[1] - self.inner_nodes]) for n in nodes]
        centres = [self.mesh.centroids.take(group.cells, 0) for group in self.groups]
        dissection = dissect(self.outer_node_count, outer, centres)
        self.dissection = dissection.groups
        order = np.r_[dissection.order, self.outer_node_count : self.node_count]
        place = np.empty(self.node_count, dtype=np.int32)
        place[order] = np.arange(self.node_count)
        self.node_ids, self.node_of = self.node_ids[order], place[self.node_of]
        nodes = [place.take(some) for some in nodes]
        orders = [_by_first_node(some) for some in nodes]
        self.groups = [g.reordered(o) for g, o in zip(self.groups, orders, strict=True)]
        return [some.take(o, 0) for some, o in zip(nodes, orders, strict=True)]

    def _inner_nodes(self, cells: np.ndarray) -> np.ndarray:
        first = self.mesh.n_vertices + self.mesh.n_edges * (self.order - 1)
        return first + _runs(cells, self.inner_nodes)

    def _round_boundary(self, group: Group, each: int) -> tuple[np.ndarray, np.ndarray]:
        """`each` numbers for each edge, in the cell's direction, and where the edge shares it."""
        along = (group.corners < np.roll(group.corners, -1, axis=1))[..., None]
        numbers = _runs(group.edges, each)
        return np.where(along, numbers, numbers[..., ::-1]), along

    def _cell_nodes(self, group: Group) -> np.ndarray:
        if self.order == 1:
            return group.corners
        between = self.mesh.n_vertices + self._round_boundary(group, self.order - 1)[0]
        outer = np.concatenate([group.corners[..., None], between], axis=2)
        return np.hstack([outer.reshape(len(outer), -1), self._inner_nodes(group.cells)])

    def _cell_fluxes(self, group: Group) -> tuple[np.ndarray, np.ndarray]:
        outer, along = self._round_boundary(group, self.order)
        inner = self.edge_flux_count + _runs(group.cells, self.inner_fluxes)
        signs = np.repeat(2 * along[..., 0].astype(np.int8) - 1, self.order, axis=1)
        return (
            np.hstack([outer.reshape(len(outer), -1), inner], dtype=np.int32),
            np.hstack([signs, np.ones(inner.shape, dtype=np.int8)]),
        )


def _runs(owners: np.ndarray, each: int) -> np.ndarray:
    """`each` consecutive numbers for each owner, along a new last axis."""
    return owners[..., None].astype(np.int64) * each + np.arange(each)


def _by_first_node(nodes: np.ndarray) -> np.ndarray:
    """A stable order of the rows. Sorting plain integers is several times as fast as `argsort`."""
    first = reduce(np.minimum, nodes.T).astype(np.int64)
    return np.sort(first << 32 | np.arange(len(nodes))) & 0xFFFFFFFF
