"""Plane geometry on complex numbers x + iy. A block of m polygons with n corners is (n, m)."""

import numpy as np
from numpy.typing import NDArray

from symvem.mesh import ragged

EPSILON = float(np.finfo(float).eps)
# Within these, the fourth powers of lengths that moments need stay in range.
SMALLEST, LARGEST = 1e-60, 1e60


def as_complex(points: NDArray) -> NDArray:
    return np.ascontiguousarray(points, dtype=float).view(complex)[..., 0]


def as_pairs(z: NDArray) -> NDArray:
    return np.stack([z.real, z.imag], axis=-1)


def place(z: complex) -> str:
    """A point, as messages show it."""
    return f"({z.real + 0.0:.9g}, {z.imag + 0.0:.9g})"


def cross(a: NDArray, b: NDArray) -> NDArray:
    return a.real * b.imag - a.imag * b.real


def dot(a: NDArray, b: NDArray) -> NDArray:
    return a.real * b.real + a.imag * b.imag


def ahead(polygons: NDArray) -> NDArray:
    """The next corner of each corner."""
    return np.roll(polygons, -1, axis=0)


def centred(polygons: NDArray) -> NDArray:
    """Corners relative to their average, with no digit lost far from the origin."""
    local = polygons - polygons[0]
    return local - local.mean(axis=0)


def signed_areas(polygons: NDArray) -> NDArray:
    local = polygons - polygons[0]
    return cross(local[1:-1], local[2:]).sum(axis=0) / 2


def diameters(polygons: NDArray) -> NDArray:
    widest = np.zeros(polygons.shape[1])
    for shift in range(1, len(polygons) // 2 + 1):
        chords = np.abs(np.roll(polygons, shift, axis=0) - polygons)
        widest = np.maximum(widest, chords.max(axis=0))
    return widest


def tiny_edges(polygons: NDArray) -> NDArray:
    """Edges so short that their direction is noise."""
    lengths = np.abs(ahead(polygons) - polygons)
    return lengths <= 1e-9 * lengths.max(axis=0) + 8 * EPSILON * np.abs(polygons[0])


def areas_and_centroids(z: NDArray, offsets: NDArray, corners: NDArray) -> tuple[NDArray, NDArray]:
    areas = np.empty(len(offsets) - 1)
    centroids = np.empty(len(areas), complex)
    for cells, slots in ragged.blocks(offsets):
        polygons = z[corners[slots]]
        local = polygons - polygons[0]
        fan = cross(local[1:-1], local[2:])
        total = fan.sum(axis=0)
        areas[cells] = total / 2
        centroids[cells] = polygons[0] + (fan / total * (local[1:-1] + local[2:])).sum(axis=0) / 3
    return areas, centroids


def segments(starts: NDArray, ends: NDArray) -> NDArray:
    """Shapely line segments."""
    import shapely

    return shapely.linestrings(as_pairs(np.stack([starts, ends], axis=1)))


def shapes(z: NDArray, offsets: NDArray, corners: NDArray) -> NDArray:
    """Shapely polygons, one for each cell."""
    import shapely

    polygons = np.empty(len(offsets) - 1, object)
    for cells, slots in ragged.blocks(offsets):
        polygons[cells] = shapely.polygons(as_pairs(z[corners[slots.T]]))
    return polygons
