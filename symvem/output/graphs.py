"""Graphs of fields along lines, and of a run's history."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from symvem.errors import InputError, suggestion
from symvem.output import history
from symvem.output.figures import PathOrNone, Picture, check_picture_path, legend, panels
from symvem.output.pictures import whole_engine
from symvem.output.quantities import MAX_PANELS, Names, listed, quantities
from symvem.output.raster import title
from symvem.runs.simulation import Simulation

TALLNESS = 0.6
_POINTS = 1001
_MOST_CURVES = 10
_NOT_RESULTS = ("step", "time", "E_time")
_POWERS = ("joule_heating", "viscous_heating", "imbalance")
_OF_A_PART = ("joule", "force_x", "force_y", "torque", "current", "voltage", "flux_linkage")

Curves = Mapping[str, tuple[np.ndarray, np.ndarray]]


def graph(
    subject: Simulation | str | PathLike[str],
    path: PathOrNone = None,
    *,
    line: ArrayLike | None = None,
    fields: Names = None,
) -> Picture:
    """A run's fields along a `line` x0, y0, x1, y1, or several; or a folder's history."""
    check_picture_path(path)
    if isinstance(subject, Simulation) and line is not None:
        across, graphs = along_lines(subject, line, fields)
    elif isinstance(subject, str | PathLike) and line is None:
        across, graphs = "t", of_history(Path(subject), fields)
        if not graphs:
            raise InputError(
                f"The history in {subject} has nothing to draw. That needs steps in time, and for "
                "your own equations some [outputs]."
            )
    else:
        raise InputError("A graph needs a run and a line, or the folder of a run and no line.")
    figure, grid = panels(len(graphs), TALLNESS, columns=min(len(graphs), 2))
    figure.set_layout_engine("constrained")
    for axes, (name, curves) in zip(grid, graphs.items(), strict=True):
        draw_curves(axes, name, across, curves)
    return figure.saved(path)


def draw_curves(axes: Axes, name: str, across: str, curves: Curves) -> None:
    lines = [
        axes.plot(*curve, marker="." if len(curve[0]) < 20 else "")[0] for curve in curves.values()
    ]
    axes.set_title(name, parse_math=False)
    axes.set_xlabel(across)
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    axes.ticklabel_format(scilimits=(-3, 5))
    values = np.concatenate([values for _, values in curves.values()])
    if values.min() > 0 and np.quantile(values, 0.25) < 1e-3 * values.max():
        axes.set_yscale("log")
    if any(curves):
        legend(axes, handles=lines, labels=[f" {label}" for label in curves], fontsize="small")


def along_lines(
    simulation: Simulation, line: ArrayLike, fields: Names
) -> tuple[str, dict[str, Curves]]:
    """The abscissa's name, and the curves by title. Outside the mesh they have gaps."""
    engine = whole_engine(simulation)
    try:
        ends = np.asarray(line, dtype=float).reshape(-1, 2, 2)
    except (TypeError, ValueError):
        ends = np.empty((0, 2, 2))
    spans = ends[:, 1] - ends[:, 0]
    if not (0 < len(ends) <= _MOST_CURVES and np.isfinite(ends).all() and spans.any(axis=1).all()):
        raise InputError(
            f"Give 1 to {_MOST_CURVES} lines, each x0, y0, x1, y1 with two ends apart."
        )
    points = np.linspace(ends[:, 0], ends[:, 1], _POINTS, axis=1)
    cells = simulation.mesh.locate(points)
    inside = cells >= 0
    if not inside.any(axis=1).all():
        raise InputError("A line to draw lies outside the mesh.")
    across, places = "distance", np.hypot(*(points - ends[:, :1]).transpose(2, 0, 1))
    for k in np.flatnonzero(~spans[:, ::-1].any(axis=0)):
        across, places = "xy"[k], points[..., k]
    labels = ["({:g}, {:g}) to ({:g}, {:g})".format(*pair.ravel()) for pair in ends]
    views = {view.name: view.components for view in engine.results.views}
    usual = [part for name in engine.results.pictured for part in views.get(name, [name])]
    with engine.working():
        found = engine.results.fields(engine.state).at(cells[inside], points[inside])
    graphs: dict[str, Curves] = {}
    for each in quantities(engine, fields or usual):
        values = np.full(cells.shape, np.nan)
        values[inside] = each.values(engine.case, engine.state.time, found, points[inside])
        curves = zip(
            labels if len(ends) > 1 else [""], zip(places, values, strict=True), strict=True
        )
        graphs[title(engine, engine.state, each)] = dict(curves)
    return across, graphs


def of_history(folder: Path, fields: Names = None) -> dict[str, Curves]:
    """A quantity's columns for several regions or sides share a graph. Zeros are left out."""
    columns, graphs = history.read(folder), dict[str, dict[str, tuple[np.ndarray, np.ndarray]]]()
    times, wanted = columns["time"], listed(fields)
    for column, values in columns.items():
        name, part = (*re.split(r"[. ]", column, maxsplit=1), "")[:2]
        is_telling = column not in _NOT_RESULTS and values.any() and len(times) > 1
        if (name in wanted or column in wanted) if wanted else is_telling:
            curve = times, values
            if "E_time" in columns and name in (_OF_A_PART if part else _POWERS):
                curve = _in_order(columns["E_time"], values)
            if name in columns:  # the total dwarfs or hides its parts
                name, part = (f"{name} by part", part) if part else (name, "")
            graphs.setdefault(name, {})[part] = curve
    starts = {re.split(r"[. ]", column)[0] for column in columns}
    for name in (name for name in wanted if name not in {*columns, *starts}):
        raise InputError(f"The history has no column {name[:40]!r}. {suggestion(name, columns)}")
    return dict(list(graphs.items())[:MAX_PANELS])


def _in_order(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The start's rates come from a trial step, which may be longer than the first that is kept."""
    first = int(len(times) > 1 and times[0] > times[1])
    return times[first:], values[first:]
