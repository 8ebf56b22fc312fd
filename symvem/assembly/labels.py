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


def refuse_sheet_currents(topology: Topology, medium: np.ndarray, functions: CompiledCase) -> None:
    """Where μ jumps, a smooth exact B makes the tangential H jump, which no current density can."""
    if len(functions.media) == 1 or not functions.case.has_exact:
        return
    field = functions["exact_B_x"], functions["exact_B_y"]
    if any(part.entry.may_jump for part in field):
        return
    mesh = topology.mesh
    beside = np.r_[medium, -1][topology.cells_beside()[topology.edge_class]]
    edges = np.flatnonzero((beside[:, 0] != beside[:, 1]) & (beside.min(axis=1) >= 0))
    tail, head = mesh.points[mesh.edges[edges].T]
    middles, tangents = (tail + head) / 2, (head - tail) / np.hypot(*(head - tail).T)[:, None]
    permeability = np.empty((len(edges), 2))
    for m in np.unique(beside[edges]):
        edge, side = np.nonzero(beside[edges] == m)
        permeability[edge, side] = functions[f"permeability {m}"](middles[edge])
    contrast = np.ptp(permeability, axis=1) / permeability.max(axis=1)
    for time in (0.0, 0.4 * functions.case.final_time) if len(edges) else ():
        B = np.column_stack([part(middles, time) for part in field])
        jumps = contrast * np.abs((B * tangents).sum(axis=1))
        if jumps.max() > 1e-8 * np.abs(B).max():
            x, y = middles[jumps.argmax()]
            raise InputError(
                f"The permeability jumps at ({x:.6g}, {y:.6g}) and the exact B does not, so the "
                "tangential H would jump. Give a Piecewise solution whose B/μ along the interface "
                "is continuous."
            )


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
