"""Families built on a grid. Each fills [0, nx] × [0, ny] with cells of about unit size."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from symvem.mesh import ragged
from symvem.mesh.draft import Draft


def squares(nx: int, ny: int) -> Draft:
    points, number = _grid(nx, ny)
    return _uniform(points, [number[:-1, :-1], number[:-1, 1:], number[1:, 1:], number[1:, :-1]])


def triangles(nx: int, ny: int) -> Draft:
    grid = squares(nx, ny)
    halves = grid.corners.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]]
    return _uniform(grid.points, list(halves.reshape(-1, 3).T))


def quads(nx: int, ny: int, random: np.random.Generator) -> Draft:
    grid = squares(nx, ny)
    # Moves of less than a quarter keep every cell convex.
    moves = random.uniform(-0.2, 0.2, grid.points.shape)
    return replace(grid, points=grid.points + moves * _is_inner(grid.points, nx, ny)[:, None])


def hexagons(nx: int, ny: int) -> Draft:
    """Courses of bricks, with the joints pulled into a zigzag."""
    points, number = _grid(2 * nx, ny)
    column, row = points.T
    zigzag = np.where((column + row) % 2 == 0, 1, -1) / 6 * ((row > 0) & (row < ny))
    course, left = np.divmod(np.arange(ny * (nx + 1)), nx + 1)
    left = 2 * left - course % 2
    course, left = course[left < 2 * nx], left[left < 2 * nx]
    columns = left[:, None] + [0, 1, 2, 2, 1, 0]
    rows = course[:, None] + [0, 0, 0, 1, 1, 1]
    inside = (columns >= 0) & (columns <= 2 * nx)
    return Draft(
        np.column_stack([column / 2, row + zigzag]),
        ragged.offsets_of(inside.sum(axis=1)),
        number[rows[inside], columns[inside]],
    )


def nonconvex(nx: int, ny: int) -> Draft:
    """Squares with the middle of each inner edge pushed into the neighbour."""
    doubled, number = _grid(2 * nx, 2 * ny)
    points, is_odd = doubled / 2, doubled % 2 == 1
    points += 0.25 * is_odd[:, ::-1] * _is_inner(points, nx, ny)[:, None]
    ring = [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1)]
    corners = [number[j : j + 2 * ny : 2, i : i + 2 * nx : 2] for i, j in ring]
    return _uniform(points, corners).keeping(~is_odd.all(axis=1))


def _grid(nx: int, ny: int) -> tuple[NDArray, NDArray]:
    y, x = np.indices((ny + 1, nx + 1), dtype=float)
    return np.column_stack([x.ravel(), y.ravel()]), np.arange(x.size).reshape(x.shape)


def _uniform(points: NDArray, corners: list[NDArray]) -> Draft:
    flat = np.stack(corners, axis=-1).ravel()
    return Draft(points, np.arange(0, len(flat) + 1, len(corners)), flat)


def _is_inner(points: NDArray, nx: int, ny: int) -> NDArray:
    x, y = points.T
    return (x > 0) & (x < nx) & (y > 0) & (y < ny)
