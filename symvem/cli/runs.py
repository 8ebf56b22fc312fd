"""The commands `run`, `resume` and `report`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from symvem import progress
from symvem.cli import drawing as d
from symvem.cli import options as o
from symvem.cli.reporting import Outcome, reporting
from symvem.cli.summary import described, tabulated
from symvem.errors import InputError

if TYPE_CHECKING:
    from symvem.runs.simulation import Simulation

Points = Annotated[
    list[str] | None, Option("--point", metavar="X,Y", help="Give the final fields at a point.")
]
Lines = Annotated[
    list[str] | None, Option("--line", metavar="X0,Y0,X1,Y1,N", help="Or at N points of a line.")
]
_MAX_LINE_POINTS = 1_000_000


def run(
    case: o.CaseName,
    mesh: Annotated[
        str | None, Option(metavar="FILE|FAMILY:N", help="By default the case's own.")
    ] = None,
    out: o.Out = None,
    save_every: Annotated[
        int | None, Option(metavar="N", help="Write fields and a checkpoint every N steps.")
    ] = None,
    overwrite: o.Overwrite = False,
    plot: d.Plot = None,
    film: d.Film = None,
    graph: d.Graph = None,
    fields: d.Fields = None,
    zoom: d.Zoom = None,
    points: Points = None,
    lines: Lines = None,
    frequencies: Annotated[
        str | None, Option(metavar="F1,F2,...", help="Give each circuit's impedance at these.")
    ] = None,
    parameters: o.Set = None,
    final_time: o.FinalTime = None,
    steps: o.Steps = None,
    dt: o.Dt = None,
    tolerance: o.Tolerance = None,
    adapt: Annotated[
        float | None,
        Option(metavar="TOL", help="Adapt the mesh to this estimated relative error in B."),
    ] = None,
    scheme: o.Scheme = None,
    theta: o.Theta = None,
    order: o.Order = None,
    reconstruction: o.Reconstruction = None,
    plugins: o.Plugins = None,
    upwind: o.Upwind = None,
    solver: o.Solver = None,
    threads: o.Threads = None,
    as_json: o.AsJson = False,
) -> None:
    """Run one case on one mesh."""
    with reporting(as_json, solver) as outcome:
        from symvem.studies import runs

        places = _places(points, lines)
        drawings = d.Drawings(plot, film, graph, fields, zoom, lines, out)
        sweep = None if frequencies is None else _checked_sweep(frequencies, scheme)
        scheme = scheme if sweep is None else "harmonic"
        start = partial(
            runs.run,
            case,
            mesh,
            parameters=o.assignments(parameters, "--set"),
            out=out,
            save_every=save_every,
            overwrite=overwrite,
            adapt=adapt,
            on_start=drawings.start,
            **o.given(final_time=final_time, steps=steps, dt=dt, tolerance=tolerance),
            **o.given(scheme=scheme, theta=theta, upwind=upwind, solver=solver, threads=threads),
            **o.element_options(order, reconstruction, plugins),
        )
        _report(outcome, simulation := _ended(outcome, start), drawings, places)
        if sweep is not None:
            _report_sweep(outcome, simulation, sweep)


def resume(
    folder: Annotated[Path, Argument(metavar="DIR", help="The --out folder of an earlier run.")],
    plot: d.Plot = None,
    film: d.Film = None,
    graph: d.Graph = None,
    fields: d.Fields = None,
    zoom: d.Zoom = None,
    points: Points = None,
    lines: Lines = None,
    plugins: o.Plugins = None,
    solver: o.Solver = None,
    threads: o.Threads = None,
    as_json: o.AsJson = False,
) -> None:
    """Go on from the last checkpoint."""
    with reporting(as_json, solver) as outcome:
        from symvem.studies import runs

        places = _places(points, lines)
        drawings = d.Drawings(plot, film, graph, fields, zoom, lines, folder)
        formulas = o.element_options(None, None, plugins)
        start = partial(
            runs.resume, folder, solver=solver, threads=threads, on_start=drawings.start, **formulas
        )
        _report(outcome, _ended(outcome, start), drawings, places)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The --out folder of a run.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="By default DIR/report.html.")] = None,
    overwrite: o.Overwrite = False,
    plugins: o.Plugins = None,
    as_json: o.AsJson = False,
) -> None:
    """Write one HTML page on a run."""
    with reporting(as_json) as outcome:
        from symvem.studies.runs import write_report

        formulas = o.element_options(None, None, plugins)
        page = write_report(folder, out, overwrite=overwrite, **formulas)
        outcome.data, outcome.shown = {"report": str(page)}, [f"The report is {page}."]


def _ended(outcome: Outcome, start: Callable[[], "Simulation"]) -> "Simulation":
    """A run that falls short of --adapt fails, and its best result is shown all the same."""
    from symvem.runs.simulation import Unreached

    progress.tells_always = True
    try:
        return start()
    except Unreached as error:
        outcome.failure = str(error)
        return error.simulation
    finally:
        progress.tells_always = False


def _places(points: list[str] | None, lines: list[str] | None) -> list[list[float]]:
    """The places to sample. Mistakes here are found before the run, and not after it."""
    places = [o.numbers(text, "--point", "X,Y") for text in points or ()]
    for text in lines or ():
        x0, y0, x1, y1, count = o.numbers(text, "--line", "X0,Y0,X1,Y1,N")
        if count != int(count) or not 2 <= count <= _MAX_LINE_POINTS:
            raise InputError(f"--line takes from 2 to {_MAX_LINE_POINTS:,} points, not {count:g}.")
        shares = (k / (count - 1) for k in range(int(count)))
        places += [[x0 + s * (x1 - x0), y0 + s * (y1 - y0)] for s in shares]
    return places


def _checked_sweep(text: str, scheme: str | None) -> list[float]:
    from symvem.solve.frequency.sweep import checked_frequencies

    if scheme not in (None, "harmonic"):
        raise InputError(f"--frequencies needs the harmonic scheme, not {scheme}.")
    form = ",".join("F" * (text.count(",") + 1))
    return checked_frequencies(o.numbers(text, "--frequencies", form)).tolist()


def _report_sweep(outcome: Outcome, simulation: "Simulation", frequencies: list[float]) -> None:
    found = simulation.impedance(frequencies).items()
    regions = {
        name: {"resistance": z.real.tolist(), "reactance": z.imag.tolist()} for name, z in found
    }
    outcome.data["impedance"] = {"frequency": frequencies, "regions": regions}
    columns = {f"{key}.{name}": v for name, parts in regions.items() for key, v in parts.items()}
    outcome.shown.append(tabulated({"frequency": frequencies} | columns, keys=1, together=2))


def _report(
    outcome: Outcome, simulation: "Simulation", drawings: d.Drawings, places: list[list[float]]
) -> None:
    from symvem.runs.simulation import engine_of
    from symvem.studies.runs import report

    outcome.data = report(simulation)
    outcome.shown.append(described(outcome.data, simulation.case.description))
    drawings.finish(simulation)
    if places:
        x, y = zip(*places, strict=True)
        sampled = simulation.sample(places, fields=engine_of(simulation).results.all_samples)
        found = {name: values.tolist() for name, values in sampled.items()}
        outcome.data["samples"] = {"x": x, "y": y} | found
        outcome.shown.append(tabulated(outcome.data["samples"], keys=2))
