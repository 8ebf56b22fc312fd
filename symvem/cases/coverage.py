"""Whether each table reaches as far as its arguments go."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symvem.cases.case import Case
from symvem.errors import InputError
from symvem.formulas.evaluation import Evaluator
from symvem.formulas.lookup import SLACK
from symvem.formulas.symbols import t, x, y
from symvem.formulas.tree import Node, spelt
from symvem.mesh import Mesh

_MAX_VALUES = 2_000_000
_OVERSHOOT = 1e-3  # of a table's range: a computed field may pass its end by its own error


@dataclass(frozen=True)
class Use:
    """One argument of a table, where all the guards hold. `path` is that of the case's key."""

    path: tuple[str, ...]
    table: str
    axis: int
    text: str
    argument: sp.Expr
    guards: tuple[sp.Basic, ...]


class Coverage:
    def __init__(self, case: Case) -> None:
        self._case, self._scope, self._arguments = case, case._inputs.scope, case._arguments
        uses = dict.fromkeys(self._uses(self._arguments, ())) if self._scope.tables else {}
        self._told: set[Use] = set()
        known = {x, y, t, *case.symbols}
        self._given = [use for use in uses if use.argument.free_symbols <= known]
        self.of_fields = [use for use in uses if use not in self._given]

    def failures(self, places: Mesh | np.ndarray, end: float) -> list[str]:
        """For arguments in x, y, t and the parameters. Bare points stand for the domain."""
        found = []
        for use in self._given:
            formulas = sp.Tuple(use.argument, *use.guards)
            points, times = np.zeros((1, 2)), np.zeros(1)
            if formulas.has(x, y):
                points = self._points(use, places)
            if formulas.has(t) and not use.path[0].startswith("initial") and len(points):
                times = np.linspace(0, end, np.clip(_MAX_VALUES // len(points), 3, 4001))
            found += self._fault(use, {x: points[:, 0], y: points[:, 1], t: times[:, None]}, SLACK)
        return list(dict.fromkeys(found))

    def excursions(self, mesh: Mesh, fields: Mapping[str, np.ndarray], time: float) -> list[str]:
        """For arguments in the fields, which are given at the centroids."""
        found = []
        for use in (use for use in self.of_fields if use not in self._told):
            cells = self._cells(use, mesh)
            values = {sp.Symbol(name, real=True): field[cells] for name, field in fields.items()}
            values |= {x: mesh.centroids[cells, 0], y: mesh.centroids[cells, 1], t: np.array(time)}
            if faults := self._fault(use, values, _OVERSHOOT):
                found.append(f"{faults[0]} Beyond its end, the table keeps its last value.")
                self._told.add(use)
        return list(dict.fromkeys(found))

    def _fault(self, use: Use, values: dict[sp.Symbol, Any], slack: float) -> list[str]:
        values = {**values, **self._scope.values}
        if not use.argument.free_symbols <= set(values):
            return []
        evaluate, table = Evaluator(values), self._scope.tables[use.table]
        reached = evaluate(use.argument)
        for guard in (guard for guard in use.guards if guard.free_symbols <= set(values)):
            reached = np.where(evaluate(guard), reached, np.nan)
        reached, axis = reached[~np.isnan(reached)], table.axes[use.axis]
        for side, sign, word in ((0, -1, "starts"), (-1, 1, "ends")):
            furthest = sign * (sign * reached).max(initial=-np.inf)
            if sign * (furthest - axis[side]) > slack * np.ptp(axis):
                row = f" in row {table.end_rows[side]}" if len(table.axes) == 1 else ""
                source = f" ({table.source})" if table.source else ""
                kind = "the run" if use.argument.has(t) else "the mesh"
                kind = kind if use.argument.has(x, y, t) else "its argument"
                return [
                    f"The table {use.table!r}{source} does not cover {kind}: it {word} at "
                    f"{axis[side]:.9g}{row}, and in {'.'.join(use.path)}, {use.text} reaches "
                    f"{furthest:.9g}."
                ]
        return []

    def _cells(self, use: Use, mesh: Mesh) -> np.ndarray:
        """Those of a region, or those in which no region has its own formula for the key."""
        chosen = np.full(mesh.n_cells, use.path[0] != "regions")
        key = use.path[-1] if use.path[0] == "medium" else use.path[0]
        same = self._case._physics.keys.same_as
        for name, table in self._arguments.get("regions", {}).items():
            if use.path[:2] == ("regions", name):
                chosen[_named(mesh.regions, name)] = True
            elif same.get(key, key) in (same.get(own, own) for own in table):
                chosen[_named(mesh.regions, name)] = False
        return chosen

    def _points(self, use: Use, places: Mesh | np.ndarray) -> np.ndarray:
        if not isinstance(places, Mesh):
            is_local = use.path[0] in ("regions", "boundaries") or self._arguments.get("regions")
            return places[:0] if is_local else places
        if use.path[0] == "boundaries":
            edges = _named(places.boundaries, use.path[1])
            if use.path[1] == "*":
                named = [_named(places.boundaries, side) for side in self._arguments["boundaries"]]
                edges = np.setdiff1d(places.exterior_edges, np.concatenate(named))
            return places.points[np.unique(places.edges[edges])]
        corners = np.repeat(self._cells(use, places), np.diff(places.offsets))
        return places.points[np.unique(places.corners[corners])]

    def _uses(self, value: Any, path: tuple[str, ...]) -> Iterator[Use]:
        if isinstance(value, Node):
            yield from self._calls(value, path, ())
        elif isinstance(value, dict):
            for key, item in value.items():
                yield from self._uses(item, (*path, key))
        elif isinstance(value, list):
            for item in value:
                yield from self._uses(item, path)

    def _calls(self, node: Node, path: tuple[str, ...], guards: tuple[Any, ...]) -> Iterator[Use]:
        if not any(operation in self._scope.tables for operation in node.operations()):
            return
        for k, operand in enumerate(node.operands):
            inner = guards
            if node.operation == "piecewise" and k % 2 == 0:
                with suppress(InputError):
                    test = self._built(node.operands[k + 1], path)
                    inner, guards = (*guards, test), (*guards, sp.Not(test, evaluate=False))
            elif node.operation in self._scope.tables:
                with suppress(InputError):  # it holds an operator of the equations
                    argument = self._built(operand, path)
                    yield Use(path, node.operation, k, spelt(operand, 40), argument, guards)
            yield from self._calls(operand, path, inner)

    def _built(self, node: Node, path: tuple[str, ...], depth: int = 0) -> sp.Basic:
        """With the medium's coefficients written out, and a symbol for any other name."""
        if node.operation == "name" and node.text not in self._scope.names:
            own = self._arguments["regions"][path[1]] if path[0] == "regions" else {}
            known = (self._arguments.get("medium", {}) | own).get(node.text)
            if isinstance(known, Node) and depth < 20:
                return self._built(known, path, depth + 1)
            return sp.Symbol(node.text, real=True)
        if node.text:
            return self._scope.build(node, "a table's argument", "xyt")
        return self._scope.apply(
            node.operation, [self._built(o, path, depth) for o in node.operands]
        )


def _named(known: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    folded = {key.casefold(): members for key, members in known.items()}
    return known.get(name, folded.get(name.casefold(), known.get(f"#{name}", np.zeros(0, int))))
