"""Find the cell that holds a point."""

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from symvem.errors import InputError
from symvem.mesh import arrays, geometry, ragged
from symvem.mesh.curves import PIECES
from symvem.mesh.draft import Draft


class Locator:
    """A search tree over the cells, built once for many queries."""

    def __init__(self, draft: Draft, h: float) -> None:
        shapes = geometry.shapes(draft.z, draft.offsets, draft.corners)
        curved = draft.curved_cells()
        offsets, points = draft.outlines(curved)
        shapes[curved] = geometry.shapes(points, offsets, np.arange(len(points)))
        self._tree = shapely.STRtree(shapes)
        offsets, _, arcs = draft.cell_arcs(curved)
        self._arcs = arcs.take(arcs.curved)
        self._cells = curved[ragged.owners(offsets)][arcs.curved]
        stops = self._arcs.at(np.linspace(0, 1, 2 * PIECES + 1))
        self._lines = shapely.STRtree(shapely.linestrings(geometry.as_pairs(stops[:, ::2])))
        sags = stops[:, 1::2] - (stops[:, :-1:2] + stops[:, 2::2]) / 2
        self._sags = 2 * np.abs(sags).max(axis=1)
        # Rounding can put a point of the boundary just outside.
        self._margin = 1e-7 * h + 4 * geometry.EPSILON * np.abs(draft.points).max()

    def cells_at(self, points: ArrayLike) -> NDArray:
        given = arrays.reals(points, "The points to locate")
        if given.size == 0:
            return np.empty(0, np.int64)
        if given.shape[-1:] != (2,):
            raise InputError("Each point to locate must be a pair x, y.")
        flat = given.reshape(-1, 2)
        cells = np.full(len(flat), -1)
        finite = asked = np.flatnonzero((np.abs(flat) <= geometry.LARGEST).all(axis=1))
        for predicate in ("intersects", "dwithin"):
            point, cell = self._tree.query(shapely.points(flat[asked]), predicate, self._margin)
            np.maximum.at(cells, asked[point], cell)
            asked = asked[cells[asked] < 0]
        if len(self._cells):
            cells[finite] = self._by_true_curves(flat[finite], cells[finite])
        return cells.reshape(given.shape[:-1])

    def _by_true_curves(self, points: NDArray, cells: NDArray) -> NDArray:
        """Correct the cells of the points between a curve and the polygon that stands for it."""
        reach = self._sags.max() + self._margin
        point, edge = self._lines.query(shapely.points(points), "dwithin", reach)
        arcs, z = self._arcs.take(edge), geometry.as_complex(points)[point]
        s = arcs.nearest(z)[:, None]
        feet, tangents = arcs.at(s)[:, 0], arcs.tangents(s)[:, 0]
        sags = shapely.distance(shapely.points(feet.real, feet.imag), self._lines.geometries[edge])
        close = np.abs(z - feet) <= 1.1 * sags + self._margin
        depths = geometry.cross(tangents, z - feet) / np.abs(tangents)
        owners = self._cells[edge]
        cells[point[close & (depths < -self._margin) & (cells[point] == owners)]] = -1
        inside = close & (depths >= -self._margin)
        cells[point[inside]] = owners[inside]
        return cells
