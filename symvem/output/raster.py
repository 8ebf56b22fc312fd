"""Fields at the centres of pixels, each from the polynomials of its own cell.

So the shading has the method's order, a zoom loses nothing, and the work follows the size of the
picture and not that of the mesh.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symvem.errors import InputError
from symvem.mesh import Mesh
from symvem.output.quantities import Quantity
from symvem.runs.engine import Engine
from symvem.solve.state import State

Window = tuple[float, float, float, float]
_MOST_STRETCH = 8  # past this ratio of its sides, a window is drawn out of proportion


@dataclass(frozen=True)
class Layer:
    """One quantity as [row, column], with NaN outside the mesh."""

    quantity: Quantity
    title: str
    values: np.ndarray
    lines: np.ndarray | None
    jump: float  # of the lines' scalar, across a cut


def window_of(mesh: Mesh, zoom: Sequence[float] | None) -> Window:
    if zoom is None:
        return mesh.bounds
    try:
        x0, x1, y0, y1 = map(float, zoom)
    except (TypeError, ValueError):
        raise InputError(f"A zoom is four numbers x0, x1, y0, y1, not {zoom!r}.") from None
    if not (0 < x1 - x0 < math.inf and 0 < y1 - y0 < math.inf):
        raise InputError(
            f"The zoom {x0:g}, {x1:g}, {y0:g}, {y1:g} is empty. The order is x0, x1, y0, y1."
        )
    return x0, x1, y0, y1


def tallness(window: Window) -> float:
    """The height over the width, as drawn."""
    x0, x1, y0, y1 = window
    ratio = (y1 - y0) / (x1 - x0)
    return ratio if 1 / _MOST_STRETCH <= ratio <= _MOST_STRETCH else 0.3 if ratio < 1 else 2.0


class Raster:
    def __init__(self, mesh: Mesh, window: Window, pixels: int) -> None:
        self.mesh, self.window = mesh, window
        (x0, x1, y0, y1), stretch = window, math.sqrt(tallness(window))
        self.xs, self.ys = (
            np.linspace(low, high, 2 * round(count) + 1)[1::2]
            for low, high, count in ((x0, x1, pixels / stretch), (y0, y1, pixels * stretch))
        )
        points = np.stack(np.meshgrid(self.xs, self.ys), axis=-1)
        cells = mesh.locate(points)
        self._inside = cells >= 0
        self._cells, self._points = cells[self._inside], points[self._inside]
        if not len(self._cells):
            spans = "x from {:g} to {:g} and y from {:g} to {:g}".format(*mesh.bounds)
            raise InputError(f"The picture would show nothing of the mesh, which has {spans}.")

    def layers(self, engine: Engine, state: State, chosen: Sequence[Quantity]) -> list[Layer]:
        with engine.working():
            found = engine.results.fields(state).at(self._cells, self._points)
        layers = []
        for each in chosen:
            values = self._spread(each.values(engine.case, state.time, found, self._points))
            lines = self._spread(found[each.view.lines]) if each.view.lines else None
            jump = engine.results.jump_of(state, each.view.lines)
            layers.append(Layer(each, title(engine, state, each), values, lines, jump))
        return layers

    def _spread(self, values: np.ndarray) -> np.ndarray:
        grid = np.full(self._inside.shape, np.nan)
        grid[self._inside] = np.where(np.isfinite(values), values, np.nan)
        return grid


def title(engine: Engine, state: State, quantity: Quantity) -> str:
    results, name = engine.results, quantity.view.name
    if name in results.of_whole_period:
        return f"mean {name}" if name in results.quadratic else name
    if engine.is_steady:
        return quantity.label
    return f"{quantity.label} at t = {results.time_of(state, name):.4g}"
