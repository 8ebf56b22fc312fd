"""Find a place where a formula is unbounded, between sample points as well as on them."""

import numpy as np
import sympy as sp

from symvem.inputs.inputs import Inputs
from symvem.inputs.sampling import Points, evaluator

_SUSPECTS = 12
_NEIGHBOURS = 10
_ZOOMS = 10
_GROWTH = 1e6


def find_pole(inputs: Inputs, expression: sp.Expr, points: Points, time: float) -> Points | None:
    """Zoom in along the segments from the largest values to their neighbours."""
    sizes = np.abs(evaluator(inputs, points, time)(expression))
    if not np.isfinite(sizes).all():
        return points[np.argmin(np.isfinite(sizes))]
    suspects = points[np.argsort(sizes)[-_SUSPECTS:]]
    distances = np.linalg.norm(suspects[:, None] - points, axis=-1)
    nearest = np.argsort(distances, axis=1)[:, :_NEIGHBOURS]
    start, end = np.repeat(suspects, nearest.shape[1], axis=0), points[nearest.ravel()]
    rows = np.arange(len(start))
    fractions = np.linspace(0, 1, 17)[:, None, None]
    for zoom in range(_ZOOMS):
        line = start + fractions * (end - start)
        sizes = np.nan_to_num(np.abs(evaluator(inputs, line, time)(expression)), posinf=np.inf)
        if zoom == 0:
            typical = np.median(sizes)
        best = sizes.argmax(axis=0)
        start = line[np.maximum(best - 1, 0), rows]
        end = line[np.minimum(best + 1, len(line) - 1), rows]
    worst = np.unravel_index(sizes.argmax(), sizes.shape)
    if sizes[worst] / _GROWTH <= typical:
        return None
    # Digits below the search's resolution would turn 0 into 1e-12.
    return np.where(np.abs(line[worst]) < 1e-8 * np.ptp(points), 0, line[worst])
