"""Check the shape of a case's arguments, and turn each formula in them into a tree.

The result holds only dicts, lists, text and trees. It is what a case stores, and it is a valid
set of arguments again.
"""

from collections.abc import Callable, Iterator, Mapping
from os import PathLike, fspath
from typing import Any
from unicodedata import normalize

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symvem import operators
from symvem.errors import InputError, suggestion
from symvem.formulas import tree
from symvem.formulas.scope import as_tree, parameter_trees
from symvem.formulas.tables import Table
from symvem.inputs.data import read_data

EXACT = "exact"
PLANAR, AXISYMMETRIC = "planar", "axisymmetric"
MAX_ITEMS = 100_000

KeyReader = Callable[[Any, str], Any]


def folded(key: Any) -> str:
    """A key as it is compared: in any letter case, and with hyphens or spaces for underscores."""
    return str(key).strip().casefold().replace("-", "_").replace(" ", "_")


def match_keys(table: Any, known: Mapping[str, Any], place: str) -> dict[str, Any]:
    """The table with its keys spelt as in `known`, whatever their letter case."""
    if not isinstance(table, Mapping):
        raise InputError(f"{place} must be a table with keys from {', '.join(known)}.")
    spellings = {key.casefold(): key for key in known}
    matched = {}
    for given, value in table.items():
        key = spellings.get(folded(given))
        if key is None:
            hint = suggestion(str(given), known)
            raise InputError(f"Unknown key {str(given)[:40]!r} in {place}. {hint}")
        if key in matched:
            raise InputError(f"The key {key!r} is given twice in {place}.")
        matched[key] = value
    return matched


def table_of(readers: Mapping[str, KeyReader]) -> KeyReader:
    def read(value: Any, place: str) -> dict[str, Any]:
        given = match_keys(value, readers, place or "the case")
        return {
            key: reader(given[key], f"{place}.{key}".removeprefix("."))
            for key, reader in readers.items()
            if given.get(key) is not None
        }

    return read


def named(reader: KeyReader) -> KeyReader:
    def read(value: Any, place: str) -> dict[str, Any]:
        if not isinstance(value, Mapping) or len(value) > MAX_ITEMS:
            raise InputError(f"{place} must be a table of at most {MAX_ITEMS:,} names.")
        return {str(name): reader(item, f"{place}.{name}") for name, item in value.items()}

    return read


def is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, list | tuple | sp.Tuple | sp.MatrixBase)


def list_of(reader: KeyReader, shape: str, fewest: int = 0, most: int = MAX_ITEMS) -> KeyReader:
    def read(value: Any, place: str) -> list[Any]:
        if not is_list(value) or not fewest <= len(value) <= most:
            raise InputError(f"{place} must be a list of {shape}.")
        return [reader(item, f"{place}[{index}]") for index, item in enumerate(value)]

    return read


def _text(value: Any, place: str) -> str:
    if not isinstance(value, str | PathLike):
        raise InputError(f"{place} must be text.")
    return fspath(value)


def is_word(value: Any, word: str) -> bool:
    if not isinstance(value, str):
        return False
    return normalize("NFKC", value).strip().lower().replace("_", "-") == word


pair = list_of(as_tree, "two numbers or formulas, for x and y", 2, 2)
_polygon = list_of(pair, f"3 to {MAX_ITEMS:,} points [x, y]", 3)
_circle = list_of(as_tree, "three numbers: x, y and the radius", 3, 3)


def formula(value: Any, place: str) -> tree.Node:
    """In SymPy a field may be a symbol, or a function of the coordinates with its derivatives."""
    if isinstance(value, sp.Basic) and value.has(AppliedUndef, sp.Derivative):
        value = value.replace(lambda part: isinstance(part, sp.Derivative), _as_operators)
        value = value.replace(is_field, lambda field: sp.Symbol(field.name))
    return as_tree(value, place)


