"""The keys of the magnetic field."""

from collections.abc import Mapping
from typing import Any

from symvem.errors import InputError
from symvem.inputs.arguments import (
    AXISYMMETRIC,
    SETTINGS,
    formula,
    is_list,
    is_word,
    list_of,
    value_or_exact,
)
from symvem.physics.keys import Keys
from symvem.physics.magnetics.curves import is_file, read_curve

CURRENT_FREE = "current-free"
# The fields that the keys of a side are conditions on
POTENTIAL, THIRD = "potential", "third component of B"

_pair = list_of(formula, "two numbers or formulas, for x and y", 2, 2)
AT_REST = _pair((0, 0), "")


def _velocity(value: Any, place: str) -> Any:
    if is_word(value, CURRENT_FREE):
        return CURRENT_FREE
    if is_list(value):
        return _pair(value, place)
    if isinstance(value, int | float | str) and value in (0, "0"):
        return list(AT_REST)
    raise InputError(f'{place} must be a list of two formulas, or "{CURRENT_FREE}".')


_MEDIUM = {
    "velocity": _velocity,
    **dict.fromkeys(("conductivity", "resistivity", "permeability", "current"), formula),
    "bh_curve": read_curve,
    "remanence": _pair,
}
_INITIAL = {"potential": formula, "B_z": formula, "B_phi": formula, "B": _pair}
KEYS = Keys(
    medium=_MEDIUM,
    exact=_INITIAL | {"E": formula},
    initial=_INITIAL,
    side=dict.fromkeys(("E", "H_tangential", "B_z", "B_phi"), value_or_exact)
    | {"wall_conductance": formula, "potential": value_or_exact},
    same_as={"resistivity": "conductivity", "bh_curve": "permeability"},
    conditions=dict.fromkeys(("E", "H_tangential", "potential"), POTENTIAL)
    | dict.fromkeys(("B_z", "B_phi", "wall_conductance"), THIRD),
    fluxes=frozenset({"H_tangential", "wall_conductance"}),
    homes=dict.fromkeys(_MEDIUM, "[medium]")
    | {
        "potential": "[exact] or [initial]",
        "b": "[exact] or [initial]",
        "e": "[exact] or [boundary]",
        "h_tangential": "[boundary]",
    },
    files={"bh_curve": is_file},
)

# Those of the paper's problem, by table
PAPERS = {
    "exact": ("potential", "B", "E"),
    "initial": ("potential", "B"),
    "medium": ("velocity", "conductivity", "resistivity", "permeability", "current"),
}
PAPERS_DEFAULTS = {"velocity": list(AT_REST), "permeability": formula(1, "")}


def is_papers_problem(arguments: Mapping[str, Any]) -> bool:
    """Whether a case has only the keys of release 0.1.0, and outputs.

    Such a case keeps that release's spelling when it is stored, and its level of the potential.
    """
    known = {*SETTINGS, *PAPERS, "regions", "boundaries", "outputs"}
    tables = [(arguments.get(name, {}), keys) for name, keys in PAPERS.items()]
    tables += [(each, PAPERS["medium"]) for each in arguments.get("regions", {}).values()]
    tables += [(each, ("E", "H_tangential")) for each in arguments.get("boundaries", {}).values()]
    return (
        arguments.keys() <= known
        and arguments.get("geometry") != AXISYMMETRIC
        and all(table.keys() <= set(keys) for table, keys in tables)
    )
