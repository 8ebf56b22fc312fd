"""The `[data]` table, and tables and Python functions given in the place of formulas."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import sympy as sp

from symvem import operators
from symvem.errors import InputError
from symvem.formulas import python
from symvem.formulas.operations import FUNCTION_NAMES
from symvem.formulas.scope import check_name, located
from symvem.formulas.tables import Table, from_rows, read_table
from symvem.formulas.tree import Node
from symvem.inputs.geometry import ring_points

MAX_TABLES = 200
_KEYS = ("file", "rows", "columns", "interpolation")
_DEEPEST = 6  # of the arguments' own tables and lists


def read_data(given: Any, place: str = "data") -> dict[str, Table]:
    if not isinstance(given, Mapping) or len(given) > MAX_TABLES:
        raise InputError(f"{place} must map at most {MAX_TABLES} names to files or arrays.")
    tables: dict[str, Table] = {}
    for key, value in given.items():
        name = check_name(str(key), "table").lower()  # like the names of all functions
        if name in (*FUNCTION_NAMES, *operators.__all__, "name", "number", *tables):
            raise InputError(f"{name!r} names a function already, so it cannot name a table.")
        with located(f"{place}.{key}"):
            tables[name] = _table(value)
    return tables


def anchored(given: Any, folder: Path) -> Any:
    """A case file's `[data]`, with its paths taken from the file's folder."""

    def entry(value: Any) -> Any:
        if isinstance(value, str):
            return str(folder / value.replace("\\", "/"))
        if isinstance(value, dict):
            return {k: entry(v) if k.casefold() == "file" else v for k, v in value.items()}
        return value

    return {name: entry(v) for name, v in given.items()} if isinstance(given, dict) else given


def _table(given: Any) -> Table:
    if isinstance(given, Table):
        return given
    if callable(given):
        raise InputError("give a Python function in the place of a formula, not as a table.")
    if not isinstance(given, Mapping):
        given = {"file" if isinstance(given, str | PathLike) else "rows": given}
    keys = {str(key).casefold(): value for key, value in given.items()}
    if set(keys) - set(_KEYS) or ("file" in keys) == ("rows" in keys):
        raise InputError("a table has a file or rows, and may have columns and interpolation.")
    interpolation, columns = keys.get("interpolation", "linear"), keys.get("columns")
    if "file" in keys:
        if not isinstance(keys["file"], str | PathLike):
            raise InputError("file must be text.")
        if columns is not None and not (isinstance(columns, list | tuple) and len(columns) > 1):
            raise InputError("columns must list the arguments' columns and then the values'.")
        return read_table(keys["file"], columns, interpolation)
    if columns is not None:
        raise InputError("columns are chosen from a file, and there is none.")
    rows = keys["rows"]
    if isinstance(rows, tuple) and 2 <= len(rows) <= 4 and _are_columns(rows):
        axes = dict(zip("t" if len(rows) == 2 else "xyt", rows[:-1], strict=False))
        return Table(values=rows[-1], interpolation=interpolation, **axes)
    return from_rows(rows, interpolation)


def _are_columns(parts: tuple[Any, ...]) -> bool:
    """(times, values) and (xs, ys, values), unlike a tuple of rows, which are tuples."""
    return not any(isinstance(part, tuple) for part in parts)


class Lifter:
    """Replaces each table and function among a case's arguments by a formula."""

    def __init__(self, data: Mapping[str, Table]) -> None:
        self.data = dict(data)
        self.ranges: dict[str, tuple[float, float]] = {}  # over which a function is sampled
        self.is_waiting = False  # for those ranges

    def __call__(self, value: Any, place: str = "", depth: int = 0) -> Any:
        if isinstance(value, Table):
            return self._call(value, place)
        if callable(value) and not isinstance(value, sp.Basic | type):
            return self._function(value, place)
        if depth < _DEEPEST and isinstance(value, Mapping):
            return {k: self(v, f"{place}.{k}".lstrip("."), depth + 1) for k, v in value.items()}
        if depth < _DEEPEST and type(value) in (list, tuple):
            return type(value)(self(v, f"{place}[{k}]", depth + 1) for k, v in enumerate(value))
        return value

    def _function(self, function: Any, place: str) -> Any:
        with located(place):
            if (traced := python.trace(function)) is not None:
                return traced
            if not self.ranges:
                self.is_waiting = True
                return function
            return self(python.sample(function, self.ranges, place), place)

    def _call(self, table: Table, place: str) -> Node:
        name = "".join(c if c.isascii() and c.isalnum() else "_" for c in f"{place}_data").lower()
        while name in self.data:
            name += "_"
        self.data[name] = table
        return Node(name, tuple(Node("name", text=axis) for axis in table.names))


def extent(domain: Any) -> dict[str, tuple[float, float]]:
    """The ranges of x and y."""
    if isinstance(domain, tuple):
        return {"x": domain[:2], "y": domain[2:]}
    x, y = ring_points(domain["outline"]).T
    return {"x": (x.min(), x.max()), "y": (y.min(), y.max())}
