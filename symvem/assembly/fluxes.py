"""A solenoidal field as a potential A with cuts, and as fluxes whose divergence is exactly zero."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from symvem.assembly.domain import Domain
from symvem.assembly.functions import Solenoidal
from symvem.assembly.interpolation import (
    interpolate_fluxes,
    interpolate_nodal,
    segment_fluxes,
)
from symvem.errors import InputError
from symvem.spaces.topology import Topology

_ROUND_OFF = 1e-11
_LARGEST_CORRECTION = 0.05  # of the largest flux; quadrature across a jump stays far below it


@dataclass(frozen=True)
class Balanced:
    """A solenoidal field: a potential at the vertices, and the flux across each cut."""

    vertex_potential: np.ndarray | None  # None where the case's own potential will do
    cut_fluxes: np.ndarray


def exact_fluxes(domain: Domain, potential: np.ndarray, cut_fluxes: np.ndarray) -> np.ndarray:
    """rot A plus the cuts' fluxes, rounded so that they cancel to the last bit in every cell.

    Multiples of one power of two add without error while their sums stay below 2⁵³ times it.
    That quantum is chosen anew from the field, so it follows any growth or decay.
    """
    spaces, across = domain.spaces, np.abs(cut_fluxes).sum()
    tail, head = spaces.flux_ends
    segments = spaces.order * max(group.corners.shape[1] for group in spaces.groups)

    def rot(potential: np.ndarray, cuts: np.ndarray) -> np.ndarray:
        return potential.take(head) - potential.take(tail) + (spaces.cuts @ cuts if across else 0.0)

    plain = rot(potential, cut_fluxes)
    largest = max(2 * np.abs(potential).max() + across, segments * np.abs(plain).max())
    exponent = max(int(np.frexp(domain.world.max(largest))[1]) - 52, -1074)

    def rounded(values: np.ndarray) -> np.ndarray:
        return np.ldexp(np.rint(np.ldexp(values, -exponent)), exponent)

    return rot(rounded(potential), rounded(cut_fluxes))


def divergence(domain: Domain, fluxes: np.ndarray) -> tuple[np.ndarray, float]:
    """Each cell's net outward flux, and the largest of them over the largest edge flux."""
    spaces = domain.spaces
    local = zip(spaces.groups, spaces.fluxes.local(fluxes), strict=True)
    net = [np.einsum("ci->c", some[:, : g.corners.shape[1] * spaces.order]) for g, some in local]
    by_edge = np.einsum("ek->e", fluxes[: spaces.edge_flux_count].reshape(-1, spaces.order))
    net_by_cell = spaces.in_cell_order(net)
    worst, scale = domain.world.max(np.array([np.abs(net_by_cell).max(), np.abs(by_edge).max()]))
    return net_by_cell, float(worst / scale) if worst else 0.0


def balance(topology: Topology, field: Solenoidal) -> Balanced:
    """The solenoidal field nearest to the given one at t = 0, on the whole mesh."""
    mesh, (crossings, cuts) = topology.mesh, topology.cuts
    potential = field.potential
    if potential and not topology.periodic:
        return Balanced(None, np.zeros(len(crossings)))
    if potential:
        given = np.diff(potential(mesh.points)[mesh.edges])[:, 0]
    else:
        given = segment_fluxes((field.x, field.y), mesh, np.array([0.0, 1.0]), 0.0)[:, 0]
    given *= topology.edge_sign
    wanted, scale = np.bincount(topology.edge_class, given) / topology.members, np.abs(given).max()

    count = topology.edge_count
    entries = np.tile([-1.0, 1.0], count), (np.repeat(np.arange(count), 2), topology.ends.ravel())
    rot = sparse.csr_array(entries, shape=(count, topology.vertex_count))
    spread = sparse.hstack([rot, cuts], format="csc")
    unknowns = topology.tree.integrate(wanted)
    unknowns = np.r_[unknowns, (wanted - rot @ unknowns)[crossings]]
    if np.abs(missed := wanted - spread @ unknowns).max() > _ROUND_OFF * scale:
        # The tree piles errors up along its branches. Least squares leaves them where they arose.
        free = np.setdiff1d(np.arange(len(unknowns)), topology.anchors)
        weights = 1 / np.maximum(topology.lengths, 1e-6 * mesh.h)
        weighted = spread[:, free].T * weights
        unknowns[free] += spsolve((weighted @ spread[:, free]).tocsc(), weighted @ missed)

    correction = np.abs(given - (spread @ unknowns)[topology.edge_class])
    if correction.max() > _LARGEST_CORRECTION * scale:
        unmatched = np.abs(given - wanted[topology.edge_class])
        periodic = unmatched.max() <= _LARGEST_CORRECTION * scale
        worst = (correction if periodic else unmatched).argmax()
        x, y = mesh.points[mesh.edges[worst]].mean(axis=0)
        fault = "solenoidal" if periodic else "periodic"
        raise InputError(
            f"The {field.label} is not {fault}: near ({x:.6g}, {y:.6g}) its flux would have to "
            f"change by {correction[worst] / scale:.0%} of the largest one."
        )
    return Balanced(*np.split(unknowns, [topology.vertex_count]))


def balanced_potential(domain: Domain, field: Solenoidal, start: Balanced) -> np.ndarray:
    spaces, order = domain.spaces, domain.spaces.order
    if start.vertex_potential is None:
        assert field.potential is not None
        return interpolate_nodal(domain, field.potential, 0.0)
    potential = np.zeros(spaces.node_count)
    potential[spaces.node_of[: spaces.mesh.n_vertices]] = start.vertex_potential
    if order > 1:
        rises = interpolate_fluxes(domain, field, 0.0) - spaces.cuts @ start.cut_fluxes
        tail, head = spaces.flux_ends
        outer = spaces.edge_flux_count
        for segment in range(order - 1):
            along = slice(segment, outer, order)
            potential[head[along]] = potential[tail[along]] + rises[along]
        inner = outer + np.flatnonzero(head[outer:] != tail[outer:])
        potential[head[inner]] = potential[tail[inner]] + rises[inner]
    return domain.sharing.agree(potential)


def cut_jumps(domain: Domain, cut_fluxes: np.ndarray) -> list[np.ndarray]:
    """What to add to A at each cell's nodes so that rot A holds the cuts' fluxes too."""
    spaces, jumps = domain.spaces, []
    local = spaces.fluxes.local(spaces.cuts @ cut_fluxes)
    for group, nodes, fluxes in zip(spaces.groups, spaces.nodes.unknowns, local, strict=True):
        outer = group.corners.shape[1] * spaces.order
        jumps.append(np.zeros(nodes.shape))
        jumps[-1][:, 1:outer] = np.cumsum(fluxes[:, : outer - 1], axis=1)
    return jumps
