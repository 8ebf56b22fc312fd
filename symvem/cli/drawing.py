"""The pictures that `run` and `resume` can make. Mistakes are found before the first step."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from symvem.cli import options as o
from symvem.errors import InputError

if TYPE_CHECKING:
    from symvem.output.films import Camera
    from symvem.runs.simulation import Simulation

Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the final fields in a picture.")]
Film = Annotated[Path | None, Option(metavar="FILE", help="Film the run, as .gif or .webp.")]
Graph = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the fields along --line, or else the history.")
]
Fields = Annotated[
    list[str] | None, Option("--field", metavar="NAME", help="Draw this field, or a formula.")
]
Zoom = Annotated[str | None, Option(metavar="X0,X1,Y0,Y1", help="Draw only this window.")]


@dataclass
class Drawings:
    plot: Path | None
    film: Path | None
    graph: Path | None
    fields: list[str] | None
    zoom: str | None
    lines: list[str] | None
    out: Path | None
    _camera: "Camera | None" = None

    def __post_init__(self) -> None:
        self._window = o.numbers(self.zoom, "--zoom", "X0,X1,Y0,Y1") if self.zoom else None
        self._ends = [o.numbers(text, "--line", "X0,Y0,X1,Y1,N")[:4] for text in self.lines or ()]
        self._shows_fields = bool(self.plot or self.film or (self.graph and self.lines))
        if self.zoom and not (self.plot or self.film):
            raise InputError("--zoom needs --plot or --film.")
        if self.fields and not (self._shows_fields or self.graph):
            raise InputError("--field needs --plot, --film or --graph.")
        if self.graph and not (self.lines or self.out):
            raise InputError("--graph needs a --line, or --out for the history.")
        if self._shows_fields or self.graph:
            from symvem.output.figures import check_picture_path
            from symvem.output.films import check_film_path

            checks = check_picture_path, check_picture_path, check_film_path
            for path, check in zip((self.plot, self.graph, self.film), checks, strict=True):
                if path:
                    check(Path(path.name) if path.parent == self.out else path)

    def start(self, simulation: "Simulation") -> None:
        if not self._shows_fields:
            return
        from symvem.output import films, pictures, quantities, raster

        quantities.quantities(pictures.whole_engine(simulation), self.fields)
        if self._window:
            raster.Raster(simulation.mesh, raster.window_of(simulation.mesh, self._window), 40)
        if self.film:
            self._camera = films.Camera(simulation, self.fields, self._window)

    def finish(self, simulation: "Simulation") -> None:
        if not (self._shows_fields or self.graph):
            return
        from symvem.output import graphs, pictures

        if self.plot:
            pictures.plot(simulation, self.plot, fields=self.fields, zoom=self._window)
        if self.film and self._camera:
            self._camera.save(self.film)
        if self.graph and self._ends:
            graphs.graph(simulation, self.graph, line=self._ends, fields=self.fields)
        elif self.graph and self.out:
            graphs.graph(self.out, self.graph, fields=None if self._shows_fields else self.fields)
