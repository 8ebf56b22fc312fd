"""The fields as polynomials in each cell, to be evaluated anywhere."""

import numpy as np

from symvem.assembly.polynomials import BASIS_OUTPUTS, basis_at
from symvem.errors import InputError
from symvem.physics.magnetics.tuned.domain import TunedDomain
from symvem.solve.state import State

_NAMES = ("E", "B_x", "B_y", "potential", "current", "joule")


class TunedFields:
    """E, B, the current, its heat and the potential A, whose contours are field lines.

    A jumps across a cut. The current is σ (E + u×B) + J, where a nodal `drive` may replace E + u×B.
    """

    def __init__(
        self,
        domain: TunedDomain,
        state: State,
        cut_fluxes: np.ndarray,
        drive: np.ndarray | None = None,
    ) -> None:
        self._domain, self._state, self._cut_fluxes, self._drive = domain, state, cut_fluxes, drive

    def at(self, cells: np.ndarray, points: np.ndarray) -> dict[str, np.ndarray]:
        """The values at `points[k]`, by the polynomials of `cells[k]`. No other cell is visited."""
        domain = self._domain
        values = np.empty((len(_NAMES), len(cells)))
        groups, rows = domain.spaces.cell_places[:, cells]
        for k in np.unique(groups):
            members = np.flatnonzero(groups == k)
            values[:, members] = self._in_group(k, rows[members], points[members])
        return dict(zip(_NAMES, values, strict=True))

    def _in_group(self, k: int, rows: np.ndarray, points: np.ndarray) -> list[np.ndarray]:
        domain, state, group = self._domain, self._state, self._domain.spaces.groups[k]
        chosen, which = np.unique(rows, return_inverse=True)
        nodes = domain.spaces.nodes.unknowns[k][chosen]
        A, fluxes = self._local(k, chosen, state.values)
        found = domain.run_on("polynomials", k, chosen, E=0.0 - state.rate[nodes], B=fluxes)
        defining = {name: found[name] for name in BASIS_OUTPUTS if name in found}
        basis = basis_at(defining, domain.spaces.order, points[:, None], which)[:, 0]

        def evaluated(polynomials: dict[str, np.ndarray]) -> list[np.ndarray]:
            each = (polynomials[f"{name}_polynomial"][which, :, 0] for name in _NAMES[:3])
            return [np.einsum("pm,pm->p", terms, basis[:, : terms.shape[1]]) for terms in each]

        def coefficient(name: str) -> np.ndarray:
            function = domain.of_medium(name, group.medium)
            try:
                return function(points, state.rate_time)
            except InputError:  # a singular point, which no quadrature meets
                cells, mesh = group.cells[rows], domain.spaces.mesh
                aim = mesh.centroids[cells] + np.sqrt(mesh.areas[cells, None]) * (0.003, 0.004)
                return function(points + 1e-6 * (aim - points), state.rate_time)

        E, B_x, B_y = evaluated(found)
        earlier = self._local(k, chosen, state.values_at_rate_time)[1]
        potential, *B = evaluated(domain.run_on("polynomials", k, chosen, E=A, B=earlier))
        if self._drive is None:
            drive = E + coefficient("velocity_x") * B[1] - coefficient("velocity_y") * B[0]
        else:
            found = domain.run_on("polynomials", k, chosen, E=self._drive[nodes], B=fluxes)
            drive = evaluated(found)[0]
        conducted = coefficient("conductivity") * drive
        return [E, B_x, B_y, potential, conducted + coefficient("current"), conducted * drive]

    def _local(self, k: int, rows: np.ndarray, potential: np.ndarray) -> tuple[np.ndarray, ...]:
        spaces = self._domain.spaces
        assert spaces.fluxes.signs is not None
        nodes, fluxes = spaces.nodes.unknowns[k][rows], spaces.fluxes.unknowns[k][rows]
        signs, (tail, head) = spaces.fluxes.signs[k][rows], spaces.flux_ends
        A, B = potential[nodes], signs * (potential[head[fluxes]] - potential[tail[fluxes]])
        if self._cut_fluxes.any():
            crossing = signs * (spaces.cuts[fluxes.ravel()] @ self._cut_fluxes).reshape(B.shape)
            outer = spaces.groups[k].corners.shape[1] * spaces.order
            A[:, 1:outer] += np.cumsum(crossing[:, : outer - 1], axis=1)
            B += crossing
        return A, B
