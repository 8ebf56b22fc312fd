"""One page for a run: its case, mesh, pictures, history, numbers, warnings and versions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from markupsafe import Markup

from symvem.cases.case import Case
from symvem.formulas.mathml import mathml
from symvem.formulas.parser import parse
from symvem.formulas.tables import Table
from symvem.formulas.tree import Node
from symvem.output import graphs, pictures
from symvem.output.adaptation import draw_course, draw_estimate
from symvem.output.figures import Picture, panels
from symvem.output.history import HISTORY
from symvem.output.notes import Notes
from symvem.output.pages import figure, render_page
from symvem.output.raster import tallness
from symvem.output.scales import scale_of
from symvem.runs.simulation import Simulation
from symvem.solve.time.schemes import HARMONIC

# The case's own sections, with their headings. Any others follow under their keys.
_HEADINGS = {
    "parameters": "Parameters",
    "data": "Tables of data",
    "flow": "Flow",
    "medium": "Medium",
    "exact": "Exact solution",
    "initial": "At the start",
    "outputs": "Integrals to report",
    "mesh": "Mesh",
}
_BY_PLACE = {"regions": "In", "boundaries": "On"}
_TOLD_ELSEWHERE = ("name", "description", "equations")
_METHOD = ("order", "reconstruction", "scheme", "solver", "unknowns", "steps", "dt", "time")
_NOT_RESULTS = (
    *_METHOD,
    "version",
    "case",
    "physics",
    "parameters",
    "mesh",
    "seconds",
    "budget",
    "adaptation",
)
_LONGEST_LIST = 12


@dataclass(frozen=True)
class Shown:
    caption: str
    source: str
    is_wide: bool

    @classmethod
    def of(cls, caption: str, picture: Picture) -> "Shown":
        return cls(caption, picture.embedded(), picture.get_figwidth() > 8)


def run_page(simulation: Simulation, summary: dict[str, Any], folder: Path) -> str:
    case, means = simulation.case, dict(summary.get("last_period", {}))
    budgets = {"": summary.get("budget"), ", as means over a period": means.pop("budget", None)}
    if summary["scheme"] == HARMONIC:
        del budgets[""]
    stated = case._arguments.get("equations", {})
    printed = [part.printed_laws() for part in reversed(case._physics.parts)]
    laws = {
        name: parse("{} == {}".format(*law.args))
        for each, _ in printed
        for name, law in each.items()
    }
    results = {key: value for key, value in summary.items() if key not in _NOT_RESULTS}
    return render_page(
        "run.html.j2",
        case=case,
        run=simulation,
        summary=summary,
        notes=Notes.read(folder),
        laws={name: _typeset(node) for name, node in [*laws.items(), *stated.items()]},
        symbols=" ".join(filter(None, (letters for _, letters in printed))),
        sections=dict(_sections(case)),
        mesh=Shown.of("The mesh", pictures.plot(simulation.mesh)),
        fields=list(_fields(simulation)),
        history=list(_history(folder)) if summary["steps"] > 1 else [],
        method={key: summary[key] for key in _METHOD},
        results=dict(_flattened(results | {"last_period": means})),
        budgets={when: budget for when, budget in budgets.items() if budget},
    )


def _fields(simulation: Simulation) -> Iterator[Shown]:
    """A picture for each, so that a narrow screen can stack them."""
    engine = pictures.whole_engine(simulation)
    raster, layers = pictures.sampled(engine)
    for layer in layers:
        picture, (axes,) = panels(1, tallness(raster.window))
        pictures.draw_layer(axes, engine, raster, layer, scale_of([layer]))
        yield Shown.of(layer.title, picture)
    adapted = {"The estimate in each cell": draw_estimate, "The adaptation": draw_course}
    for caption, draw in adapted.items() if engine.adaptation else ():
        picture, (axes,) = panels(1, 1)
        draw(axes, engine)
        yield Shown.of(caption, picture)


def _history(folder: Path) -> Iterator[Shown]:
    for name, curves in graphs.of_history(folder).items() if (folder / HISTORY).is_file() else ():
        picture = Picture(figsize=(5.2, 3.2), layout="constrained")
        graphs.draw_curves(picture.add_subplot(), name, "t", curves)
        yield Shown.of(f"{name} against time", picture)


def _sections(case: Case) -> Iterator[tuple[str, dict[str, Any]]]:
    """Headings, each with keys and their values as the case states them."""
    stated = {k: v for k, v in case._arguments.items() if k not in _TOLD_ELSEWHERE and v}
    tables = {key: stated.pop(key) for key in (*_HEADINGS, *_BY_PLACE) if key in stated}
    yield "Domain, time and data", dict(_flattened(stated))
    for key, table in tables.items():
        if key in _HEADINGS:
            yield _HEADINGS[key], dict(_flattened(table))
            continue
        for name, own in table.items():
            rest = "the other sides" if len(table) > 1 else "the boundary"
            yield f"{_BY_PLACE[key]} {rest if name == '*' else f'“{name}”'}", dict(_flattened(own))


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None and value != []:
            yield f"{prefix}{key}", _typeset(value)


def _typeset(value: Any) -> Markup:
    if isinstance(value, Node):
        return Markup(mathml(value))
    if isinstance(value, Mapping):
        return Markup(", ").join(Markup("{} {}").format(k, _typeset(v)) for k, v in value.items())
    if isinstance(value, list | tuple):
        parts = [*map(_typeset, value[:_LONGEST_LIST]), *["…"] * (len(value) > _LONGEST_LIST)]
        return Markup("({})").format(Markup(", ").join(parts))
    if isinstance(value, Table):
        spans = " × ".join(f"[{axis[0]:g}, {axis[-1]:g}]" for axis in value.axes)
        value = f"{value.values.size:,} values over {spans}, {value.interpolation}"
    return Markup.escape(str(value).lower() if isinstance(value, bool) else figure(value, 8))
