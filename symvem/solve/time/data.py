"""A run's data in time: what they do, and how a stage sees them from within its own span."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from symvem.assembly.functions import DERIVING
from symvem.codegen.cache import digest, remember
from symvem.formulas.timing import Timing, period, timing
from symvem.inputs.inputs import Inputs
from symvem.solve.records import Operator
from symvem.solve.system import Instant, System
from symvem.solve.time.spans import Span
from symvem.spaces.subdomain import Subdomain

Formulas = Callable[[], Sequence[sp.Expr]]  # those that drive a run; they may hold the fields

_INSIDE, _ON_A_SIDE, _IN_A_REGION = 128, 24, 16  # points at which moving data are watched
_MAX_SIDES = 8
_ROUND_OFF = 1e-12


def watched_points(whole: Subdomain) -> list[np.ndarray]:
    """Points within the mesh and each of its media, and on the sides that have conditions."""
    mesh, random = whole.mesh, np.random.default_rng(0)

    def among(chosen: np.ndarray, count: int) -> np.ndarray:
        return chosen[np.linspace(0, len(chosen) - 1, count).astype(int)]

    media = (np.flatnonzero(whole.medium == m) for m in np.unique(whole.medium)[1:_MAX_SIDES])
    anywhere = random.integers(mesh.n_cells, size=_INSIDE)
    cells = np.concatenate([anywhere, *(among(some, _IN_A_REGION) for some in media)])
    corners, centres = mesh.points[mesh.corners[mesh.offsets[cells]]], mesh.centroids[cells]
    places = [centres + random.random((len(cells), 1)) * (corners - centres)]
    conditions = np.unique(whole.condition[whole.condition >= 0])
    for some in np.array_split(conditions, min(len(conditions), _MAX_SIDES) or 1):
        if len(edges := np.flatnonzero(np.isin(whole.condition, some))):
            tail, head = mesh.points[mesh.edges[among(edges, _ON_A_SIDE)].T]
            places.append(tail + random.random((_ON_A_SIDE, 1)) * (head - tail))
    return places


def study(
    inputs: Inputs, data: Formulas, places: list[np.ndarray], spacing: float, end: float
) -> Timing:
    """It is remembered, since deriving the formulas takes longer than a small run."""

    def find() -> dict[str, Any]:
        return timing(data(), inputs.scope.values, end, places, spacing).to_data()

    where = digest(*(points.tobytes() for points in places))
    identity = ["timing", inputs.fingerprint, inputs.parameters, end, where, spacing]
    return Timing.from_data(remember(identity, find, DERIVING))


def period_of(inputs: Inputs, data: Formulas, places: list[np.ndarray]) -> float | None:
    identity = ["period", inputs.fingerprint, inputs.parameters]
    return remember(identity, lambda: [period(data(), inputs.scope.values, places)], DERIVING)[0]


class WithinSpan:
    """A system's data, which go on smoothly past the end of the span for stages that lie there."""

    def __init__(self, system: System, span: Span) -> None:
        self.system, self.span = system, span

    def at(self, times: np.ndarray) -> list[Instant]:
        inner, weights = self._stencil(times)
        instants = self.system.at(inner)
        return instants if weights is None else [_mixed(row, instants) for row in weights]

    def jacobian(self, time: float, values: np.ndarray, rate: np.ndarray) -> Operator:
        time = min(max(time, self.span.earliest), self.span.latest)
        return self.system.jacobian(time, values, rate)

    def dirichlet_rates(
        self, times: np.ndarray, reaching: Callable[[np.ndarray], np.ndarray], ahead: float
    ) -> np.ndarray:
        inner, weights = self._stencil(times)
        if weights is None:
            return self.system.dirichlet.rates(inner, reaching, self.span.room(inner[-1], ahead))
        back = np.linalg.pinv(weights)
        return weights @ self.system.dirichlet.rates(inner, lambda v: back @ reaching(weights @ v))

    def _stencil(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Times within the span, and the weights that extrapolate from them if there is need."""
        span = self.span
        within = np.clip(times, span.earliest, span.latest)
        if len(times) == 1 or span.latest > span.end:
            return within, None
        if not (beyond := times - span.end > _ROUND_OFF * span.end + 1e-6 * np.ptp(times)).any():
            return within, None
        reach, degree = min(np.ptp(times), span.latest - span.earliest) / 2, len(times)
        nodes = np.polynomial.chebyshev.chebpts2(degree + 1)
        basis = partial(np.polynomial.chebyshev.chebvander, deg=degree)
        weights = np.zeros((len(times), (~beyond).sum() + len(nodes)))
        weights[~beyond, : -len(nodes)] = np.eye((~beyond).sum())
        wanted = basis(1 + (times[beyond] - span.latest) / reach)
        weights[beyond, -len(nodes) :] = wanted @ np.linalg.inv(basis(nodes))
        return np.r_[within[~beyond], span.latest + reach * (nodes - 1)], weights


def _mixed(weights: np.ndarray, instants: list[Instant]) -> Instant:
    def summed(parts: Sequence[Any], values: np.ndarray, rate: np.ndarray) -> np.ndarray:
        pairs = zip(weights, parts, strict=True)
        return np.sum([weight * part(values, rate) for weight, part in pairs if weight], axis=0)

    residuals, linear_parts = zip(*instants, strict=True)
    is_same = all(part == linear_parts[0] for part in linear_parts)
    return Instant(
        partial(summed, residuals), linear_parts[0] if is_same else partial(summed, linear_parts)
    )
