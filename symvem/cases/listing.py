"""Name a case's derived formulas, and typeset them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from symvem.cases.derivation import Fields

_SYMBOLS = {
    "potential": "A",
    "conductivity": r"\sigma",
    "permeability": r"\mu",
    "velocity_x": "u_x",
    "velocity_y": "u_y",
    "current": "J",
    "H_tangential": r"H \cdot t",
}
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        re.findall(
            r"\w+",
            "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi rho sigma "
            "tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega",
        ),
        strict=True,
    )
)


@dataclass(frozen=True)
class Entry:
    """One formula. Its expression is None for a boundary value taken from the exact solution."""

    quantity: str
    where: str
    expression: sp.Expr | None

    @property
    def label(self) -> str:
        return f"{self.quantity} {self.where}".strip()


def named_fields(fields: Fields) -> list[Entry]:
    when = "" if fields.exact else "at t = 0"
    solution = vars(fields.exact or fields.initial)
    entries = [Entry(name, when, value) for name, value in solution.items() if value is not None]
    for region, medium in fields.media.items():
        where = "" if region is None else f"in {region}"
        entries += [Entry(name, where, value) for name, value in vars(medium).items()]
    rest = "other sides" if len(fields.boundaries) > 1 else "the boundary"
    for side, (kind, value) in fields.boundaries.items():
        entries.append(Entry(kind, f"on {rest if side == '*' else side}", value))
    return entries


def latex_listing(entries: list[Entry], parameters: Mapping[str, float]) -> str:
    rows = [
        f"{latex(sp.Symbol(name))} &= {latex(sp.Float(value, 6))}"
        for name, value in parameters.items()
    ]
    for entry in entries:
        value = latex_text("exact") if entry.expression is None else latex(entry.expression)
        where = rf" \quad {latex_text(entry.where)}" if entry.where else ""
        rows.append(f"{_SYMBOLS.get(entry.quantity, entry.quantity)} &= {value}{where}")
    return aligned(rows)


def aligned(rows: list[str]) -> str:
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def latex_text(text: str) -> str:
    """Text that stays text, in both LaTeX and MathJax, which escape differently."""
    plain = re.sub(r"[^\w =.,:()+-]|_", " ", text)
    return rf"\text{{{plain}}}"


def latex(expression: sp.Expr) -> str:
    # pdflatex has no Greek letters of its own in mathematics.
    names = {
        symbol: sp.latex(sp.Symbol("".join(_GREEK.get(letter, letter) for letter in symbol.name)))
        for symbol in expression.free_symbols
    }
    return sp.latex(expression, symbol_names=names, order="none")
