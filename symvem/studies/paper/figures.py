"""The report's figures."""

from collections.abc import Sequence
from typing import Any

from symvem.elements.element import RECONSTRUCTIONS
from symvem.mesh import generate
from symvem.output.figures import Picture
from symvem.output.pictures import draw_field, draw_mesh
from symvem.runs.simulation import Simulation
from symvem.studies.convergence import Sweep
from symvem.studies.convergence.plot import Curve, draw_errors
from symvem.studies.paper.experiments import (
    FAMILIES,
    GROWTH_RUNS,
    SMALL_MESH_SIZE,
    TABULATED_Q,
    Records,
)

_WIDTH = 11


def meshes() -> Picture:
    figure, (row,) = _panels(1, len(FAMILIES), 3.8)
    for axes, family in zip(row, FAMILIES, strict=True):
        draw_mesh(axes, generate(family, SMALL_MESH_SIZE))
        axes.set_title(family)
    return figure


def errors(studies: Sweep, fields: str) -> Picture:
    """A row for each field and a column for each family."""
    figure, grid = _panels(len(fields), len(FAMILIES), 3.5 * len(fields))
    curves, each = [_curve(study.records()) for study in studies], len(RECONSTRUCTIONS)
    for row, field in zip(grid, fields, strict=True):
        for k, (axes, family) in enumerate(zip(row, FAMILIES, strict=True)):
            draw_errors(axes, curves[k * each : (k + 1) * each], field)
            axes.set_title(family)
    return figure


def divergence(history: Records) -> Picture:
    figure, (row,) = _panels(1, len(FAMILIES), 2.8)
    for axes, family in zip(row, FAMILIES, strict=True):
        times, values = _columns(history, ("time", "divergence"), mesh=family)
        axes.plot(times, values, ".-")
        reach = max(1e-15, 1.1 * max(values))
        axes.set(title=family, xlabel="time", ylabel="relative div B", ylim=(-0.1 * reach, reach))
    return figure


def margins_against_Q(margins: Records) -> Picture:
    figure, (row,) = _panels(1, len(GROWTH_RUNS), 3.6)
    for axes, (C, dt, steps) in zip(row, GROWTH_RUNS, strict=True):
        axes.semilogx(*_columns(margins, ("Q", "margin"), C=C))
        axes.set(title=f"C = {C:g}, {steps} steps of {dt:g}", xlabel="Q", ylabel="margin")
        axes.set_ylim(bottom=0)
    return figure


def margins_against_step(margins: Records) -> Picture:
    figure, (row,) = _panels(1, len(GROWTH_RUNS), 3.6)
    for axes, (C, dt, _) in zip(row, GROWTH_RUNS, strict=True):
        for Q in TABULATED_Q:
            axes.plot(*_columns(margins, ("step", "margin"), C=C, Q=Q), label=f"Q = {Q:g}")
        axes.set(title=f"C = {C:g}, dt = {dt:g}", xlabel="step", ylabel="margin")
        axes.set_yscale("log" if axes.get_ylim()[1] > 1000 else "linear")
        axes.locator_params("x", integer=True)
        axes.legend(fontsize="small")
    return figure


def hartmann(run: Simulation, profile: Records) -> Picture:
    figure, ((above, side),) = _panels(1, 2, 4.4)
    draw_field(above, run, "B_x")
    above.locator_params(nbins=5)
    side.plot(*_columns(profile, ("y", "B_x")), ".", color="C1", label="cells")
    side.plot(*_columns(profile, ("y", "exact_B_x")), color="black", label="exact")
    side.set(xlabel="y", ylabel="B_x")
    side.legend()
    return figure


def _panels(rows: int, columns: int, height: float) -> tuple[Picture, Any]:
    figure = Picture(figsize=(_WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def _curve(levels: Records) -> Curve:
    h, E, B = _columns(levels, ("h", "error_E", "error_B"))
    return Curve(levels[0]["reconstruction"], "h", h, {"E": E, "B": B}, {"E": 2, "B": 1})


def _columns(records: Records, names: Sequence[str], **wanted: Any) -> list[list[float]]:
    chosen = [record for record in records if wanted.items() <= record.items()]
    return [[record[name] for record in chosen] for name in names]
