"""A state as the parts read it: its fields, by node and as polynomials in each cell."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from symvem.assembly.fluxes import exact_fluxes
from symvem.assembly.integration import Local
from symvem.assembly.pointwise import Polynomials
from symvem.physics.discretisation import Discretisation
from symvem.physics.system import StatedSystem
from symvem.solve.state import State


class Snapshot:
    """Within a period of an averaged case, all but the magnetic data are those of `slow_time`."""

    def __init__(
        self,
        d: Discretisation,
        system: StatedSystem,
        derive: Callable[["Snapshot"], list[np.ndarray]],
        state: State,
        slow_time: float | None = None,
    ) -> None:
        self._d, self.system, self._derive, self.state = d, system, derive, state
        self.time, self.slow_time = state.time, state.time if slow_time is None else slow_time
        self.integrals: dict[str, dict[str, np.ndarray]] = {}  # what the budget has found

    @property
    def stage(self) -> "Snapshot":
        """The values and the rates of one and the same time: that of the step's last stage."""
        return self if self.state.rate_time == self.time else self._at_rate_time

    @cached_property
    def local(self) -> Local:
        """The fields that are solved for."""
        return self.system.modes.local(self.state.values, self.state.rate)

    def having(self, fields: Iterable[int]) -> Local:
        """With the derived fields, if any is among these."""
        return self._completed if max(fields, default=0) >= self._d.layout.width else self.local

    def with_zeros(self) -> Local:
        """With 0 for the derived fields."""
        wide = self._d.wide_layout
        return self.local.extended(wide, np.zeros(wide.size - self._d.layout.size))

    def polynomials(self, formulas: Iterable[sp.Expr], time: float | None = None) -> Polynomials:
        """Ready for these formulas."""
        d = self._d
        local = self.having(jet.field for jet in d.fields.jets_in(*formulas))
        time = self.time if time is None else time
        return Polynomials(d.quadrature.tables, d.fields, local, d.inputs.scope.values, time)

    def at_centroids(self, by_medium: Sequence[Sequence[sp.Expr]]) -> np.ndarray:
        """[formula, cell]."""
        return self.polynomials(f for each in by_medium for f in each).at_centroids(by_medium)

    def cut_fluxes(self, name: str) -> np.ndarray:
        return self.system.modes.cut_fluxes(self.state.values, self._d.number(name))

    def fluxes(self, potential: str) -> np.ndarray:
        """Of a potential's curl. Round an axis, they are those through whole rings."""
        d = self._d
        if potential not in d.layout.names:
            return np.zeros(d.spaces.flux_count)
        nodal = self.local.of(potential)
        nodal = -2 * np.pi * d.radii**2 * nodal if d.inputs.is_axisymmetric else nodal
        return exact_fluxes(d.domain, nodal, self.cut_fluxes(potential))

    @cached_property
    def _at_rate_time(self) -> "Snapshot":
        return Snapshot(self._d, self.system, self._derive, self.state.at_rate_time())

    @cached_property
    def _completed(self) -> Local:
        return self.local.extended(self._d.wide_layout, np.column_stack(self._derive(self)).ravel())
