"""Where regions overlap, each keeps the keys that it sets."""

from collections.abc import Mapping, Sequence
from typing import Any

from symvem.cases.case import Case

Overlap = tuple[str, ...]  # the regions that share some cells, in the case's order


def combined(case: Case, overlaps: Sequence[Overlap]) -> tuple[Case, list[str], list[str]]:
    """The case with a region for each overlap that needs one, their names, and any clashes."""
    stated = case._arguments.get("regions", {})
    tables, names, clashes = dict(stated), [], dict[str, None]()
    for overlap in overlaps:
        table = _merged(stated, overlap, case._physics.keys.same_as, clashes)
        table = case._physics.overlapping(overlap, table)
        name = next((name for name, known in tables.items() if known == table), None)
        if name is None:
            name = " and ".join(overlap)
            while name in tables:
                name += "'"
            tables[name] = table
        names.append(name)
    if len(tables) > len(stated):
        arguments: dict[str, Any] = case._arguments | {"regions": tables}
        case = Case(**arguments)
    return case, names, list(clashes)


def _merged(
    tables: Mapping[str, Any], overlap: Overlap, same: Mapping[str, str], clashes: dict[str, None]
) -> dict[str, Any]:
    held: dict[str, tuple[str, str, Any]] = {}
    for region in overlap:
        for key, value in tables[region].items():
            meaning = same.get(key, key)
            if meaning in held and held[meaning][1:] != (key, value):
                clash = (
                    f"The regions {held[meaning][0]!r} and {region!r} overlap, and set {meaning} "
                    f"differently. There that of {region!r} holds, since it is named later."
                )
                clashes[clash] = None
            held[meaning] = region, key, value
    return {key: value for _, key, value in held.values()}
