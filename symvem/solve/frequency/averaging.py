"""Two time scales: fast unknowns are periodic at each moment, and slow ones feel their mean."""

from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from symvem.assembly.jacobian import Jacobian
from symvem.solve.frequency.harmonic import QUADRATIC, Cycle, Response
from symvem.solve.records import Operator
from symvem.solve.restricted import Restricted
from symvem.solve.state import State
from symvem.solve.system import Instant, System
from symvem.solve.time.data import Formulas

PRECISION = 1e-6  # that the slow unknowns can be solved to
_REMEMBERED = 6  # periodic states: at least one for each stage of a step


class Averaged(Restricted):
    """The slow equations. In their vectors the fast unknowns are zero.

    Each residual first finds the periodic state, which is the same for all unless it `feeds_back`.
    With `reads_fast_data`, the time in the slow equations is that within the period.
    """

    def __init__(
        self,
        whole: System,
        is_slow: np.ndarray,
        period: float,
        start: np.ndarray,
        fast_data: Formulas,
        *,
        feeds_back: bool,
        reads_fast_data: bool,
    ) -> None:
        super().__init__(whole, is_slow, is_constant=False)
        self.traits = replace(self.traits, has_exact_jacobian=not feeds_back)
        self._period, self._start, self._data = period, ~is_slow * start, fast_data
        self._feeds_back, self.reads_fast_data = feeds_back, reads_fast_data
        self._known = deque[tuple[np.ndarray, Cycle]](maxlen=_REMEMBERED)
        self._factored: Response | None = None

    def at(self, times: np.ndarray) -> list[Instant]:
        def residual(instants: list[Instant], values: np.ndarray, rate: np.ndarray) -> np.ndarray:
            pairs = zip(instants, self._states(values, rate), strict=True)
            return self.mask * np.mean([i.residual(s.values, s.rate) for i, s in pairs], axis=0)

        return [Instant(partial(residual, self.whole.at(self._times(time)))) for time in times]

    def jacobian(self, time: float, values: np.ndarray, rate: np.ndarray) -> Operator:
        """The mean, with the fast unknowns held. How those answer is left to the iterations."""
        pairs = zip(self._times(time), self._states(values, rate), strict=True)
        first, *others = (self.whole.jacobian(when, s.values, s.rate) for when, s in pairs)
        assert isinstance(first, Jacobian)
        return first.mean_with(others)

    def round_off(self, time: float, values: np.ndarray, rate: np.ndarray) -> np.ndarray:
        pairs = zip(self._times(time), self._states(values, rate), strict=True)
        return self.mask * sum(self.whole.round_off(when, s.values, s.rate) for when, s in pairs)

    def cycle(self, values: np.ndarray, rate: np.ndarray) -> Cycle:
        """Of all unknowns."""
        fast, slow = self._fast_cycle(self.mask * values), self.mask
        return replace(fast, mean=fast.mean + slow * values, drift=fast.drift + slow * rate)

    def response(self, values: np.ndarray) -> Response:
        return Response(self._fast(self.mask * values), self._period, self._start, self._data)

    def _times(self, slow_time: float) -> np.ndarray:
        """Those of the data, for each of the `_states`."""
        if self.reads_fast_data:
            return self._period * np.arange(QUADRATIC) / QUADRATIC
        return np.full(QUADRATIC, slow_time)

    def _states(self, values: np.ndarray, rate: np.ndarray) -> list[State]:
        return self.cycle(values, rate).instants(State(values, values, rate, 0.0), QUADRATIC)

    def _fast(self, held: np.ndarray) -> Restricted:
        return Restricted(self.whole, ~self.mask, held, is_constant=True)

    def _fast_cycle(self, held: np.ndarray) -> Cycle:
        """It starts from the nearest of the last few, with old factors while they serve."""
        found = None
        if self._known and self._factored:
            distances = [self.layout.largest(held - other).max() for other, _ in self._known]
            found = self._known[int(np.argmin(distances))][1]
            if not self._feeds_back or min(distances) == 0:
                return found
            found = self._factored.corrected(found, self._fast(held), PRECISION / 10)
        if found is None:
            self._factored = self.response(held)
            found = self._factored.cycle()
        self._known.append((held, found))
        return found
