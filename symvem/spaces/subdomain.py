"""The cells that one process works on, with what it must know of the whole mesh."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from symvem.mesh import Mesh, submesh
from symvem.spaces.topology import Topology


@dataclass(frozen=True)
class Subdomain:
    mesh: Mesh
    # For each vertex
    vertex_class: np.ndarray
    component: np.ndarray
    # For each edge
    edge_ids: np.ndarray
    edge_class: np.ndarray
    edge_sign: np.ndarray  # its direction against that of its class
    condition: np.ndarray  # which of the case's boundary conditions holds, or -1
    exterior: np.ndarray  # of the whole mesh, with periodic sides joined
    cuts: sparse.csr_array  # each cut's unit flux, in the direction of the class
    # For each cell
    cell_ids: np.ndarray
    medium: np.ndarray
    # Of the whole mesh
    anchors: np.ndarray  # one vertex class in each component
    vertex_classes: int
    edge_classes: int
    edges: int
    cells: int
    many_triangles: bool  # enough to repay kernels of their own

    @classmethod
    def whole(
        cls,
        topology: Topology,
        medium: np.ndarray | None = None,
        condition: np.ndarray | None = None,
    ) -> "Subdomain":
        mesh, cuts = topology.mesh, topology.cuts[1]
        return cls(
            mesh=mesh,
            vertex_class=topology.vertex_class,
            component=topology.component[topology.vertex_class],
            edge_ids=np.arange(mesh.n_edges, dtype=np.int32),
            edge_class=topology.edge_class,
            edge_sign=topology.edge_sign,
            condition=np.full(mesh.n_edges, -1) if condition is None else condition,
            exterior=topology.exterior,
            cuts=cuts[topology.edge_class] if cuts.nnz else sparse.csr_array((mesh.n_edges, 0)),
            cell_ids=np.arange(mesh.n_cells, dtype=np.int32),
            medium=np.zeros(mesh.n_cells, dtype=int) if medium is None else medium,
            anchors=topology.anchors,
            vertex_classes=topology.vertex_count,
            edge_classes=topology.edge_count,
            edges=mesh.n_edges,
            cells=mesh.n_cells,
            many_triangles=bool(np.mean(np.diff(mesh.offsets) == 3) > 0.2),
        )

    def restricted(self, cells: np.ndarray) -> "Subdomain":
        if len(cells) == self.mesh.n_cells:
            return self
        mesh, vertices, edges = submesh(self.mesh, cells)
        return replace(
            self,
            mesh=mesh,
            vertex_class=self.vertex_class[vertices],
            component=self.component[vertices],
            edge_ids=self.edge_ids[edges],
            edge_class=self.edge_class[edges],
            edge_sign=self.edge_sign[edges],
            condition=self.condition[edges],
            exterior=self.exterior[edges],
            cuts=self.cuts[edges],
            cell_ids=self.cell_ids[cells],
            medium=self.medium[cells],
        )
