"""The paper's problem is stored as release 0.1.0 spelt it, with no tables for medium and start."""

from collections.abc import Mapping
from typing import Any

from symvem.inputs.arguments import SETTINGS
from symvem.physics.magnetics.keys import PAPERS, PAPERS_DEFAULTS, is_papers_problem


def with_defaults(arguments: dict[str, Any]) -> dict[str, Any]:
    """That spelling has two defaults written out. A case must equal itself once it is read back."""
    if not is_papers_problem(arguments):
        return arguments
    medium = PAPERS_DEFAULTS | arguments.get("medium", {})
    tables = arguments | {"medium": {key: medium[key] for key in PAPERS["medium"] if key in medium}}
    order = [*SETTINGS, "medium", "regions", "exact", "initial", "boundaries", "outputs"]
    return {
        key: tables[key] for key in order if key in tables and (tables[key] or key not in PAPERS)
    }


def stored(arguments: Mapping[str, Any]) -> dict[str, Any]:
    if not is_papers_problem(arguments):
        return dict(arguments)
    found = {key: value for key, value in arguments.items() if key in SETTINGS}
    for table in PAPERS:
        prefix = "initial_" if table == "initial" else ""
        found |= {prefix + key: value for key, value in arguments.get(table, {}).items()}
    return found | {
        key: value for key, value in arguments.items() if key not in (*SETTINGS, *PAPERS)
    }
