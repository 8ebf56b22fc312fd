"""Show a command's result or its error, and choose the exit status."""

import json
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from dataclasses import dataclass, field
from typing import Any

import typer

from symvem import layout
from symvem.errors import InputError, Interrupted, SymvemError
from symvem.launcher import launched_rank


@dataclass
class Outcome:
    """A `failure` makes the exit status 1."""

    data: dict[str, Any] = field(default_factory=dict)
    shown: list[str] = field(default_factory=list)
    failure: str | None = None


@contextmanager
def reporting(as_json: bool, solver: str | None = None) -> Iterator[Outcome]:
    outcome, status = Outcome(), 0
    try:
        # What users' own Python prints must not spoil the result.
        with redirect_stdout(sys.stderr), warnings.catch_warnings(), _together(solver):
            warnings.showwarning = _show_warning
            yield outcome
    except SymvemError as error:
        outcome.failure, status = str(error), 2 if isinstance(error, InputError) else 1
    except MemoryError:
        outcome.failure = "The memory ran out. Use a coarser mesh, or --solver iterative."
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        outcome.failure = f"{error.strerror or error}{place}."
    except Interrupted as stop:
        outcome.failure, status = str(stop), 128 + stop.signal
    except KeyboardInterrupt:
        outcome.failure, status = "Stopped.", 130
    if as_json:
        error_entry = {"error": outcome.failure} if outcome.failure else {}
        print(json.dumps(outcome.data | error_entry, indent=2, allow_nan=False))
    else:
        for text in outcome.shown:
            print(text)
    if outcome.failure:
        _complain(outcome.failure)
        if launched_rank() > 0:
            time.sleep(2)  # mpiexec ends all when one fails, and the first must have its say
        raise typer.Exit(status or 1)


def _together(solver: str | None) -> AbstractContextManager[None]:
    if solver != "petsc":
        return nullcontext()
    from symvem.runs.setup import world_for

    return world_for(solver).together()


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _complain(f"Warning: {message}")


def _complain(message: str) -> None:
    """A terminal would break a long line anywhere. In a log it stays one line."""
    print(layout.prose(message) if sys.stderr.isatty() else message, file=sys.stderr, flush=True)
