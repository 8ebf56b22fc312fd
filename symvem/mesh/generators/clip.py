"""Cut a mesh of a box down to a polygonal domain.

Only a band of cells along the domain's boundary is redrawn. Its edges and the boundary are noded
together, once, so the faces between them agree on every crossing.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from symvem.mesh import geometry, ragged
from symvem.mesh.draft import Draft
from symvem.mesh.topology import connect, lowest_linked

# A piece under this part of its cell joins a neighbour.
_SLIVER = 0.3


def clipped(draft: Draft, shape: Any) -> Draft:
    # On a common grid, lines that should coincide do so exactly.
    grid = 2.0 ** (np.ceil(np.log2(draft.points.max())) - 44)
    draft = replace(draft, points=np.rint(draft.points / grid) * grid)
    shape = shapely.transform(shape, lambda points: _rounded(points, grid))
    shapely.prepare(shape)
    in_band = _band(draft, shape.boundary)
    band = _part(draft, in_band)
    inside = shapely.contains_xy(shape, *draft.points[draft.corners[draft.offsets[:-1]]].T)
    parents = shapely.STRtree(geometry.shapes(band.z, band.offsets, band.corners))

    def faces_of(lines: NDArray) -> tuple[NDArray, NDArray]:
        """The faces that lie in both the domain and the band, and the areas of their cells."""
        noded = shapely.union_all(lines, grid_size=grid)
        faces = shapely.get_parts(shapely.polygonize([noded]))
        probes = shapely.point_on_surface(faces)
        face, parent = parents.query(probes, predicate="intersects")
        face, first = np.unique(face, return_index=True)
        kept = shapely.contains(shape, probes[face])
        return faces[face[kept]], shapely.area(parents.geometries[parent[first[kept]]])

    edges = connect(band.offsets, band.corners).edges
    faces, whole = faces_of(np.append(geometry.segments(*band.z[edges.T]), shape.boundary))
    # The second round takes slivers that had only slivers beside them, and those that cuts left.
    for _ in range(2):
        faces, whole = faces_of(_edges_without_slivers(faces, whole))
        while (holed := shapely.get_num_interior_rings(faces) > 0).any():
            cuts = _cuts_through_holes(faces[holed])
            faces, whole = faces_of(np.append(shapely.boundary(faces), cuts))
    return _joined(_part(draft, inside & ~in_band), _draft_of(faces)[0], 1024 * grid)


def _rounded(points: NDArray, grid: float) -> NDArray:
    on_lattice = np.abs(points - np.rint(points)) < 1e-9
    return np.where(on_lattice, np.rint(points), np.rint(points / grid) * grid)


def _part(draft: Draft, mask: NDArray) -> Draft:
    offsets, slots = ragged.select(draft.offsets, np.flatnonzero(mask))
    return Draft(draft.points, offsets, draft.corners[slots])


def _band(draft: Draft, boundary: Any) -> NDArray:
    """The cells that the boundary meets, and their neighbours."""
    shapely.prepare(boundary)
    touched = np.zeros(len(draft.points), bool)
    for _, slots in ragged.blocks(draft.offsets):
        vertices = draft.corners[slots.T]
        met = shapely.intersects(boundary, shapely.polygons(draft.points[vertices]))
        touched[vertices[met]] = True
    return np.logical_or.reduceat(touched[draft.corners], draft.offsets[:-1])


def _draft_of(faces: NDArray) -> tuple[Draft, NDArray]:
    """The faces' rings as cells, and the face of each."""
    rings, face = shapely.get_rings(shapely.orient_polygons(faces), return_index=True)
    closed = ragged.offsets_of(shapely.get_num_coordinates(rings))
    points = np.delete(shapely.get_coordinates(rings), closed[1:] - 1, axis=0)
    z, corners = np.unique(geometry.as_complex(points), return_inverse=True)
    return Draft(geometry.as_pairs(z), closed - np.arange(len(closed)), corners), face


def _edges_without_slivers(faces: NDArray, whole: NDArray) -> NDArray:
    """The faces' edges, less those between each sliver and the neighbour that it joins."""
    draft, face_of_ring = _draft_of(faces)
    topology = connect(draft.offsets, draft.corners)
    face = face_of_ring[ragged.owners(draft.offsets)]
    one, other = np.full(len(topology.edges), len(faces)), np.zeros(len(topology.edges), int)
    np.minimum.at(one, topology.corner_edges, face)
    np.maximum.at(other, topology.corner_edges, face)
    a, b = draft.z[topology.edges.T]
    areas = shapely.area(faces)
    small, large = np.where(areas[one] < areas[other], [one, other], [other, one])
    # Joining only much larger faces keeps a thin channel from becoming one long cell.
    options = np.flatnonzero((areas < _SLIVER * whole)[small] & (areas[large] > 2 * areas[small]))
    options = options[np.argsort(-np.abs(b - a)[options], kind="stable")]
    joins = options[np.unique(small[options], return_index=True)[1]]
    group = lowest_linked(len(faces), small[joins], large[joins])
    kept = (topology.uses == 1) | (group[one] != group[other])
    return geometry.segments(a[kept], b[kept])


def _cuts_through_holes(faces: NDArray) -> NDArray:
    """For each face, the line through its centroid and its first hole, to just past its edge."""
    holes = shapely.polygons(shapely.get_interior_ring(faces, 0))
    start = geometry.as_complex(shapely.get_coordinates(shapely.point_on_surface(holes)))
    centroids = geometry.as_complex(shapely.get_coordinates(shapely.centroid(faces)))
    lengths = shapely.length(faces)
    reach = lengths * np.exp(1j * np.angle(centroids - start))
    lines = geometry.segments(start - reach, start + reach)
    return shapely.intersection(lines, shapely.buffer(faces, 1e-6 * lengths))


def _joined(core: Draft, band: Draft, noise: float) -> Draft:
    """One draft of both, without the edges that only rounding made."""
    z = np.concatenate([core.z[core.corners], band.z[band.corners]])
    z, corners = np.unique(z, return_inverse=True)
    offsets = np.concatenate([core.offsets[:-1], core.offsets[-1] + band.offsets])
    draft = Draft(geometry.as_pairs(z), offsets, corners)
    ends = draft.ends()
    short = np.abs(z[ends] - z[corners]) < noise
    return draft.merging(lowest_linked(len(z), corners[short], ends[short]))
