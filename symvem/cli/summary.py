"""A run in a few lines: what the case is, what it found, and then how."""

from collections.abc import Mapping, Sequence
from typing import Any

from symvem import layout

Rows = dict[str, str]
_FORCES = ("force_x", "force_y", "torque")


def described(summary: dict[str, Any], description: str) -> str:
    rows = {"parameters": _listed(summary["parameters"])} | _found(summary)
    rows = {label: text for label, text in rows.items() if text} | {"": ""}
    rows |= {label: text for label, text in _how(summary).items() if text}
    title = ": ".join(filter(None, [summary["case"], description]))
    return f"{layout.prose(title)}\n\n{layout.pairs(rows)}"


def tabulated(columns: Mapping[str, Sequence[float]], keys: int, together: int = 1) -> str:
    rows = ([f"{value:.9g}" for value in row] for row in zip(*columns.values(), strict=True))
    return "\n" + layout.table([list(columns), *rows], keys, together)


def _found(summary: dict[str, Any]) -> Rows:
    """What the case asks for by name comes before what every run reports."""
    means = {} if "frequency" in summary else summary.get("last_period", {})
    estimate = "{estimate:.3e} with {unknowns:,} unknowns" if "estimate" in summary else ""
    return {
        "errors": _listed(summary["errors"] or {}, ".5e"),
        "estimate": estimate.format(**summary),
        "frequency": f"{summary['frequency']:.9g}, with means" if "frequency" in summary else "",
        **{f"mean {label}": text for label, text in _measured(means).items()},
        **_measured(summary),
        **{key: _listed(value, ".8g") for key, value in summary.items() if key.endswith("energy")},
        **{key: repr(value) for key, value in summary.items() if key.startswith("divergence")},
    }


def _measured(found: dict[str, Any]) -> Rows:
    power = dict(found.get("budget", {}))
    regions = power.pop("regions", {})
    forces = {name: power.pop(name) for name in _FORCES if name in power}
    return {
        "outputs": _listed(found.get("outputs", {}), ".8g"),
        **{f"in {name}": _listed(_telling(terms), ".5g") for name, terms in regions.items()},
        **{
            f"on {side}": _listed({"force_x": x, "force_y": y})
            for side, (x, y) in found.get("forces", {}).items()
        },
        "power": _listed(_telling(power), ".4g"),
        "force": _listed(_telling(forces), ".4g"),
    }


def _how(summary: dict[str, Any]) -> Rows:
    mesh, newton = summary["mesh"], summary.get("newton", ())
    peclet = f", Péclet {summary['peclet']:.3g}" if "peclet" in summary else ""
    is_equal = abs(summary["steps"] * summary["dt"] - summary["time"]) <= 1e-9 * summary["time"]
    of = " of" if is_equal else ", the last of"
    timing = "{time:.6g} after {steps:,} steps{of} {dt:.4g}".format(**summary, of=of)
    if summary.get("E_time", summary["time"]) != summary["time"]:
        timing += f"; E at {summary['E_time']:.6g}"
    corrections = ", ".join(f"{size:.1e}" for size in newton[-8:])
    by = "" if summary.get("strategy") in ("linear", "newton") else f" by {summary.get('strategy')}"
    return {
        "physics": ", ".join(summary["physics"]),
        "mesh": f"{mesh['cells']:,} cells, h {mesh['h']:.4g}{peclet}",
        "repairs": " ".join(mesh["repairs"]),
        "method": "order {order}, {reconstruction}, {scheme}, {solver} solver".format(**summary),
        "time": "" if newton or summary["scheme"] in ("steady", "harmonic") else timing,
        "Newton": corrections
        and f"{len(newton)} factorisations{by}, with corrections {corrections}",
        "seconds": _listed(summary["seconds"], ".2f"),
    }


def _listed(values: Mapping[str, float], style: str = ".6g") -> str:
    return ", ".join(f"{name} {value + 0.0:{style}}" for name, value in values.items())


def _telling(terms: dict[str, float]) -> dict[str, float]:
    """Without zeros and round-off, and without total forces that are the Lorentz force again."""
    floor = 1e-9 * max((abs(v) for k, v in terms.items() if k.endswith(_FORCES)), default=0)
    return {
        name: value
        for name, value in terms.items()
        if abs(value) > floor * name.endswith(_FORCES)
        and value != (name.startswith("total_") and terms.get(name.removeprefix("total_")))
    }
