"""The file history.csv: its heading, its rows, and how to read it back."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from symvem.errors import InputError
from symvem.solve.state import State

HISTORY = "history.csv"


def heading(columns: Iterable[str]) -> str:
    """Users' names lose what would end a cell, and a spreadsheet takes none for a formula."""
    names = ["step", "time"]
    for column in columns:
        name = " ".join(re.sub(r'[,;"\x00-\x1f]', " ", column).split())
        name = f"'{name}" if name.startswith(("=", "+", "-", "@")) else name
        names.append(f"{name} {len(names) + 1}" if name in names else name)
    return ",".join(names) + "\n"


def places_in(heading: str, earlier: str) -> list[int] | None:
    """Where each column of an earlier heading stands in this one, unless one is missing."""
    names, wanted = (line.rstrip().split(",") for line in (heading, earlier))
    return [names.index(name) for name in wanted] if set(wanted) <= set(names) else None


def row(state: State, columns: dict[str, float], places: list[int] | None = None) -> str:
    values = [state.step, *map(float, (state.time, *columns.values()))]
    return ",".join(map(repr, values if places is None else [values[k] for k in places])) + "\n"


def read(folder: Path) -> dict[str, np.ndarray]:
    path = folder if folder.is_file() else folder / HISTORY
    if not path.is_file():
        raise InputError(f"There is no {HISTORY} in {folder}. A run writes it to its --out folder.")
    try:
        # A run that is still going may be in the middle of its last row.
        first, *rows, _ = path.read_text("utf-8-sig").split("\n")
        columns = dict(
            zip(first.split(","), np.loadtxt(rows, delimiter=",", ndmin=2).T, strict=True)
        )
    except ValueError:
        columns = {}
    if "time" not in columns:
        raise InputError(f"{path} is not a history as symvem writes it.")
    return columns
