"""What `symvem check` shows and tests of any equation, in the form s = div F."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy as sp

from symvem.forms.statement import AXIS, Statement
from symvem.formulas.operations import brief
from symvem.inputs.inputs import Inputs
from symvem.inputs.listing import Entry, Findings, Residual, latex
from symvem.inputs.sampling import describe, evaluator, region_points, sample_points, sample_times
from symvem.physics.part import Balance

TOLERANCE = 1e-9  # of a residual, against the terms that make it up


def listing(
    inputs: Inputs,
    statement: Statement,
    balances: Sequence[Mapping[str, Balance]],
    fields: Sequence[int],
) -> Iterator[Entry]:
    names = [statement.fields.names[k] for k in fields]
    for region, by_field in zip(inputs.regions, balances, strict=True):
        for name in (name for name in names if name in by_field):
            (equation, *_, source), where = by_field[name], f"for {name}{in_region(region)}"
            yield Entry("s", f"{where}, where s = div F", equation.source + source, "s")
            yield Entry("F_x", where, equation.flux[0], "F_x")
            yield Entry("F_y", where, equation.flux[1], "F_y")
            if source != 0:
                yield Entry("source", where, source)
    for name, value in (statement.exact or statement.initial).items():
        if name in names:
            yield Entry(name, "" if statement.exact else "at t = 0", value, latex(sp.Symbol(name)))
    for each in statement.conditions:
        name = statement.fields.names[each.field]
        side = "other sides" if each.side == "*" else each.side
        if name not in names or side == AXIS:
            continue
        if each.value is not None:
            yield Entry(f"dt({name})" if each.is_rate else name, f"on {side}", each.value)
        elif each.rows and "value" in each.rows[0].tests:
            yield Entry(f"flux.{name}", f"on {side}", -each.rows[0].tests["value"])


def findings(inputs: Inputs, statement: Statement, fields: Sequence[int]) -> Findings:
    points, names = sample_points(inputs, None), [statement.fields.names[k] for k in fields]
    laws = tuple(_residuals(inputs, statement, fields, points)) if statement.exact else ()
    failures = [law.failure for law in laws if law.failure]
    for name, value in (statement.exact or statement.initial).items():
        if name not in names:
            continue
        if is_undefined(bad := ~np.isfinite(evaluator(inputs, points, 0.0)(value))):
            place = describe(points[bad.argmax()], 0.0)
            failures.append(f"The field {name} = {brief(value)} is not finite at {place}.")
    return Findings(laws, tuple(failures))


def is_undefined(bad: np.ndarray) -> bool:
    """A singular point or line can be integrated over. An area without values cannot."""
    return bool(bad.size and bad.mean(axis=-1).max() > 0.05)


def in_region(region: str | None) -> str:
    return "" if region is None else f" in {region}"


def relative_sizes(
    inputs: Inputs, residual: sp.Expr, points: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """|residual| over the size of its terms, by time and point; -1 where it has no value."""
    values = evaluator(inputs, points, times[:, None])
    size, scale = np.abs(values(residual)), values.magnitude(residual)
    defined = np.isfinite(size) & np.isfinite(scale)
    size, scale = np.where(defined, size, 0), np.where(defined, scale, 0)
    # Where every term crosses zero, round-off follows the terms' size elsewhere.
    floor = 1e-4 * scale.max(axis=1, keepdims=True, initial=0) + 1e-290
    return np.where(defined, size / (scale + floor), -1)


def _residuals(
    inputs: Inputs, statement: Statement, among: Sequence[int], points: np.ndarray
) -> Iterator[Residual]:
    """The exact solution goes into the source and the flux first, and is then differentiated."""
    fields, times = statement.fields, sample_times(inputs)
    for region, equations in zip(inputs.regions, statement.equations, strict=True):
        where = region_points(inputs, region, points)
        where = points if where is None else where
        for k in among if len(where) else ():
            if (equation := equations[k]) is None:
                continue
            terms = equation.source, *equation.flux
            source, *flux = (fields.at(each, statement.exact) for each in terms)
            residual = source - fields.div((flux[0], flux[1]))
            size = max(float(relative_sizes(inputs, residual, where, times).max()), 0.0)
            title = f"The equation for {fields.names[k]}{in_region(region)}"
            failure = f"{title} does not hold for the exact solution." if size > TOLERANCE else None
            yield Residual(title, residual, size, failure)
