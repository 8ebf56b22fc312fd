"""The terms of the budget of energy, as the parts state them."""

from enum import Enum
from typing import NamedTuple

import sympy as sp

from symvem.forms.geometry import Geometry
from symvem.forms.jets import Jet
from symvem.forms.weak import Row, integrand


class Kind(Enum):
    """The terms of each kind are integrated together, and only when they are asked for."""

    ENERGY = "energies"
    POWER = "powers"  # they add up to zero
    FORCE = "forces"
    OTHER = "other integrals"


class Term(NamedTuple):
    """A row, tested with a field or with 1. Terms of one name add up."""

    kind: Kind
    name: str
    row: Row
    test: Jet | None = None


class Outflow(NamedTuple):
    """What is left of a field's equation on the rim, tested with `factor` times a field."""

    name: str
    equation: str
    test: Jet
    factor: float = 1.0


class Terms:
    """The terms of one medium, as they are added."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, self.found = geometry, list[Term]()

    def density(self, kind: Kind, name: str, value: sp.Expr) -> None:
        """For each unit of volume."""
        self.found.append(Term(kind, name, integrand(self._geometry.volume * value)))

    def hidden(
        self,
        kind: Kind,
        name: str,
        stabilisation: str,
        size: sp.Expr,
        of: str,
        by: str = "",
        *,
        rates: str = "",
    ) -> None:
        """What the projections miss of a product of two fields, and the stabilisation holds.

        The product is that of `of` with `by`, or with itself. `rates` may say "of" and "by".
        """
        fields, by = self._geometry.fields, by or of
        if of in fields.names and by in fields.names:
            key = stabilisation, fields.jet(of, is_rate="of" in rates)
            row = Row() + Row({}, {key: self._geometry.radius * size})
            self.found.append(Term(kind, name, row, fields.jet(by, is_rate="by" in rates)))

    def upwinding(self, row: Row, by: str, *, is_rate: bool = False) -> None:
        fields = self._geometry.fields
        if by in fields.names:
            self.found.append(Term(Kind.POWER, "upwind", row, fields.jet(by, is_rate=is_rate)))
