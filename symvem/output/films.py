"""Films of a run: fields are taken as it steps, and drawn at the end on one scale."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image
from scipy.spatial import KDTree

from symvem.errors import InputError
from symvem.output.atomic import write_whole
from symvem.output.figures import check_place, panels
from symvem.output.pictures import draw_layer, paint, whole_engine
from symvem.output.quantities import Names, quantities
from symvem.output.raster import Layer, Raster, tallness, window_of
from symvem.output.scales import scale_of, worth_showing
from symvem.physics.periodic import PeriodicResults
from symvem.progress import progress
from symvem.runs.simulation import Simulation
from symvem.solve.state import State
from symvem.solve.time.schemes import HARMONIC

FRAMES, _FRAMES_OF_A_PERIOD = 60, 24
_PIXELS, _DPI = 300, 80
_MILLISECONDS, _LAST_HELD = 70, 1000
_KINDS = (".gif", ".webp")


def film(
    simulation: Simulation,
    path: str | PathLike[str],
    *,
    fields: Names = None,
    zoom: Sequence[float] | None = None,
) -> None:
    """Step a simulation to its end, and save a film of that. A harmonic run shows one period."""
    check_film_path(Path(path))
    if not isinstance(simulation, Simulation):
        raise InputError(f"film takes a Simulation, not a {type(simulation).__name__}.")
    camera = Camera(simulation, fields, zoom)
    try:
        simulation.run()
    finally:
        whole_engine(simulation).after_step = None
    camera.save(Path(path))


def check_film_path(path: Path) -> None:
    if path.suffix.lower() not in _KINDS:
        raise InputError(f"Cannot save a film as {path}. Use the extension {' or '.join(_KINDS)}.")
    check_place(path)


def indexed(picture: Image.Image) -> Image.Image:
    """In 256 fixed colours, most of them from the colour maps, so that shading stays smooth."""

    def shades(name: str, count: int) -> np.ndarray:
        return colormaps[name](np.linspace(0, 1, count))[:, :3]

    under_white = [1 - share * (1 - shades("viridis", 12)) for share in (0.8, 0.6, 0.4)]
    under_black = [share * shades("RdBu_r", 9) for share in (0.8, 0.55)]
    maps = shades("viridis", 72), shades("RdBu_r", 117), shades("gray", 13)
    palette = np.round(255 * np.vstack([*maps, *under_white, *under_black])).astype(np.uint8)
    words = np.asarray(picture.convert("RGBA")).view(np.uint32)[..., 0]
    distinct, back = np.unique(words, return_inverse=True)
    _, nearest = KDTree(palette).query(distinct.view(np.uint8).reshape(-1, 4)[:, :3])
    result = Image.fromarray(nearest.astype(np.uint8)[back].reshape(words.shape))
    result.putpalette(palette.tobytes())
    return result


@dataclass(frozen=True)
class _Frame:
    time: float
    raster: Raster
    layers: list[Layer]


class Camera:
    """It watches a simulation from now on."""

    def __init__(self, simulation: Simulation, fields: Names, zoom: Sequence[float] | None) -> None:
        self._engine = engine = whole_engine(simulation)
        self._frames, self._is_chosen = list[_Frame](), bool(fields)
        self._window = window_of(simulation.mesh, zoom)
        is_harmonic = engine.settings.scheme == HARMONIC
        self._periodic = cast(PeriodicResults, engine.results) if is_harmonic else None
        if engine.is_steady:
            raise InputError("A steady run has no film. Draw it with --plot, or step it in time.")
        if self._periodic:
            self._chosen = quantities(engine, fields or self._periodic.pictured_in_time)
            return
        if simulation.finished:
            raise InputError(
                "The run is finished, and keeps only its last fields. Film it as it steps, with "
                "`symvem run --film`, or give symvem.film a new Simulation."
            )
        self._chosen = quantities(engine, fields)
        self._start, self._gap = engine.state.time, (engine.final_time - engine.state.time) / FRAMES
        self._take(engine.state)
        engine.after_step = self._take_if_due

    def save(self, path: Path) -> None:
        engine = self._engine
        if self._periodic:
            for state in self._periodic.instants(engine.state, _FRAMES_OF_A_PERIOD):
                self._take(state)
            durations = [_MILLISECONDS] * len(self._frames)
        else:
            gaps = np.diff([frame.time for frame in self._frames]) / self._gap
            durations = [*(round(_MILLISECONDS * max(gap, 0.3)) for gap in gaps), _LAST_HELD]
        content, kind = io.BytesIO(), path.suffix[1:].upper()
        first, *rest = map(indexed, self._drawn()) if kind == "GIF" else self._drawn()
        first.save(content, kind, save_all=True, append_images=rest, duration=durations, loop=0)
        write_whole(path, content.getvalue())

    def _take_if_due(self) -> None:
        state = self._engine.state
        last, now = (
            (t - self._start) / self._gap + 1e-6 for t in (self._frames[-1].time, state.time)
        )
        if state.done == 1 or int(now) > int(last):
            self._take(state)

    def _take(self, state: State) -> None:
        engine, mesh = self._engine, self._engine.spaces.mesh
        is_same = self._frames and self._frames[-1].raster.mesh is mesh
        raster = self._frames[-1].raster if is_same else Raster(mesh, self._window, _PIXELS)
        with engine.clock("output"):
            layers = raster.layers(engine, state, self._chosen)
        kept = [replace(each, values=each.values.astype(np.float32)) for each in layers]
        self._frames.append(_Frame(state.time, raster, kept))

    def _drawn(self) -> list[Image.Image]:
        last = self._frames[-1]
        shown = range(len(last.layers)) if self._is_chosen else worth_showing(last.layers)
        scales = {k: scale_of([frame.layers[k] for frame in self._frames]) for k in shown}
        figure, grid = panels(len(shown), tallness(self._window))
        figure.set_dpi(_DPI)
        canvas, images = FigureCanvasAgg(figure), []
        for axes, k in zip(grid, shown, strict=True):
            draw_layer(axes, self._engine, last.raster, last.layers[k], scales[k])
        canvas.draw()
        figure.set_layout_engine("none")
        with progress("Drawing", len(self._frames)) as advance:
            for frame in self._frames:
                for axes, k in zip(grid, shown, strict=True):
                    for old in [*axes.images, *axes.collections]:
                        old.remove()
                    paint(axes, frame.raster, frame.layers[k], scales[k])
                canvas.draw()
                images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
                advance(1)
        return images
