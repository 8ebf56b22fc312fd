"""Try factors on a known vector."""

from functools import cached_property

import numpy as np
from scipy import sparse

from symvem.solve.linear.factors import Factors, Singular, Unsolved
from symvem.solve.linear.scales import Scales
from symvem.spaces.layout import pseudo_random
from symvem.spaces.world import World

_USABLE_ERROR = 1e-2
_ROUNDING = np.finfo(float).eps
_ROUNDED_ERRORS = (1e-5, 1e-9)  # after one solve, and after two
_NULL = 1e-13


class Probe:
    """Errors are measured in each field's own scale."""

    def __init__(
        self,
        matrix: sparse.csr_array,
        free: np.ndarray,
        ids: np.ndarray,
        scales: Scales,
        world: World,
    ) -> None:
        self._matrix, self._free, self._scales, self._world = matrix, free, scales, world
        self._columns = scales.columns[scales.fields] if len(scales.columns) > 1 else 1.0
        # Any rough vector will do; this one is the same on every process that holds an unknown. Its
        # mean is lost where nothing fixes the level of a field.
        self._vector = (pseudo_random(ids) + 0.1) * free

    @cached_property
    def _image(self) -> np.ndarray:
        return self._matrix @ (self._columns * self._vector)

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def error(self, factors: Factors, trusted: float) -> float:
        """The error of one solve. Factors that refinement cannot mend are refused."""
        missed = self._missed(factors)
        error = self._size(missed)
        if error < (_USABLE_ERROR if factors.iterations else trusted):
            return error
        if factors.iterations:
            raise Unsolved
        # A singular matrix may pass by luck. What it missed is then near a null vector, and a push
        # along that, as small as a rounding error, moves the solution by more than its own size.
        sums = self._scales.row_sums
        moved = factors.solve(_ROUNDING * sums * (missed / error))
        distance = self._size(moved / self._columns)
        if error < _USABLE_ERROR and distance < 0.5:
            return error
        left = np.abs(self._matrix @ (moved / distance))
        raise Singular if (left <= _NULL * sums)[self._free].all() else Unsolved

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def rounding(self, factors: Factors) -> float:
        """The error of one solve with rounded factors, if a second one removes it.

        The probe serves as a load. As a solution it would jump across a tiny edge, unlike a field.
        """
        load = self._vector * np.median(self._scales.row_sums[self._free][::64])
        solution, sizes = np.zeros(len(load)), []
        for _ in range(3):
            correction = factors.solve(load - self._matrix @ solution)
            solution += correction
            sizes.append(self._size(correction))
        first, second = np.array(sizes[1:]) / sizes[0]
        if not (first < _ROUNDED_ERRORS[0] and second < _ROUNDED_ERRORS[1]):
            raise Unsolved
        return max(float(first), 2 * float(np.finfo(np.float32).eps))

    @np.errstate(over="ignore", invalid="ignore")
    def missed_share(self, factors: Factors) -> float:
        return self._size(self._missed(factors))

    def _missed(self, factors: Factors) -> np.ndarray:
        return factors.solve(self._image) / self._columns - self._vector

    def _size(self, vector: np.ndarray) -> float:
        largest = np.abs(vector).max()
        return float(self._world.max(largest if np.isfinite(largest) else np.inf))
