"""Pictures of meshes, and of fields with their field lines."""

import io
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.tri import Triangulation

from symvem.errors import InputError
from symvem.launcher import launched_processes
from symvem.mesh import Mesh
from symvem.output.atomic import write_whole
from symvem.output.patches import patches
from symvem.solve.simulation import Simulation, engine_of

_NEEDS_ONE_PROCESS = (
    "A picture needs the whole field. Give --out, and draw it afterwards on one process with "
    "`symvem resume DIR --plot FILE`."
)
_FIELD_LINES = 20
_LEGEND_ENTRIES = 12


def plot(subject: Simulation | Mesh, path: str | PathLike[str] | None = None) -> Figure:
    """Draw a mesh with its names, or E and B with field lines. Save it if given a path."""
    if path is not None:
        check_picture_path(Path(path))
    x0, x1, y0, y1 = (subject if isinstance(subject, Mesh) else subject.mesh).bounds
    tallness = min(max((y1 - y0) / (x1 - x0), 0.3), 1.5)
    if isinstance(subject, Mesh):
        figure = Figure(figsize=(7.5, 0.7 + 5.5 * tallness), layout="compressed")
        draw_mesh(figure.add_subplot(), subject, names=True)
    else:
        figure = Figure(figsize=(9, 0.7 + 3.3 * tallness), layout="compressed")
        for axes, name in zip(figure.subplots(1, 2), "BE", strict=True):
            draw_field(axes, subject, name)
    if path is not None:
        picture = io.BytesIO()
        figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=100)
        write_whole(Path(path), picture.getvalue())
    return figure


def is_picture(path: Path) -> bool:
    return path.suffix[1:].lower() in FigureCanvasBase.get_supported_filetypes()


def check_picture_path(path: Path) -> None:
    if launched_processes() > 1:
        raise InputError(_NEEDS_ONE_PROCESS)
    if not is_picture(path):
        raise InputError(f"Cannot draw to {path}. Use the extension .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot draw to {path}: its folder does not exist.")


def draw_mesh(axes: Axes, mesh: Mesh, *, names: bool = False) -> None:
    large, legend = mesh.n_cells > 5000, list[Any]()
    width = min(0.7, 20 / mesh.n_cells**0.5)
    if names and mesh.regions:
        polygons = np.split(mesh.points[mesh.corners], mesh.offsets[1:-1])
        for k, (name, cells) in enumerate(mesh.regions.items()):
            colour = colormaps["Set3"](k % 12)
            shapes = [polygons[cell] for cell in cells]
            axes.add_collection(PolyCollection(shapes, facecolors=colour, rasterized=large))
            legend.append(Patch(color=colour, label=name))
    lines = list(mesh.points[mesh.edges])
    axes.add_collection(LineCollection(lines, colors="0.25", linewidths=width, rasterized=large))
    for k, (name, edges) in enumerate(mesh.boundaries.items() if names else ()):
        side = list(mesh.points[mesh.edges[edges]])
        marked = LineCollection(side, colors=f"C{k}", linewidths=2.5, label=name)
        legend.append(axes.add_collection(marked))
    if legend:
        shown = axes.legend(
            handles=legend[:_LEGEND_ENTRIES], loc="upper left", bbox_to_anchor=(1, 1)
        )
        for text in shown.get_texts():
            text.set_parse_math(False)
    axes.autoscale()
    axes.margins(0.02)
    axes.set_aspect("equal")


def draw_field(axes: Axes, simulation: Simulation, name: str) -> None:
    """Draw E, B_x or B_y in colour; or the strength of B, with field lines."""
    engine = engine_of(simulation)
    if engine.world.size > 1:
        raise InputError(_NEEDS_ONE_PROCESS)
    with engine.working():
        shown = patches(engine)
    x, y = shown.points.T
    grid, values = Triangulation(x, y, shown.triangles), shown.values
    colours = np.hypot(values["B_x"], values["B_y"]) if name == "B" else values[name]
    low, high = colours.min(), colours.max()
    signed = name != "B" and low < 0 < high
    if signed:
        low, high = -max(-low, high), max(-low, high)
    elif high - low < 1e-6 * abs(high):  # a constant, whose round-off is not worth a picture
        low, high = low - 0.1 * abs(low), high + 0.1 * abs(high)
    style: dict[str, Any] = {"cmap": "RdBu_r" if signed else "viridis", "vmin": low, "vmax": high}
    image = axes.tripcolor(grid, colours, shading="gouraud", rasterized=True, **style)
    axes.figure.colorbar(image, ax=axes)
    if name == "B" and np.ptp(values["A"]) > 0:
        levels = _levels(values["A"], engine.state.cut_fluxes)
        axes.tricontour(grid, values["A"], levels, colors="white", linewidths=0.6, linestyles="-")
    time = simulation.E_time if name == "E" else simulation.time
    axes.set(title=f"{'|B|' if name == 'B' else name} at t = {time:.4g}", aspect="equal")
    axes.margins(0)


def _levels(potential: np.ndarray, cut_fluxes: np.ndarray) -> np.ndarray:
    """Evenly spaced values of A. The spacing divides the jump at a cut, so lines run on across."""
    spacing, jump = np.ptp(potential) / _FIELD_LINES, np.abs(cut_fluxes).max(initial=0)
    if jump > spacing:
        spacing = jump / round(jump / spacing)
    return np.arange(potential.min() + spacing / 2, potential.max(), spacing)
