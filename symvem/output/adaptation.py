"""Pictures of a run that adapts: where its error lies, and how that fell with the unknowns."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm

from symvem.mesh import outlines
from symvem.runs.engine import Engine

_DECADES = 3  # that the colours span


def draw_estimate(axes: Axes, engine: Engine) -> None:
    """The mesh, with each cell coloured by its share of the estimate."""
    assert engine.adaptation is not None
    mesh = engine.spaces.mesh
    with engine.working():
        shares = np.sqrt(engine.adaptation.estimate(engine.state).squares)
    points, offsets, corners = outlines(mesh)
    highest = shares.max() or 1.0
    lowest = highest / 10**_DECADES
    cells = PolyCollection(
        np.split(points[corners], offsets[1:-1]),
        array=np.maximum(shares, lowest),
        norm=LogNorm(lowest, highest),
        cmap="YlOrRd",
        edgecolors="0.2",
        linewidths=min(0.5, 12 / mesh.n_cells**0.5),
        rasterized=True,
    )
    axes.add_collection(cells)
    axes.figure.colorbar(cells, ax=axes)
    axes.set(title=f"Estimate in each of {mesh.n_cells:,} cells", aspect="equal")
    axes.margins(0)
    axes.autoscale()


def draw_course(axes: Axes, engine: Engine) -> None:
    """For a steady state, errors against unknowns. In time, both against the time."""
    assert engine.adaptation is not None
    rows, tolerance = engine.adaptation.log.rows, engine.adaptation.tolerance
    unknowns, estimates = (np.array([row[key] for row in rows]) for key in ("unknowns", "estimate"))
    is_steady = engine.stepper.scheme is None
    across = unknowns if is_steady else np.array([row["time"] for row in rows])
    axes.plot(across, estimates, "o-" if is_steady else ".", label="estimate")
    known = (rows[0]["errors"] or {}) if rows else {}
    for name in (name for name in known if name in ("u", "B") or name.startswith("grad_")):
        axes.plot(across, [row["errors"][name] for row in rows], "x--", label=f"error in {name}")
    axes.axhline(tolerance, color="0.3", linewidth=0.8, label="tolerance")
    axes.set(yscale="log", ylabel="relative error", box_aspect=0.8)
    lines = list(axes.lines)
    if is_steady:
        power = engine.settings.order / 2
        if len(rows) > 1:
            best = estimates[-1] / 2 * (unknowns / unknowns[-1]) ** -power
            lines += axes.plot(unknowns, best, ":", color="0.3", label=f"slope −{power:g}")
        axes.set(xscale="log", xlabel="unknowns", title="Error against unknowns")
    else:
        other = axes.twinx()
        steps = np.r_[across, engine.state.time], np.r_[unknowns, unknowns[-1]]
        lines += other.step(*steps, where="post", color="0.6", label="unknowns")
        other.set(ylabel="unknowns", ylim=(0, None), box_aspect=0.8)
        axes.set(xlabel="t", title="On each new mesh")
    for text in axes.legend(handles=lines, fontsize="small").get_texts():
        text.set_parse_math(False)