def is_field(part: object) -> bool:
    if not isinstance(part, AppliedUndef) or part.name in operators.__all__:
        return False
    return {"x", "y"} <= {str(argument) for argument in part.args} <= {"x", "y", "t"}


def _as_operators(derivative: sp.Derivative) -> sp.Expr:
    value = derivative.expr
    for variable in derivative.variables:
        value = sp.Function(f"d{variable}")(value)
    return value


def value_or_exact(value: Any, place: str) -> Any:
    return EXACT if is_word(value, EXACT) else formula(value, place)


def trees_in(value: Any) -> Iterator[tree.Node]:
    """Every formula among checked arguments."""
    if isinstance(value, tree.Node):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from trees_in(item)


def _domain(value: Any, place: str) -> Any:
    if not isinstance(value, Mapping):
        return list_of(as_tree, "four numbers: x0, x1, y0, y1", 4, 4)(value, place)
    keys = {"outline": _ring, "circle": _circle, "holes": list_of(_ring, "polygons or circles")}
    return table_of(keys)(value, place)


def _ring(value: Any, place: str) -> Any:
    if callable(value):
        raise InputError(f"{place} is a function. Give it to generate_mesh, and run on that mesh.")
    return (table_of({"circle": _circle}) if isinstance(value, Mapping) else _polygon)(value, place)


def switch(value: Any, place: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{place} must be true or false.")
    return value


def _periodic(value: Any, place: str) -> list[str]:
    axes = list_of(_text, '"x", "y" or both')(
        list(value) if isinstance(value, str) else value, place
    )
    directions = sorted({axis.strip().lower() for axis in axes})
    if not set(directions) <= {"x", "y"}:
        raise InputError(f'{place} must be a list of "x", "y" or both.')
    return directions


def _order(value: Any, place: str) -> int:
    if isinstance(value, str) and len(value) < 9 and value.strip().isdecimal():
        value = int(value)  # every other number may stand in quotes
    if type(value) is not int or value < 1:
        raise InputError(f"{place} must be a whole number, such as 3.")
    return value


def _geometry(value: Any, place: str) -> str:
    known = (PLANAR, AXISYMMETRIC)
    if (word := _text(value, place).strip().lower()) not in known:
        raise InputError(f"There is no {place} {word[:40]!r}. {suggestion(word, known)}")
    return word


def _passes(value: Any, place: str) -> list[Any]:
    return list_of(as_tree, "at most 30 conditions", 0, 30)(
        value if is_list(value) else [value], place
    )


_MESH: dict[str, KeyReader] = {
    "default": _text,
    "regions": named(as_tree),
    "boundaries": named(as_tree),
    "refine": _passes,
    "fit": switch,
    "size": as_tree,
    "map": pair,
}
SETTINGS: dict[str, KeyReader] = {
    "name": _text,
    "description": _text,
    "parameters": lambda value, _: parameter_trees(value),
    "data": read_data,
    "final_time": as_tree,
    "time_scale": as_tree,
    "geometry": _geometry,
    "domain": _domain,
    "periodic": _periodic,
    "order": _order,
    "scheme": _text,
    "mesh": table_of(_MESH),
}


def encode(value: Any) -> Any:
    """Arguments as JSON. Tables become lists of pairs, because their order matters."""
    if isinstance(value, tree.Node):
        return {"formula": value.to_data()}
    if isinstance(value, Table):
        return {"grid": value.to_data()}
    if isinstance(value, dict):
        return {"table": [[key, encode(item)] for key, item in value.items()]}
    return [encode(item) for item in value] if isinstance(value, list) else value


def decode(data: Any) -> Any:
    match data:
        case {"formula": formula}:
            return tree.from_data(formula)
        case {"grid": grid}:
            return Table.from_data(grid)
        case {"table": pairs}:
            return {key: decode(item) for key, item in pairs}
        case list():
            return [decode(item) for item in data]
    return data
