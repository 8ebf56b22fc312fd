"""Symbols for fields and their derivatives at a point, and the calculus of formulas in them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from symvem.errors import InputError
from symvem.formulas.calculus import derivative
from symvem.formulas.symbols import t, x, y

Pair = tuple[sp.Expr, sp.Expr]
# The spaces of fields: values at the nodes, or one value in each cell.
NODAL, CELL = "nodal", "cell"

# What can be had of a field at a point. `ds` is along a side, with the domain on its left.
OPERATORS = {
    "value": (0, 0),
    "dx": (1, 0),
    "dy": (0, 1),
    "dxx": (2, 0),
    "dxy": (1, 1),
    "dyy": (0, 2),
}
ALONG_SIDE = "ds"
_NAMES = {orders: name for name, orders in OPERATORS.items()}

# The brackets keep these apart from any name of a user's.
SPACING = sp.Symbol("spacing()", positive=True)  # √area over the order
NORMAL = sp.Symbol("n_x()", real=True), sp.Symbol("n_y()", real=True)
ONSET = sp.Symbol("onset()", real=True)  # the cell Péclet number at which upwinding starts


class Jet(NamedTuple):
    field: int
    operator: str = "value"
    is_rate: bool = False

    @property
    def degree(self) -> int:
        return sum(OPERATORS.get(self.operator, (1,)))


@dataclass(frozen=True)
class Field:
    """A built-in field has a `symbol` to show it by. Formulas read any other by its name."""

    name: str
    symbol: str | None = None
    space: str = NODAL


class Slopes(NamedTuple):
    """A solution that is known by its first derivatives alone."""

    along_x: sp.Expr
    along_y: sp.Expr
    in_time: sp.Expr


Solution = Mapping[str, sp.Expr | Slopes]


class _BuiltIn(sp.Symbol):
    """It differs from a user's symbol of the same name."""


class Fields:
    """Named scalar fields. Each derivative of each is a symbol of its own."""

    def __init__(self, fields: Iterable[Field | str]) -> None:
        listed = [Field(each) if isinstance(each, str) else each for each in fields]
        self.names = tuple(each.name for each in listed)
        self.spaces = tuple(each.space for each in listed)
        self.users = tuple(each.name for each in listed if each.symbol is None)
        self._symbols = {
            Jet(k, operator, is_rate): _symbol(each, operator, is_rate)
            for k, each in enumerate(listed)
            for operator in (*OPERATORS, ALONG_SIDE)
            for is_rate in (False, True)
        }
        self._jets = {symbol: jet for jet, symbol in self._symbols.items()}

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, jet: Jet | str) -> sp.Symbol:
        return self._symbols[Jet(self.names.index(jet)) if isinstance(jet, str) else jet]

    def jet(self, name: str, operator: str = "value", *, is_rate: bool = False) -> Jet:
        return Jet(self.names.index(name), operator, is_rate)

    def or_zero(self, name: str) -> sp.Expr:
        """A field that the case lacks is 0 in every law."""
        return self[name] if name in self.names else sp.S.Zero

    def jets_in(self, *formulas: sp.Expr) -> list[Jet]:
        symbols = set().union(*(sp.S(formula).free_symbols for formula in formulas))
        return sorted(self._jets[symbol] for symbol in symbols & self._jets.keys())

    def degree(self, *formulas: sp.Expr) -> int:
        """The highest derivative in space, or -1 where there is no field."""
        return max((jet.degree for jet in self.jets_in(*formulas)), default=-1)

    def d(self, formula: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        """The total derivative by x, y or t."""
        formula = sp.S(formula)
        chained = (
            derivative(formula, self[jet], at_tips=True) * self[_further(jet, variable)]
            for jet in self.jets_in(formula)
        )
        return sp.Add(derivative(formula, variable), *chained)

    def grad(self, formula: sp.Expr) -> Pair:
        return self.d(formula, x), self.d(formula, y)

    def div(self, vector: Pair) -> sp.Expr:
        return self.d(vector[0], x) + self.d(vector[1], y)

    def at(self, formula: sp.Expr, solution: Solution, *, at_tips: bool = False) -> sp.Expr:
        """The formula for fields that are given in x, y and t. See `derivative` for `at_tips`."""
        formula, values = sp.S(formula), {}
        for jet in self.jets_in(formula):
            along_x, along_y = OPERATORS[jet.operator]
            name = self.names[jet.field]
            variables = [t] * jet.is_rate + [x] * along_x + [y] * along_y
            if isinstance(value := solution[name], Slopes):
                if not variables:
                    raise InputError(f"A formula reads the {name}, and [exact] does not give it.")
                value = value[(x, y, t).index(variables.pop())]
            for left, variable in enumerate(variables, 1 - len(variables)):
                value = derivative(value, variable, at_tips=at_tips and left == 0)
            values[self[jet]] = value
        return substituted(formula, values)


def substituted(formula: sp.Basic, values: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """Like `xreplace`, but functions stay unevaluated, as the formula language builds them."""
    known = dict(values)

    def rebuilt(node: sp.Basic) -> sp.Basic:
        if node not in known:
            operands = tuple(map(rebuilt, node.args))
            if operands == node.args:
                known[node] = node
            elif isinstance(node, sp.Function | sp.Rel | sp.Min | sp.Max):
                known[node] = node.func(*operands, evaluate=False)
            else:
                known[node] = operands if isinstance(node, sp.Tuple) else node.func(*operands)
        return known[node]

    return rebuilt(sp.S(formula))


def _symbol(field: Field, operator: str, is_rate: bool) -> sp.Symbol:
    name, kind = field.symbol or field.name, _BuiltIn if field.symbol else sp.Symbol
    text = name if operator == "value" else f"{operator}({name})"
    return kind(f"dt({text})" if is_rate else text, real=True)


def _further(jet: Jet, variable: sp.Symbol) -> Jet:
    if variable == t:
        if jet.is_rate:
            raise InputError("it has a second derivative in time. Make the first one a field")
        return jet._replace(is_rate=True)
    along_x, along_y = OPERATORS[jet.operator]
    orders = along_x + (variable == x), along_y + (variable == y)
    if orders not in _NAMES:
        raise InputError("it has third derivatives. Make a second derivative a field of its own")
    return jet._replace(operator=_NAMES[orders])
