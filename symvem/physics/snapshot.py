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
        discrete: Discretisation,
        system: StatedSystem,
        derive: Callable[["Snapshot"], list[np.ndarray]],
        state: State,
        slow_time: float | None = None,
    ) -> None:
        self._discrete, self.system, self._derive, self.state = discrete, system, derive, state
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
        is_derived = max(fields, default=0) >= self._discrete.layout.width
        return self._completed if is_derived else self.local

    def with_zeros(self) -> Local:
        """With 0 for the derived fields."""
        wide = self._discrete.wide_layout
        return self.local.extended(wide, np.zeros(wide.size - self._discrete.layout.size))

    def polynomials(self, formulas: Iterable[sp.Expr], time: float | None = None) -> Polynomials:
        """Ready for these formulas."""
        discrete = self._discrete
        local = self.having(jet.field for jet in discrete.fields.jets_in(*formulas))
        time = self.time if time is None else time
        tables, parameters = discrete.quadrature.tables, discrete.inputs.scope.values
        return Polynomials(tables, discrete.fields, local, parameters, time)

    def at_centroids(self, by_medium: Sequence[Sequence[sp.Expr]]) -> np.ndarray:
        """[formula, cell]."""
        return self.polynomials(f for each in by_medium for f in each).at_centroids(by_medium)

    def cut_fluxes(self, name: str) -> np.ndarray:
        return self.system.modes.cut_fluxes(self.state.values, self._discrete.number(name))

    def fluxes(self, potential: str) -> np.ndarray:
        """Of a potential's curl. Round an axis, they are those through whole rings."""
        discrete = self._discrete
        if potential not in discrete.layout.names:
            return np.zeros(discrete.spaces.flux_count)
        nodal = self.local.of(potential)
        nodal = -2 * np.pi * discrete.radii**2 * nodal if discrete.inputs.is_axisymmetric else nodal
        return exact_fluxes(discrete.domain, nodal, self.cut_fluxes(potential))

    @cached_property
    def _at_rate_time(self) -> "Snapshot":
        return Snapshot(self._discrete, self.system, self._derive, self.state.at_rate_time())

    @cached_property
    def _completed(self) -> Local:
        derived = np.column_stack(self._derive(self)).ravel()
        return self.local.extended(self._discrete.wide_layout, derived)
