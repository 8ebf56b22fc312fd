"""The errors and warnings that symvem raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class SymvemError(Exception):
    """An error whose message is meant for the user."""


class InputError(SymvemError, ValueError):
    """A case, a mesh or an option is wrong. The command line exits with status 2."""


class RunError(SymvemError, RuntimeError):
    """A check failed or a run broke down. The command line exits with status 1."""


class Interrupted(KeyboardInterrupt):
    """A signal stopped a run, after it had saved a checkpoint."""

    def __init__(self, message: str, signal: int) -> None:
        super().__init__(message)
        self.signal = signal


class SymvemWarning(UserWarning):
    """The run goes on, but its result deserves a second look."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """One sentence that offers the nearest known name, or lists them."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    names = sorted(by_folded.values())
    if not names:
        return "There are none."
    return f"Choose from {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
