"""A linear system's response at a few shared unknowns, for many frequencies from one matrix.

For a real shift s, the powers of (stiffness + s mass)⁻¹ mass span the phasors of all frequencies
near s. The equations are projected on a few dozen of them, and on the shared unknowns.
"""

from collections.abc import Callable, Iterator, Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from symvem.assembly.jacobian import Jacobian
from symvem.errors import InputError
from symvem.solve.records import Operator
from symvem.solve.system import System

MAX_FREQUENCIES = 1000
_BAND = 1e4  # the ratio of frequencies that one shift serves
_MOST, _CHECKED_EVERY = 120, 4  # vectors
_TOLERANCE, _EXHAUSTED = 1e-6, 1e-12


def checked_frequencies(given: ArrayLike) -> np.ndarray:
    values = np.atleast_1d(np.asarray(given, dtype=object))
    if values.ndim != 1 or not 1 <= len(values) <= MAX_FREQUENCIES:
        raise InputError(f"Give a list of 1 to {MAX_FREQUENCIES:,} frequencies.")
    for value in values:
        if not isinstance(value, Real) or not 1e-100 < float(value) < 1e100:
            raise InputError(f"A frequency must be a positive number, not {value!r}.")
    return values.astype(float)


def bands(omegas: np.ndarray) -> Iterator[np.ndarray]:
    """Indices, in groups that can share a shift."""
    heights = np.log(omegas / omegas.min()) / np.log(_BAND)
    count = max(1, int(np.ceil(heights.max() - 1e-9)))
    band = np.minimum(heights * count / max(heights.max(), 1), count - 1).astype(int)
    return (np.flatnonzero(band == k) for k in np.unique(band))


class Reduction:
    """The phasor is Σ shares[k] lifts[k] on the given unknowns, and in the basis on the others."""

    def __init__(
        self, system: System, ports: Sequence[int], operator: Operator, lifts: Sequence[np.ndarray]
    ) -> None:
        assert isinstance(operator, Jacobian)
        operator.drop_zeros()
        layout = system.layout
        self._operator, self._sum = operator, layout.world.sum
        placed, free = layout.placed, np.ones(layout.size, dtype=bool)
        free[system.dirichlet.unknowns] = False
        self._shared = np.arange(placed, layout.size)
        self._placed, self._free = np.flatnonzero(free[:placed]), np.flatnonzero(free[placed:])
        self._ports = np.array(ports) - placed
        self._basis, self._count = np.empty((_MOST, len(self._placed))), 0
        # Trial vectors: the lifts, the free shared unknowns, and then the basis.
        most = len(lifts) + len(self._free) + _MOST
        self._images = np.empty((2, most, len(self._placed) + len(layout.shared)))
        self._values = np.zeros((most, len(layout.shared)))
        self._trials = 0
        self._lifts = len(lifts)
        self._rows = np.r_[self._placed, self._shared]
        self._matrices = np.zeros((2, 0, len(layout.shared)))
        units = (np.eye(1, layout.size, placed + k)[0] for k in self._free.tolist())
        for vector in (*lifts, *units):
            self._take(vector)

    def converged(
        self,
        solve: Callable[[np.ndarray], np.ndarray],
        starts: list[np.ndarray],
        answer: Callable[[], np.ndarray],
    ) -> np.ndarray | None:
        """Extend the basis until the answer stops changing. None if it never does."""
        before, due = np.array(np.inf), _CHECKED_EVERY
        while self._count + len(starts) <= _MOST:
            starts = [solve(image) for image in map(self._extend, starts) if image is not None]
            if starts and (due := due - 1):
                continue
            found, due = answer(), _CHECKED_EVERY
            allowed = _TOLERANCE * np.abs(found).max(axis=2, keepdims=True)
            if not starts or (np.abs(found - before) <= allowed).all():
                return found
            before = found
        return None

    def at_ports(self, load: np.ndarray, shares: np.ndarray, omegas: np.ndarray) -> np.ndarray:
        """[frequency, value or row, port]. `shares` has a row for each frequency."""
        (stiffness, mass), lifts = self._projected().swapaxes(1, 2), self._lifts
        whole = stiffness + 1j * omegas[:, None, None] * mass
        kept = np.r_[self._free, len(self._shared) + np.arange(self._count)]
        left = self._tested(load[self._rows])[kept, None]
        left = left + whole[:, kept, :lifts] @ shares[..., None]
        matrices = whole[:, kept, lifts:]
        scales = np.abs(matrices).max(axis=2, keepdims=True, initial=0)
        rest = np.linalg.solve(matrices / scales, -left / scales)
        amounts = np.concatenate([shares[..., None], rest], axis=1)
        values = self._values[: self._trials, self._ports].T @ amounts
        return np.stack([values, whole[:, self._ports] @ amounts], axis=1)[..., 0]

    def _projected(self) -> np.ndarray:
        """[stiffness or mass, trial, test]. Only the new trials and tests are worked out."""
        _, trials, tests = self._matrices.shape
        more = self._basis[tests - len(self._shared) : self._count]
        old = self._sum(self._images[:, :trials, : len(self._placed)] @ more.T)
        new = self._tested(self._images[:, trials : self._trials])
        self._matrices = np.concatenate([np.concatenate([self._matrices, old], 2), new], 1)
        return self._matrices

    def _tested(self, images: np.ndarray) -> np.ndarray:
        placed, shared = np.split(images, [len(self._placed)], axis=-1)
        return self._sum(np.concatenate([shared, placed @ self._basis[: self._count].T], axis=-1))

    def _extend(self, vector: np.ndarray) -> np.ndarray | None:
        """The mass times the new part of the vector, if it has any."""
        basis, new = self._basis[: self._count], vector[self._placed]
        whole = self._sum(new @ new)
        for _ in range(2):
            new -= self._sum(basis @ new) @ basis
        if (left := self._sum(new @ new)) <= _EXHAUSTED**2 * whole:
            return None
        spread = np.zeros(len(vector))
        spread[self._placed] = self._basis[self._count] = new / np.sqrt(left)
        self._count += 1
        return self._take(spread)

    def _take(self, vector: np.ndarray) -> np.ndarray:
        zero, k = np.zeros(len(vector)), self._trials
        images = self._operator.apply(vector, zero), self._operator.apply(zero, vector)
        self._images[:, k] = [image[self._rows] for image in images]
        self._values[k], self._trials = vector[self._shared], k + 1
        return images[1]
