"""Match a case's regions and boundaries to the names in a mesh."""

import numpy as np

from symvem.assembly.functions import CompiledCase
from symvem.assembly.topology import Topology
from symvem.errors import InputError, suggestion
from symvem.mesh import Mesh

_SAMPLES = 2000


def cell_media(mesh: Mesh, functions: CompiledCase) -> np.ndarray:
    """Each cell's medium. Where regions overlap, the one that the case names last holds."""
    medium, regions = np.zeros(mesh.n_cells, dtype=np.int64), mesh.regions
    for m, name in enumerate(functions.media):
        if name is not None:
            medium[_named(regions, name, "region")] = m
    return medium


def edge_conditions(topology: Topology, functions: CompiledCase) -> np.ndarray:
    """Each edge's boundary condition, or -1 inside. Again the one named last holds."""
    mesh, exterior = topology.mesh, topology.exterior
    condition, names = (
        np.full(mesh.n_edges, -1, np.int32),
        [name for name, _ in functions.boundaries],
    )
    if "*" in names:
        condition[exterior] = names.index("*")
    for k, name in enumerate(names):
        if name != "*":
            edges = _named(mesh.boundaries, name, "boundary")
            if not exterior[edges].any():
                raise InputError(
                    f"The boundary {name!r} cannot take a condition: it is periodic, or it lies "
                    "inside the mesh."
                )
            condition[edges[exterior[edges]]] = k
    if (bare := exterior & (condition < 0)).any():
        sides = [repr(name) for name, edges in mesh.boundaries.items() if bare[edges].any()]
        x, y = mesh.points[mesh.edges[bare.argmax()]].mean(axis=0)
        place = ", ".join(sides[:8]) or f"at ({x:.6g}, {y:.6g})"
        raise InputError(
            f"The boundary {place} has no condition. Give it E or H_tangential, by name or for "
            "the whole boundary."
        )
    return condition


def sample_points(mesh: Mesh) -> np.ndarray:
    """Centroids spread over the mesh."""
    return mesh.centroids[:: mesh.n_cells // _SAMPLES + 1]


def _named(known: dict[str, np.ndarray], name: str, kind: str) -> np.ndarray:
    # A bare number also finds the tag that a file gave no name.
    for spelling in (name, f"#{name}"):
        if spelling in known:
            return known[spelling]
    folded = [key for key in known if key.casefold() == name.casefold()]
    if len(folded) != 1:
        raise InputError(f"The mesh has no {kind} {name!r}. {suggestion(name, known)}")
    return known[folded[0]]
