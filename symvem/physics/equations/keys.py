"""The table of a user's equations."""

import re
from typing import Any

from symvem.errors import InputError
from symvem.formulas.scope import as_tree
from symvem.formulas.tree import Node
from symvem.inputs.arguments import formula
from symvem.inputs.names import FLUX, by_name
from symvem.physics.keys import Keys

_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")


def equation(value: Any, place: str) -> Node:
    if isinstance(value, str) and len(halves := _EQUALS.split(value)) == 2:
        return Node("eq", tuple(as_tree(half, place) for half in halves))
    if isinstance(value, str) and "==" not in value:
        raise InputError(f'{place} must have one =, as in "dt(T) = lap(T)".')
    if (node := formula(value, place)).operation != "eq":
        raise InputError(f"{place} must be an equation: text with one =, or SymPy's Eq.")
    return node


KEYS = Keys(by_name(equation, "field"), has_free_names=True, fluxes=frozenset({FLUX}))
