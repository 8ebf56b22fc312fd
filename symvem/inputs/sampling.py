"""Places at which to test a case's formulas."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symvem.errors import InputError
from symvem.formulas.evaluation import Evaluator
from symvem.formulas.symbols import t, x, y
from symvem.inputs.geometry import ring_points
from symvem.inputs.inputs import Inputs

Points = NDArray[np.float64]

_MAX_POINTS = 4000
# Irregular fractions of the run, so that no periodic factor vanishes at all of them.
_TIMES = np.array([0, 0.0137, 0.2718, 0.6180, 1])


def sample_points(inputs: Inputs, points: ArrayLike | None) -> Points:
    """A few thousand of the given points, or else of the case's domain."""
    random = np.random.default_rng(0)
    if points is not None:
        given = np.asarray(points, float)
        if given.ndim != 2 or given.shape[1] != 2 or not len(given):
            raise InputError(f"points must have the shape (m, 2), not {given.shape}.")
        return given[random.choice(len(given), min(len(given), _MAX_POINTS), replace=False)]
    # The grid holds the sides and the axes, where formulas are most often singular.
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 21)] * 2), axis=-1).reshape(-1, 2)
    unit = np.concatenate([grid, random.random((1500, 2))])
    domain = inputs.domain
    if isinstance(domain, tuple):
        low, high = np.reshape(domain, (2, 2)).T
        samples = low + unit * (high - low)
    else:
        import shapely

        outline = ring_points(domain["outline"])
        box = outline.min(axis=0) + unit * np.ptp(outline, axis=0)
        holes = [ring_points(hole) for hole in domain["holes"]]
        inside = shapely.intersects_xy(shapely.Polygon(outline, holes), box)
        samples = np.concatenate([outline, box[inside]])
    if inputs.mesh.map is None:
        return samples
    return np.column_stack([inputs.scope.function(part)(*samples.T) for part in inputs.mesh.map])


def region_points(inputs: Inputs, region: str | None, points: Points) -> Points | None:
    """The points that have this region's medium, or None if only a mesh can tell."""
    conditions = inputs.mesh.regions
    names = [name for name in inputs.regions if name is not None]
    needed = names if region is None else [region]
    if any(name not in conditions for name in needed):
        return None
    inside = np.zeros(len(points), bool)
    for name in needed:
        inside |= inputs.scope.function(conditions[name])(*points.T)
    return points[~inside if region is None else inside]


def sample_times(inputs: Inputs) -> NDArray[np.float64]:
    return np.unique(
        np.outer([inputs.final_time, min(inputs.time_scale, inputs.final_time)], _TIMES)
    )


def evaluator(inputs: Inputs, points: Points, time: ArrayLike) -> Evaluator:
    return Evaluator(inputs.scope.values | {x: points[..., 0], y: points[..., 1], t: time})


def describe(point: Points, time: float) -> str:
    return f"x = {point[0]:.6g}, y = {point[1]:.6g}, t = {time:.6g}"
