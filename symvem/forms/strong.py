"""Read an equation in strong form, and gather it as source = div flux."""

from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any

import sympy as sp

from symvem.errors import InputError, suggestion
from symvem.forms.jets import Fields, Pair, substituted
from symvem.formulas.calculus import derivative
from symvem.formulas.operations import apply, is_condition
from symvem.formulas.parser import normal_name
from symvem.formulas.scope import Scope, located
from symvem.formulas.symbols import NOT_ANALYTIC, t, x, y
from symvem.formulas.tree import Node, spelt

Value = Any  # a scalar or a condition; a vector, as a pair; or a matrix, as a pair of rows

_KINDS = ("scalar", "vector", "matrix")


@dataclass(frozen=True)
class Equation:
    """source = div flux. Both hold at most first derivatives in space."""

    source: sp.Expr
    flux: Pair = (sp.S.Zero, sp.S.Zero)

    def residual(self, fields: Fields) -> sp.Expr:
        return self.source - fields.div(self.flux)


class _Refused(InputError):
    """It names its term already."""


class Reader:
    """Turns trees into formulas in the fields. A coefficient is a tree, or a finished value."""

    def __init__(
        self,
        fields: Fields,
        scope: Scope,
        coefficients: Mapping[str, Any],
        by_region: Container[str] = (),
    ) -> None:
        self._by_region = by_region  # the coefficients that jump from one medium to another
        self.fields, self._scope, self._coefficients = fields, scope, coefficients
        self._known: dict[str, Value] = {name: fields[name] for name in fields.users}
        self._reading: list[str] = []
        # Each divergence stays a symbol until it is known whether to integrate it by parts.
        self._divergences: dict[sp.Symbol, tuple[Pair, str]] = {}
        self.used: set[str] = set()
        self._operators: dict[str, Callable[..., Value]] = {
            "vector": self._do_vector,
            "tuple": self._do_vector,  # what a matrix of SymPy's becomes as an argument
            "dt": self._do_dt,
            "dx": self._do_dx,
            "dy": self._do_dy,
            "grad": self._do_grad,
            "div": self._do_div,
            "lap": self._do_lap,
            "rot": self._do_rot,
            "dot": self._do_dot,
            "cross": self._do_cross,
        }

    def equation(self, node: Node, place: str) -> Equation:
        with located(place):
            left, right = (self._of_rank(side, 0) for side in node.operands)
            return self._gathered(left - right)

    def is_needed(self, node: Node) -> bool:
        """Whether the formula has more than the plain formula language knows."""
        names = {*self.fields.users, *self._coefficients} & set(map(normal_name, node.names()))
        return bool(names or self._operators.keys() & set(node.operations()))

    def scalar(self, node: Node, place: str) -> sp.Expr:
        """A formula with at most first derivatives."""
        with located(place):
            value = self._expanded(self._of_rank(node, 0))
            if self.fields.degree(value) > 1:
                raise InputError(
                    f"{spelt(node)} has second derivatives, which only an equation may."
                )
            return value

    def _gathered(self, residual: sp.Expr) -> Equation:
        fields, flux, source = self.fields, [sp.S.Zero] * 2, sp.S.Zero
        for symbol, (vector, term) in list(self._divergences.items()):
            if (factor := derivative(residual, symbol)) == 0 and not residual.has(symbol):
                continue
            is_linear = factor != 0 and not factor.has(*self._divergences)
            if fields.degree(*vector) < 1 and not (is_linear and fields.degree(factor) < 0):
                residual = substituted(residual, {symbol: fields.div(vector)})
                continue
            if not is_linear or fields.degree(factor) > 0:
                raise InputError(
                    f"the term {term} cannot be integrated by parts: it stands inside a function, "
                    "or beside a derivative of a field. Make it a field of its own."
                )
            # factor div F = div(factor F) - grad factor · F
            residual = substituted(residual, {symbol: sp.S.Zero})
            source -= _dot(fields.grad(factor), vector)
            flux = [part - factor * more for part, more in zip(flux, vector, strict=True)]
        return Equation(residual + source, (flux[0], flux[1]))

    def _of_rank(self, node: Node, rank: int) -> Value:
        value = self._value(node)
        if _rank(value) != rank or is_condition(value):
            kind = "condition" if is_condition(value) else _KINDS[_rank(value)]
            raise _Refused(f"{spelt(node)} is a {kind}, where a {_KINDS[rank]} belongs.")
        return value

    def _value(self, node: Node) -> Value:
        if node.constant in (*self._known, *self._coefficients, *self._scope.names):
            raise _Refused(
                f"SymPy's constant {node.constant} clashes with the declared name {node.constant}. "
                f"Use Symbol({node.constant!r}) for that, or give the formula as text."
            )
        if node.operation == "name":
            return self._named(normal_name(node.text), node)
        if node.operation == "number":
            return self._scope.build(node, "a number", "")
        special = self._operators.get(node.operation)
        with _naming(node):
            if special:
                wanted = 2 if node.operation in ("dot", "cross", "vector", "tuple") else 1
                if len(node.operands) != wanted:
                    raise InputError(f"it takes {wanted} argument(s)")
                return special(*node.operands, term=spelt(node))
            operands = list(map(self._value, node.operands))
            if not any(map(_rank, operands)):
                return self._scope.apply(node.operation, operands)
            if node.operation == "*":
                return reduce(_times, operands)
            if node.operation == "+" and len(set(map(_rank, operands))) == 1:
                return reduce(_plus, operands)
            tallest = max(node.operands, key=lambda operand: _rank(self._value(operand)))
            return self._of_rank(tallest, 0)

    def _named(self, name: str, node: Node) -> Value:
        if name in self._coefficients and name not in self._known:
            if name in self._reading:
                circle = " needs ".join([*self._reading, name])
                raise _Refused(f"the coefficients are defined in a circle: {circle}.")
            self._reading.append(name)
            self._known[name] = self._given(self._coefficients[name])
            self._reading.pop()
            self.used.add(name)
        if name in self._known:
            return self._known[name]
        if name not in self._scope.names:
            known = [*self._known, *self._coefficients, *self._scope.names]
            raise _Refused(
                f"unknown name {name[:40]!r}: it is no parameter, no coefficient in [medium], and "
                f"no field with an equation. {suggestion(name, known)}"
            )
        return self._scope.build(node, name, "xyt")

    def _given(self, value: Any) -> Value:
        if isinstance(value, list):
            return _stacked(*map(self._given, value))
        return self._value(value) if isinstance(value, Node) else value

    def _expanded(self, value: sp.Expr) -> sp.Expr:
        held = self._divergences.keys() & value.free_symbols
        return substituted(value, {s: self.fields.div(self._divergences[s][0]) for s in held})

    def _divergence(self, vector: Pair, term: str) -> sp.Expr:
        vector = self._expanded(vector[0]), self._expanded(vector[1])
        if self.fields.degree(*vector) > 1:
            self.fields.div(vector)  # which refuses the third derivatives
        symbol = sp.Symbol(f"div({len(self._divergences)})", real=True)
        self._divergences[symbol] = vector, term
        return symbol

    def _slope(self, value: sp.Expr, axis: int, term: str) -> sp.Expr:
        value = self._expanded(value)
        if self.fields.degree(value) < 1:
            return self._chained(value, (x, y)[axis])
        return self._divergence((sp.S.Zero, value) if axis else (value, sp.S.Zero), term)

    def _chained(self, value: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        """The chain rule would take a step for a constant."""
        for part in sp.Add.make_args(value):
            varies = part.has(variable) or self.fields.jets_in(part)
            if varies and part.has(*NOT_ANALYTIC) and self.fields.d(part, variable) == 0:
                raise InputError("it differentiates a step. Smooth that, as with tanh")
        return self.fields.d(value, variable)

    def _differentiable(self, node: Node) -> Value:
        value = self._of_rank(node, 0)
        if self.fields.degree(self._expanded(value)) < 1 and (name := self._jumping(node)):
            raise InputError(
                f"it differentiates {name}, which jumps between regions. Put {name} inside a div"
            )
        return value

    def _jumping(self, given: Any) -> str | None:
        if isinstance(given, Node) and given.operation == "name":
            name = normal_name(given.text)
            return name if name in self._by_region else self._jumping(self._coefficients.get(name))
        parts = given.operands if isinstance(given, Node) else given
        found = map(self._jumping, parts) if isinstance(given, Node | list) else ()
        return next(filter(None, found), None)

    def _rate(self, value: Value, term: str) -> Value:
        if _rank(value):
            return tuple(self._rate(part, term) for part in value)
        held = [symbol for symbol in self._divergences if value.has(symbol)]
        return self._chained(value, t) + sum(
            derivative(value, s) * self._divergence(self._rate(self._divergences[s][0], term), term)
            for s in held
        )

    def _do_vector(self, first: Node, second: Node, term: str) -> Value:
        return _stacked(self._value(first), self._value(second))

    def _do_dt(self, node: Node, term: str) -> Value:
        return self._rate(self._of_rank(node, _rank(self._value(node))), term)

    def _do_dx(self, node: Node, term: str) -> Value:
        return self._slope(self._differentiable(node), 0, term)

    def _do_dy(self, node: Node, term: str) -> Value:
        return self._slope(self._differentiable(node), 1, term)

    def _do_grad(self, node: Node, term: str) -> Value:
        value = self._differentiable(node)
        return self._slope(value, 0, term), self._slope(value, 1, term)

    def _do_div(self, node: Node, term: str) -> Value:
        return self._divergence(self._of_rank(node, 1), term)

    def _do_lap(self, node: Node, term: str) -> Value:
        return self._divergence(self._do_grad(node, term), term)

    def _do_rot(self, node: Node, term: str) -> Value:
        if _rank(self._value(node)) == 0:
            along_x, along_y = self._do_grad(node, term)
            return along_y, -along_x
        first, second = self._of_rank(node, 1)
        return self._divergence((second, -first), term)

    def _do_dot(self, first: Node, second: Node, term: str) -> Value:
        a, b = (self._of_rank(node, max(_rank(self._value(node)), 1)) for node in (first, second))
        if _rank(a) + _rank(b) == 4:
            raise InputError("it multiplies two matrices")
        return _times(a, b) if _rank(a) == 2 else _dot(a, b)

    def _do_cross(self, first: Node, second: Node, term: str) -> Value:
        a, b = self._of_rank(first, 1), self._of_rank(second, 1)
        return a[0] * b[1] - a[1] * b[0]


@contextmanager
def _naming(node: Node) -> Iterator[None]:
    try:
        yield
    except _Refused:
        raise
    except InputError as error:
        reason = str(error) if str(error).endswith((".", "?")) else f"{error}."
        raise _Refused(f"the term {spelt(node)} is refused: {reason}") from None


def _rank(value: Value) -> int:
    return 1 + _rank(value[0]) if isinstance(value, tuple) else 0


def _stacked(first: Value, second: Value) -> Value:
    if _rank(first) != _rank(second) or _rank(first) > 1 or any(map(is_condition, (first, second))):
        raise InputError("a vector has two scalars, and a matrix two vectors.")
    return first, second


def _plus(a: Value, b: Value) -> Value:
    return tuple(map(_plus, a, b)) if _rank(a) else apply("+", [a, b])


def _dot(a: Value, b: Value) -> Value:
    return _plus(_times(a[0], b[0]), _times(a[1], b[1]))


def _times(a: Value, b: Value) -> Value:
    """A matrix acts on a vector from the left, in whichever order SymPy keeps the two."""
    a, b = sorted((a, b), key=_rank, reverse=True)
    if _rank(b) == 0:
        return tuple(_times(part, b) for part in a) if _rank(a) else apply("*", [a, b])
    if (_rank(a), _rank(b)) != (2, 1):
        raise InputError(f"it multiplies a {_KINDS[_rank(a)]} by another. Write dot or cross")
    return _dot(a[0], b), _dot(a[1], b)
