"""Vectors that follow the time: boundary values and loads."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from symvem.assembly.functions import Function
from symvem.errors import InputError

Rule = Callable[[Function, float], np.ndarray]


class Signal:
    """A sum of linear rules, each applied to a function at the time asked for.

    Where a function is a short sum of products f(t) g(x, y), its rule is applied to each g once.
    """

    def __init__(self, size: int) -> None:
        self.size, self._has_steady_rules = size, True
        self._parts: list[tuple[Function, Rule, list[tuple[Function, np.ndarray]] | None]] = []

    def add(self, function: Function, rule: Rule, *, rule_is_steady: bool = True) -> None:
        if function.entry.is_zero:
            return
        terms, separated = function.terms(), None
        if rule_is_steady and terms is not None:
            with suppress(InputError):  # a factor can overflow where the product does not
                separated = [(f, rule(g, 0.0)) for f, g in terms]
        self._has_steady_rules &= rule_is_steady
        self._parts.append((function, rule, separated))

    def __bool__(self) -> bool:
        return bool(self._parts)

    @property
    def is_constant(self) -> bool:
        return self._has_steady_rules and not any(f.entry.in_time for f, *_ in self._parts)

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """One row for each time."""
        total = np.zeros((len(times), self.size))
        as_points = np.repeat(times[:, None], 2, axis=1)
        for function, rule, separated in self._parts:
            factors = []
            with suppress(InputError):
                factors = [(f(as_points), vector) for f, vector in separated or ()]
            if factors:
                for factor, vector in factors:
                    total += factor[:, None] * vector
            else:
                total += [rule(function, time) for time in times]
        return total
