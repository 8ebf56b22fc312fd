"""The report of `symvem check`: a case's derived fields, and each law's residual."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import sympy as sp

from symvem.cases.case import Case
from symvem.cases.derivation import Fields, derive
from symvem.cases.files import load_case
from symvem.cases.laws import Law, in_region, laws, singular_velocities
from symvem.cases.listing import aligned, latex, latex_listing, latex_text, named_fields
from symvem.cases.operations import brief
from symvem.cases.sampling import (
    Points,
    describe,
    evaluator,
    region_points,
    sample_points,
    sample_times,
)


@dataclass(frozen=True, repr=False)
class Report:
    """`failures` has a sentence for each broken law and for each value that a run would refuse."""

    case: Case
    fields: Fields
    laws: tuple[Law, ...]
    failures: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.failures

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.case.name,
            "ok": self.ok,
            "parameters": self.case.parameters,
            "fields": {entry.label: _text(entry.expression) for entry in named_fields(self.fields)},
            "laws": {
                law.name: {"ok": law.ok, "residual": _text(_shown(law)), "size": law.size}
                for law in self.laws
            },
            "failures": list(self.failures),
        }

    def text(self) -> str:
        data = self.to_dict()
        values = [f"  {name} = {value:.12g}" for name, value in data["parameters"].items()]
        formulas = [f"  {label} = {formula}" for label, formula in data["fields"].items()]
        residuals = [
            f"  {name}: {'holds' if law['ok'] else 'FAILS'}, residual {law['residual']} "
            f"(relative size {law['size']:.1e})"
            for name, law in data["laws"].items()
        ]
        title = ": ".join(filter(None, (self.case.name, self.case.description)))
        sections = {"Parameters": values, "Fields": formulas, "Laws": residuals}
        blocks = ["\n".join([heading, *lines]) for heading, lines in sections.items() if lines]
        return "\n\n".join([title, *blocks, "\n".join(self.failures) or "Every check passes."])

    def latex(self) -> str:
        """Two displays for amsmath: the fields, then the residuals."""
        rows = [f"{latex_text(f'{law.name}:')} &\\quad {latex(_shown(law))}" for law in self.laws]
        fields = latex_listing(named_fields(self.fields), self.case.parameters)
        return "\n".join(f"\\[\n{block}\n\\]" for block in (fields, aligned(rows)))

    def __repr__(self) -> str:
        return self.text()

    def _repr_latex_(self) -> str:
        return self.latex()


def check(case: Case | str | PathLike[str]) -> Report:
    """Derive a case's fields and test them on its domain. A failure is reported, not raised."""
    case = case if isinstance(case, Case) else load_case(case)
    fields, points = derive(case), sample_points(case, None)
    results = tuple(laws(case, points))
    failures = [law.failure for law in results if law.failure]
    failures += list(singular_velocities(case, points)) or _bad_values(case, fields, points)
    return Report(case, fields, results, tuple(failures))


def _bad_values(case: Case, fields: Fields, points: Points) -> Iterator[str]:
    times = sample_times(case)

    def faults(label: str, formula: sp.Expr, where: Points | None, when: Points) -> Iterator[str]:
        samples = points if where is None else where
        values = evaluator(case, samples, when[:, None])(formula)
        # A singular point or line can be integrated over. An area without values cannot.
        bad, need = ~np.isfinite(values), "finite"
        if not bad.size or bad.mean(axis=1).max() < 0.05:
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

    for name, formula in vars(fields.exact or fields.initial).items():
        if formula is not None:
            yield from faults(
                f"field {name}", formula, points, times if fields.exact else times[:1]
            )
    for region, medium in fields.media.items():
        where = region_points(case, region, points)
        for name, formula in vars(medium).items():
            yield from faults(name + in_region(region), formula, where, times)


def _shown(law: Law) -> sp.Expr:
    """A residual whose terms cancel only numerically is shown as the 0 that it is."""
    return sp.S.Zero if law.ok else law.residual


def _text(expression: sp.Expr | None) -> str:
    return "exact" if expression is None else brief(expression, 1_000_000)
