"""Open sides as a part of a case."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import sympy as sp

from symvem.assembly.functions import NamedFormula
from symvem.errors import InputError
from symvem.forms.geometry import TANGENT, dot
from symvem.forms.jets import SPACING
from symvem.forms.statement import Condition
from symvem.forms.weak import integrand
from symvem.formulas.scope import as_tree
from symvem.inputs.listing import Entry
from symvem.physics.coupling import Features
from symvem.physics.keys import Keys
from symvem.physics.magnetics.keys import POTENTIAL
from symvem.physics.magnetics.stated import Magnetics
from symvem.physics.part import Part

APPLIED = "applied potential"  # the key of its compiled formula


def _open(value: Any, place: str) -> Any:
    if value is False:
        raise InputError(f"{place} is true, or the potential of the field that is applied.")
    return True if value is True else as_tree(value, place)


KEYS = Keys(side={"open": _open}, conditions={"open": POTENTIAL}, fluxes=frozenset({"open"}))


class Exterior(Part):
    is_magnetic = True

    def features(self) -> Features:
        return Features(has_field=True, is_open=True)

    def read(self) -> None:
        if self.inputs.periodic:
            raise InputError("A periodic case cannot have an open side.")
        if len(set(self.sides.values())) > 1:
            raise InputError("All open sides must have the same applied potential.")

    @cached_property
    def sides(self) -> dict[str, sp.Expr]:
        """The potential that is applied from far away, by open side."""
        nodes = {side: table["open"] for side, table in self.peers.sides.items() if "open" in table}
        return {
            side: sp.S.Zero if node is True else self.peers.formula(node, f"boundaries.{side}.open")
            for side, node in nodes.items()
        }

    @property
    def applied(self) -> sp.Expr:
        """As the unknown has it."""
        return self.peers.geometry.divided(next(iter(self.sides.values())), 2)

    def conditions(self) -> Iterator[Condition]:
        """The multipoles add to this term. It holds down what they leave over."""
        geometry = self.peers.geometry
        fields = self.peers.fields
        media = self.peers.part(Magnetics).stated
        along = fields.at(dot(media[0].B, TANGENT), {POTENTIAL: self.applied})
        term = (
            geometry.radius * (fields[POTENTIAL] - self.applied) / SPACING + geometry.turn * along
        )
        rows = [integrand(term / each.medium.permeability) for each in media]
        for side in self.sides:
            yield Condition(fields.names.index(POTENTIAL), side, rows=rows)

    def formulas(self) -> Iterator[NamedFormula]:
        yield NamedFormula(APPLIED, APPLIED, self.applied, split=True)

    def listing(self) -> Iterator[Entry]:
        for side, value in self.sides.items():
            yield Entry(
                "open, with an applied potential",
                f"on {'other sides' if side == '*' else side}",
                value,
            )
