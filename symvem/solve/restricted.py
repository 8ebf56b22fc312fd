"""A system's equations for some of its unknowns, while the others are held."""

from dataclasses import replace
from functools import partial

import numpy as np

from symvem.solve.records import Operator
from symvem.solve.system import Instant, System


class Restricted(System):
    """`held` is added to any values, so that a solver may take the held unknowns for zero."""

    def __init__(
        self, whole: System, mask: np.ndarray, held: np.ndarray | float = 0.0, *, is_constant: bool
    ) -> None:
        layout, gauge = whole.layout, whole.gauge
        if gauge and not layout.of(mask, gauge.field).any():
            gauge = None
        dirichlet = whole.dirichlet.holding(np.flatnonzero(~mask))
        traits = replace(whole.traits, is_constant=is_constant, convex=None)
        super().__init__(layout, dirichlet, gauge, whole.solver, traits)
        self.whole, self.mask, self._held = whole, mask, held

    def at(self, times: np.ndarray) -> list[Instant]:
        def residual(instant: Instant, values: np.ndarray, rate: np.ndarray) -> np.ndarray:
            return self.mask * instant.residual(values + self._held, rate)

        return [Instant(partial(residual, instant)) for instant in self.whole.at(times)]

    def jacobian(self, time: float, values: np.ndarray, rate: np.ndarray) -> Operator:
        return self.whole.jacobian(time, values + self._held, rate)

    def round_off(self, time: float, values: np.ndarray, rate: np.ndarray) -> np.ndarray:
        return self.whole.round_off(time, values + self._held, rate)
