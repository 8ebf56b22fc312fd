"""Read the tables whose keys are the user's own names: coefficients, fields, sides and outputs."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import sympy as sp

from symvem.errors import InputError
from symvem.formulas.parser import normal_name
from symvem.formulas.scope import check_name
from symvem.inputs.arguments import (
    KeyReader,
    formula,
    is_field,
    is_list,
    list_of,
    named,
    value_or_exact,
)

FLUX = "flux"  # on a side, the table of the fluxes of the user's fields
_COLUMNS = ("step", "time")  # of any history


def plain_keys(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    return {key.name if is_field(key) else key: item for key, item in table.items()}


def coefficient(value: Any, place: str, depth: int = 0) -> Any:
    if isinstance(value, sp.MatrixBase):
        value = list(value) if 1 in value.shape else value.tolist()
    if not is_list(value) or depth == 2:
        return formula(value, place)
    entry = partial(coefficient, depth=depth + 1)
    return list_of(entry, "two formulas, or two such lists for a matrix", 2, 2)(value, place)


def by_name(reader: KeyReader, kind: str) -> KeyReader:
    """A table whose keys are the user's own names for use in formulas."""

    def read(value: Any, place: str) -> dict[str, Any]:
        table = named(reader)(plain_keys(value), place)
        spelt = {check_name(name, kind): item for name, item in table.items()}
        if len(spelt) < len(table):
            raise InputError(f"{place} has one name twice.")
        return spelt

    return read


def side(value: Any, place: str) -> dict[str, Any]:
    """Values by field, and under `flux` the fluxes. A key may also be `flux.T`."""
    values, fluxes = dict[str, Any](), dict[str, Any]()
    for key, item in named(lambda item, _: item)(plain_keys(value), place).items():
        first, dot, rest = key.strip().partition(".")
        if first.casefold() == FLUX:
            fluxes |= by_name(value_or_exact, "field")(
                {rest: item} if dot else item, f"{place}.flux"
            )
        else:
            values[normal_name(key)] = value_or_exact(item, f"{place}.{key}")
    return values | ({FLUX: fluxes} if fluxes else {})


def read_outputs(value: Any, place: str) -> dict[str, Any]:
    outputs = by_name(formula, "output")(value, place)
    if taken := outputs.keys() & _COLUMNS:
        raise InputError(f"{min(taken)!r} cannot name an output, as the history has that column.")
    return outputs
