"""The user's own names: each must mean one thing, and something must read it."""

import warnings
from collections.abc import Collection, Iterable
from difflib import get_close_matches

from symvem.errors import InputError, SymvemWarning, suggestion
from symvem.inputs.names import FLUX
from symvem.physics.part import Peers


def refuse_clashes(peers: Peers) -> None:
    inputs, users, keys = peers.inputs, peers.fields.users, peers.keys
    meanings = dict.fromkeys(inputs.scope.symbols, "a parameter")
    coefficients = {name: None for table in peers.coefficients for name in table}
    for meaning, names in (("a field", users), ("a coefficient", coefficients)):
        for name in names:
            if name in meanings:
                raise InputError(f"{name!r} names both {meanings[name]} and {meaning}. Rename one.")
            meanings[name] = meaning
    tables: list[tuple[str, Iterable[str], Collection[str]]] = [
        (f"[{name}]", inputs.arguments.get(name, {}), known)
        for name, known in (("exact", keys.exact), ("initial", keys.initial))
    ]
    for side, table in inputs.sides.items():
        tables.append((f"the boundary {side!r}", table, {*keys.side, FLUX}))
        tables.append((f"the boundary {side!r}", table.get(FLUX, {}), ()))
    for place, given, known in tables:
        for name in given:
            if name not in users and name not in known:
                hint = suggestion(name, [*users, *known])
                raise InputError(f"{name!r} in {place} is a field with no equation. {hint}")


def refuse_unread(peers: Peers) -> None:
    """A coefficient that nothing reads is most likely a misspelt key, whose default would hold."""
    used, keys, regions = peers.used, peers.keys, peers.inputs.arguments.get("regions", {})
    for region, table in regions.items():
        for name in table:
            if name not in used and name not in keys.medium:
                hint = suggestion(name, [*used, *keys.medium])
                raise InputError(
                    f"No formula uses {name!r}, which the region {region!r} sets. {hint}"
                )
    for name in peers.coefficients[0]:
        if name in used or not keys.medium:
            continue
        if (home := keys.homes.get(name.casefold(), "[medium]")) != "[medium]":
            raise InputError(f"No formula uses {name!r} in [medium]. It belongs under {home}.")
        message = f"No formula uses {name!r} in [medium]. {suggestion(name, keys.medium)}"
        if get_close_matches(name.casefold(), keys.medium, cutoff=0.8) or not peers.fields.users:
            raise InputError(message)
        warnings.warn(message, SymvemWarning, stacklevel=2)
