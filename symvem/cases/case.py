"""A problem, stated in formulas."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, NoReturn

import sympy as sp

from symvem.cases.schema import Schema
from symvem.cases.spelling import stored, with_defaults
from symvem.errors import InputError, suggestion
from symvem.formulas.scope import FormulaLike, PlaneFunction, Scope, parameter_trees
from symvem.inputs.arguments import SETTINGS, decode, encode
from symvem.inputs.data import Lifter, extent, read_data
from symvem.inputs.geometry import Domain, MeshHints, read_domain
from symvem.inputs.inputs import Inputs, duration
from symvem.inputs.listing import latex_listing
from symvem.physics.merged import Physics

DATA_VERSION = 1


class Case:
    """Settings, and the keys of its parts, as numbers, text or SymPy expressions.

    The other arguments choose the parts and state the problem; the manual's pages on cases,
    equations and flow list them. A case is immutable: `with_parameters` makes a new one.
    """

    name: str
    description: str
    final_time: float
    time_scale: float
    order: int  # of a run that names none
    scheme: str | None  # likewise, but a run with steps is never steady or harmonic
    periodic: tuple[str, ...]
    has_exact: bool
    symbols: tuple[sp.Symbol, ...]
    fingerprint: str
    _arguments: dict[str, Any]
    _inputs: Inputs
    _physics: Physics

    def __init__(
        self,
        *,
        name: str = "case",
        description: str = "",
        parameters: Mapping[Any, FormulaLike] | None = None,
        final_time: FormulaLike = 1,
        time_scale: FormulaLike | None = None,
        domain: Sequence[FormulaLike] | Mapping[str, Any] = (-1, 1, -1, 1),
        periodic: Sequence[str] = (),
        mesh: Mapping[str, Any] | None = None,
        order: int | None = None,
        data: Mapping[str, Any] | None = None,
        **stated: Any,
    ) -> None:
        given = {key: value for key, value in locals().items() if key not in ("self", "stated")}
        for key in ("name", "description", "final_time", "domain", "periodic"):
            if given[key] is None:
                raise InputError(f"{key} cannot be None.")
        stated = {key: value for key, value in stated.items() if value is not None}
        given = _lifted(given | stated | {"parameters": parameters or {}})
        schema = Schema(given)
        arguments = with_defaults(schema.read(given))
        inputs = Inputs(arguments)
        physics = Physics(inputs, schema.types(arguments), schema.keys)
        vars(self).update(
            name=inputs.name,
            description=arguments["description"],
            final_time=inputs.final_time,
            time_scale=inputs.time_scale,
            order=arguments.get("order", 1),
            scheme=arguments.get("scheme", "").strip().lower() or None,
            periodic=inputs.periodic,
            has_exact=inputs.has_exact,
            symbols=inputs.symbols,
            fingerprint=inputs.fingerprint,
            _arguments=arguments,
            _inputs=inputs,
            _physics=physics,
        )

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each parameter, in the order of `symbols`."""
        return dict(self._inputs.parameters)

    @property
    def domain(self) -> Domain:
        """(x0, x1, y0, y1), or a dict with an "outline" and "holes"."""
        return deepcopy(self._inputs.domain)

    @property
    def mesh(self) -> MeshHints:
        hints = self._inputs.mesh
        return replace(hints, regions=dict(hints.regions), boundaries=dict(hints.boundaries))

    def with_parameters(self, values: Mapping[Any, FormulaLike]) -> "Case":
        """This case with other values or formulas for some parameters. Dependants follow."""
        known, changed = self._arguments["parameters"], parameter_trees(values)
        for name in changed:
            if name not in known:
                hint = suggestion(name, known)
                raise InputError(f"The case {self.name!r} has no parameter {name!r}. {hint}")
        return Case(**self._arguments | {"parameters": known | changed})

    def function(self, formula: FormulaLike) -> PlaneFunction:
        """A formula or condition in x, y and the parameters, as a function f(x, y) of arrays."""
        return self._inputs.scope.function(formula)

    def to_data(self) -> dict[str, Any]:
        """The case as data for JSON."""
        return {"version": DATA_VERSION, "case": encode(stored(self._arguments))}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Case":
        try:
            if data["version"] > DATA_VERSION:
                raise InputError("The stored case comes from a newer symvem. Upgrade to read it.")
            return cls(**decode(data["case"]))
        except InputError:
            raise
        except (ArithmeticError, KeyError, RecursionError, TypeError, ValueError):
            raise InputError("The stored case is damaged.") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return Case.from_data, (self.to_data(),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Case) and self.to_data() == other.to_data()

    def __hash__(self) -> int:
        return hash((self.fingerprint, *self.parameters.values()))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A case cannot be changed. Use with_parameters, or make a new one.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __repr__(self) -> str:
        values = "".join(f", {name}={value:g}" for name, value in self.parameters.items())
        return f"<Case {self.name!r}{values}>"

    def _repr_latex_(self) -> str:
        return f"$${latex_listing(self._physics.listing(), self.parameters)}$$"


def _lifted(given: dict[str, Any]) -> dict[str, Any]:
    """The arguments with each table and Python function as a formula, and all tables as data."""
    data = given.pop("data")
    lift = Lifter(read_data({} if data is None else data))
    given = lift(given)
    if lift.is_waiting:
        keys = ("parameters", "domain", "final_time")
        settings = {key: SETTINGS[key](given[key], key) for key in keys}
        scope = Scope(settings["parameters"], lift.data)
        end = duration(settings, "final_time", scope)
        lift.ranges = extent(read_domain(settings["domain"], scope)) | {"t": (0, end)}
        given = lift(given)
    return given | {"data": lift.data or None}
