"""The tables of a case file that all parts share."""

from collections.abc import Container, Mapping
from typing import Any

from symvem.errors import InputError
from symvem.inputs.arguments import SETTINGS, match_keys


def refuse_settings(table: Any, place: str, settings: Container[str] = SETTINGS) -> None:
    """In TOML, a setting typed at the end of a file lands in the last table."""
    for key in table if isinstance(table, dict) else ():
        if key.casefold() in settings:
            raise InputError(f"The key {key!r} in {place} belongs above the file's first table.")


def section(table: Any, known: Mapping[str, Any] | None, place: str) -> dict[str, Any]:
    """With no `known` keys, the keys are the user's own names."""
    refuse_settings(table, place)
    if known is None and not isinstance(table, dict):
        raise InputError(f"{place} must be a table.")
    return table if known is None else match_keys(table, known, place)


def with_named_parts(
    tables: dict[str, Any], name: str, known: Mapping[str, Any] | None, nested: Container[str] = ()
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A table's own keys, and its subtables by name. Those in `nested` count as its own."""
    table = tables.get(name, {})
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a table, written [{name}].")
    own = {k: v for k, v in table.items() if not isinstance(v, dict) or k.casefold() in nested}
    parts = {
        key: section(value, known, f"[{name}.{key}]")
        for key, value in table.items()
        if key not in own
    }
    return section(own, known, f"[{name}]"), parts


def sides(
    tables: dict[str, Any], known: Mapping[str, Any] | None, nested: Container[str] = ()
) -> dict[str, Any]:
    """The `[boundary]` table by side, with its own keys under "*"."""
    rest, named = with_named_parts(tables, "boundary", known, nested)
    if rest and "*" in named:
        raise InputError('Give [boundary] or [boundary."*"], not both.')
    return named | ({"*": rest} if rest else {})
