"""What a case can state of the magnetic field, and a mesh shows to have no solution."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from symvem.assembly.functions import DERIVING
from symvem.codegen.cache import digest, remember
from symvem.errors import InputError, RunError
from symvem.formulas.operations import brief
from symvem.inputs.sampling import sample_points
from symvem.physics.discretisation import Discretisation
from symvem.physics.interfaces import flux_jump
from symvem.physics.magnetics.keys import POTENTIAL
from symvem.physics.magnetics.laws import Laws
from symvem.physics.magnetics.stated import Magnetics
from symvem.physics.setup import Setup
from symvem.physics.snapshot import Snapshot
from symvem.spaces import labels
from symvem.spaces.topology import components

_BETWEEN_INSTANTS = np.sqrt(3) / 2  # of a sine's peak, which one of three instants reaches


def refuse_bare_sides(discrete: Discretisation) -> None:
    mesh = discrete.mesh
    bare = discrete.spaces.subdomain.exterior.copy()
    field = discrete.number(POTENTIAL)
    for each in discrete.sides:
        bare &= ~discrete.edges_of(field, each.side) if each.field == field else True
    if bare.any():
        sides = [repr(name) for name, edges in mesh.boundaries.items() if bare[edges].any()]
        x, y = mesh.points[mesh.edges[bare.argmax()]].mean(axis=0)
        place = ", ".join(sides[:8]) or f"at ({x:.6g}, {y:.6g})"
        raise InputError(
            f"The boundary {place} has no condition on the magnetic field. Give it E or "
            "H_tangential, potential or open, by name or for the whole boundary."
        )


def refuse_broken_laws(magnetics: Magnetics, discrete: Discretisation, setup: Setup) -> None:
    """Only the first process has the whole mesh to test on."""
    if not (setup.topology and setup.whole):
        return
    inputs, points = discrete.inputs, labels.sample_points(setup.topology.mesh)
    if inputs.has_exact or "B" in magnetics.peers.start:
        where = digest(points.tobytes())
        identity = ["laws", inputs.fingerprint, inputs.parameters, inputs.final_time, where]
        remember(identity, lambda: magnetics.validate(sample_points(inputs, points)), DERIVING)
    media = [each.medium for each in magnetics.stated]
    if len({(each.permeability, each.remanence, each.curve) for each in media}) > 1:
        equations = [each.ampere for each in magnetics.stated]
        if inputs.has_exact and (place := flux_jump(magnetics.peers, equations, setup)):
            raise InputError(
                f"The permeability jumps at {place} and the exact B does not, so the tangential H "
                "would jump. Give a Piecewise solution whose B/μ along the interface is continuous."
            )


def refuse_bad_materials(
    discrete: Discretisation, media: Sequence[Laws], snapshot: Snapshot
) -> None:
    formulas = [
        [sp.S.One if m.is_ideal else m.conductivity, m.permeability]
        for m in (each.medium for each in media)
    ]
    found, time = snapshot.at_centroids(formulas), snapshot.slow_time
    if len(bad := np.argwhere(~(np.isfinite(found) & np.array([found[0] >= 0, found[1] > 0])))):
        k, cell = bad[0]
        x, y = discrete.mesh.centroids[cell]
        medium = discrete.cell_media[cell]
        name, need = (("conductivity", "zero or positive"), ("permeability", "positive"))[k]
        raise (RunError if time else InputError)(
            f"The {name} {brief(formulas[medium][k])} is {found[k, cell]:g} at (x, y) = "
            f"({x:.6g}, {y:.6g}) and t = {time:.6g}, and must be {need}."
        )


def refuse_saturation(media: Sequence[Laws], snapshot: Snapshot) -> None:
    """A periodic state is found with the straight start of each curve."""
    ends = [
        curve.straight[1] if (curve := each.medium.curve) and curve.straight else 0
        for each in media
    ]
    if any(ends):
        pairs = zip(media, ends, strict=True)
        reached = [[each.strength / end if end else sp.S.Zero] for each, end in pairs]
        if snapshot.at_centroids(reached).max() > _BETWEEN_INSTANTS:
            raise InputError(
                "B passes the last row of a bh_curve, so the case is not linear there and has no "
                "single frequency. Step in time instead."
            )


def insulated_nodes(magnetics: Magnetics, discrete: Discretisation, setup: Setup) -> np.ndarray:
    """Those at which the third component is 0, since no current in the plane encloses them.

    That holds in each insulator that reaches the boundary, if the component is 0 there.
    """
    name = magnetics.third
    insulates = np.array([each.conductivity == 0 for each in magnetics.stated])
    nodes = np.flatnonzero(discrete.nodes_in(insulates))
    if any(data[nodes].any() for data in discrete.sampled_side_data(name)):
        raise InputError(
            f"{name} must be 0 on the sides of an insulator. End the mesh at the conductor instead."
        )
    if setup.topology and setup.whole and insulates.any():
        topology, cells = setup.topology, insulates[setup.whole.medium]
        beside = np.r_[cells.astype(int), -1][topology.cells_beside()]
        inside = (beside == 1).any(axis=1)
        pieces = components(topology.ends[inside], topology.vertex_count)[topology.ends[:, 0]]
        if len(np.setdiff1d(pieces[inside], pieces[inside & (beside == -1).any(axis=1)])):
            raise InputError(
                f"{name} is not supported in a region with no conductivity that conductors "
                "enclose. Give it a small conductivity."
            )
    return nodes
