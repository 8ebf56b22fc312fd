"""Cut each cell into small triangles, on which its polynomial fields can be shown."""

from dataclasses import dataclass

import numpy as np

from symvem.runs.engine import Engine
from symvem.spaces.groups import in_pieces

_CURVED_CUTS = 4  # at least


@dataclass(frozen=True)
class Patches:
    """No point is shared between cells, because the fields jump there."""

    points: np.ndarray
    triangles: np.ndarray
    cells: np.ndarray  # of each point
    values: dict[str, np.ndarray]


def patches(engine: Engine) -> Patches:
    spaces, points, triangles, cells = engine.spaces, list[np.ndarray](), [], []
    for group in spaces.groups:
        shares, within = _lattice(max(spaces.order, _CURVED_CUTS * (group.layout == "curved")))
        places = in_pieces(spaces.mesh.points, group, shares)
        firsts = sum(map(len, points)) + np.arange(0, places.size // 2, len(shares))
        triangles.append((firsts[:, None, None] + within).reshape(-1, 3))
        points.append(places.reshape(-1, 2))
        cells.append(np.repeat(group.cells, places[0].size // 2))
    places, owners = np.concatenate(points), np.concatenate(cells)
    return Patches(places, np.concatenate(triangles), owners, engine.fields().at(owners, places))


def _lattice(cuts: int) -> tuple[np.ndarray, np.ndarray]:
    """Barycentric points and the triangles between them, with each side in `cuts` parts."""
    places = [(i, j) for i in range(cuts + 1) for j in range(cuts + 1 - i)]
    upright = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in places if i + j < cuts]
    inverted = [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in places if i + j < cuts - 1]
    triangles = [[places.index(corner) for corner in corners] for corners in upright + inverted]
    return np.array([(cuts - i - j, i, j) for i, j in places]) / cuts, np.array(triangles)
