"""Sort cells into the groups that one kernel call serves, and tile each cell with triangles."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symvem.elements.calculus import lagrange, lagrange_integrals, lagrange_slopes, lobatto
from symvem.elements.curved import CURVE_POINTS
from symvem.errors import InputError
from symvem.mesh import Mesh, pieces
from symvem.mesh.geometry import as_complex, cross
from symvem.mesh.triangles import triangulate
from symvem.spaces.subdomain import Subdomain

MAX_VERTICES = 1024  # as in the kernels' header
_ARCS = (1, 2, 4, 8, 16)  # into which a curved edge is cut, until its cell can be tiled

Shape = dict[str, Any]


@dataclass(frozen=True)
class Group:
    """One cell to a row. `shape` holds what the layout's kernels need beside the vertices."""

    cells: np.ndarray
    medium: int
    layout: str
    corners: np.ndarray
    edges: np.ndarray
    shape: Shape

    def reordered(self, order: np.ndarray) -> "Group":
        def taken(values: dict[str, Any]) -> dict[str, Any]:
            return {k: v.take(order, 0) for k, v in values.items() if isinstance(v, np.ndarray)}

        return replace(self, **taken(vars(self)), shape=self.shape | taken(self.shape))


def grouped(part: Subdomain) -> list[Group]:
    mesh, sizes = part.mesh, np.diff(part.mesh.offsets)
    if sizes.max() > MAX_VERTICES:
        cell = part.cell_ids[sizes.argmax()]
        raise InputError(f"Cell {cell} has {sizes.max()} vertices; the limit is {MAX_VERTICES}.")
    kinds = part.medium * (MAX_VERTICES + 1) + sizes
    order = np.argsort(kinds, kind="stable")
    return [
        group
        for cells in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)
        for group in groups_of(mesh, cells, int(part.medium[cells[0]]), part.many_triangles)
    ]


def groups_of(mesh: Mesh, cells: np.ndarray, medium: int, many_triangles: bool) -> Iterator[Group]:
    """Cells with one vertex count, by layout."""
    places = mesh.offsets[cells, None] + np.arange(np.diff(mesh.offsets[cells[0] :][:2])[0])
    corners, edges = mesh.corners[places], mesh.corner_edges[places]
    if len(mesh.curved_cells) and (curved := np.isin(cells, mesh.curved_cells)).any():
        some = cells[curved], corners[curved], edges[curved]
        for chosen, shape in _curved_shapes(mesh, *some):
            yield Group(some[0][chosen], medium, "curved", some[1][chosen], some[2][chosen], shape)
        cells, corners, edges = cells[~curved], corners[~curved], edges[~curved]
    if len(cells):
        for rows, layout, shape in straight_shapes(mesh.points, corners, many_triangles):
            yield Group(cells[rows], medium, layout, corners[rows], edges[rows], shape)


def straight_shapes(
    points: np.ndarray, corners: np.ndarray, many_triangles: bool
) -> Iterator[tuple[np.ndarray | slice, str, Shape]]:
    if corners.shape[1] == 3 and many_triangles:
        yield slice(None), "triangle", {}
        return
    split, weights = pieces(points[corners])
    if not split.all():
        yield ~split, "fan", {}
    if split.any():
        yield split, "split", {"piece_weights": weights}


def in_pieces(points: np.ndarray, group: Group, shares: np.ndarray) -> np.ndarray:
    """The places (cells, pieces, shares, 2) with these barycentric coordinates in each piece."""
    polygons = points[group.corners]
    if group.layout == "curved":
        reach = shares[:, 1] + shares[:, 2]
        along = lagrange(lobatto(CURVE_POINTS)[0], shares[:, 2] / np.where(reach > 0, reach, 1))
        apex, base = group.shape["piece_apex"][:, :, None], along @ group.shape["piece_base"].mT
        return polygons[:, :1, None] + (apex + reach[:, None] * (base - apex))
    if group.layout == "triangle":
        corners = polygons[:, None]
    elif group.layout == "fan":
        centres = np.broadcast_to(polygons.mean(axis=1, keepdims=True), polygons.shape)
        corners = np.stack([centres, polygons, np.roll(polygons, -1, axis=1)], axis=2)
    else:
        corners = np.einsum("ctki,cix->ctkx", group.shape["piece_weights"], polygons)
    return shares @ corners


