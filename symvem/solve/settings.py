"""The options of a run, checked."""

import math
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

from symvem.elements.element import FORMULA_NAMES, Element, make_element
from symvem.errors import InputError, suggestion
from symvem.solve.time.schemes import (
    HARMONIC,
    SCHEMES,
    STEADY,
    Scheme,
    SinglyImplicit,
    theta_scheme,
)

SOLVERS = ("auto", "direct", "iterative", "mkl", "petsc")
# The cell Péclet number at which upwinding starts to fade in. One unit later it acts in full.
ONSETS = {"auto": 1.0, "on": -1.0, "off": math.inf}
MAX_STEPS = 10**9
MAX_THREADS = 1024
_UNDAMPED = ("crank-nicolson", "midpoint")
_STEP_SHARE = 0.02  # of the tolerance in space, for each step's error


@dataclass(frozen=True)
class Settings:
    final_time: float | None = None
    steps: int | None = None
    dt: float | None = None
    tolerance: float | None = None
    scheme: str | None = None
    theta: float | None = None
    order: int = 1
    reconstruction: Any = "elliptic"
    nodal_stabilisation: Any = None
    edge_stabilisation: Any = None
    upwind: str | None = None
    solver: str = "auto"
    threads: int | None = None
    adapt: float | None = None

    @classmethod
    def of(cls, options: dict[str, Any], usual_order: int = 1) -> "Settings":
        known = [field.name for field in fields(cls)]
        for name in options:
            if name not in known:
                raise InputError(f"There is no option {name!r}. {suggestion(name, known)}")
        given = {name: value for name, value in options.items() if value is not None}
        given.setdefault("order", usual_order)
        return cls(**given)

    def __post_init__(self) -> None:
        for name in ("final_time", "dt"):
            self._number(name, lambda value: 0 < value < math.inf, "a positive number")
        self._number("tolerance", lambda value: 1e-12 <= value < 1, "from 1e-12 to below 1")
        self._number("adapt", lambda value: 1e-10 <= value < 1, "from 1e-10 to below 1")
        self._number("theta", lambda value: 0 <= value <= 1, "from 0 to 1")
        self._whole("steps", MAX_STEPS)
        self._whole("threads", MAX_THREADS)
        self._choice("scheme", [*SCHEMES, STEADY, HARMONIC])
        self._choice("upwind", list(ONSETS))
        self._choice("solver", list(SOLVERS))
        self._at_most_one("steps", "dt", "tolerance")
        self._at_most_one("scheme", "theta")
        object.__setattr__(self, "order", self.element().order)
        if self.scheme in (STEADY, HARMONIC) and (self.steps or self.dt or self.tolerance):
            raise InputError(f"The {self.scheme} state is found directly, so it takes no steps.")
        if self.tolerance and not isinstance(self.time_scheme(), SinglyImplicit):
            raise InputError("A tolerance needs one of the schemes sirk2 to sirk5.")
        if self.adapt and (self.theta is not None or self.scheme in _UNDAMPED):
            raise InputError(
                "--adapt needs a scheme that damps what a change of mesh leaves behind, and "
                f"{self.scheme_name} does not. Use bdf2, backward-euler, or sirk2 to sirk5."
            )

    def with_step_control(self) -> "Settings":
        """Where the mesh adapts, so do the steps, unless the user has chosen them."""
        is_free = not (self.steps or self.dt or self.tolerance)
        can_follow = self.scheme is None or isinstance(self.time_scheme(), SinglyImplicit)
        if self.adapt and is_free and can_follow:
            return replace(self, tolerance=_STEP_SHARE * self.adapt)
        return self

    def with_default(self, scheme: str | None) -> "Settings":
        return replace(self, scheme="sirk2" if self.adapt and scheme in _UNDAMPED else scheme)

    def element(self) -> Element:
        return make_element(self.order, *(getattr(self, name) for name in FORMULA_NAMES))

    @property
    def reconstruction_name(self) -> str:
        given = self.reconstruction
        return given if isinstance(given, str) else getattr(given, "__name__", "user's")

    @property
    def scheme_name(self) -> str:
        if self.theta is not None:
            return "theta"
        stages = min(self.order + 1, 5)
        default = "bdf2" if self.order == 1 and not self.tolerance else f"sirk{stages}"
        return self.scheme or default

    def time_scheme(self) -> Scheme | None:
        """None for the steady state, and for the harmonic one."""
        return SCHEMES.get(self.scheme_name) if self.theta is None else theta_scheme(self.theta)

    @property
    def is_plain_theta(self) -> bool:
        """Whether nothing damps: neither a start by backward Euler nor, by default, upwinding."""
        return self.theta is not None or self.scheme == "midpoint"

    @property
    def upwinding(self) -> str:
        return self.upwind or ("off" if self.is_plain_theta else "auto")

    def _number(self, name: str, fits: Any, expected: str) -> None:
        if (value := getattr(self, name)) is not None:
            if isinstance(value, bool) or not isinstance(value, Real) or not fits(value):
                raise InputError(f"{name} must be {expected}, not {value!r}.")
            object.__setattr__(self, name, float(value))

    def _whole(self, name: str, limit: int) -> None:
        if (value := getattr(self, name)) is not None:
            if (
                isinstance(value, bool)
                or not isinstance(value, Integral)
                or not 1 <= int(value) <= limit
            ):
                raise InputError(
                    f"{name} must be a whole number from 1 to {limit:,}, not {value!r}."
                )
            object.__setattr__(self, name, int(value))

    def _choice(self, name: str, known: list[str]) -> None:
        if (value := getattr(self, name)) is not None and value not in known:
            raise InputError(f"There is no {name} {value!r}. {suggestion(str(value), known)}")

    def _at_most_one(self, *names: str) -> None:
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"Give {given[0]} or {given[1]}, not both.")
