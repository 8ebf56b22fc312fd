"""A case's checked arguments, with its parameters, times and domain worked out."""

import json
import math
from collections.abc import Mapping
from functools import cached_property
from hashlib import sha256
from typing import Any

import sympy as sp

from symvem.errors import InputError
from symvem.formulas.evaluation import Evaluator
from symvem.formulas.scope import Scope
from symvem.inputs.arguments import AXISYMMETRIC, SETTINGS, encode
from symvem.inputs.geometry import read_domain, read_hints


class Inputs:
    """`arguments` holds only tables, lists, text and the trees of formulas."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        self.arguments, self.name = arguments, arguments["name"]
        self.scope = scope = Scope(arguments["parameters"], arguments.get("data"))
        self.symbols = tuple(scope.symbols.values())
        self.parameters = {symbol.name: scope.values[symbol] for symbol in self.symbols}
        self.final_time = duration(arguments, "final_time", scope)
        self.time_scale = duration(arguments, "time_scale", scope)
        self.domain = read_domain(arguments["domain"], scope)
        self.mesh = read_hints(arguments.get("mesh", {}), scope)
        self.periodic: tuple[str, ...] = tuple(arguments["periodic"])
        self.is_axisymmetric = arguments.get("geometry") == AXISYMMETRIC
        if self.is_axisymmetric and "x" in self.periodic:
            raise InputError("An axisymmetric case cannot be periodic in x, its radius.")
        self.has_exact = "exact" in arguments
        # The name of each medium. The default one comes first.
        self.regions: list[str | None] = [None, *arguments.get("regions", {})]
        # The keys on each side. "*" stands for all other sides.
        self.sides: Mapping[str, Mapping[str, Any]] = arguments.get("boundaries", {})
        self._decisions: list[bool] = []

    def number(self, formula: sp.Expr, otherwise: float = math.nan) -> float:
        """The value of a formula in the parameters alone."""
        if not sp.S(formula).free_symbols <= self.scope.values.keys():
            return otherwise
        return float(Evaluator(self.scope.values)(sp.S(formula)))

    def decided(self, outcome: bool) -> bool:
        """Note a test of the parameters' values that shapes the equations, such as hall = 0."""
        assert "fingerprint" not in vars(self), "the fingerprint would miss this decision"
        self._decisions.append(bool(outcome))
        return outcome

    def is_zero(self, formula: sp.Expr) -> bool:
        return self.decided(self.number(formula) == 0)

    @cached_property
    def fingerprint(self) -> str:
        """It changes with anything that a derived formula depends on, and so not with a value."""
        tables = {key: value for key, value in self.arguments.items() if key not in SETTINGS}
        data = [[name, table.digest] for name, table in self.scope.tables.items()]
        deciding = [self.is_axisymmetric, list(self.parameters), tables, data, self._decisions]
        return sha256(json.dumps(encode(deciding)).encode()).hexdigest()


def duration(arguments: Mapping[str, Any], key: str, scope: Scope) -> float:
    value = scope.number(arguments.get(key, arguments["final_time"]), key)
    if value <= 0:
        raise InputError(f"{key} is {value:g}, and must be positive.")
    return value
