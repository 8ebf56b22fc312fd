"""The edges of named sides, and values given at their nodes."""

from collections.abc import Sequence

import numpy as np

from symvem.assembly.domain import Domain
from symvem.assembly.functions import Function
from symvem.assembly.signals import Rule, Signal
from symvem.errors import InputError
from symvem.spaces.labels import members
from symvem.spaces.numbering import Spaces, lobatto_points


def side_edges(spaces: Spaces, names: Sequence[str]) -> np.ndarray:
    """For each edge, which of the names holds, or -1. A later name wins, and "*" takes the rest."""
    which = np.where(spaces.subdomain.exterior, names.index("*") if "*" in names else -1, -1)
    for k, name in enumerate(names):
        if name != "*":
            edges = members(spaces.mesh.boundaries, name, "boundary")
            which[edges[spaces.subdomain.condition[edges] >= 0]] = k
    return which


def axis_edges(domain: Domain) -> np.ndarray:
    """A mask of the edges on x = 0, for a mesh in which x is a radius."""
    mesh = domain.spaces.mesh
    lowest, highest = domain.world.max(np.array([-mesh.bounds[0], mesh.bounds[1]])) * [-1, 1]
    if lowest < -(slack := 1e-9 * (highest - lowest)):
        raise InputError(
            f"In an axisymmetric case x is the radius, and the mesh reaches x = {lowest:.6g}. "
            "Give the half with x ≥ 0."
        )
    return (mesh.edge_points([0, 0.5, 1], np.arange(mesh.n_edges))[..., 0] <= slack).all(axis=1)


def nodes_on(domain: Domain, edges: np.ndarray) -> np.ndarray:
    return domain.spaces.node_of[domain.spaces.edge_nodes(edges)]


def node_radii(domain: Domain) -> np.ndarray:
    """x at each node. A cell's inner ones have that of its centre."""
    spaces, radii = domain.spaces, np.empty(domain.spaces.node_count)
    along = spaces.edge_points(lobatto_points(spaces.order)[1:-1])[..., 0]
    inner = spaces.mesh.centroids[:, 0].repeat(spaces.inner_nodes)
    radii[spaces.node_of] = np.r_[spaces.mesh.points[:, 0], along.ravel(), inner]
    return radii


def side_values(
    domain: Domain, sides: Sequence[tuple[np.ndarray, Function]]
) -> tuple[np.ndarray, Signal]:
    """The nodes on these edges, and their functions' values. At a corner the later side wins."""
    spaces = domain.spaces
    label, places = np.full(spaces.node_count, -1.0), np.empty((spaces.node_count, 2))
    # A vertex can be fixed by an edge that another process holds.
    places[spaces.node_of[: spaces.mesh.n_vertices]] = spaces.mesh.points
    for rank, (edges, _) in enumerate(sides):
        nodes = nodes_on(domain, edges)
        label[nodes] = rank
        places[nodes] = spaces.mesh.edge_points(lobatto_points(spaces.order), edges)
    label = domain.sharing.maximum(label)
    fixed = np.flatnonzero(label >= 0).astype(np.int32)

    def at_nodes(chosen: np.ndarray) -> Rule:
        points = places[fixed[chosen]]
        return lambda f, time: np.bincount(chosen, f(points, time), minlength=len(fixed))

    values = Signal(len(fixed))
    for rank, (_, function) in enumerate(sides):
        if len(chosen := np.flatnonzero(label[fixed] == rank)):
            values.add(function, at_nodes(chosen))
    return fixed, values
