"""What `symvem check` shows of the magnetic field, and its tests of the laws."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from symvem.forms.geometry import Vector, dot
from symvem.forms.jets import Fields
from symvem.formulas.calculus import derivative
from symvem.formulas.operations import brief
from symvem.formulas.symbols import t, x, y
from symvem.inputs.inputs import Inputs
from symvem.inputs.listing import Entry, Residual
from symvem.inputs.sampling import Points, describe, evaluator, region_points, sample_times
from symvem.physics.checking import TOLERANCE, in_region, is_undefined, relative_sizes
from symvem.physics.magnetics.conditions import Side
from symvem.physics.magnetics.laws import Laws
from symvem.physics.magnetics.media import Medium
from symvem.physics.magnetics.poles import find_pole
from symvem.physics.part import Peers

Named = dict[str, sp.Expr]
_SYMBOLS = {
    "potential": "A",
    "conductivity": r"\sigma",
    "permeability": r"\mu",
    "velocity_x": "u_x",
    "velocity_y": "u_y",
    "current": "J",
    "emf": r"\mathcal{E}",
    "H_tangential": r"H \cdot t",
}


def coefficients(medium: Medium) -> Named:
    velocity = medium.velocity or Vector()
    return {
        "conductivity": medium.conductivity,
        "permeability": medium.permeability,
        "velocity_x": velocity.x,
        "velocity_y": velocity.y,
        "current": medium.current,
    }


def listing(
    peers: Peers, fields: Named, media: Sequence[Laws], sides: Sequence[Side]
) -> Iterator[Entry]:
    entries = [Entry(k, "" if peers.inputs.has_exact else "at t = 0", v) for k, v in fields.items()]
    for region, medium in zip(peers.inputs.regions, (laws.medium for laws in media), strict=True):
        named = {k: v for k, v in coefficients(medium).items() if v != sp.zoo}
        if peers.features.has_flow:
            del named["velocity_x"], named["velocity_y"]
        if medium.curve:
            del named["permeability"]
            named["H"] = medium.curve.H(sp.Symbol("B"))
        B_r = medium.remanence
        rare = {"remanence_x": B_r.x, "remanence_y": B_r.y, "emf": medium.emf}
        named |= {name: value for name, value in rare.items() if value != 0}
        entries += [Entry(name, in_region(region).strip(), value) for name, value in named.items()]
    rest = "other sides" if len(sides) > 1 else "the boundary"
    entries += [
        Entry(key, f"on {rest if side == '*' else side}", value) for side, key, value in sides
    ]
    for entry in entries:
        short = entry.quantity if len(entry.quantity) < 4 else None
        yield replace(entry, symbol=_SYMBOLS.get(entry.quantity, short))


def residuals(
    peers: Peers,
    B: Vector,
    stated: Sequence[Laws],
    derived: Sequence[Laws],
    points: Points,
    *,
    stated_only: bool,
) -> Iterator[Residual]:
    """Each law in turn. `stated_only` leaves out those that hold by derivation."""
    inputs, fields, exact = peers.inputs, peers.fields, peers.exact
    times = sample_times(inputs) if inputs.has_exact else np.zeros(1)

    def measure(name: str, formula: str, residual: sp.Expr, where: Points | None) -> Residual:
        sizes = relative_sizes(inputs, residual, points if where is None else where, times)
        # A region of unknown extent needs the law to hold at some point, at all times.
        by_point = sizes.max(axis=0, initial=-1)
        tested = by_point[by_point >= 0]
        size = float((tested.min() if where is None else tested.max()) if tested.size else 0)
        if size <= TOLERANCE:
            return Residual(name, residual, size, None)
        when, point = np.unravel_index(sizes.argmax(), sizes.shape)
        place = describe((points if where is None else where)[point], times[when])
        failure = f"{name} fails: {formula} = {brief(residual, 400)}, which is not zero at {place}."
        return Residual(name, residual, size, failure)

    if not inputs.is_axisymmetric and ("B" in peers.start or not stated_only):
        field = "B" if inputs.has_exact else "the initial B"
        divergence = Fields(()).div((B.x, B.y))
        yield measure("Gauss's law", f"the divergence of {field} is div B", divergence, points)
        if inputs.has_exact:
            E = fields.at(stated[0].induced_E, exact)
            along_x = derivative(B.x, t) + derivative(E, y)
            along_y = derivative(B.y, t) - derivative(E, x)
            yield measure("Faraday's law along x", "dB_x/dt + dE/dy", along_x, points)
            yield measure("Faraday's law along y", "dB_y/dt - dE/dx", along_y, points)
    for region, given, laws in zip(inputs.regions, stated, derived, strict=True):
        has_current = given.medium.current != 0
        if inputs.has_exact and not laws.is_mixed and (has_current or not stated_only):
            if has_current:
                laws = replace(laws, medium=replace(laws.medium, current=given.medium.current))
            yield measure(
                f"Ohm's law{in_region(region)}",
                "the current that the exact solution needs, less the given current,",
                fields.at(laws.ampere.residual(fields), exact),
                region_points(inputs, region, points),
            )


def singular_velocities(
    inputs: Inputs, stated: Sequence[Laws], derived: Sequence[Laws], points: Points
) -> Iterator[str]:
    """A sentence for each region whose current-free velocity is unbounded."""
    for region, given, laws in zip(inputs.regions, stated, derived, strict=True):
        if given.medium.velocity is not None:
            continue
        where, speed = region_points(inputs, region, points), sp.sqrt(dot(laws.u, laws.u))
        where = points if where is None else where
        for time in (sample_times(inputs) if speed.has(t) else [0.0]) if len(where) else ():
            if (pole := find_pole(inputs, speed, where, time)) is not None:
                yield (
                    f"The current-free velocity{in_region(region)} is singular at "
                    f"{describe(pole, time)}, where it divides by a component of B or by the "
                    "conductivity. Give a velocity, and the current is derived instead."
                )
                break


def bad_values(peers: Peers, fields: Named, media: Sequence[Laws], points: Points) -> Iterator[str]:
    inputs, times = peers.inputs, sample_times(peers.inputs)

    def faults(label: str, formula: sp.Expr, where: Points | None, when: Points) -> Iterator[str]:
        samples = points if where is None else where
        values = evaluator(inputs, samples, when[:, None])(formula)
        bad, need = ~np.isfinite(values), "finite"
        if not is_undefined(bad):
            bad = np.zeros_like(bad)
            if label.startswith("conductivity"):
                bad, need = values < 0, "zero or positive"
            elif label.startswith("permeability"):
                bad, need = values <= 0, "positive"
        if bad.all() if where is None else bad.any():
            time, point = np.unravel_index(bad.argmax(), bad.shape)
            yield (
                f"The {label} = {brief(formula)} is {values[time, point]:g} at "
                f"{describe(samples[point], float(when[time]))}, and must be {need}."
            )

    field_times = times if inputs.has_exact else times[:1]
    for name, formula in fields.items():
        yield from faults(f"field {name}", formula, points, field_times)
    for region, laws in zip(inputs.regions, media, strict=True):
        where = region_points(inputs, region, points)
        for name, formula in coefficients(laws.medium).items():
            if formula != sp.zoo and not peers.fields.jets_in(formula):
                yield from faults(name + in_region(region), formula, where, times)
