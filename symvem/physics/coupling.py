"""What the parts of a case tell each other. Each record is the sum of those of all parts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, NamedTuple, TypeVar

import sympy as sp

from symvem.forms.geometry import Vector
from symvem.forms.jets import Field

_ZERO = sp.S.Zero
# Of a mesh: the root of its area, and the number of its cells in that length over that length.
EXTENT, WAVENUMBER = sp.Symbol("extent()", positive=True), sp.Symbol("wavenumber()", positive=True)


class Features(NamedTuple):
    """What decides on the fields of a case."""

    has_flow: bool = False  # the velocity is solved for
    has_field: bool = False  # something starts or drives a magnetic field
    has_hall: bool = False
    prefers_steady: bool = False  # where a run asks for no scheme and no steps
    leaves_plane: bool = False  # something sets the third components of u and B going
    is_duct: bool = False  # a force drives the flow along z, so the plane has nothing to show
    is_open: bool = False  # space goes on beyond the mesh
    is_averaged: bool = False  # the field is periodic at each moment, and the rest feels its mean
    has_mean_heat: bool = False  # a formula reads the mean of the Joule heat

    @property
    def has_third_components(self) -> bool:
        return self.leaves_plane or (self.has_hall and self.has_field)


@dataclass(frozen=True)
class Unknown(Field):
    """A field of a part."""

    rank: int = 9  # its place among the fields
    is_derived: bool = False  # it is found from the others, after a step
    is_potential: bool = False  # it stands for its curl
    energy: str | None = None  # the term of the budget that holds its square


class Coupling(NamedTuple):
    """How one medium moves and is fed, which the magnetic field must know."""

    velocity: Vector = Vector()
    velocity_fields: tuple[str, ...] = ()  # the unknowns behind it: in the plane, and out of it
    density: sp.Expr = _ZERO  # of a fluid
    hall: sp.Expr = _ZERO
    applied_E: sp.Expr = _ZERO  # by a voltage
    wound: sp.Expr = _ZERO  # the current density of a coil
    is_coil: bool = False  # then it has no eddies, and stands still
    is_fed: bool = False
    fixes_level: bool = False  # its circuit resists a uniform E


class Load(NamedTuple):
    """What acts on the fluid in one medium: `force`, less the gradient of `pressure`."""

    force: Vector = Vector()
    pressure: sp.Expr = _ZERO
    squared_wave_speed: sp.Expr = _ZERO  # in EXTENT and WAVENUMBER
    braking: sp.Expr = _ZERO  # the rate at which it can change the fluid's momentum


Record = TypeVar("Record", Features, Coupling, Load)


def summed(records: Sequence[Record]) -> Record:
    """A flag is set if any part sets it."""
    columns = zip(*records, strict=True)
    sums: Iterable[Any] = (
        any(each) if isinstance(each[0], bool) else reduce(add, each) for each in columns
    )
    return type(records[0])(*sums)
