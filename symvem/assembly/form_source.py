"""From the rows of weak forms to C, and to the lists that tell the loops what each result is."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symvem.codegen.formulas import pointwise
from symvem.codegen.render import render
from symvem.forms.jets import (
    ALONG_SIDE,
    CELL,
    NODAL,
    NORMAL,
    ONSET,
    OPERATORS,
    SPACING,
    Fields,
    Jet,
)
from symvem.forms.weak import MASS, STIFFNESS, Row, slopes
from symvem.formulas.symbols import t, x, y

# In the order of `struct tables`.
GEOMETRY = {x: "x", y: "y", SPACING: "spacing", NORMAL[0]: "n_x", NORMAL[1]: "n_y"}
OPERATIONS = (*OPERATORS, ALONG_SIDE)
KINDS = (MASS, STIFFNESS)
SPACES = (NODAL, CELL)


def describe(
    forms: Sequence[Sequence[Row]],
    fields: Fields,
    unknown: Sequence[int],
    parameters: Sequence[sp.Symbol],
) -> dict[str, Any]:
    """The C of several forms, each a list of rows, with derivatives by the `unknown` fields.

    A block of the Jacobian is a row, a field, and whether it is by that field's rate. With as many
    rows as unknown fields, each is tested in its field's space. Any other rows are nodal.
    """
    functions, described = [], []
    for rows in forms:
        about, results, derivatives = _lists(rows, fields, unknown)
        held = set().union(*(result.free_symbols for result in results))
        about["geometry"] = [k for k, symbol in enumerate(GEOMETRY) if symbol in held]
        inputs = [symbol for symbol in GEOMETRY if symbol in held]
        labels = [GEOMETRY[symbol] for symbol in inputs]
        for jet in fields.jets_in(*results):
            inputs.append(fields[jet])
            # A user's names stay out of C, and out of its comments too.
            labels.append(f"{jet.operator} of {'rate' if jet.is_rate else 'field'} {jet.field}")
        for formulas, strict in ((results, len(about["term"])), (derivatives, 0)):
            lowered = pointwise(formulas, inputs, t, [*parameters, ONSET])
            functions.append(lowered | {"inputs": labels, "strict": strict})
        described.append(about)
    return {"source": render("pointwise.c.j2", functions=functions), "forms": described}


def _lists(
    rows: Sequence[Row], fields: Fields, unknown: Sequence[int]
) -> tuple[dict[str, Any], list[sp.Expr], list[sp.Expr]]:
    terms = [(k, test, value) for k, row in enumerate(rows) for test, value in row.tests.items()]
    stables = [(k, *key, value) for k, row in enumerate(rows) for key, value in row.stable.items()]
    results = [entry[-1] for entry in (*terms, *stables)]
    variables = fields.jets_in(*results)

    def block(row: int, jet: Jet) -> tuple[int, int, bool]:
        return row, jet.field, jet.is_rate

    def differentiated(entries: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        return sorted(
            (block(entry[0], jet), of, variables.index(jet), slope)
            for of, entry in enumerate(entries)
            for jet, slope in slopes(entry[-1], fields, unknown).items()
        )

    of_terms, of_stables = differentiated(terms), differentiated(stables)
    held = [block(row, jet) for row, _, jet, _ in stables if jet.field in unknown]
    blocks = sorted({*held, *(entry[0] for entry in (*of_terms, *of_stables))})
    number = {each: k for k, each in enumerate(blocks)}
    all_slopes = [entry[-1] for entry in (*of_terms, *of_stables)]
    spaces = [SPACES.index(kind) for kind in fields.spaces]
    about = {
        "rows": len(rows),
        "row_space": [spaces[k] for k in unknown] if len(unknown) == len(rows) else [0] * len(rows),
        "field_space": spaces,
        "blocks": blocks,
        "variable": [(j.field, OPERATIONS.index(j.operator), j.is_rate) for j in variables],
        "term": [(row, OPERATIONS.index(test)) for row, test, _ in terms],
        "stable": [
            (row, KINDS.index(kind), jet.field, jet.is_rate, number.get(block(row, jet), -1))
            for row, kind, jet, _ in stables
        ],
        "term_slope": [(of, variable, number[key]) for key, of, variable, _ in of_terms],
        "stable_slope": [(of, variable, number[key]) for key, of, variable, _ in of_stables],
        "in_time": any(sp.sympify(result).has(t) for result in results),
        "is_constant": not of_stables
        and fields.degree(*all_slopes) < 0
        and not any(s.has(t) for s in (*all_slopes, *results[len(terms) :])),
    }
    return about, results, all_slopes
