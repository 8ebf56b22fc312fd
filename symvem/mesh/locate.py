"""Find the cell that holds a point."""

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from symvem.errors import InputError
from symvem.mesh import arrays, geometry


class Locator:
    """A search tree over the cells, built once for many queries."""

    def __init__(self, points: NDArray, offsets: NDArray, corners: NDArray, h: float) -> None:
        self._tree = shapely.STRtree(geometry.shapes(geometry.as_complex(points), offsets, corners))
        # Rounding can put a point of the boundary just outside.
        self._margin = 1e-7 * h + 4 * geometry.EPSILON * np.abs(points).max()

    def cells_at(self, points: ArrayLike) -> NDArray:
        given = arrays.reals(points, "The points to locate")
        if given.size == 0:
            return np.empty(0, np.int64)
        if given.shape[-1:] != (2,):
            raise InputError("Each point to locate must be a pair x, y.")
        flat = given.reshape(-1, 2)
        cells = np.full(len(flat), -1)
        asked = np.flatnonzero((np.abs(flat) <= geometry.LARGEST).all(axis=1))
        for predicate in ("intersects", "dwithin"):
            point, cell = self._tree.query(shapely.points(flat[asked]), predicate, self._margin)
            np.maximum.at(cells, asked[point], cell)
            asked = asked[cells[asked] < 0]
        return cells.reshape(given.shape[:-1])
