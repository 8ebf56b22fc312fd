"""A case's formulas, compiled. Once they are in the cache, a run derives none of them again."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import sympy as sp

from symvem import cases
from symvem.cases import Case
from symvem.codegen.build import load
from symvem.codegen.cache import digest, remember
from symvem.codegen.formulas import Formula, formula_source
from symvem.errors import InputError

_DECLARATIONS = """
typedef int64_t (*field)(int64_t, const double *, const double *, double, const double *, double *);
void *formula_address(int);
"""
_LOWER: dict[str, Any] = {"conductivity": "nonnegative", "permeability": "positive"}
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
    def __init__(self, entry: Entry, owner: "CompiledCase") -> None:
        self.entry, self._owner = entry, owner
        self.address = owner.module.lib.formula_address(entry.index)

    def __call__(self, points: np.ndarray, time: float = 0.0) -> np.ndarray:
        """The values at points of shape (..., 2)."""
        ffi, values = self._owner.module.ffi, np.empty(points.shape[:-1])
        x, y = (np.array(points[..., k], dtype=float).ravel() for k in range(2))
        arrays = [ffi.from_buffer("double[]", a) for a in (x, y, self._owner.parameters, values)]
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


class CompiledCase:
    """Functions by key: `exact_E`, `initial_B_x`, `conductivity 0` for medium 0, `boundary 1`."""

    def __init__(self, case: Case) -> None:
        self.case = case
        derived = remember(["case", case.fingerprint], lambda: _derive(case))
        self.module = load(derived["source"], _DECLARATIONS)
        self.parameters = np.array([*case.parameters.values(), 0.0])
        self.media: list[str | None] = derived["media"]
        self.boundaries: list[tuple[str, str]] = derived["boundaries"]
        self._functions = {k: Function(Entry(**e), self) for k, e in derived["entries"].items()}

    def __getitem__(self, key: str) -> Function:
        return self._functions[key]

    def __contains__(self, key: str) -> bool:
        return key in self._functions

    @property
    def steady_flow(self) -> bool:
        keys = (f"velocity_{axis} {m}" for axis in "xy" for m in range(len(self.media)))
        return not any(self[key].entry.in_time for key in keys)

    def validate(self, points: np.ndarray) -> None:
        """Check the case's laws at points of the mesh."""
        case = self.case
        identity = ["laws", case.fingerprint, case.parameters, case.final_time]
        remember([*identity, digest(points.tobytes())], lambda: cases.validate(case, points))


def _derive(case: Case) -> dict[str, Any]:
    fields, formulas, entries = cases.derive(case), dict[Formula, int](), {}

    def add(key: str, label: str, value: sp.Expr, lower: Any = "any", split: bool = False) -> None:
        terms = cases.separate_time(value) if split else None
        for k, (in_time, in_space) in enumerate(terms or ()):
            add(f"{key} f{k}", label, in_time.xreplace({cases.t: cases.x}))
            add(f"{key} g{k}", label, in_space)
        text = str(value)
        entry = Entry(
            index=formulas.setdefault(Formula(value, lower), len(formulas)),
            label=label,
            text=text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + " ...",
            lower=lower,
            in_space=value.has(cases.x, cases.y),
            in_time=value.has(cases.t),
            is_zero=value == 0,
            has_branch_cut=value.has(sp.atan2, sp.atan),
            may_jump=any(type(f).__name__ in _JUMPS for f in value.atoms(sp.Function)),
            terms=[[f"{key} f{k}", f"{key} g{k}"] for k in range(len(terms))] if terms else None,
        )
        entries[key] = asdict(entry)

    for m, (region, medium) in enumerate(fields.media.items()):
        for name, value in vars(medium).items():
            label = name if region is None else f"{name} in the region {region!r}"
            add(f"{name} {m}", label, value, _LOWER.get(name, "any"), split=name == "current")
    for kind, solution in (("exact", fields.exact), ("initial", fields.initial)):
        for name, value in vars(solution).items() if solution else ():
            if value is not None:
                split = kind == "exact" and name != "potential"
                add(f"{kind}_{name}", f"{kind} {name}", value, split=split)
    for k, (name, (kind, value)) in enumerate(fields.boundaries.items()):
        if value is not None:
            place = "the boundary" if name == "*" else f"the boundary {name!r}"
            add(f"boundary {k}", f"{kind} on {place}", value, split=True)
    return {
        "source": formula_source(list(formulas), (cases.x, cases.y, cases.t), case.symbols),
        "entries": entries,
        "media": list(fields.media),
        "boundaries": [(name, kind) for name, (kind, _) in fields.boundaries.items()],
    }
