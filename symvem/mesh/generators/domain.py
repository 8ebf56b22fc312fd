"""The region to be meshed: a box, or polygons with holes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symvem.errors import InputError, suggestion
from symvem.mesh import arrays
from symvem.mesh.geometry import LARGEST, SMALLEST


@dataclass(frozen=True)
class Domain:
    low: NDArray
    high: NDArray
    shape: Any = None  # a shapely polygon or multipolygon, unless the domain is the whole box

    def from_unit(self, fractions: NDArray) -> NDArray:
        """Points from fractions of the box, with 0 and 1 exactly on its sides."""
        return np.where(fractions == 1, self.high, self.low + fractions * (self.high - self.low))


def domain_of(given: Any) -> Domain:
    if isinstance(given, Mapping) or hasattr(given, "geom_type"):
        shape = _valid(_polygon(given) if isinstance(given, Mapping) else given)
        domain = Domain(np.array(shape.bounds[:2]), np.array(shape.bounds[2:]), shape)
    else:
        box = arrays.reals(given, "The domain")
        if box.shape != (4,):
            raise InputError("The domain must be x0, x1, y0, y1, or an outline with holes.")
        domain = Domain(box[::2], box[1::2])
    if not (np.abs([domain.low, domain.high]) <= LARGEST).all():
        raise InputError(f"The domain's coordinates must be finite and at most {LARGEST:g}.")
    for axis, low, high in zip("xy", domain.low, domain.high, strict=True):
        if high - low < SMALLEST:
            raise InputError(f"The domain needs {axis}0 < {axis}1, but has {low:g} and {high:g}.")
    return domain


def _polygon(given: Mapping[str, Any]) -> Any:
    import shapely

    for key in given:
        if key not in ("outline", "holes"):
            hint = suggestion(str(key), ("outline", "holes"))
            raise InputError(f"The domain has no key {key!r}. {hint}")
    holes = given.get("holes", ())
    if not isinstance(holes, list | tuple | np.ndarray):
        raise InputError("The domain's holes must be a list of outlines.")
    return shapely.Polygon(
        _ring(given.get("outline", ()), "The domain's outline"),
        [_ring(hole, f"Hole {number} of the domain") for number, hole in enumerate(holes, 1)],
    )


def _ring(given: Any, what: str) -> NDArray:
    points = arrays.reals(given, what)
    if points.shape[1:] != (2,) or len(points) < 3 or not np.isfinite(points).all():
        raise InputError(f"{what} must be a list of three or more finite points x, y.")
    return points


def _valid(shape: Any) -> Any:
    import shapely

    if shape.geom_type not in ("Polygon", "MultiPolygon") or shape.is_empty:
        kind = "empty" if shape.is_empty else f"a {shape.geom_type}"
        raise InputError(f"The domain must be a polygon, but it is {kind}.")
    if not shape.is_valid:
        reason = shapely.is_valid_reason(shape).lower().replace("[", " at (").replace("]", ")")
        raise InputError(f"The domain is not a valid polygon: {reason}.")
    return shapely.force_2d(shape)
