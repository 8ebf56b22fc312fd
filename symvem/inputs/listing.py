"""What `symvem check` shows: a case's formulas by name, their typesetting, and residuals."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from symvem.latex import GREEK


@dataclass(frozen=True)
class Entry:
    """One formula. Its expression is None for a boundary value taken from the exact solution."""

    quantity: str
    where: str
    expression: sp.Expr | None
    symbol: str | None = None  # in LaTeX; by default the quantity as text

    @property
    def label(self) -> str:
        return f"{self.quantity} {self.where}".strip()


@dataclass(frozen=True)
class Residual:
    """A law's residual, with its largest sampled size relative to the terms that make it up."""

    name: str
    residual: sp.Expr
    size: float
    failure: str | None

    @property
    def ok(self) -> bool:
        return self.failure is None


class Findings(NamedTuple):
    laws: tuple[Residual, ...] = ()
    failures: tuple[str, ...] = ()


def latex_listing(entries: list[Entry], parameters: Mapping[str, float]) -> str:
    rows = [
        f"{latex(sp.Symbol(name))} &= {latex(sp.Float(value, 6))}"
        for name, value in parameters.items()
    ]
    for entry in entries:
        value = latex_text("exact") if entry.expression is None else latex(entry.expression)
        where = rf" \quad {latex_text(entry.where)}" if entry.where else ""
        rows.append(f"{entry.symbol or latex_text(entry.quantity)} &= {value}{where}")
    return aligned(rows)


def aligned(rows: list[str]) -> str:
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def latex_text(text: str) -> str:
    """Text that stays text, in both LaTeX and MathJax, which escape differently."""
    plain = re.sub(r"[^\w =.,:()+-]|_", " ", text)
    spelt = "".join(f"$\\{GREEK[sign]}$" if sign in GREEK else sign for sign in plain)
    return rf"\text{{{spelt}}}"


def _derivative(name: str) -> str:
    """The symbol of a field's derivative, such as dt(dx(T)); or of a side's normal, n_x()."""
    *operators, field = name.rstrip(")").split("(")
    if not field:
        return {"spacing": "h", "onset": r"\mathrm{Pe}_0"}.get(operators[0], operators[0])
    variables = "".join(operator[1:] for operator in operators)
    return rf"(\partial_{{{variables}}} {latex(sp.Symbol(field))})"


def latex(expression: sp.Expr) -> str:
    # pdflatex has no Greek letters of its own in mathematics.
    names = {
        symbol: sp.latex(sp.Symbol("".join(GREEK.get(letter, letter) for letter in symbol.name)))
        for symbol in expression.free_symbols
    }
    names |= {symbol: _derivative(symbol.name) for symbol in names if "(" in symbol.name}
    return sp.latex(expression, symbol_names=names, order="none")
