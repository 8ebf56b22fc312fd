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
from symvem.physics.part import Balance, Part, Peers

# Constant in each region: a solid conductor's voltage, or a coil's current over its area.
FEED = "the feed"
_FEEDS = ("total_current", "voltage", "return_of", "part_of")
_IN_SERIES = ("resistance", "inductance")
_Table = Mapping[str, Any]  # the keys of a medium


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
        through = (each for each in self.circuits if any(medium in body for body in each.bodies))
        if (circuit := next(through, None)) is None:
            return Coupling()
        feed, turns = self.peers.fields[FEED], self.turns[medium]
        has_net_current = sum(circuit.bodies.values()) != 0
        fed = Coupling(is_fed=True, fixes_level=circuit.is_voltage_fed and has_net_current)
        if turns is None:
            return fed._replace(applied_E=feed / self.peers.geometry.volume)
        return fed._replace(wound=turns * feed, is_coil=True)

    def equations(self, medium: int) -> Mapping[str, Balance]:
        """The integral is a solid conductor's current, and the mean a coil's voltage."""
        laws, turns = self.peers.part(Magnetics).laws[medium], self.turns[medium]
        if not laws.coupling.is_fed:
            return {}
        if turns is None:
            return {FEED: Balance(Equation(laws.current))}
        voltage = turns * laws.geometry.volume * (laws.wire_E - laws.induced_E)
        return {FEED: Balance(Equation(voltage))}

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
        dropped = _MEDIUM.keys() & self.peers.keys.medium.keys() - {"turns"}
        kept = {key: value for key, value in table.items() if key not in dropped}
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
            in_series = {"resistance": circuit.resistance, "inductance": circuit.inductance}
            for name, value in in_series.items():
                if value != 0:
                    yield Entry(name, f"in series with {through}", value)


def _read_circuits(media: Mapping[str | None, _Table], scope: Scope) -> list[Circuit]:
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
        if other is not None and (keys := table.keys() & _IN_SERIES):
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


def _circuit(name: str, table: _Table, path: dict[tuple[int, ...], int], scope: Scope) -> Circuit:
    def in_series(key: str) -> sp.Expr:
        if key not in table:
            return sp.S.Zero
        if (value := scope.number(table[key], f"regions.{name}.{key}")) < 0:
            raise InputError(f"regions.{name}.{key} is {value:g}, and must not be negative.")
        return scope.expression(table[key], key)

    key = "voltage" if "voltage" in table else "total_current"
    feed = scope.expression(table[key], f"regions.{name}.{key}", "t")
    return Circuit(name, path, key == "voltage", feed, *map(in_series, _IN_SERIES))
