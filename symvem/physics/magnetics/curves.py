"""The B–H curve of iron: a table, or a formula for H in terms of B."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import sympy as sp

from symvem.errors import InputError
from symvem.forms.jets import Fields, substituted
from symvem.forms.strong import Reader
from symvem.formulas.calculus import derivative
from symvem.formulas.evaluation import Evaluator
from symvem.formulas.lookup import GivenSpline
from symvem.formulas.scope import Scope, as_tree, located
from symvem.formulas.symbols import t
from symvem.formulas.tables import read_columns
from symvem.formulas.tree import Node
from symvem.inputs.arguments import is_list, list_of
from symvem.inputs.inputs import Inputs

MAX_ROWS = 10_000
_MOST_PERMEABLE = 1e7  # times the air
_FILE = re.compile(r"\.(csv|tsv|txt|dat|tab|bh)\s*$", re.IGNORECASE)
_NOT_SI = re.compile(r"\b(mT|k?G|Gs|[Gg]auss|k?Oe|[Oo]ersteds?|kA|A ?/ ?(cm|mm|in))\b")
_NAMES_B = re.compile(r"^\W*b(?![a-z])|flux|induction|tesla", re.IGNORECASE)
_NAMES_H = re.compile(r"^\W*h(?![a-z])|A ?/ ?m", re.IGNORECASE)
_ONLY_B = Fields(["B"])
_STRAIGHT = 1e-9  # the spread of B/H in a table that is a line
_GAUSS = 24  # points for the energy of a formula


@dataclass(frozen=True)
class Curve:
    """Functions of |B|."""

    H: Callable[[sp.Expr], sp.Expr]
    energy: Callable[[sp.Expr], sp.Expr]
    # If it is a straight line from 0: B over H along that, and the B at which that ends.
    straight: tuple[sp.Expr, float] | None = None


def is_file(value: object) -> bool:
    return isinstance(value, PathLike) or (isinstance(value, str) and bool(_FILE.search(value)))


def read_curve(value: Any, place: str) -> Any:
    """A formula, or rows of B and H. A case keeps the rows of a file, and not its name."""
    if is_file(value):
        with located(place):
            numbers, names, lines = read_columns(value)
            value, place = _B_then_H(numbers, names).tolist(), f"{place} ({value})"
    elif is_list(value):
        lines = np.arange(len(value)) + 1
    else:
        return as_tree(value, place)
    row = list_of(_number, "two numbers, B and H", 2, 2)
    rows = list_of(row, f"1 to {MAX_ROWS:,} pairs [B, H]", 1, MAX_ROWS)(value, place)
    for k, (before, after) in enumerate(zip([[0.0, 0.0], *rows], rows, strict=False)):
        if (after[0] <= before[0] or after[1] <= before[1]) and (k or after != before):
            raise InputError(
                f"In {place}: B and H must both rise from 0, and row {lines[k]} has "
                f"{after[0]:g}, {after[1]:g} after {before[0]:g}, {before[1]:g}."
            )
    if not rows[-1][0]:
        raise InputError(f"{place} needs a point other than 0, 0.")
    return rows


def _B_then_H(numbers: np.ndarray, names: list[str]) -> np.ndarray:
    if unit := next(filter(None, map(_NOT_SI.search, names)), None):
        raise InputError(f"the column {unit.string[:40]!r} is not in T or A/m. Convert it.")
    is_B, is_H = ([bool(each.search(name)) for name in names] for each in (_NAMES_B, _NAMES_H))
    is_turned = is_B == [False, True] or (is_H == [True, False] and not is_B[0])
    return numbers[:, ::-1] if is_turned else numbers


def curve_of(stated: Any, air: sp.Expr, inputs: Inputs, place: str) -> Curve:
    """`air` is the permeability with which a table goes on past its last row."""
    scope = inputs.scope
    if isinstance(stated, Node):
        return _from_formula(Reader(_ONLY_B, scope, {}).scalar(stated, place), scope, place)
    B, H = np.array(stated if stated[0][0] == 0 else [[0.0, 0.0], *stated]).T
    if air.free_symbols - scope.values.keys():
        raise InputError(f"In {place}: a table needs the air's constant permeability in [medium].")
    if (mu := float(Evaluator(scope.values)(air))) > 1.001 * (B[1:] / H[1:]).max():
        raise InputError(
            f"In {place}: B/H is everywhere below the permeability {mu:g} of [medium], which "
            "stands for air. In SI units that is 4e-7*pi, and each row is B, then H."
        )
    if (ratio := (B[1:] / H[1:]).max() / mu) > _MOST_PERMEABLE:
        raise InputError(
            f"In {place}: B/H reaches {ratio:.3g} times the permeability of air. Each row is B, "
            "then H, unless a header says otherwise."
        )
    slopes = B[1:] / H[1:]
    if np.ptp(slopes) > _STRAIGHT * slopes[0]:
        return _from_table(B, H, air)
    never_bends = inputs.decided(abs(slopes[0] - mu) <= _STRAIGHT * mu)
    straight = (air, np.inf) if never_bends else (sp.Float(slopes[0]), float(B[-1]))
    return replace(_from_table(B, H, air), straight=straight)


def _from_table(B: np.ndarray, H: np.ndarray, air: sp.Expr) -> Curve:
    """Monotone cubics. The first starts along its chord, so that the permeability is finite."""
    from scipy.interpolate import BSpline, PchipInterpolator

    slopes, chords = PchipInterpolator(B, H)(B, 1), np.diff(H) / np.diff(B)
    slopes[0], slopes[-1] = chords[0], max(slopes[-1], chords[-1])
    # With double knots, the weights are the inner control points of each cubic.
    thirds = np.diff(B) / 3
    inner = np.c_[H[:-1] + thirds * slopes[:-1], H[1:] - thirds * slopes[1:]]
    cubics = BSpline(np.r_[0, 0, B.repeat(2), B[-1], B[-1]], np.r_[0, inner.ravel(), H[-1]], 3)
    within = GivenSpline("H", cubics).function()
    stored = GivenSpline("energy", cubics.antiderivative()).function()

    def beyond(b: sp.Expr) -> sp.Expr:
        return sp.Max(b - B[-1], 0, evaluate=False)

    return Curve(
        lambda b: within(b, evaluate=False) + beyond(b) / air,
        lambda b: stored(b, evaluate=False) + beyond(b) * (H[-1] + beyond(b) / (2 * air)),
    )


def _from_formula(formula: sp.Expr, scope: Scope, place: str) -> Curve:
    B = _ONLY_B["B"]
    if formula.has(t) or formula.free_symbols - {B, *scope.values}:
        raise InputError(f"In {place}: H may depend only on B and the parameters.")
    sizes = np.r_[0, np.geomspace(1e-6, 10, 400)]
    H = Evaluator({**scope.values, B: sizes})(formula)
    if H[0] != 0:
        raise InputError(f"In {place}: H must be 0 at B = 0, and is {H[0]:g}.")
    # A law may end at saturation, where H has no bound.
    ends = np.flatnonzero(~np.isfinite(H) | (H < 0))
    if (falls := np.diff(H[: max(ends[0], 2) if len(ends) else None]) <= 0).any():
        where = sizes[falls.argmax()]
        raise InputError(f"In {place}: H must rise with B, and does not at B = {where:.3g}.")

    def at(b: sp.Expr) -> sp.Expr:
        return substituted(formula, {B: b})

    def energy(b: sp.Expr) -> sp.Expr:
        points, weights = np.polynomial.legendre.leggauss(_GAUSS)
        rule = zip(points, weights, strict=True)
        return b * sp.Add(*(w / 2 * at(b * (p + 1) / 2) for p, w in rule))

    slope = derivative(formula, B)
    return Curve(at, energy, None if slope.has(B) else (1 / slope, np.inf))


def _number(value: Any, place: str) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and abs(value) < 1e300):
        raise InputError(f"{place} must be a finite number.")
    return float(value)
