"""The keys of a flow."""

from typing import Any

from symvem.errors import InputError
from symvem.inputs.arguments import (
    EXACT,
    formula,
    is_list,
    is_word,
    list_of,
    switch,
    table_of,
    value_or_exact,
)
from symvem.physics.keys import Keys

SLIP, OUTFLOW = "slip", "outflow"
MEAN, INSTANT = "mean", "instant"

_pair = list_of(formula, "two numbers or formulas, for x and y", 2, 2)
_vector = list_of(
    formula, "two or three numbers or formulas, for x, y and the third direction", 2, 3
)


def _wall_velocity(value: Any, place: str) -> Any:
    if word := next((word for word in (SLIP, OUTFLOW, EXACT) if is_word(value, word)), None):
        return word
    if is_list(value) or value in (0, "0"):
        return _vector(value if is_list(value) else (0, 0), place)
    raise InputError(f'{place} must be a list of formulas, "{SLIP}", "{OUTFLOW}" or "{EXACT}".')


def _not_given(value: Any, place: str) -> Any:
    raise InputError(
        f"{place} gives a flow, and [flow] solves for it. Start it in [initial], or make a region "
        "at rest with solid = true."
    )


def _lorentz(value: Any, place: str) -> str:
    if word := next((word for word in (MEAN, INSTANT) if is_word(value, word)), None):
        return word
    raise InputError(f'{place} must be "{MEAN}" or "{INSTANT}".')


_FLOW = {
    "viscosity": formula,
    "density": formula,
    "force": _vector,
    "hall": formula,
    "steady": switch,
    "lorentz": _lorentz,
}
_START = dict.fromkeys(("stream", "u_z", "u_phi"), formula)
KEYS = Keys(
    table=table_of(_FLOW),
    medium={"solid": switch, "velocity": _not_given},
    exact=_START | {"pressure": formula},
    initial=_START | {"velocity": _pair},
    side={"velocity": _wall_velocity, "u_z": value_or_exact, "u_phi": value_or_exact},
    has_free_names=True,
    conditions={"velocity": "stream"},
    homes=dict.fromkeys(_FLOW, "[flow]") | {"solid": "[medium]"},
)
