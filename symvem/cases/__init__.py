"""The symbolic problem: parse it, manufacture its data, check its laws.

Names load on first use, so that listing the catalogue does not import SymPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from symvem.cases.builtin import catalogue

if TYPE_CHECKING:
    from symvem.cases.case import Case
    from symvem.cases.derivation import Fields, derive
    from symvem.cases.files import load_case
    from symvem.cases.geometry import MeshHints
    from symvem.cases.laws import validate
    from symvem.cases.physics import Medium, Solution
    from symvem.cases.report import Report, check
    from symvem.cases.scope import numpy_function
    from symvem.cases.separation import separate_time
    from symvem.cases.symbols import t, x, y

_MODULES = {
    "Case": "case",
    "Fields": "derivation",
    "Medium": "physics",
    "MeshHints": "geometry",
    "Report": "report",
    "Solution": "physics",
    "check": "report",
    "derive": "derivation",
    "load_case": "files",
    "numpy_function": "scope",
    "separate_time": "separation",
    "t": "symbols",
    "validate": "laws",
    "x": "symbols",
    "y": "symbols",
}

__all__ = [
    "Case",
    "Fields",
    "Medium",
    "MeshHints",
    "Report",
    "Solution",
    "catalogue",
    "check",
    "derive",
    "load_case",
    "numpy_function",
    "separate_time",
    "t",
    "validate",
    "x",
    "y",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
