"""Which parts a case asks for, and so which keys its tables have."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any

from symvem.errors import InputError
from symvem.formulas.tree import Node
from symvem.inputs import names
from symvem.inputs.arguments import (
    SETTINGS,
    KeyReader,
    folded,
    formula,
    match_keys,
    named,
    table_of,
)
from symvem.physics.keys import KeyReaders, Keys
from symvem.physics.registry import PartType, part_types

_SHARED = ("medium", "regions", "exact", "initial", "boundaries", "outputs")
# The order in which release 0.2.0 stored these keys. Folders of studies are found by that text.
_STORED_START = ("stream", "potential", "u_z", "B_z", "velocity", "pressure", "B", "E")
_STORED_SIDE = (
    "velocity",
    "u_z",
    "E",
    "H_tangential",
    "B_z",
    "wall_conductance",
    "potential",
    "open",
)


class Schema:
    """`stated` is a file's tables, or the arguments of `Case`, before any of it is checked."""

    def __init__(self, stated: Mapping[str, Any]) -> None:
        tables = {folded(key): value for key, value in stated.items()}
        equations = names.plain_keys(tables.get("equations"))
        self._fields = set(map(str, equations)) if isinstance(equations, Mapping) else set()
        every = {each.name: each for each in part_types()}
        used = set(_keys_in(tables, self._fields))
        asked = [
            each
            for each in every.values()
            if (each.name in tables if each.keys.table else _marks(each.keys, tables, used))
        ] or [each for each in every.values() if each.is_default]
        for each in asked:  # the list grows
            asked += [every[name] for name in each.brings if every[name] not in asked]
        self._types = [each for each in every.values() if each in asked]
        self.tables = [each.name for each in self._types if each.keys.table]
        self.keys = self._without_users_names(
            reduce(or_, (each.keys for each in self._types)), stated
        )
        self.has_free_medium = self.keys.has_free_names or "outputs" in tables

    def read(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The checked arguments, in which each key of a part stands in its table."""
        keys = self.keys
        of_parts = {each.name: each.keys.table for each in self._types if each.keys.table}
        short = short_keys(keys)
        known = dict.fromkeys((*SETTINGS, *_SHARED, *of_parts, *short))
        tables = match_keys(given, known, "the case")
        for key in [key for key in tables if key in short and key not in of_parts]:
            table, name = short[key]
            if not isinstance(earlier := tables.get(table, {}), Mapping) or name in earlier:
                raise InputError(f"Give {key} once, as an argument or in the table {table}.")
            tables[table] = {**earlier, name: tables.pop(key)}
        fields = names.by_name(formula, "field") if keys.has_free_names else None
        medium = _beside(
            keys.medium,
            names.by_name(names.coefficient, "coefficient") if self.has_free_medium else None,
        )
        readers = {
            **SETTINGS,
            **{name: reader for name, reader in of_parts.items() if name == "equations"},
            "medium": medium,
            "regions": named(medium),
            "exact": _beside(_in_order(keys.exact, _STORED_START), fields, self._fields),
            "initial": _beside(_in_order(keys.initial, _STORED_START), fields, self._fields),
            "boundaries": named(
                _beside(_in_order(keys.side, _STORED_SIDE), fields and names.side, self._fields)
            ),
            "outputs": names.read_outputs,
            **of_parts,
        }
        return table_of(readers)(tables, "")

    def types(self, arguments: Mapping[str, Any]) -> list[PartType]:
        """Those of the case's parts. One with no table, unless a default, needs a key in use."""
        media = [arguments.get("medium", {}), *arguments.get("regions", {}).values()]
        in_media = {key for table in media for key in table} & self.keys.medium.keys()
        on_sides = {
            key for table in arguments.get("boundaries", {}).values() for key in table
        } & self.keys.side.keys()
        return [
            each
            for each in self._types
            if each.keys.table
            or each.is_default
            or in_media & each.keys.medium.keys()
            or on_sides & each.keys.side.keys()
        ]

    def _without_users_names(self, keys: Keys, stated: Mapping[str, Any]) -> Keys:
        def kept(readers: KeyReaders, taken: set[str]) -> KeyReaders:
            return {key: reader for key, reader in readers.items() if key not in taken}

        read = keys.gives_way & set(_words(stated)) if keys.has_free_names else set()
        return replace(
            keys,
            medium=kept(keys.medium, set(read)),
            exact=kept(keys.exact, self._fields),
            initial=kept(keys.initial, self._fields),
            side=kept(keys.side, self._fields),
        )


def short_keys(keys: Keys) -> dict[str, tuple[str, str]]:
    """Keys that may be arguments of their own, each with its table and its name there."""
    return (
        {key: ("medium", key) for key in keys.medium}
        | {key: ("exact", key) for key in keys.exact}
        | {f"initial_{key}": ("initial", key) for key in keys.initial}
    )


def _marks(keys: Keys, tables: Mapping[str, Any], used: set[str]) -> bool:
    """A key in [medium] asks for nothing, since it may be a coefficient of the user's equations."""
    known = set(map(folded, (*keys.side, *keys.exact, *keys.initial)))
    return bool(used & known or tables.keys() & set(map(folded, short_keys(keys))))


def _keys_in(tables: Mapping[str, Any], fields: set[str]) -> Iterator[str]:
    """Those of the sides and of the start, but for the user's fields."""
    found = [tables.get(name) for name in ("boundary", "boundaries", "exact", "initial")]
    found += [
        each
        for table in found[:2]
        if isinstance(table, Mapping)
        for name, each in table.items()
        if folded(name) != names.FLUX
    ]
    for table in found:
        for key, value in table.items() if isinstance(table, Mapping) else ():
            if not isinstance(value, Mapping) and str(key) not in fields:
                yield folded(key)


def _words(value: Any, depth: int = 0) -> Iterator[str]:
    """The names in all formulas that may read coefficients."""
    if isinstance(value, Mapping) and depth < 5:
        for key, item in value.items():
            if depth or folded(key) not in SETTINGS:
                yield from _words(item, depth + 1)
    elif isinstance(value, list | tuple) and depth < 5:
        for item in value:
            yield from _words(item, depth + 1)
    else:
        yield from (
            value.names() if isinstance(value, Node) else re.findall(r"\w+", str(value)[:100_000])
        )


def _in_order(readers: KeyReaders, order: Sequence[str]) -> KeyReaders:
    return {key: readers[key] for key in order if key in readers} | dict(readers)


def _beside(
    known: KeyReaders, others: KeyReader | None, fields: frozenset[str] | set[str] = frozenset()
) -> KeyReader:
    """The known keys in any letter case, and the user's own names as they are."""
    spellings = set(map(folded, known))

    def read(value: Any, place: str) -> dict[str, Any]:
        if others is None or (known and not isinstance(value, Mapping)):
            return table_of(known)(value, place)
        table = named(lambda item, _: item)(names.plain_keys(value), place)
        keys = {k: v for k, v in table.items() if folded(k) in spellings and k not in fields}
        rest = {k: v for k, v in table.items() if k not in keys}
        return table_of(known)(keys, place) | others(rest, place)

    return read
