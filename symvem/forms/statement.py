"""A problem stated in full, in SymPy: what the parts of a case merge into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from symvem.forms.jets import Fields, Jet, Solution
from symvem.forms.strong import Equation
from symvem.forms.weak import Row, consistent_row, supg, weak_row

ByMedium = Sequence[sp.Expr]
Stabilisation = Mapping[tuple[str, Jet], sp.Expr]
AXIS = "the axis ()"  # as a side


@dataclass(frozen=True)
class Condition:
    """What holds for one field on one side: a Dirichlet value or rate, or a weak term."""

    field: int
    side: str
    value: sp.Expr | None = None
    is_rate: bool = False
    rows: Sequence[Row] = ()  # for each medium
    key: str | None = None  # what the user calls the value, if not by the field's name


@dataclass(frozen=True)
class Statement:
    """The first fields are solved for, one for each equation. Any others are derived afterwards."""

    fields: Fields
    equations: Sequence[Sequence[Equation | None]]  # [medium][field]; None where it is absent
    conditions: Sequence[Condition]
    initial: Mapping[str, sp.Expr]
    exact: Solution
    # By medium and field, what replaces the derived stabilisation, and what replaces SUPG.
    stabilisation: Mapping[tuple[int, int], Stabilisation] = field(default_factory=dict)
    upwinding: Mapping[tuple[int, int], Row] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return len(self.equations[0])

    def row(self, medium: int, unknown: int, *, upwind: bool) -> Row:
        if (equation := self.equations[medium][unknown]) is None:
            return Row()
        if (medium, unknown) in self.stabilisation:
            row = consistent_row(equation) + Row({}, self.stabilisation[medium, unknown])
        else:
            row = weak_row(equation, self.fields, unknown)
        if not upwind:
            return row
        given = self.upwinding.get((medium, unknown))
        return row + (supg(equation, self.fields, unknown) if given is None else given)

    def side_rows(self) -> list[tuple[Condition, int, list[Row]]]:
        """A form for each condition and medium. Only its own field's row is not empty."""
        return [
            (each, medium, [row if k == each.field else Row() for k in range(self.width)])
            for each in self.conditions
            for medium, row in enumerate(each.rows)
            if row.formulas
        ]

    def forms(self, *, upwind: bool) -> list[list[Row]]:
        """Those of the media, and then those of the sides."""
        in_cells = [
            [self.row(medium, unknown, upwind=upwind) for unknown in range(self.width)]
            for medium in range(len(self.equations))
        ]
        return in_cells + [rows for *_, rows in self.side_rows()]

    def formulas(self, fields: Sequence[int]) -> list[sp.Expr]:
        """All that stands in the equations of these fields, and in their conditions."""
        equations = filter(None, (each[k] for each in self.equations for k in fields))
        sides = [each for each in self.conditions if each.field in fields]
        return [
            *(formula for each in equations for formula in (each.source, *each.flux)),
            *(formula for each in sides for row in each.rows for formula in row.formulas),
            *(each.value for each in sides if each.value is not None),
        ]
