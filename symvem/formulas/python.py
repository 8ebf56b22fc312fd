"""A Python function as a formula: traced if it is NumPy arithmetic, and otherwise sampled."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from symvem.errors import InputError, SymvemWarning
from symvem.formulas import tree
from symvem.formulas.lookup import Spline
from symvem.formulas.operations import FUNCTION_NAMES
from symvem.formulas.tables import Table
from symvem.formulas.tree import Node

_SAMPLES = {1: (129, 1025, 8193), 2: (33, 129, 385), 3: (17, 49)}  # on each axis
_AIM, _ACCEPTED = 1e-10, 1e-6
_MINUS_ONE = tree.number(-1)
_BY_UFUNC: dict[str, str | Callable[..., Node]] = {
    "add": "+",
    "multiply": "*",
    "power": "pow",
    "subtract": lambda a, b: Node("+", (a, Node("*", (_MINUS_ONE, b)))),
    "divide": lambda a, b: Node("*", (a, Node("pow", (b, _MINUS_ONE)))),
    "negative": lambda a: Node("*", (_MINUS_ONE, a)),
    "positive": "+",
    "square": lambda a: Node("pow", (a, tree.number(2))),
    "remainder": "mod",
    "absolute": "abs",
    "minimum": "min",
    "maximum": "max",
    "less": "lt",
    "less_equal": "le",
    "greater": "gt",
    "greater_equal": "ge",
    "equal": "eq",
    "not_equal": "ne",
    "invert": "not",
    "jv": "besselj",
    "yv": "bessely",
    "iv": "besseli",
    "kv": "besselk",
}
_BY_UFUNC |= {f"{kind}_{n}": n for kind in ("bitwise", "logical") for n in ("and", "or", "not")}


class _Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands in for an array, and records what is done to it."""

    def __init__(self, node: Node, size: int = 1) -> None:
        tree.check_size(0, size)
        self.node, self.size_of_tree = node, size

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__" or options or not (name in _BY_UFUNC or name in FUNCTION_NAMES):
            return NotImplemented
        return _applied(_BY_UFUNC.get(name, name), *inputs)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        match function.__name__, inputs, options or None:
            case "where", (test, first, second), None:
                return _applied("piecewise", first, test, second, True)
            case "clip", (value, low, high), None:
                return _applied("min", _applied("max", value, low), high)
            case "zeros_like" | "ones_like" as name, _, None:
                return float(name == "ones_like")
            case "full_like", (_, value), None:
                return value
        return NotImplemented

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError("its value is not known yet")

    __bool__ = __array__ = _refuse


def _traced(value: Any) -> _Traced:
    if isinstance(value, bool | np.bool_):
        return _Traced(Node(str(value).lower()))
    return _Traced(tree.number(value)) if isinstance(value, Real) else value


def _applied(operation: str | Callable[..., Node], *inputs: Any) -> _Traced:
    operands = [_traced(each) for each in inputs]
    nodes = [each.node for each in operands]
    if operation not in ("and", "or", "not", "piecewise"):
        nodes = list(map(_as_value, nodes))
    node = operation(*nodes) if callable(operation) else Node(operation, tuple(nodes))
    return _Traced(node, 1 + sum(each.size_of_tree for each in operands))


def _as_value(node: Node) -> Node:
    """In NumPy's arithmetic a condition is 0 or 1."""
    if node.operation not in ("lt", "le", "gt", "ge", "eq", "ne", "and", "or", "not"):
        return node
    return Node("piecewise", (tree.number(1), node, tree.number(0), Node("true")))


def argument_names(function: Callable[..., Any]) -> list[str]:
    """Those without a default say what the function depends on."""
    try:
        given = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        given = None
    if given is None or any(each.kind is each.VAR_POSITIONAL for each in given):
        raise InputError("the function must name its arguments, as in lambda x, y: f(x, y).")
    plain = (each for each in given if each.kind <= each.POSITIONAL_OR_KEYWORD)
    return [p.name for p in plain if p.default is p.empty or p.name in ("x", "y", "t")]


def trace(function: Callable[..., Any]) -> Node | list[Node] | None:
    """The function's own formula, or one for each component. None if it does anything else."""
    arguments = [_Traced(Node("name", text=name)) for name in argument_names(function)]
    try:
        result = function(*arguments)
        if isinstance(result, tuple | list):
            return [_traced(each).node for each in result]
        return _traced(result).node
    except Exception:
        return None


def sample(
    function: Callable[..., Any], ranges: Mapping[str, tuple[float, float]], place: str
) -> Table | list[Table]:
    """A table, or one for each component, made finer until it meets the function between rows."""
    names = argument_names(function)
    if not names or not set(names) <= set(ranges):
        raise InputError(
            f"a function of ({', '.join(names)}) must be plain NumPy arithmetic. Only one of x, y "
            "and t can be sampled; for other arguments, give a symvem.Table."
        )
    low, high = np.transpose([ranges[name] for name in names])
    tests = np.random.default_rng(0).uniform(low, high, (4000, len(names))).T
    wanted = _evaluate(function, names, list(tests))
    for count in _SAMPLES[len(names)]:
        axes = {name: np.linspace(*ranges[name], count) for name in names}
        values = _evaluate(function, names, np.meshgrid(*axes.values(), indexing="ij"))
        parts = values.reshape(-1, *[count] * len(names))
        tables, error = _fitted(axes, parts, "quintic", tests, wanted)
        if error < _AIM:
            break
    if error > 1e-2:  # across a jump, only straight lines do not overshoot
        tables, error = _fitted(axes, parts, "linear", tests, wanted)
    if error > _ACCEPTED:
        warnings.warn(
            f"The function for {place} was sampled at {count} points along each axis, and between "
            f"them is off by up to {error:.1e} of its size. Written in NumPy's arithmetic, with "
            "np.where for a branch, it would be exact.",
            SymvemWarning,
            stacklevel=2,
        )
    return tables if values.ndim > len(names) else tables[0]


def _fitted(
    axes: dict[str, Any], parts: np.ndarray, kind: str, tests: np.ndarray, wanted: np.ndarray
) -> tuple[list[Table], float]:
    tables = [Table(values=part, interpolation=kind, **axes) for part in parts]
    found = np.array([Spline("f", table).function().values(*tests) for table in tables])
    size = max(np.abs(wanted).max(), np.abs(parts).max()) or 1.0
    return tables, float(np.abs(found - wanted).max() / size)


def _evaluate(function: Callable[..., Any], names: list[str], points: Any) -> np.ndarray:
    """Point by point, since a function that takes arrays may not treat their entries apart."""
    found = []
    for point in zip(*(axis.ravel() for axis in points), strict=True):
        try:
            with np.errstate(all="ignore"):
                found.append(function(*point))
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"
            raise InputError(f"at {_at(names, point)} the function fails with {reason}") from None
    try:
        values = np.array(found).astype(float, casting="same_kind").reshape(len(found), -1)
    except (TypeError, ValueError):
        raise InputError("the function must return a real number, or a pair of them.") from None
    if (is_bad := ~np.isfinite(values).all(axis=1)).any():
        k = is_bad.argmax()
        raise InputError(
            f"the function is not finite at {_at(names, [a.flat[k] for a in points])}."
        )
    return values.T.reshape(*values.shape[1:] * (values.shape[1] > 1), *points[0].shape)


def _at(names: list[str], point: Any) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, point, strict=True))
