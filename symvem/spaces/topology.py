"""Components, spanning trees and cuts of a mesh, with its periodic sides joined.

A solenoidal field is rot A plus one constant flux across each cut. There is a cut for each hole
and each periodic direction, where a field can carry a net flux that no single-valued A has.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from symvem.mesh import Mesh, identify


@dataclass(frozen=True)
class Forest:
    """Each node's `parent` (itself at a root), the `edge` to it, and +1 if that edge leaves it."""

    parent: np.ndarray
    edge: np.ndarray
    sign: np.ndarray

    @property
    def edges(self) -> np.ndarray:
        return self.edge[self.sign != 0]

    def integrate(self, differences: np.ndarray) -> np.ndarray:
        """The node values, zero at the roots, with these differences along the forest's edges."""
        values, parent = -self.sign * differences[self.edge], self.parent
        while not np.array_equal(parent, parent[parent]):
            values, parent = values + values[parent], parent[parent]
        return values


def components(ends: np.ndarray, size: int) -> np.ndarray:
    """For each of `size` nodes, the number of its connected part in the graph of these edges."""
    graph = sparse.csr_array((np.ones(len(ends)), ends.T), shape=(size, size))
    return csgraph.connected_components(graph, directed=False)[1]


def spanning_forest(ends: np.ndarray, size: int, preferred: np.ndarray) -> Forest:
    """A forest of the edges in `preferred`, taking earlier ones first."""
    low, high = np.sort(ends[preferred], axis=1).astype(np.int64).T
    pairs, ranks = np.unique(low * size + high, return_index=True)
    graph = sparse.csr_array((ranks + 1.0, (low[ranks], high[ranks])), shape=(size, size))
    tree = csgraph.minimum_spanning_tree(graph).tocoo()
    roots = np.unique(csgraph.connected_components(tree, directed=False)[1], return_index=True)[1]
    # One extra node above the roots lets a single search cover the forest.
    links = np.r_[tree.row, np.full_like(roots, size)], np.r_[tree.col, roots]
    joined = sparse.csr_array((np.ones(len(links[0])), links), shape=(size + 1, size + 1))
    parent = csgraph.breadth_first_order(joined, size, directed=False)[1][:size].astype(np.int64)
    parent[roots] = roots
    node = np.arange(size)
    pair = np.minimum(node, parent) * size + np.maximum(node, parent)
    edge = preferred[ranks[np.minimum(np.searchsorted(pairs, pair), len(pairs) - 1)]]
    sign = np.where(ends[edge, 0] == node, 1, -1)
    sign[roots] = 0
    return Forest(parent, edge, sign)


class Topology:
    """Vertices and edges that periodicity joins form a class. Graphs here are over classes."""

    def __init__(self, mesh: Mesh, periodic: Sequence[str] = ()) -> None:
        self.mesh = mesh
        self.vertex_class, self.edge_class, flipped = identify(mesh, periodic)
        self.edge_sign = np.where(flipped, -1, 1).astype(np.int8)
        self.vertex_count = int(self.vertex_class.max()) + 1
        self.edge_count = int(self.edge_class.max()) + 1
        self.members = np.bincount(self.edge_class)
        self.exterior = np.zeros(mesh.n_edges, dtype=bool)
        outer = mesh.exterior_edges
        self.exterior[outer] = self.members[self.edge_class[outer]] == 1

        self.ends = self.vertex_class[mesh.edges]
        if periodic:
            forwards = np.where(flipped[:, None], self.ends[:, ::-1], self.ends)
            self.ends = forwards[np.unique(self.edge_class, return_index=True)[1]]
        self.component = components(self.ends, self.vertex_count)
        self.component_count = int(self.component.max()) + 1
        self.anchors = np.full(self.component_count, self.vertex_count)
        np.minimum.at(self.anchors, self.component, np.arange(self.vertex_count))
        self.periodic = bool(periodic)

    @cached_property
    def lengths(self) -> np.ndarray:
        tail, head = self.mesh.points[self.mesh.edges.T]
        return np.bincount(self.edge_class, np.hypot(*(head - tail).T)) / self.members

    @cached_property
    def tree(self) -> Forest:
        # Short edges go first, so no cut crosses a tiny one, where the stiffness is huge.
        order = np.argsort(self.lengths, kind="stable")
        return spanning_forest(self.ends, self.vertex_count, order)

    @cached_property
    def cuts(self) -> tuple[np.ndarray, sparse.csr_array]:
        """An edge that each cut alone crosses, and each cut's unit flux through every edge."""
        loops = self.edge_count - self.vertex_count + self.component_count - self.mesh.n_cells
        if loops == 0 and not self.periodic:
            return np.zeros(0, dtype=int), sparse.csr_array((self.edge_count, 0))
        sides = self.cells_beside()
        unused = np.ones(self.edge_count, dtype=bool)
        unused[self.tree.edges] = False
        dual = spanning_forest(sides, self.mesh.n_cells + 1, np.flatnonzero(unused))
        unused[dual.edges] = False
        crossings = np.flatnonzero(unused)

        # A unit of flux crosses from left to right, and returns through the dual forest.
        count = len(crossings)
        entries = [(crossings, np.arange(count), np.ones(count))]
        cell, cut = sides[crossings].T.ravel(), np.tile(np.arange(count), 2)
        amount = np.repeat([-1.0, 1.0], count)
        while (moving := dual.sign[cell] != 0).any():
            cell, cut, amount = cell[moving], cut[moving], amount[moving]
            entries.append((dual.edge[cell], cut, amount * dual.sign[cell]))
            cell = dual.parent[cell]
        edge, cut, amount = map(np.concatenate, zip(*entries, strict=True))
        fluxes = sparse.csr_array((amount, (edge, cut)), shape=(self.edge_count, count))
        fluxes.eliminate_zeros()
        return crossings, fluxes

    def cells_beside(self) -> np.ndarray:
        """The cells to the left and right of each edge class. The outside is one more cell."""
        mesh = self.mesh
        cell = np.repeat(np.arange(mesh.n_cells), np.diff(mesh.offsets))
        along = mesh.edges[mesh.corner_edges, 0] == mesh.corners
        on_right = along != (self.edge_sign[mesh.corner_edges] > 0)
        sides = np.full((self.edge_count, 2), mesh.n_cells)
        sides[self.edge_class[mesh.corner_edges], on_right.astype(int)] = cell
        return sides
