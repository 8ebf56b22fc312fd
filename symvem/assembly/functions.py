"""A case's formulas, compiled. Once they are in the cache, a run derives none of them again."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symvem.codegen.build import load
from symvem.codegen.cache import remember
from symvem.codegen.formulas import Formula, formula_source
from symvem.errors import InputError
from symvem.formulas.separation import separate_time
from symvem.formulas.symbols import t, x, y
from symvem.inputs.inputs import Inputs

_DECLARATIONS = """
typedef int64_t (*field)(int64_t, const double *, const double *, double, const double *, double *);
void *formula_address(int);
"""
# The code that decides a derived formula.
DERIVING = ("formulas", "forms", "inputs", "assembly", "physics")
_JUMPS = ("Piecewise", "sign", "floor", "ceiling")
_SHOWN_CHARACTERS = 120


@dataclass(frozen=True)
class Entry:
    index: int
    label: str
    text: str
    lower: str
    in_space: bool
    in_time: bool
    is_zero: bool
    has_branch_cut: bool
    may_jump: bool
    terms: list[list[str]] | None = (
        None  # keys of f(t) and g(x, y), if it is a sum of their products
    )


class Function:
    def __init__(self, entry: Entry, owner: "Functions") -> None:
        self.entry, self.parameters, self._owner = entry, owner.parameters, owner
        self.address = owner.module.lib.formula_address(entry.index)

    def __call__(self, points: np.ndarray, time: float = 0.0) -> np.ndarray:
        """The values at points of shape (..., 2)."""
        ffi, values = self._owner.module.ffi, np.empty(points.shape[:-1])
        x, y = (np.array(points[..., k], dtype=float).ravel() for k in range(2))
        arrays = [ffi.from_buffer("double[]", a) for a in (x, y, self.parameters, values)]
        bad = ffi.cast("field", self.address)(len(x), *arrays[:2], time, *arrays[2:])
        if bad >= 0:
            raise self.fault(x[bad], y[bad], time)
        return values

    def terms(self) -> list[tuple["Function", "Function"]] | None:
        """Pairs f and g with self = Σ f(t) g(x, y). Each f takes the time in the place of x."""
        if self.entry.terms is None:
            return None
        return [(self._owner[f], self._owner[g]) for f, g in self.entry.terms]

    def fault(self, x: float, y: float, time: float) -> InputError:
        entry = self.entry
        needed = {"any": "finite", "nonnegative": "finite and not negative"}.get(
            entry.lower, "finite and positive"
        )
        when = f" and t = {time:.6g}" if entry.in_time else ""
        return InputError(
            f"The {entry.label}, {entry.text}, must be {needed}, "
            f"and is not at (x, y) = ({x:.6g}, {y:.6g}){when}."
        )


@dataclass(frozen=True)
class Solenoidal:
    """A field with no divergence: its components, and its potential if it has a usable one."""

    label: str
    x: Function
    y: Function
    potential: Function | None


class NamedFormula(NamedTuple):
    """A formula to compile. With `split`, so are its factors in time and in space."""

    key: str
    label: str
    value: sp.Expr
    lower: Any = "any"
    split: bool = False


class Functions:
    """Compiled formulas by key. `state` gives them, and is not called once they are cached."""

    def __init__(
        self, inputs: Inputs, state: Callable[[], Iterable[NamedFormula]], variant: Any = None
    ) -> None:
        identity = ["functions", inputs.fingerprint, variant]
        derived = remember(identity, lambda: _derive(state(), inputs), DERIVING)
        self.module = load(derived["source"], _DECLARATIONS)
        self.parameters = np.array([*inputs.parameters.values(), 0.0])
        self._functions = {k: Function(Entry(**e), self) for k, e in derived["entries"].items()}

    def __getitem__(self, key: str) -> Function:
        return self._functions[key]

    def __contains__(self, key: str) -> bool:
        return key in self._functions

    def solenoidal(self, label: str, components: str, potential: str) -> Solenoidal:
        """`components` has {} for the axis. A potential that may jump at a branch cut is no use."""
        usable = potential in self and not self[potential].entry.has_branch_cut
        x, y = (self[components.format(axis)] for axis in "xy")
        return Solenoidal(label, x, y, self[potential] if usable else None)


def _derive(named: Iterable[NamedFormula], inputs: Inputs) -> dict[str, Any]:
    formulas, entries = dict[Formula, int](), {}

    def add(key: str, label: str, value: sp.Expr, lower: Any = "any", split: bool = False) -> None:
        terms = separate_time(value) if split else None
        for k, (in_time, in_space) in enumerate(terms or ()):
            add(f"{key} f{k}", label, in_time.xreplace({t: x}))
            add(f"{key} g{k}", label, in_space)
        text = str(value)
        entry = Entry(
            index=formulas.setdefault(Formula(value, lower), len(formulas)),
            label=label,
            text=text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + " ...",
            lower=lower,
            in_space=value.has(x, y),
            in_time=value.has(t),
            is_zero=value == 0,
            has_branch_cut=value.has(sp.atan2, sp.atan),
            may_jump=any(type(f).__name__ in _JUMPS for f in value.atoms(sp.Function)),
            terms=[[f"{key} f{k}", f"{key} g{k}"] for k in range(len(terms))] if terms else None,
        )
        entries[key] = asdict(entry)

    for each in named:
        add(*each)
    return {"source": formula_source(list(formulas), (x, y, t), inputs.symbols), "entries": entries}
