"""Formulas in the fields, evaluated anywhere from each cell's polynomials."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from symvem.assembly.integration import Local
from symvem.assembly.tables import Tables
from symvem.forms.jets import SPACING, Fields
from symvem.formulas.evaluation import Evaluator
from symvem.formulas.symbols import t, x, y

_CHUNK = 100_000  # points at a time


@dataclass(frozen=True)
class Polynomials:
    """The fields at one time."""

    tables: Tables
    fields: Fields
    local: Local
    constants: Mapping[sp.Symbol, float]
    time: float

    def at(
        self, quantities: Mapping[str, Sequence[sp.Expr]], cells: np.ndarray, points: np.ndarray
    ) -> dict[str, np.ndarray]:
        """At `points[k]`, by the polynomials of `cells[k]`. Each has a formula per medium."""
        spaces = self.tables.domain.spaces
        group_of, row_of = (places[cells] for places in spaces.cell_places)
        found = {name: np.empty(len(cells)) for name in quantities}
        for k in np.unique(group_of) if quantities else ():
            formulas = [each[spaces.groups[k].medium] for each in quantities.values()]
            members = np.flatnonzero(group_of == k)
            for chosen in np.array_split(members, len(members) // _CHUNK + 1):
                values = self.evaluate(formulas, k, row_of[chosen], points[chosen, None])
                for target, some in zip(found.values(), values, strict=True):
                    target[chosen] = some[:, 0]
        return found

    def evaluate(
        self, formulas: Sequence[sp.Expr], group: int, rows: np.ndarray, points: np.ndarray
    ) -> list[np.ndarray]:
        """At [row, point, 2], for some rows of a group."""
        spaces, local = self.tables.domain.spaces, self.tables.spaces(group)
        distinct, back = np.unique(rows, return_inverse=True)
        basis = self.tables.basis(group, rows, points)
        spacing = np.sqrt(spaces.mesh.areas[spaces.groups[group].cells[rows], None]) / spaces.order
        known = {x: points[..., 0], y: points[..., 1], t: self.time, SPACING: spacing}
        for jet in self.fields.jets_in(*formulas):
            space, known[self.fields[jet]] = local[self.fields.spaces[jet.field]], 0.0
            if (projection := space.projections.get(jet.operator)) is not None:
                u = self.local.in_cells(jet, group, distinct)[:, : projection.shape[2]]
                level = u[:, :1] if space.adds_up_to_one else 0 * u[:, :1]
                rises = np.einsum("cmj,cj->cm", projection[distinct], u - level)
                values = np.einsum("cm,cmp->cp", rises[back], basis[:, : rises.shape[1]])
                known[self.fields[jet]] = values + (0 if jet.degree else level[back])
        evaluator = Evaluator({**self.constants, **known})
        return [evaluator(sp.S(formula)) for formula in formulas]

    def at_centroids(self, by_medium: Sequence[Sequence[sp.Expr]]) -> np.ndarray:
        """[formula, cell]."""
        spaces, parts = self.tables.domain.spaces, []
        for k, group in enumerate(spaces.groups):
            rows, points = np.arange(len(group.cells)), spaces.mesh.centroids[group.cells, None]
            parts.append(np.hstack(self.evaluate(by_medium[group.medium], k, rows, points)))
        return spaces.in_cell_order(parts).T


def fine_quadrature(tables: Tables) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """A group, some of its rows, and their points and weights, in a rule that suits errors."""
    found = tables.domain.run("fine_points")
    for k, parts in enumerate(zip(found["x"], found["y"], found["weight"], strict=True)):
        xs, ys, weights = (part.reshape(len(part), -1) for part in parts)
        for rows in np.array_split(np.arange(len(xs)), xs.size // _CHUNK + 1):
            yield k, rows, np.stack([xs[rows], ys[rows]], axis=-1), weights[rows]