def _curved_shapes(
    mesh: Mesh, cells: np.ndarray, corners: np.ndarray, edges: np.ndarray
) -> Iterator[tuple[np.ndarray, Shape]]:
    """A fan round the centroid where that sees the whole cell, and else triangles of its own."""
    s, vertices = lobatto(CURVE_POINTS)[0], as_complex(mesh.points)[corners]
    # From the tangents, which keep their digits far from the origin.
    tangents = as_complex(mesh.edge_tangents(s, edges.ravel())).reshape(*edges.shape, -1)
    tangents = np.where(
        (corners == mesh.edges[edges, 0])[..., None], tangents, -tangents[..., ::-1]
    )
    chords = (np.roll(vertices, -1, axis=1) - vertices)[..., None]
    bulges = (tangents - chords) @ lagrange_integrals(s, np.zeros(len(s)), s).T
    bulges[..., -1] = 0
    sides = (vertices - vertices[:, :1])[..., None] + s * chords + bulges
    centres = as_complex(mesh.centroids[cells]) - vertices[:, 0]
    tilings = list(zip(np.broadcast_to(centres[:, None], corners.shape), sides, strict=True))
    for k in np.flatnonzero(~_faces(centres[:, None], sides).all(axis=1)):
        tilings[k] = _tiling(sides[k], np.isin(edges[k], mesh.curved_edges)) or tilings[k]
    counts = np.array([len(apexes) for apexes, _ in tilings])
    for count in np.unique(counts):
        chosen = np.flatnonzero(counts == count)
        apex, base = (np.array([tilings[k][part] for k in chosen]) for part in (0, 1))
        arrays = {"edge_bulge": bulges[chosen], "piece_apex": apex, "piece_base": base}
        pairs = {name: np.stack([z.real, z.imag], axis=2) for name, z in arrays.items()}
        yield chosen, {"pieces": int(count), **pairs}


def _faces(apexes: np.ndarray, bases: np.ndarray) -> np.ndarray:
    """Whether each apex sees all of its base from the left. It may graze a cusp."""
    s, checks = lobatto(CURVE_POINTS)[0], np.linspace(0, 1, 33)
    spokes = bases - apexes[..., None]
    swept = cross(spokes @ lagrange(s, checks).T, spokes @ lagrange_slopes(s, checks).T)
    return swept.min(axis=-1) >= -1e-6 * swept.max(axis=-1)


def _tiling(sides: np.ndarray, curved: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Apexes and bases of triangles inside the cell, each with one curved side at most.

    Where none are found, a fan still integrates polynomials, with some negative weights.
    """
    import shapely

    s = lobatto(CURVE_POINTS)[0]
    for count in _ARCS:
        shares = lagrange(s, (np.arange(count)[:, None] + s) / count)
        parts = [
            shares @ side if bent else [side] for side, bent in zip(sides, curved, strict=True)
        ]
        arcs, bent = np.concatenate(parts), np.repeat(curved, np.where(curved, count, 1))
        z = arcs[:, 0]
        ring = shapely.linearrings(z.real, z.imag)
        if not (shapely.is_simple(ring) and shapely.is_ccw(ring)):
            continue
        apexes, bases = [], []
        for tails in triangulate(z[:, None])[0]:
            heads = np.roll(tails, -1)
            follows = (heads == (tails + 1) % len(z)) & bent[tails]
            straight = z[tails, None] + s * (z[heads] - z[tails])[:, None]
            three = np.where(follows[:, None], arcs[tails], straight)
            if follows.sum() > 1:
                apexes += [three.mean()] * 3
                bases += list(three)
            else:
                apexes.append(z[tails[follows.argmax() - 1]])
                bases.append(three[follows.argmax()])
        if _faces(*(tiling := (np.array(apexes), np.array(bases)))).all():
            return tiling
    return None
