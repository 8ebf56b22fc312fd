"""Pictures of meshes, and of fields with their lines."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Patch

from symvem.errors import InputError
from symvem.inputs.arguments import AXISYMMETRIC
from symvem.mesh import Mesh, outlines
from symvem.mesh.curves import PIECES
from symvem.output.adaptation import draw_course, draw_estimate
from symvem.output.figures import (
    NEEDS_ONE_PROCESS,
    PathOrNone,
    Picture,
    check_picture_path,
    legend,
    panels,
)
from symvem.output.quantities import Names, quantities
from symvem.output.raster import Layer, Raster, Window, tallness, window_of
from symvem.output.scales import Scale, scale_of, worth_showing
from symvem.physics.periodic import PeriodicResults
from symvem.runs.engine import Engine
from symvem.runs.simulation import Simulation, engine_of
from symvem.solve.time.schemes import HARMONIC

PIXELS = 420  # along the side of a square panel
_LEGEND_ENTRIES = 12


def plot(
    subject: Simulation | Mesh,
    path: PathOrNone = None,
    *,
    fields: Names = None,
    zoom: Sequence[float] | None = None,
) -> Picture:
    """Draw a mesh with its names, or a run's fields. Save it if given a path.

    Each of `fields` is a name or a formula in names. `zoom` is x0, x1, y0, y1.
    """
    check_picture_path(path)
    if isinstance(subject, Mesh):
        if fields:
            raise InputError("A mesh has no fields to draw. Give a run.")
        window = window_of(subject, zoom)
        figure = Picture(figsize=(7.5, 0.8 + 5.5 * min(tallness(window), 1.5)), layout="compressed")
        draw_mesh(axes := figure.add_subplot(), subject, names=True)
        frame(axes, window, margin=0.02 * (zoom is None))
        return figure.saved(path)
    if not isinstance(subject, Simulation):
        raise InputError(f"plot draws a Mesh or a Simulation, not a {type(subject).__name__}.")
    engine = whole_engine(subject)
    raster, layers = sampled(engine, fields, zoom)
    is_adapted = bool(engine.adaptation) and not fields
    figure, grid = panels(len(layers) + 2 * is_adapted, tallness(raster.window))
    for axes, layer in zip(grid, layers, strict=False):
        draw_layer(axes, engine, raster, layer, scale_of([layer]))
    if is_adapted:
        draw_estimate(grid[-2], engine)
        frame(grid[-2], raster.window)
        draw_course(grid[-1], engine)
    return figure.saved(path)


def whole_engine(simulation: Simulation) -> Engine:
    engine = engine_of(simulation)
    if engine.world.size > 1:
        raise InputError(NEEDS_ONE_PROCESS)
    return engine


def sampled(
    engine: Engine, fields: Names = None, zoom: Sequence[float] | None = None
) -> tuple[Raster, list[Layer]]:
    mesh, chosen = engine.spaces.mesh, quantities(engine, fields)
    raster = Raster(mesh, window_of(mesh, zoom), PIXELS)
    state = engine.state
    if engine.settings.scheme == HARMONIC and not fields:
        with engine.working():
            state = cast(PeriodicResults, engine.results).fullest(state)
    layers = raster.layers(engine, state, chosen)
    return raster, layers if fields else [layers[k] for k in worth_showing(layers)]


def draw_field(axes: Axes, simulation: Simulation, name: str) -> None:
    engine = whole_engine(simulation)
    raster, (layer,) = sampled(engine, name)
    draw_layer(axes, engine, raster, layer, scale_of([layer]))


def draw_layer(axes: Axes, engine: Engine, raster: Raster, layer: Layer, scale: Scale) -> None:
    image = paint(axes, raster, layer, scale)
    bar = axes.figure.colorbar(image, ax=axes, extend=scale.beyond, aspect=_bar_aspect(raster))
    bar.ax.ticklabel_format(axis="y", scilimits=(-3, 4), useOffset=False)
    bar.ax.yaxis.set_offset_position("left")
    frame(axes, raster.window)
    if engine.case._arguments.get("geometry") == AXISYMMETRIC:
        axes.set(xlabel="x, the radius", ylabel="y, along the axis")


def paint(axes: Axes, raster: Raster, layer: Layer, scale: Scale) -> Any:
    """The part of a panel that changes from one frame of a film to the next."""
    colours: dict[str, Any] = {"cmap": scale.colours, "vmin": scale.low, "vmax": scale.high}
    image = axes.imshow(
        layer.values, extent=raster.window, origin="lower", aspect=axes.get_aspect(), **colours
    )
    mesh = raster.mesh
    for edges, colour in ((_interfaces(mesh), scale.ink), (mesh.exterior_edges, "black")):
        lines = _edge_lines(mesh, edges)
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=1.1), autolim=False)
    if layer.lines is not None and len(scale.levels):
        style: dict[str, Any] = {"colors": scale.ink, "linewidths": 0.55, "linestyles": "-"}
        axes.contour(raster.xs, raster.ys, _uncut(layer, scale), scale.levels, alpha=0.8, **style)
    axes.set_title(layer.title, parse_math=False)
    return image


def frame(axes: Axes, window: Window, margin: float = 0.0) -> None:
    x0, x1, y0, y1 = window
    dx, dy = margin * (x1 - x0), margin * (y1 - y0)
    axes.set(xlim=(x0 - dx, x1 + dx), ylim=(y0 - dy, y1 + dy), xlabel="x", ylabel="y")
    axes.set_aspect(tallness(window) * (x1 - x0) / (y1 - y0))
    axes.locator_params(nbins=5 if 0.4 < tallness(window) < 2.5 else "auto")
    axes.ticklabel_format(scilimits=(-3, 5))


def draw_mesh(axes: Axes, mesh: Mesh, *, names: bool = False) -> None:
    large, entries = mesh.n_cells > 5000, list[Any]()
    width = min(0.7, 20 / mesh.n_cells**0.5)
    if names and mesh.regions:
        points, offsets, corners = outlines(mesh)
        polygons = np.split(points[corners], offsets[1:-1])
        for k, (name, cells) in enumerate(mesh.regions.items()):
            colour = colormaps["Set3"](k % 12)
            shapes = [polygons[cell] for cell in cells]
            axes.add_collection(PolyCollection(shapes, facecolors=colour, rasterized=large))
            entries.append(Patch(color=colour, label=name))
    lines = _edge_lines(mesh, np.arange(mesh.n_edges))
    axes.add_collection(LineCollection(lines, colors="0.25", linewidths=width, rasterized=large))
    for k, (name, edges) in enumerate(mesh.boundaries.items() if names else ()):
        marked = LineCollection(_edge_lines(mesh, edges), colors=f"C{k}", linewidths=2.5)
        entries.append(axes.add_collection(marked))
        marked.set_label(name)
    if entries:
        legend(axes, handles=entries[:_LEGEND_ENTRIES], loc="upper left", bbox_to_anchor=(1, 1))
    axes.autoscale()
    axes.margins(0.02)
    axes.set_aspect("equal")


def _bar_aspect(raster: Raster) -> float:
    return 24 * min(1.3, tallness(raster.window) ** 0.6)


def _edge_lines(mesh: Mesh, edges: np.ndarray) -> list[np.ndarray]:
    is_curved = np.isin(edges, mesh.curved_edges)
    curves = mesh.edge_points(np.linspace(0, 1, PIECES + 1), edges[is_curved])
    return [*mesh.points[mesh.edges[edges[~is_curved]]], *curves]


def _interfaces(mesh: Mesh) -> np.ndarray:
    """The inner edges that have a region on one side only."""
    owners, found = np.repeat(np.arange(mesh.n_cells), np.diff(mesh.offsets)), [np.empty(0, int)]
    for cells in mesh.regions.values():
        found.append(np.flatnonzero(np.bincount(mesh.corner_edges[np.isin(owners, cells)]) == 1))
    return np.setdiff1d(np.concatenate(found), mesh.exterior_edges)


def _uncut(layer: Layer, scale: Scale) -> np.ndarray:
    """The lines' scalar, with a gap along each cut, where lines would crowd."""
    assert layer.lines is not None
    lines = layer.lines.copy()
    spacing = np.diff(scale.levels).max(initial=0)
    if layer.jump > 0.1 * spacing > 0:
        largest = 0.9 * min(spacing, layer.jump)
        for axis in (0, 1):
            steps = np.abs(np.diff(layer.lines, axis=axis, prepend=np.nan))
            lines[(steps > largest) & (steps > 4 * np.roll(steps, 1, axis))] = np.nan
    return lines
