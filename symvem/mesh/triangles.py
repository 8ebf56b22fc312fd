"""Cut cells into triangles where the fan round the vertex average will not do."""

import numpy as np
from numpy.typing import NDArray

from symvem.mesh import geometry, kernel
from symvem.mesh.geometry import ahead, cross, dot


def pieces(polygons: NDArray) -> tuple[NDArray, NDArray]:
    """Which of the counter-clockwise polygons (m, n, 2) need their own triangles, and those.

    The triangles come as weights (polygons in need, n, 3, n): each corner of each of the n
    triangles is that convex combination of the polygon's vertices.
    """
    m, n, _ = polygons.shape
    needs_split = np.zeros(m, bool)
    z = geometry.as_complex(polygons)
    if n > 3:
        step = 2**15 // n + 1
        for start in range(0, m, step):
            block = np.ascontiguousarray(z[start : start + step].T)
            needs_split[start : start + step] = ~kernel.average_sees_all(block)
    hard = z[needs_split].T
    weights = np.zeros((hard.shape[1], n, 3, n))
    if len(weights):
        local = geometry.centred(hard)
        centre, radius = kernel.largest_disc(hard)
        spokes = local - centre
        fans = radius > kernel.safe_clearance(local) / 2
        fans &= (cross(spokes, ahead(hard) - hard) > 0).all(axis=0)
        weights[fans] = _fans(spokes[:, fans])
        weights[~fans] = _split_triangulations(hard[:, ~fans])
    return needs_split, weights


def triangulate(polygons: NDArray) -> NDArray:
    """Constrained Delaunay triangles of a block, as corner numbers (m, n - 2, 3)."""
    import shapely

    n, m = polygons.shape
    local = (polygons - polygons[0]).T
    # The corner's number rides through the triangulation as a third coordinate.
    numbered = np.stack([local.real, local.imag, np.broadcast_to(np.arange(n), (m, n))], axis=-1)
    triangles = shapely.constrained_delaunay_triangles(shapely.polygons(numbered))
    numbers = shapely.get_coordinates(triangles, include_z=True)[:, 2]
    # Corners taken in the polygon's own order run counter-clockwise.
    return np.sort(numbers.reshape(m, n - 2, 4)[..., :3].astype(np.int64), axis=-1)


def _fans(spokes: NDArray) -> NDArray:
    """Fans round the origin, which is written in its mean value coordinates."""
    n, m = spokes.shape
    half_tangents = np.tan(np.arctan2(cross(spokes, ahead(spokes)), dot(spokes, ahead(spokes))) / 2)
    centre = (half_tangents + np.roll(half_tangents, 1, axis=0)) / np.abs(spokes)
    weights = np.empty((m, n, 3, n))
    weights[:, :, 0] = (centre / centre.sum(axis=0)).T[:, None]
    weights[:, :, 1] = np.eye(n)
    weights[:, :, 2] = ahead(np.eye(n))
    return weights


def _split_triangulations(polygons: NDArray) -> NDArray:
    """Triangulations whose largest triangle is cut in three, which makes n triangles."""
    n, m = polygons.shape
    each = np.arange(m)
    triangles = triangulate(polygons)
    areas = geometry.signed_areas(polygons[triangles.T, each])
    by_area = triangles[each[:, None], np.argsort(areas.T, axis=1)]
    weights = np.eye(n)[by_area]
    largest = weights[:, -1]
    centroid = np.broadcast_to(largest.mean(axis=1, keepdims=True), largest.shape)
    thirds = np.stack([centroid, largest, np.roll(largest, -1, axis=1)], axis=2)
    return np.concatenate([weights[:, :-1], thirds], axis=1)
