"""The properties that hold on a whole mesh: the de Rham complex, and the time step."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from symvem.assembly.interpolation import nodal_values
from symvem.spaces.numbering import lobatto_points
from symvem.studies.verification.measure import Measure, largest
from symvem.studies.verification.polynomials import batches
from symvem.studies.verification.trial import DT, Trial, boundary_E, velocity_divergence

_THETA = 0.75  # unlike ½ and 1, it tells every time level from the others


def commutation(trial: Trial) -> Iterator[Measure]:
    """Interpolation commutes with rot and with div."""
    d, spaces, mesh = trial.discretisation, trial.spaces, trial.mesh
    moments = np.empty((mesh.n_cells, trial.order * (trial.order + 1) // 2))
    limit = np.empty(mesh.n_cells)
    for group, polygons in batches(mesh, trial.order):
        cells, tests = group.cells, polygons.deviations(trial.order - 1)
        tests[..., 0] = 1
        divergence = velocity_divergence(*trial.scaled(polygons.positions))
        moments[cells] = polygons.area[:, None] * polygons.mean(tests * divergence[..., None])
        limit[cells] = trial.round_off * polygons.thinness

    potential = nodal_values(d, d.functions["start potential"], 0.0)
    missed = spaces.rot() @ potential - trial.fluxes("start potential {}")
    errors = spaces.in_cell_order([largest(some) for some in spaces.fluxes.local(missed)])
    yield Measure("error with rot", errors, limit)
    missed = _by_cell(spaces.div() @ trial.fluxes("velocity_{} 0"), mesh.n_cells) - moments
    yield Measure("error with div", largest(missed) / trial.radius**2, limit)


def exactness(trial: Trial) -> Iterator[Measure]:
    """Only constants have no rot, div is onto, and only holes add to the rots that it kills."""
    mesh, rot, div = trial.mesh, trial.spaces.rot(), trial.spaces.div()
    yield Measure("largest entry of div rot", abs(div @ rot).max(), 0)

    links = sparse.coo_array((np.ones(mesh.n_edges), mesh.edges.T), shape=(mesh.n_vertices,) * 2)
    parts = connected_components(links, directed=False)[0]
    holes = parts - (mesh.n_vertices - mesh.n_edges + mesh.n_cells)
    rot_rank, div_rank = _incidence_rank(rot), _incidence_rank(div.T.tocsr())
    defects = [
        rot.shape[1] - rot_rank - parts,
        div.shape[1] - div_rank - rot_rank - holes,
        div.shape[0] - div_rank,
    ]
    yield Measure("defect in the ranks", np.abs(defects).max(), 0)


def zero_divergence(trial: Trial) -> Iterator[Measure]:
    """After each step of the default scheme, no cell has any net flux at all."""
    div = trial.spaces.div()
    for simulation in trial.simulation():
        B = simulation.B
        moments = _by_cell(div @ B, trial.mesh.n_cells) / np.abs(B).max()
        yield Measure("net flux out of a cell", np.abs(moments[:, 0]), 0)
        if trial.order > 1:
            yield Measure("higher moment of div B", largest(moments[:, 1:]), trial.round_off)


def energy_identity(trial: Trial) -> Iterator[Measure]:
    """Each θ step changes the energy by what Ohm's law and the boundary values say.

    The stepper works from other kernels, with B eliminated, so these matrices are a second witness.
    """
    simulation, spaces = trial.simulation(theta=_THETA), trial.spaces
    M, rim = simulation.matrices(), trial.mesh.exterior_edges
    fixed = spaces.edge_nodes(rim)
    X, Y = trial.scaled(spaces.edge_points(lobatto_points(trial.order), rim))
    old, energy = simulation.B, simulation.energy()
    for step, _ in enumerate(simulation):
        new, inner = simulation.B, simulation.E.copy()
        inner[fixed], given = 0, np.zeros(len(inner))
        given[fixed] = boundary_E(X, Y, (step + _THETA) * DT)
        B, change = old + _THETA * (new - old), new - old
        terms = [
            ((_THETA - 0.5) * change / DT, M.edge_mass, change),  # the scheme's own damping
            (inner, M.nodal_mass, inner + given),
            (inner, M.convection, B),
            (M.rot @ given, M.edge_mass, B),  # what leaves through the boundary
        ]
        before, energy = energy, simulation.energy()
        imbalance = (energy - before) / DT + sum(a @ matrix @ b for a, matrix, b in terms)
        sizes = [np.abs(a) @ abs(matrix) @ np.abs(b) for a, matrix, b in terms]
        # Fluxes are differences of a potential of size 1, so each is only that exact.
        noise = (
            np.abs(M.edge_mass @ B).sum() / DT + (abs(M.edge_mass) @ np.abs(M.rot @ inner)).sum()
        )
        scale = abs(energy) / DT
        limit = trial.round_off * (1 + (sum(sizes) + noise) / scale)
        yield Measure("imbalance in a step", abs(imbalance) / scale, limit)
        old = new


def _by_cell(moments: np.ndarray, cells: int) -> np.ndarray:
    """The rows of div, as each cell's net flux followed by its higher moments."""
    return np.column_stack(
        [moments[:cells], moments[cells:].reshape(cells, len(moments) // cells - 1)]
    )


def _incidence_rank(matrix: sparse.csr_array) -> int:
    """Rows with two entries link columns, and a linked set is free unless a lone entry pins it."""
    magnitudes = abs(matrix)
    sets, labels = connected_components(magnitudes.T @ magnitudes, directed=False)
    pinned = labels[matrix[np.flatnonzero(matrix.sum(axis=1))].indices]
    return int(matrix.shape[1] - sets + len(np.unique(pinned)))


MESH_PROPERTIES: dict[str, Callable[[Trial], Iterator[Measure]]] = {
    "commutation": commutation,
    "exactness": exactness,
    "zero divergence": zero_divergence,
    "energy identity": energy_identity,
}
