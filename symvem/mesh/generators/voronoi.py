"""Voronoi cells of seeds in the box [0, nx] × [0, ny]."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from symvem.mesh import geometry, ragged
from symvem.mesh.draft import Draft
from symvem.mesh.generators.delaunay import triangles_round
from symvem.mesh.topology import lowest_linked

# Moving a seed past its centroid does the work of about two plain Lloyd steps.
_OVER_RELAXATION = 1.7
_SPLITS = 40


def scattered(box: NDArray, random: np.random.Generator) -> NDArray:
    """Uniform random seeds, row by row so that neighbouring cells get near numbers."""
    seeds = random.uniform(0, box, (box.prod(), 2))
    return seeds[np.lexsort((seeds[:, 0], np.floor(seeds[:, 1])))]


def jittered(box: NDArray, random: np.random.Generator) -> NDArray:
    """One seed anywhere in each unit square: disordered, but with no clumps to smooth away."""
    y, x = np.divmod(np.arange(box.prod()), box[0])
    return np.column_stack([x, y]) + random.uniform(0.02, 0.98, (len(x), 2))


def graded(
    box: NDArray, size: Callable[[NDArray], NDArray], random: np.random.Generator
) -> NDArray:
    """Seeds with a density of 1 / size², dealt out evenly along a path through small tiles."""
    count, fineness = box.prod(), int(np.ceil(64 / np.sqrt(box.prod())))
    y, x = np.divmod(np.arange(count * fineness**2), box[0] * fineness)
    z_order = sum(((x >> bit & 1) + 2 * (y >> bit & 1)) << 2 * bit for bit in range(30))
    centres = (x + 1j * y + 0.5 + 0.5j)[np.argsort(z_order)] / fineness
    widths = np.full(len(centres), 1 / fineness)
    sizes = size(geometry.as_pairs(centres))
    for splits_left in range(_SPLITS, -1, -1):
        shares = (widths * (sizes.min() / sizes)) ** 2
        shares *= count / shares.sum()
        crowded = shares > 1.001
        if not (crowded.any() and splits_left):
            break
        parents = np.repeat(np.arange(len(centres)), np.where(crowded, 4, 1))
        centres, widths, sizes = centres[parents], widths[parents], sizes[parents]
        new = crowded[parents]
        widths[new] /= 2
        centres[new] += widths[new] / 2 * np.tile([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j], crowded.sum())
        sizes[new] = size(geometry.as_pairs(centres[new]))
    tiles = np.searchsorted(np.cumsum(shares), np.arange(count) + 0.5)
    jitter = random.uniform(-0.48, 0.48, (count, 2))
    return geometry.as_pairs(centres[tiles]) + widths[tiles, None] * jitter


def smoothed(seeds: NDArray, box: NDArray, steps: int) -> NDArray:
    """The seeds after some steps of Lloyd's iteration."""
    for _ in range(steps):
        vertices, offsets, corners = _diagram(seeds, box)
        centroids = geometry.as_pairs(geometry.areas_and_centroids(vertices, offsets, corners)[1])
        moved = seeds + _OVER_RELAXATION * (centroids - seeds)
        seeds = np.clip(moved, centroids / 2, (centroids + box) / 2)
    return seeds


def cells(seeds: NDArray, box: NDArray) -> Draft:
    vertices, offsets, corners = _diagram(seeds, box)
    radii = np.zeros(len(vertices))
    radii[corners] = np.abs(vertices[corners] - geometry.as_complex(seeds)[ragged.owners(offsets)])
    points, noise = geometry.as_pairs(vertices), 1e-7 * radii
    points = np.where(np.abs(points) < noise[:, None], 0, points)
    points = np.where(np.abs(points - box) < noise[:, None], box, points)
    # Two seeds and their mirror images lie on one circle, whose centre is found twice.
    ends = ragged.following(offsets, corners)
    twice = np.abs(vertices[corners] - vertices[ends]) < noise[corners]
    draft = Draft(points, offsets, corners)
    draft = draft.merging(lowest_linked(len(points), corners[twice], ends[twice]))
    return _numbered_as_met(draft)


def _numbered_as_met(draft: Draft) -> Draft:
    """Vertices in the order of the cells, which keeps neighbours close in memory."""
    first = np.full(len(draft.points), len(draft.corners))
    np.minimum.at(first, draft.corners, np.arange(len(draft.corners)))
    met = draft.corners[np.sort(first[first < len(draft.corners)])]
    number = np.empty(len(draft.points), np.int32)
    number[met] = np.arange(len(met))
    return Draft(draft.points[met], draft.offsets, number[draft.corners])


def _diagram(seeds: NDArray, box: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Vertices, offsets and corners. A seed's mirror image makes the box's side its edge."""
    sides = [(axis, limit) for axis in (0, 1) for limit in (0, box[axis])]
    mirrored = [_near_side(seeds, axis, limit) for axis, limit in sides]
    while True:
        images = [seeds[near] for near in mirrored]
        for image, (axis, limit) in zip(images, sides, strict=True):
            image[:, axis] = 2 * limit - image[:, axis]
        sites = geometry.as_complex(np.concatenate([seeds, *images]))
        vertices, offsets, corners = _dual(sites, len(seeds), box)
        complete = True
        for near, (axis, limit) in zip(mirrored, sides, strict=True):
            across = vertices.imag if axis else vertices.real
            beyond = across > limit if limit else across < 0
            sticking_out = ragged.owner_of(offsets, np.flatnonzero(beyond[corners]))
            complete &= near[sticking_out].all()
            near[sticking_out] = True
        if complete:
            return vertices, offsets, corners


def _near_side(seeds: NDArray, axis: int, limit: int) -> NDArray:
    """A guess at the seeds whose cells touch a side, which holds for large cells too."""
    distances, lane = np.abs(seeds[:, axis] - limit), seeds[:, 1 - axis].astype(int)
    nearest = np.full(lane.max() + 1, np.inf)
    np.minimum.at(nearest, lane, distances)
    return distances < nearest[lane] + 3


def _dual(sites: NDArray, count: int, box: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The Voronoi cells of the first `count` sites."""
    middle = complex(*box) / 2
    # Four distant sites close every cell.
    sites = np.concatenate([sites, middle + 4 * abs(middle) * np.array([1, 1j, -1, -1j])])
    triangles, vertices = triangles_round(sites, count)
    slots = np.flatnonzero(triangles.ravel() < count)
    owners, corners = triangles.ravel()[slots], (slots // 3).astype(np.int32)
    # Triangles' centroids give the order round a seed even where their circumcentres coincide.
    angles = np.angle(sites[triangles.T].mean(axis=0)[corners] - sites[owners])
    order = np.argsort(8.0 * owners + angles)
    return vertices, ragged.offsets_of(np.bincount(owners, minlength=count)), corners[order]
