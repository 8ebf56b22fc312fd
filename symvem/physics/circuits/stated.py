"""Circuits as a part of a case: which conductors and coils each current runs through."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from symvem.assembly.functions import NamedFormula
from symvem.errors import InputError, suggestion
from symvem.forms.jets import CELL
from symvem.forms.strong import Equation
from symvem.formulas.scope import Scope, as_tree
from symvem.inputs.listing import Entry
from symvem.physics.coupling import Coupling, Features, Unknown
from symvem.physics.keys import Keys
from symvem.physics.magnetics.stated import Magnetics
from symvem.physics.part import Balance, Part, Peers, Table

# Constant in each region: a solid conductor's voltage, or a coil's current over its area.
FEED = "the feed"
_FEEDS = ("total_current", "voltage", "return_of", "part_of")


def _name(value: Any, place: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{place} must be the name of a region.")
    return value


_MEDIUM = {
    **dict.fromkeys(("total_current", "voltage", "turns", "resistance", "inductance"), as_tree),
    "return_of": _name,
    "part_of": _name,
}
KEYS = Keys(
    medium=_MEDIUM, gives_way=frozenset(_MEDIUM), homes=dict.fromkeys(_MEDIUM, "[medium.NAME]")
)


@dataclass(frozen=True)
class Circuit:
    """One current through bodies in series. Each has its media, with the named one first."""

    name: str
    bodies: Mapping[tuple[int, ...], int]  # and the direction of each
    is_voltage_fed: bool
    feed: sp.Expr
    resistance: sp.Expr
    inductance: sp.Expr

    @property
    def fed_by(self) -> str:
        return "voltage" if self.is_voltage_fed else "total_current"

    @property
    def key(self) -> str:
        """That of the compiled feed."""
        return f"feed of {self.name}"


class Circuits(Part):
    is_magnetic = True

    def __init__(self, peers: Peers) -> None:
        super().__init__(peers)
        self._tables = dict(zip(self.inputs.regions, peers.media, strict=True))
        self.circuits = _read_circuits(self._tables, self.inputs.scope)
        if self.inputs.has_exact:
            raise InputError("A case with total_current or voltage cannot have an exact solution.")

    def features(self) -> Features:
        return Features(has_field=True)

    def fields(self) -> list[Unknown]:
        return [Unknown(FEED, "U", CELL)]

    @cached_property
    def turns(self) -> list[sp.Expr | None]:
        """For each medium that is a coil."""
        scope, found = self.inputs.scope, []
        for table, place in zip(self.peers.media, self.peers.places, strict=True):
            if "turns" in table and scope.number(table["turns"], f"{place}turns") == 0:
                raise InputError(f"{place}turns is 0.")
            found.append(scope.expression(table["turns"], place) if "turns" in table else None)
        return found

    def coupling(self, medium: int) -> Coupling:
        circuit = next(
            (each for each in self.circuits if any(medium in body for body in each.bodies)), None
        )
        if circuit is None:
            return Coupling()
        feed, turns = self.peers.fields[FEED], self.turns[medium]
        fed = Coupling(
            is_fed=1, fixes_level=int(circuit.is_voltage_fed and sum(circuit.bodies.values()) != 0)
        )
        if turns is None:
            return fed._replace(applied_E=feed / self.peers.geometry.volume)
        return fed._replace(wound=turns * feed, is_coil=1)

    def equations(self, medium: int) -> Mapping[str, Balance]:
        """The integral is a solid conductor's current, and the mean a coil's voltage."""
        laws, turns = self.peers.part(Magnetics).laws[medium], self.turns[medium]
        if not laws.coupling.is_fed:
            return {}
        if turns is None:
            return {FEED: Balance(Equation(laws.current))}
        return {
            FEED: Balance(Equation(turns * laws.geometry.volume * (laws.wire_E - laws.induced_E)))
        }

    def formulas(self) -> Iterator[NamedFormula]:
        for each in self.circuits:
            yield NamedFormula(each.key, f"{each.fed_by} of {each.name!r}", each.feed)

    def data(self) -> list[sp.Expr]:
        return [each.feed for each in self.circuits]

    def overlapping(self, regions: Sequence[str], table: dict[str, Any]) -> dict[str, Any]:
        """Cells that a fed region shares with another remain part of its one conductor."""
        fed = [name for name in regions if self._tables[name].keys() & {*_FEEDS}]
        if len(owners := {self._tables[name].get("part_of", name) for name in fed}) > 1:
            raise InputError(f"The regions {fed[0]!r} and {fed[1]!r} overlap, and both are fed.")
        kept = {
            k: v
            for k, v in table.items()
            if k == "turns" or k not in _MEDIUM or k not in self.peers.keys.medium
        }
        return kept | ({"part_of": owners.pop()} if owners else {})

    def explained_fields(self) -> Sequence[str]:
        return (FEED,)

    def listing(self) -> Iterator[Entry]:
        regions = self.inputs.regions
        for region, turns in zip(regions, self.turns, strict=True):
            if turns is not None:
                yield Entry("turns", f"in {region}", turns)
        for circuit in self.circuits:
            through = " and ".join(str(regions[body[0]]) for body in circuit.bodies)
            yield Entry(circuit.fed_by, f"of {through}", circuit.feed)
            for name, value in (
                ("resistance", circuit.resistance),
                ("inductance", circuit.inductance),
            ):
                if value != 0:
                    yield Entry(name, f"in series with {through}", value)


def _read_circuits(media: Mapping[str | None, Table], scope: Scope) -> list[Circuit]:
    if key := next((key for key in _MEDIUM if key in media[None]), None):
        raise InputError(f"The key {key!r} belongs to a region, under [medium.NAME].")
    fed = [name for name, table in media.items() if name and {*_FEEDS[:2]} & table.keys()]

    def body(name: str | None) -> tuple[int, ...]:
        parts = (m for m, table in enumerate(media.values()) if table.get("part_of") == name)
        return list(media).index(name), *parts

    paths = {name: {body(name): 1} for name in fed}
    for name, table in media.items():
        stated, feeds = [k for k in _MEDIUM if k in table], [k for k in _FEEDS if k in table]
        if stated and len(feeds) != 1:
            raise InputError(
                f"The region {name!r} has {' and '.join(stated)}, and needs exactly one of "
                "total_current, voltage, return_of and part_of."
            )
        other = table.get("return_of", table.get("part_of"))
        if other is not None and (keys := {"resistance", "inductance"} & table.keys()):
            raise InputError(f"The {min(keys)} of {name!r} belongs to the region that feeds it.")
        if "part_of" in table:
            whole = media.get(other, {})
            if not whole.keys() & {*_FEEDS[:3]} or whole.get("turns") != table.get("turns"):
                raise InputError(
                    f"The region {name!r} is part of {other[:40]!r}, which must have the same "
                    "turns, and one of total_current, voltage and return_of."
                )
        elif other is not None:
            if other not in paths:
                raise InputError(
                    f"The region {name!r} returns the current of {other[:40]!r}, which has no "
                    f"total_current or voltage. {suggestion(other, fed)}"
                )
            paths[other][body(name)] = -1
    return [_circuit(name, media[name], paths[name], scope) for name in fed]


def _circuit(name: str, table: Table, path: dict[tuple[int, ...], int], scope: Scope) -> Circuit:
    def in_series(key: str) -> sp.Expr:
        if key not in table:
            return sp.S.Zero
        if (value := scope.number(table[key], f"regions.{name}.{key}")) < 0:
            raise InputError(f"regions.{name}.{key} is {value:g}, and must not be negative.")
        return scope.expression(table[key], key)

    key = "voltage" if "voltage" in table else "total_current"
    feed = scope.expression(table[key], f"regions.{name}.{key}", "t")
    return Circuit(
        name, path, key == "voltage", feed, *map(in_series, ("resistance", "inductance"))
    )
