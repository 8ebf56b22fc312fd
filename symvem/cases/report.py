"""The report of `symvem check`: a case's derived formulas, and each law's residual."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import sympy as sp

from symvem.cases.case import Case
from symvem.cases.coverage import Coverage
from symvem.cases.files import load_case
from symvem.formulas.operations import brief
from symvem.inputs.listing import Entry, Residual, aligned, latex, latex_listing, latex_text
from symvem.inputs.sampling import sample_points
from symvem.layout import prose, wrapped


@dataclass(frozen=True, repr=False)
class Report:
    """`failures` has a sentence for each broken law and for each value that a run would refuse."""

    case: Case
    entries: list[Entry]
    laws: tuple[Residual, ...]
    failures: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.failures

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.case.name,
            "ok": self.ok,
            "parameters": self.case.parameters,
            "fields": {entry.label: _text(entry.expression) for entry in self.entries},
            "laws": {
                law.name: {"ok": law.ok, "residual": _text(_shown(law)), "size": law.size}
                for law in self.laws
            },
            "failures": list(self.failures),
        }

    def text(self) -> str:
        data = self.to_dict()
        values = [f"{name} = {value:.12g}" for name, value in data["parameters"].items()]
        formulas = [f"{label} = {formula}" for label, formula in data["fields"].items()]
        residuals = [
            f"{name}: {'holds' if law['ok'] else 'FAILS'}, residual {law['residual']} "
            f"(relative size {law['size']:.1e})"
            for name, law in data["laws"].items()
        ]
        title = ": ".join(filter(None, (self.case.name, self.case.description)))
        sections = {"Parameters": values, "Fields": formulas, "Laws": residuals}
        blocks = [
            "\n".join([heading, *map(_hanging, lines)])
            for heading, lines in sections.items()
            if lines
        ]
        verdict = wrapped("\n".join(self.failures)) or "Every check passes."
        return "\n\n".join([prose(title), *blocks, verdict])

    def latex(self) -> str:
        """Two displays for amsmath: the fields, then the residuals."""
        rows = [f"{latex_text(f'{law.name}:')} &\\quad {latex(_shown(law))}" for law in self.laws]
        fields = latex_listing(self.entries, self.case.parameters)
        blocks = [fields, aligned(rows)] if rows else [fields]
        return "\n".join(f"\\[\n{block}\n\\]" for block in blocks)

    def __repr__(self) -> str:
        return self.text()

    def _repr_latex_(self) -> str:
        return self.latex()


def check(case: Case | str | PathLike[str]) -> Report:
    """Derive a case's formulas and test them on its domain. A failure is reported, not raised."""
    case = case if isinstance(case, Case) else load_case(case)
    laws, failures = case._physics.findings()
    gaps = Coverage(case).failures(sample_points(case._inputs, None), case.final_time)
    return Report(case, case._physics.listing(), laws, (*gaps, *failures))


def _hanging(line: str) -> str:
    return wrapped(line, " " * 6)[4:]


def _shown(law: Residual) -> sp.Expr:
    """A residual whose terms cancel only numerically is shown as the 0 that it is."""
    return sp.S.Zero if law.ok else law.residual


def _text(expression: sp.Expr | None) -> str:
    return "exact" if expression is None else brief(expression, 1_000_000).replace("()", "")
