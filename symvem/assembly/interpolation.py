"""The unknowns of given functions. Interpolation commutes with rot and div."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from symvem.assembly.domain import Domain
from symvem.assembly.functions import Function, Solenoidal
from symvem.mesh import Mesh
from symvem.spaces.numbering import lobatto_points

_CHUNK = 200_000  # segments at a time, which bounds the memory
_MAX_HALVINGS = 44

Field = tuple[Function, Function]
# From edges and a row of fractions for each, to the points and the tangents there.
Path = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def nodal_values(domain: Domain, function: Function, time: float) -> np.ndarray:
    """The interpolant in the user's numbering, where periodic partners stay apart."""
    spaces = domain.spaces
    parts = [function(spaces.mesh.points, time)]
    if spaces.order > 1:
        parts.append(function(spaces.edge_points(lobatto_points(spaces.order)[1:-1]), time))
        moments = domain.run("nodal_moments", time, scalar=function)["inner"]
        parts.append(spaces.in_cell_order(moments))
    return np.concatenate(parts, axis=None)


def interpolate_nodal(domain: Domain, function: Function, time: float) -> np.ndarray:
    values = np.empty(domain.spaces.node_count)
    values[domain.spaces.node_of] = nodal_values(domain, function, time)
    return domain.sharing.agree(values)


def interpolate_fluxes(domain: Domain, given: Solenoidal, time: float) -> np.ndarray:
    spaces = domain.spaces
    if potential := given.potential:
        values = nodal_values(domain, potential, time)
        tail, head = spaces.users_flux_ends()
        return values[head] - values[tail]
    return field_unknowns(domain, (given.x, given.y), time)


def field_unknowns(domain: Domain, field: Field, time: float) -> np.ndarray:
    """The interpolant of any vector field."""
    spaces = domain.spaces
    parts = [segment_fluxes(field, spaces.mesh, lobatto_points(spaces.order), time)]
    if spaces.order > 1:
        inner = domain.run("edge_moments", time, vector_x=field[0], vector_y=field[1])["inner"]
        parts.append(spaces.in_cell_order(inner))
    return np.concatenate(parts, axis=None)


def segment_fluxes(field: Field, mesh: Mesh, cuts: np.ndarray, time: float) -> np.ndarray:
    """∫ B·n between these fractions of each edge, as (edges, segments)."""
    fluxes, each = np.empty((mesh.n_edges, len(cuts) - 1)), len(cuts) - 1
    straight = np.delete(np.arange(mesh.n_edges), mesh.curved_edges)
    for path, edges in ((_straight, straight), (_curved, mesh.curved_edges)):
        for first in range(0, len(edges), _CHUNK // each):
            some = edges[first : first + _CHUNK // each]
            spans = np.tile(cuts[:-1], len(some)), np.tile(np.diff(cuts), len(some))
            found = _adaptive_fluxes(field, partial(path, mesh), some.repeat(each), *spans, time)
            fluxes[some] = found.reshape(-1, each)
    return fluxes


def _straight(mesh: Mesh, edges: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    tail, head = mesh.points[mesh.edges[edges].T][:, :, None]
    # No point may round onto a vertex, where B can be infinite.
    margin = 4 * np.spacing(np.abs([tail, head]).max(axis=(0, 3))) / np.abs(head - tail).max(axis=2)
    s = np.clip(s, np.minimum(margin, 0.01), np.maximum(1 - margin, 0.99))
    return tail + s[..., None] * (head - tail), head - tail


def _curved(mesh: Mesh, edges: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return mesh.edge_points(s, edges), mesh.edge_tangents(s, edges)


@cache
def _rule_and_check() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # The check reaches almost to the ends, so that a jump near one is noticed.
    points, weights = np.polynomial.legendre.leggauss(6)
    checks = np.clip(2 * lobatto_points(6) - 1, -1 + 1e-9, 1 - 1e-9)
    check_weights = np.linalg.solve(np.polynomial.legendre.legvander(checks, 6).T, np.eye(7)[0])
    return (np.r_[points, checks] + 1) / 2, weights / 2, check_weights


def _adaptive_fluxes(
    field: Field, path: Path, edges: np.ndarray, starts: np.ndarray, spans: np.ndarray, time: float
) -> np.ndarray:
    """Segments where B is rough are halved until it no longer matters."""
    fractions, weights, check_weights = _rule_and_check()
    fluxes, owner, tolerance = np.zeros(len(edges)), np.arange(len(edges)), 0.0
    for halvings in range(_MAX_HALVINGS + 1):
        places, tangents = path(edges[owner], starts[:, None] + fractions * spans[:, None])
        dx, dy = spans[:, None] * np.moveaxis(tangents, -1, 0)
        density = field[0](places, time) * dy - field[1](places, time) * dx
        value = np.einsum("sq,q", density[:, :6], weights)
        tolerance = tolerance or 1e-14 * np.abs(density).max()
        rough = np.abs(value - np.einsum("sq,q", density[:, 6:], check_weights)) > tolerance
        if halvings == _MAX_HALVINGS or rough.sum() > 2 * _CHUNK:
            rough[:] = False
        fluxes += np.bincount(owner[~rough], value[~rough], minlength=len(fluxes))
        if not rough.any():
            break
        half = spans[rough] / 2
        starts, spans = np.r_[starts[rough], starts[rough] + half], np.r_[half, half]
        owner = np.tile(owner[rough], 2)
    return fluxes
