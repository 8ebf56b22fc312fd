"""The magnetic budget by the kernels. Its states hold the potential alone."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from symvem.assembly.fluxes import exact_fluxes
from symvem.physics.magnetics.tuned.equations import TunedEquations
from symvem.physics.meshed import Arrays, Numbers
from symvem.solve.linear.factors import Factors
from symvem.solve.state import State


class TunedBudget:
    """The drive is the nodal function with (σ drive + J, v) = (rot H, v)."""

    def __init__(self, equations: TunedEquations) -> None:
        self._equations, self._domain = equations, equations.domain
        self._latest: tuple[State, tuple[np.ndarray, ...]] | None = None
        self._local: tuple[State, dict[str, Any]] | None = None

    def by_cell(self, state: State) -> Arrays:
        """Heating, work, source power, current, force and torque."""
        domain, drive = self._domain, self._domain.spaces.nodes.local(self.drive(state))
        results = domain.run("budget", state.rate_time, drive=drive, **self._fields(state))
        self._local = None  # they are large, and nothing reads them after this
        return {name: domain.spaces.in_cell_order(parts) for name, parts in results.items()}

    def in_total(self, state: State) -> Numbers:
        """The terms that are known by node."""
        domain, values, time = self._domain, state.values_at_rate_time, state.rate_time
        (drive, induced, upwinding), plain = self._parts(state), self._plain.operator(time)
        # (B, rot v), from which dB/dt = -rot E gives the rate.
        load = induced if plain.cut_load is None else induced + plain.cut_load
        curl = plain.residual(load, values, 0 * values)
        outflow = self._on_rim * -state.rate * self._equations.reaction(values, state.rate, time)
        shares = {
            "energy_rate": state.rate * curl,
            "poynting": outflow,
            "upwind": -drive * upwinding,
        }
        sums = domain.world.sum(np.sum([*shares.values()], axis=1))
        return dict(zip(shares, sums.tolist(), strict=True))

    def drive(self, state: State) -> np.ndarray:
        return self._parts(state)[0]

    def heating(self, state: State) -> float:
        """This process's share."""
        drive = self.drive(state)
        return float(np.einsum("i,i", drive, self._plain.first.apply(np.zeros(len(drive)), drive)))

    @cached_property
    def inverse_mass(self) -> Factors:
        domain, solver = self._domain, self._equations.discrete.solver
        if solver.name != "petsc" and domain.spaces.order == 1:
            solver = replace(solver, name="jacobi")
        insulated = np.flatnonzero(domain.sharing.maximum(np.abs(self._plain.inertia)) == 0)
        mass = self._plain.first.matrix(1.0, 0.0)
        return solver.invert(domain.layout("drive"), mass, insulated).factors

    def _fields(self, state: State) -> dict[str, Any]:
        if self._local is None or self._local[0] is not state:
            B = exact_fluxes(self._domain, state.values_at_rate_time, self._equations.cut_fluxes)
            self._local = state, self._domain.local_fields(-state.rate, B)
        return self._local[1]

    def _parts(self, state: State) -> tuple[np.ndarray, ...]:
        """The drive, and the shares of the current that u×B and upwinding make."""
        if self._latest and self._latest[0] is state:
            return self._latest[1]
        domain = self._domain
        drive = -state.rate
        at = (state.values_at_rate_time, state.rate, state.rate_time)
        induced = upwinding = np.zeros(len(drive))
        if self._equations.moves:
            local = domain.run("induction", state.rate_time, **self._fields(state))
            induced = domain.nodes.sum(local["induction"])
        if self._plain is not self._equations:
            upwinding = self._plain.reaction(*at) - self._equations.reaction(*at)
        if domain.world.max(np.abs(induced + upwinding).max()) > 0:
            drive = drive + self.inverse_mass.solve(induced + upwinding)
        self._latest = state, (drive, induced, upwinding)
        return self._latest[1]

    @cached_property
    def _on_rim(self) -> np.ndarray:
        return self._equations.discrete.nodes_on(self._equations.discrete.rim)

    @cached_property
    def _plain(self) -> TunedEquations:
        """Without upwinding."""
        if not (used := self._equations).upwinded:
            return used
        return TunedEquations(used.discrete, used.domain, used.laws, "off")
