"""The unknowns whose values or rates are given, and which so have no equation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

InTime = Callable[[np.ndarray], np.ndarray]  # from times, the data with a row for each


@dataclass(frozen=True)
class DirichletData:
    """With no `function`, the unknowns keep their initial values."""

    unknowns: np.ndarray
    function: InTime | None = None
    is_rate: bool = False
    holds_at_once: bool = False  # after a jump in the data, and not only after the next step


class Dirichlet:
    """Where two of `given` hold for an unknown, the later one wins."""

    def __init__(self, given: Sequence[DirichletData]) -> None:
        self._given = list(given)
        everything = np.concatenate([np.zeros(0, dtype=int), *(each.unknowns for each in given)])
        self.unknowns = np.unique(everything).astype(np.int32)
        self._places = [np.searchsorted(self.unknowns, each.unknowns) for each in given]
        self.has_value, self.holds_at_once = np.zeros((2, len(self.unknowns)), dtype=bool)
        for each, places in zip(given, self._places, strict=True):
            self.has_value[places] = each.function is not None and not each.is_rate
            self.holds_at_once[places] = each.holds_at_once
        self.fastest = 0.0  # of the rates so far

    def holding(self, unknowns: np.ndarray) -> "Dirichlet":
        """With these unknowns held too."""
        return Dirichlet([*self._given, DirichletData(unknowns)])

    def data(self, times: np.ndarray) -> np.ndarray:
        """The value or else the rate of each unknown, with a row for each time."""
        found = np.zeros((len(times), len(self.unknowns)))
        for each, places in zip(self._given, self._places, strict=True):
            found[:, places] = each.function(times) if each.function else 0.0
        return found

    def values(self, time: float, present: np.ndarray) -> np.ndarray:
        """Those with a given rate keep what they have in the vector `present`."""
        return np.where(self.has_value, self.data(np.array([time]))[0], present[self.unknowns])

    def rates(
        self, times: np.ndarray, reaching: Callable[[np.ndarray], np.ndarray], ahead: float = 0.0
    ) -> np.ndarray:
        """`reaching(values)` has the rates that meet these values, so much `ahead` of the times."""
        found = self.data(times)
        if self.has_value.any():
            values = self.data(times + ahead) if ahead else found
            found = np.where(self.has_value, reaching(values), found)
        self.fastest = max(self.fastest, float(np.nanmax(np.abs(found), initial=0.0)))
        return found
