"""A case's weak forms as C for other programs, and as LaTeX."""

import json
from collections.abc import Iterator

import sympy as sp

from symvem.assembly import form_source
from symvem.assembly.integration import loops_source
from symvem.assembly.kernels import describe
from symvem.cases.case import Case
from symvem.codegen.render import render
from symvem.elements import kernels
from symvem.elements.element import Element
from symvem.forms import weak
from symvem.forms.jets import Fields, Jet
from symvem.forms.statement import Statement
from symvem.inputs.listing import latex
from symvem.latex import escaped


def readable_files(case: Case, statement: Statement) -> dict[str, str]:
    """The loops, and the formulas that they call."""
    return {"weak_form.c": loops_source(), "pointwise.c": _described(case, statement)["source"]}


def files(case: Case, statement: Statement, element: Element) -> dict[str, str]:
    """With the kernels that make the loops' tables, and the lists that join the parts."""
    tables = [
        describe(kernels.derive, element, kernels.Variant("tables", layout))
        for layout in ("fan", "split")
    ]
    forms = zip(_places(case, statement), _described(case, statement)["forms"], strict=True)
    about = {
        "about": "Made by `symvem generate`. Do not edit.",
        "fields": statement.fields.names,
        "parameters": [*case.parameters, "the Péclet number at which upwinding starts"],
        "forms": [{"where": where} | lists for where, lists in forms],
    }
    return (
        readable_files(case, statement)
        | {f"{kernel['name']}.c": kernel["source"] for kernel in tables}
        | {
            "forms.json": json.dumps(about) + "\n",
            "symvem_kernel.h": render("symvem_kernel.h.j2"),
            "symvem_geometry.h": tables[0]["geometry"],
        }
    )


def document(case: Case, statement: Statement) -> str:
    fields = statement.fields
    sections = [
        (escaped(f"The equation for {name}, {where}"), list(_formulas(row, fields)))
        for where, rows in zip(_places(case, statement), statement.forms(upwind=False), strict=True)
        for name, row in zip(fields.names, rows, strict=False)
        if row.formulas
    ]
    return render("weak_form.tex.j2", name=escaped(case.name), sections=sections)


def _described(case: Case, statement: Statement) -> dict:
    forms = statement.forms(upwind=True)
    return form_source.describe(forms, statement.fields, range(statement.width), case.symbols)


def _places(case: Case, statement: Statement) -> list[str]:
    media = [f"in {region or 'the default medium'}" for region in case._inputs.regions]
    return media + [
        f"on {'the other sides' if each.side == '*' else each.side}, {media[medium]}"
        for each, medium, _ in statement.side_rows()
    ]


def _formulas(row: weak.Row, fields: Fields) -> Iterator[str]:
    def symbol(jet: Jet) -> str:
        return latex(fields[jet])

    named = {f"f_{{{test[1:] if test != 'value' else 0}}}": f for test, f in row.tests.items()}
    named |= {rf"c_{{\mathrm{{{k}}}, {symbol(jet)}}}": c for (k, jet), c in row.stable.items()}
    for name, formula in named.items():
        yield f"{name} = {latex(sp.S(formula))}"
        for jet, slope in weak.slopes(formula, fields, range(len(fields))).items():
            yield rf"\frac{{\partial {name}}}{{\partial {symbol(jet)}}} = {latex(slope)}"
