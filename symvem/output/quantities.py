"""What a picture or a graph can show: a run's fields by name, or a formula in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from symvem.cases.case import Case
from symvem.errors import InputError, suggestion
from symvem.formulas import tree
from symvem.formulas.evaluation import Evaluator
from symvem.formulas.scope import Scope, as_tree
from symvem.formulas.symbols import t, x, y
from symvem.physics.meshed import Arrays, View
from symvem.runs.engine import Engine

Names = str | Sequence[str] | None
MAX_PANELS = 24


@dataclass(frozen=True)
class Quantity:
    view: View
    formula: sp.Expr | None = None

    @property
    def is_vector(self) -> bool:
        return len(self.view.components) > 1

    @property
    def label(self) -> str:
        return f"|{self.view.name}|" if self.is_vector else self.view.name

    def values(self, case: Case, time: float, found: Arrays, points: np.ndarray) -> np.ndarray:
        """A scalar or a vector's strength, from the run's scalars at the points."""
        if self.formula is None:
            parts = [found[name] for name in self.view.components]
            return np.hypot(*parts) if self.is_vector else parts[0]
        known = {sp.Symbol(name, real=True): values for name, values in found.items()}
        place: dict[sp.Symbol, Any] = {x: points[:, 0], y: points[:, 1], t: time}
        values = Evaluator({**case._inputs.scope.values, **known, **place})(self.formula)
        if len(points) and not np.isfinite(values).any():
            raise InputError(f"{self.label} has no finite value to show.")
        return np.broadcast_to(values, len(points))


def listed(names: Names) -> list[str]:
    chosen = [names] if isinstance(names, str) else list(names or ())
    if len(chosen) > MAX_PANELS or not all(isinstance(name, str) for name in chosen):
        raise InputError(f"Give up to {MAX_PANELS} fields, each as a name or a formula in text.")
    return [name.strip() for name in chosen]


def quantities(engine: Engine, names: Names) -> list[Quantity]:
    """By default the parts' own choice. Scalars get lines where no vector shows them."""
    chosen = [_quantity(engine, name) for name in listed(names) or engine.results.pictured]
    if any(each.is_vector for each in chosen):
        return [q if q.is_vector else replace(q, view=replace(q.view, lines=None)) for q in chosen]
    return chosen


def _quantity(engine: Engine, name: str) -> Quantity:
    results, case = engine.results, engine.case
    views, scalars = {v.name: v for v in results.views}, results.all_samples
    vectors = [view for view in views.values() if len(view.components) > 1]
    if name in views and (views[name].lines or not vectors):
        return Quantity(views[name])
    view = views.get(name, View(name, (name,)))
    if vectors:
        owner = next((v for v in vectors if name in (*v.components, v.lines)), vectors[-1])
        view = replace(view, lines=owner.lines)
    if name in scalars:
        return Quantity(view)
    scope = Scope(
        dict.fromkeys([*case.parameters, *scalars], tree.number(1)), case._inputs.scope.tables
    )
    node = as_tree(name, "the field to show")
    if unknown := min(set(node.names()) - scope.names.keys(), default=None):
        hint = suggestion(unknown, [*scalars, *(views if unknown == name else ())])
        raise InputError(f"The case has no field {unknown[:40]!r} to show. {hint}")
    return Quantity(view, scope.expression(node, "the field to show"))
