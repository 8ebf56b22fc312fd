"""Lower a `Program` to the C of one kernel, and describe the kernel's arguments."""

from itertools import count
from typing import Any

import sympy as sp

from symvem import algebra
from symvem.algebra import Assign, Expr, Input, Program, Sample, Solve, Step, Table, Tensor
from symvem.codegen.printer import VectorPrinter, literal
from symvem.codegen.render import render
from symvem.codegen.tidy import tidied


def lower(program: Program, name: str, title: str) -> dict[str, Any]:
    """The kernel's `source`, its `prototype` and the names and shapes of its arguments, as JSON."""
    program = tidied(program)
    steps = program.steps
    read = set().union(*map(algebra.names_read, steps))
    scalars = [symbol.name for symbol in program.scalars if symbol.name in read]
    functions = list(dict.fromkeys(step.function for step in steps if isinstance(step, Sample)))
    tables = [step for step in steps if isinstance(step, Table)]
    inputs = [step.target for step in steps if isinstance(step, Input)]
    stored = [algebra.VERTEX_X, algebra.VERTEX_Y]
    stored += [step.target for step in steps if not isinstance(step, Table)]
    printer = VectorPrinter(
        {tensor.name: tensor for tensor in (*stored, *(table.target for table in tables))},
        {*scalars, *(table.target.name for table in tables)},
    )

    def described(tensor: Tensor) -> dict[str, Any]:
        size = printer.index(sp.Mul(*tensor.shape))
        return {"name": tensor.name, "size": size, "scalar": not tensor.shape}

    context = {
        "name": name,
        "title": title,
        "scalars": scalars,
        "functions": functions,
        "inputs": [described(tensor) for tensor in inputs],
        "outputs": {key: described(tensor) for key, tensor in program.outputs.items()},
    }
    source = render(
        "kernel.c.j2",
        tables=[_table(table) for table in tables],
        room=printer.index(sp.expand(sum(sp.Mul(*t.shape) for t in stored if t.shape))),
        steps=[
            (described(step.target), _step(step, printer))
            for step in steps
            if not isinstance(step, Input | Table)
        ],
        **context,
    )
    return {
        "name": name,
        "source": source,
        "prototype": render("prototype.h.j2", **context),
        "scalars": scalars,
        "functions": functions,
        "inputs": {tensor.name: _shape(tensor) for tensor in inputs},
        "outputs": {key: _shape(tensor) for key, tensor in program.outputs.items()},
    }


def _shape(tensor: Tensor) -> list[tuple[int, int]]:
    """Each extent as the pair (a, b) in a n + b."""
    return [(int(e.diff(algebra.n)), int(e.subs(algebra.n, 0))) for e in tensor.shape]


def _table(table: Table) -> dict[str, Any]:
    whole = all(value.is_Integer for value in table.values)
    return {
        "name": table.target.name,
        "type": "int" if whole else "double",
        "entries": [str(value) if whole else literal(value) for value in table.values],
    }


def _step(step: Step, printer: VectorPrinter) -> dict[str, Any]:
    target = step.target
    size = printer.index(sp.Mul(*target.shape))
    if isinstance(step, Solve):
        rows, columns = map(printer.index, target.shape)
        names = {"matrix": step.matrix.name, "right": step.right.name}
        return {"kind": "solve", "target": target.name, "rows": rows, "columns": columns, **names}
    if isinstance(step, Sample):
        names = {"function": step.function, "x": step.x.name, "y": step.y.name}
        kind = "sample_vertices" if step.x == algebra.VERTEX_X else "sample"
        return {"kind": kind, "target": target.name, "size": size, "time": step.time, **names}
    assert isinstance(step, Assign)
    return _assignment(step, printer) | {"target": target.name, "size": size}


def _assignment(step: Assign, printer: VectorPrinter) -> dict[str, Any]:
    indices = [index for index, _ in step.loops]
    printer.indices = {index: index.name for index in indices}
    loops = [(printer.indices[index], printer.index(extent)) for index, extent in step.loops]
    shared, values = _share_subexpressions([value for _, value in step.entries], printer)
    printer.temporaries = {symbol for symbol, _ in shared}
    place = step.entries[0][0]
    # A plain sum runs in a register, inside loops that cover the whole of its target.
    covers = tuple(zip(place, step.target.shape, strict=True)) == step.loops[: len(place)]
    reduces = step.accumulate and len(values) == 1 and covers
    outer = len(place) if reduces else len(loops)
    kind = "reduce" if reduces else "scatter" if step.accumulate else "assign"
    return {
        "kind": kind if step.target.shape else "number",
        "outer": loops[:outer],
        "inner": loops[outer:],
        "shared": [(str(symbol), printer.vector(value)) for symbol, value in shared],
        "entries": [
            (printer.entry(step.target.name, place), printer.vector(value))
            for (place, _), value in zip(step.entries, values, strict=True)
        ],
    }


def _share_subexpressions(
    values: list[Expr], printer: VectorPrinter
) -> tuple[list[tuple[sp.Symbol, Expr]], list[Expr]]:
    # Entries hide behind symbols, so that integer index arithmetic is never shared as a vector.
    leaves = set().union(*(value.atoms(sp.Indexed, algebra.Delta) for value in values))
    named = sorted(((printer.vector(leaf), leaf) for leaf in leaves), key=lambda pair: pair[0])
    hide = {leaf: sp.Symbol(text, real=True) for text, leaf in named}
    show = {symbol: leaf for leaf, symbol in hide.items()}
    symbols = (sp.Symbol(f"c{k}", real=True) for k in count())
    shared, reduced = sp.cse([value.xreplace(hide) for value in values], symbols)
    # A condition is no vector, so it goes back to where it is used.
    kept = []
    for symbol, value in shared:
        if isinstance(value, sp.Expr):
            kept.append((symbol, value.xreplace(show)))
        else:
            show[symbol] = value.xreplace(show)
    return kept, [value.xreplace(show) for value in reduced]
