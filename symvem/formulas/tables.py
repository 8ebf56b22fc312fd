"""Tables of data, from arrays or from CSV files."""

import base64
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symvem.errors import InputError, suggestion
from symvem.formulas.sheets import Sheet, read_sheet

MAX_VALUES = 2_000_000
DEGREES = {"linear": 1, "cubic": 3, "quintic": 5}


class Table:
    """Values on a grid, with one named axis for each index: `Table(x=xs, y=ys, values=v)`.

    `values[i, j]` belongs to `xs[i]` and `ys[j]`. Given in the place of a formula, a table takes
    the axes' names as its arguments.
    """

    def __init__(self, *, values: ArrayLike, interpolation: str = "linear", **axes: ArrayLike):
        self.names, self.interpolation = tuple(axes), str(interpolation).strip().lower()
        if self.interpolation not in DEGREES:
            hint = suggestion(self.interpolation, DEGREES)
            raise InputError(f"There is no interpolation {self.interpolation[:40]!r}. {hint}")
        self.values = _finite(values, "values")
        self.axes = tuple(_finite(axis, name) for name, axis in axes.items())
        if not 1 <= len(axes) <= 3 or any(axis.ndim != 1 for axis in self.axes):
            raise InputError("A table needs one to three axes, as in Table(t=times, values=...).")
        if self.values.shape != (shape := tuple(map(len, self.axes))):
            raise InputError(
                f"The table's values have the shape {self.values.shape}, and its axes "
                f"({', '.join(axes)}) ask for {shape}."
            )
        if self.values.size > MAX_VALUES:
            raise InputError(f"A table may have {MAX_VALUES:,} values, not {self.values.size:,}.")
        if min(shape) <= self.degree:
            raise InputError(
                f"A {self.interpolation} table needs {self.degree + 1} or more values an axis."
            )
        for name, axis in zip(self.names, self.axes, strict=True):
            require_rising(axis, np.arange(len(axis)), f"The table's axis {name}")
        self.source = ""  # the file, for messages
        self.end_rows = (0, shape[0] - 1)

    @property
    def degree(self) -> int:
        return DEGREES[self.interpolation]

    @cached_property
    def digest(self) -> str:
        parts = (np.array([self.degree, *self.values.shape]), *self.axes, self.values)
        return sha256(b"".join(part.astype("<f8").tobytes() for part in parts)).hexdigest()[:24]

    def to_data(self) -> dict[str, Any]:
        """Without the file's name, since the same numbers make the same case."""
        return {
            "axes": [[name, _packed(a)] for name, a in zip(self.names, self.axes, strict=True)],
            "values": _packed(self.values),
            "interpolation": self.interpolation,
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Table":
        axes = {name: _unpacked(axis) for name, axis in data["axes"]}
        values = _unpacked(data["values"]).reshape([len(axis) for axis in axes.values()])
        return cls(values=values, interpolation=data["interpolation"], **axes)

    def __repr__(self) -> str:
        spans = (
            f"{n} from {a[0]:g} to {a[-1]:g}" for n, a in zip(self.names, self.axes, strict=True)
        )
        return f"<Table of {self.values.size} values, {', '.join(spans)}>"


def read_columns(
    path: str | PathLike[str], count: int = 2
) -> tuple[np.ndarray, list[str], np.ndarray]:
    """A file's numbers as [row, column], its header if it has one, and each row's number in it."""
    sheet = read_sheet(Path(path))
    columns = _columns(sheet, None)
    if len(columns) != count or sheet.across:
        raise InputError(f"{path} has {len(columns)} columns, and needs {count}.")
    return sheet.numbers(columns), sheet.names and [sheet.names[k] for k in columns], sheet.lines


def require_rising(values: np.ndarray, rows: np.ndarray, what: str, unit: str = "row") -> None:
    for k in np.flatnonzero(np.diff(values) <= 0)[:1] + 1:
        fault = "repeats" if values[k] == values[k - 1] else "is not sorted: it falls to"
        raise InputError(
            f"{what} {fault} {values[k]:.12g} in {unit} {rows[k]}, after {values[k - 1]:.12g} in "
            f"{unit} {rows[k - 1]}. It must rise throughout."
        )


def read_table(
    path: str | PathLike[str],
    columns: Sequence[str | int] | None = None,
    interpolation: str = "linear",
) -> Table:
    """The last of the columns holds the values, and those before it the arguments."""
    sheet = read_sheet(Path(path))
    if sheet.across and columns is None:
        table = _from_matrix(sheet, interpolation)
    else:
        chosen = _columns(sheet, columns)
        table = from_rows(sheet.numbers(chosen), interpolation, sheet.lines, sheet.source)
    table.source = sheet.source
    return table


def from_rows(
    numbers: ArrayLike,
    interpolation: str,
    lines: np.ndarray | None = None,
    source: str = "the table",
) -> Table:
    """Rows of arguments and a value. With several arguments they fill a grid, in any order."""
    rows = _finite(numbers, "rows")
    lines = np.arange(len(rows)) if lines is None else lines
    hint = "To choose among the columns of a file, give { file = ..., columns = [..., ...] }."
    if rows.ndim != 2 or not 2 <= rows.shape[1] <= 4:
        raise InputError(f"Each row of {source} needs one to three arguments and a value. {hint}")
    if rows.shape[1] == 2:
        counts = [len(np.unique(column)) for column in rows.T]
        if min(counts) > 1 and len(rows) == counts[0] * counts[1] == len(np.unique(rows, axis=0)):
            raise InputError(
                f"The two columns of {source} are the points of a {counts[0]} by {counts[1]} "
                "grid. A third column must give the value at each."
            )
        require_rising(rows[:, 0], lines, f"The argument in {source}")
        table = Table(t=rows[:, 0], values=rows[:, 1], interpolation=interpolation)
        table.end_rows = int(lines[0]), int(lines[-1])
        return table
    axes, places = zip(*(np.unique(c, return_inverse=True) for c in rows.T[:-1]), strict=True)
    shape = tuple(map(len, axes))
    if np.prod(shape, dtype=float) > 2 * len(rows):
        raise InputError(
            f"{source} has {rows.shape[1]} columns, so the first {len(shape)} must form a grid, "
            f"and they do not. {hint}"
        )
    flat, values = np.asarray(np.ravel_multi_index(places, shape)), np.full(shape, np.nan)
    order = np.argsort(flat, kind="stable")
    if (repeats := np.diff(flat[order]) == 0).any():
        first, second = lines[order[repeats.argmax() :][:2]]
        raise InputError(f"Rows {first} and {second} of {source} are for the same point.")
    values.flat[flat] = rows[:, -1]
    if np.isnan(values).any():
        gap = np.isnan(values).argmax()
        point = (f"{a[k]:.12g}" for a, k in zip(axes, np.unravel_index(gap, shape), strict=True))
        near = lines[np.abs(flat - gap).argmin()]
        raise InputError(f"The grid in {source} has a gap at ({', '.join(point)}), by row {near}.")
    return Table(values=values, interpolation=interpolation, **dict(zip("xyt", axes, strict=False)))


def _from_matrix(sheet: Sheet, interpolation: str) -> Table:
    """As on a map: x runs along the first row, and y up or down the first column."""
    assert sheet.across is not None
    line, tops = sheet.across
    everything = sheet.numbers(list(range(sheet.width)), [(line, ["0", *tops[1:]]), *sheet.rows])
    x, y, values = everything[0, 1:], everything[1:, 0], everything[1:, 1:].T
    require_rising(x, np.arange(len(x)) + 2, f"Row {line} of {sheet.source}", "column")
    step = -1 if y[0] > y[-1] else 1
    require_rising(y[::step], sheet.lines[::step], f"The first column of {sheet.source}")
    return Table(x=x, y=y[::step], values=values[:, ::step], interpolation=interpolation)


def _columns(sheet: Sheet, wanted: Sequence[str | int] | None) -> list[int]:
    full = [" ".join(name.casefold().split()) for name in sheet.names]
    bare = [re.split(r"\s*[(\[/,]", name)[0] for name in full]  # without their units
    if wanted is None:
        columns = [k for k in range(sheet.width) if not sheet.is_remarks(k)]
        if len(columns) > 2 and full and full[columns[0]] in ("", "unnamed: 0") and all(full[1:]):
            del columns[0]  # the index of a data frame
        ranks = {"x": 0, "y": 1, "t": 2, "time": 2}
        if full and sum(bare[k] in ranks for k in columns) == len(columns) - 1:
            is_plain = len(columns) > 2 or {"t", "time"} & {*bare}
            # A capital T is more likely a temperature.
            if is_plain and not any(re.match(r"T\b", name) for name in sheet.names):
                columns.sort(key=lambda k: ranks.get(bare[k], 3))
        return columns

    def find(column: str | int) -> int:
        if isinstance(column, str):
            name = " ".join(column.casefold().split())
            for names, key in ((sheet.names, column), (full, name), (bare, name)):
                if names.count(key) == 1:
                    return names.index(key)
            hint = suggestion(column, sheet.names)
            raise InputError(f"{sheet.source} has no single column {column[:40]!r}. {hint}")
        if type(column) is not int or not 1 <= column <= sheet.width:
            raise InputError(f"{sheet.source} has the columns 1 to {sheet.width}, not {column!r}.")
        return column - 1

    return [find(column) for column in wanted]


def _finite(given: ArrayLike, name: str) -> np.ndarray:
    try:
        if np.iscomplexobj(given):
            raise TypeError
        array: np.ndarray = np.ma.filled(np.ma.array(given, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The table's {name} must be an array of real numbers.") from None
    if len(gaps := np.argwhere(~np.isfinite(np.atleast_1d(array)))):
        index = gaps[0]
        raise InputError(
            f"The table has a gap in row {index[0]}: {name}{index.tolist()} is not finite."
        )
    array.setflags(write=False)
    return array


def _packed(array: np.ndarray) -> str:
    return base64.b64encode(array.astype("<f8").tobytes()).decode()


def _unpacked(text: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), "<f8")
