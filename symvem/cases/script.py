"""Run a Python file that defines a case."""

import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Any

from symvem.errors import InputError


def run_script(program: str, path: Path) -> dict[str, Any]:
    """Run a case's program. As in a script, it can import the modules beside it."""
    module = ModuleType("symvem_case")
    module.__file__ = str(path)
    folder = str(path.absolute().parent)
    sys.path.insert(0, folder)
    sys.modules[module.__name__] = module  # Dataclasses look their module up.
    try:
        with redirect_stdout(sys.stderr):  # Standard output is kept for results.
            exec(compile(program, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and not lines:
            lines, reason = [error.lineno], f"{error.msg}."
        place = f"{path}, line {lines[-1]}" if lines and lines[-1] else str(path)
        raise InputError(f"{place}: {reason}") from None
    finally:
        sys.modules.pop(module.__name__, None)
        if folder in sys.path:
            sys.path.remove(folder)
    return vars(module)
