"""Progress bars for long work. They appear on standard error, and only on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_QUIET_SECONDS = 0.3  # quick work shows nothing
_display: "Progress | None" = None


@dataclass
class _Task:
    description: str
    total: float
    started: float
    done: float = 0
    bar: "TaskID | None" = None

    def advance(self, amount: float) -> None:
        self.done += amount
        if time.monotonic() - self.started < _QUIET_SECONDS or not sys.stderr.isatty():
            return
        display = _start_display()
        if self.bar is None:
            self.bar = display.add_task(self.description, total=self.total)
        display.update(self.bar, completed=self.done)


@contextmanager
def progress(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the amount of work just done."""
    global _display
    task = _Task(description, total, time.monotonic())
    try:
        yield task.advance
    finally:
        if _display is not None and task.bar is not None:
            _display.remove_task(task.bar)
            if not _display.tasks:
                _display.stop()
                _display = None


def _start_display() -> "Progress":
    global _display
    if _display is None:
        from rich.console import Console
        from rich.progress import Progress

        _display = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        _display.start()
    return _display
