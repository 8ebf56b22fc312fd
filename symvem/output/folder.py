"""The folder that holds one run's results."""

import fcntl
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from symvem.errors import InputError, RunError
from symvem.output import checkpoint, history, series
from symvem.output.atomic import PARTIAL, write_whole, writing
from symvem.output.checkpoint import Saving
from symvem.output.history import HISTORY
from symvem.output.notes import NOTES
from symvem.physics.results import HISTORY_BATCH
from symvem.runs.simulation import Simulation, engine_of
from symvem.solve.state import State

CHECKPOINT, SUMMARY = "checkpoint.h5", "summary.json"
SUMMARY_VERSION = 1
_BATCH = 32  # steps, whose states then wait in memory for their rows
_RESULT = re.compile(
    rf"((fields|detail)(\.pvd|_\d+(_\d+)?\.p?vtu)|{CHECKPOINT}|{HISTORY}|{SUMMARY}|{NOTES})"
    rf"({PARTIAL})?"
)


def earlier_results(folder: Path) -> list[Path]:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and results go in a folder.")
    return [path for path in sorted(folder.glob("*")) if _RESULT.fullmatch(path.name)]


def refuse_to_overwrite(folder: Path) -> None:
    if any(path.suffix != PARTIAL and path.name != NOTES for path in earlier_results(folder)):
        raise InputError(
            f"{folder} holds earlier results. Go on from them with `symvem resume`, choose another "
            "folder, or give --overwrite."
        )


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out of it. The claim ends with this process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"Cannot use {folder} for results: {error.strerror}.") from None
    try:
        with suppress(OSError):  # not every file system has locks
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"Another run is writing to {folder}.") from None
        yield
    finally:
        os.close(handle)


class Recorder:
    """Writes a run's files. The checkpoint goes first, since the rest can be made from it."""

    def __init__(self, folder: Path, simulation: Simulation, saving: Saving) -> None:
        self._folder, self._saving, self._trail = folder, saving, list[State]()
        self._engine = engine_of(simulation)
        self._first = self._engine.world.rank == 0
        self._columns: list[int] | None = None

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Start at the present step, and drop any history that a killed run wrote after it."""
        engine = self._engine
        with engine.clock("output"):
            if engine.state.step == 0:
                self.write_checkpoint()
            # Newton's first guess is no result.
            self._is_begun = engine.state.step > 0 or not engine.case._physics.is_steady
            if self._is_begun:
                self._start_history()
        engine.stepper.trail = None if engine.adaptation else self._trail
        try:
            yield
        except RunError:
            # The rows up to a breakdown help to explain it.
            if engine.world.size == 1:
                with suppress(RunError):
                    self._write_rows(sum(s.step <= engine.state.step for s in self._trail))
            raise
        finally:
            engine.stepper.trail = None

    def steps_at_once(self) -> int:
        every = self._saving.every
        return min(_BATCH, every - self._engine.state.step % every) if every else _BATCH

    def record(self) -> None:
        """Call it after each advance."""
        with self._engine.clock("output"):
            if not self._is_begun:
                self._is_begun = True
                self._trail.clear()
                return self._start_history()
            if self._engine.adaptation:  # the next step may be on another mesh
                self._trail.append(self._engine.state)
                self._write_rows(1)
            if not self._save_if_due():
                waiting = len(self._trail)
                self._write_rows(waiting - waiting % HISTORY_BATCH)

    def write_checkpoint(self) -> None:
        with self._engine.clock("output"):
            self._write_rows(len(self._trail))
            checkpoint.write(self._folder / CHECKPOINT, self._engine, self._saving)

    def _start_history(self) -> None:
        state, path = self._engine.state, self._folder / HISTORY
        columns = self._engine.results.histories([state])[0] | self._adapted(state)
        if self._first:
            text = path.read_text("utf-8", "replace") if path.exists() else ""
            rows = text.splitlines(keepends=True)
            numbered = ((row.partition(",")[0], row) for row in rows if row.endswith("\n"))
            kept = [row for step, row in numbered if step.isdecimal() and int(step) < state.step]
            heading = history.heading(columns)
            # A history that an earlier release began goes on with the columns that it has.
            if kept and (places := history.places_in(heading, rows[0])) is not None:
                heading, self._columns = rows[0], places
            write_whole(
                path, "".join([heading, *kept, history.row(state, columns, self._columns)]).encode()
            )
        self._save_if_due()

    def _write_rows(self, count: int) -> None:
        states, path = self._trail[:count], self._folder / HISTORY
        del self._trail[:count]
        if states:
            found = zip(states, self._engine.results.histories(states), strict=True)
            rows = [
                history.row(state, columns | self._adapted(state), self._columns)
                for state, columns in found
            ]
            if self._first:
                with writing(path), path.open("a") as file:
                    file.writelines(rows)

    def _adapted(self, state: State) -> dict[str, float]:
        return self._engine.adaptation.columns(state) if self._engine.adaptation else {}

    def _save_if_due(self) -> bool:
        engine, saving = self._engine, self._saving
        state, order = engine.state, engine.settings.order
        step = state.step
        if not (state.done == 1 or step == 0 or (saving.every and step % saving.every == 0)):
            return False
        saving.saved = [*(s for s in saving.saved if s[0] < step), (step, state.time)]
        self.write_checkpoint()
        series.write_step(self._folder, engine)
        engine.world.from_first(lambda: series.write_index(self._folder, order, saving.saved))
        return True

    def write_summary(self, summary: dict[str, Any]) -> None:
        if self._first:
            text = json.dumps({"version": SUMMARY_VERSION, **summary}, indent=2, allow_nan=False)
            write_whole(self._folder / SUMMARY, f"{text}\n".encode())
