"""The results of a case whose field is periodic: amplitudes, phases and means."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symvem.errors import InputError
from symvem.physics import means
from symvem.physics.meshed import Arrays, CellFields, Numbers
from symvem.physics.model import Model
from symvem.physics.results import Results, in_order, region_columns, with_outputs
from symvem.physics.snapshot import Snapshot
from symvem.physics.terms import Kind
from symvem.solve.frequency.harmonic import QUADRATIC
from symvem.solve.state import State
from symvem.solve.time.schemes import HARMONIC

# Instants of a period that are enough for the mean of most formulas, and for one at every step.
_ANY, _AT_EACH_STEP = 16, 8
_NO_CURRENT = 1e-9  # of the largest


class PeriodicResults(Results):
    """What has neither an amplitude nor a mean is that of the periodic state at the run's time."""

    _latest: tuple[State, Snapshot] | None = None

    @cached_property
    def oscillating(self) -> list[str]:
        """The samples that have an amplitude and a phase."""
        slow = [part for part in self._physics.parts if part not in self.model.fast]
        fast = {name for part in self.model.fast for name in part.quantities(0, is_result=False)}
        fast -= {*self.quadratic, *(each.name for part in slow for each in part.fields())}
        return [name for name in self.scalars if name in fast]

    @property
    def samples(self) -> list[str]:
        return [*self.scalars, *(key for name in self.oscillating for key in _polar(name))]

    @property
    def of_whole_period(self) -> list[str]:
        return [*self.quadratic, *(key for name in self.oscillating for key in _polar(name))]

    @property
    def pictured(self) -> list[str]:
        """Vectors at one instant and the means; or, with no means, amplitudes and phases."""
        usual = self.pictured_in_time
        if not self.quadratic:
            return [key for name in usual[:2] for key in _polar(name)]
        others = [
            name
            for name in usual
            if name in self._discrete.fields.users or name not in self.oscillating
        ]
        return sorted(
            [*others, *self.quadratic],
            key=lambda name: (name in self.scalars, name not in self.quadratic),
        )

    def time_of(self, state: State, name: str) -> float:
        return state.time

    def instants(self, state: State, count: int) -> list[State]:
        return self.model.cycle(state).instants(state, count)

    def fullest(self, state: State) -> State:
        """An instant with the most energy. At the final time the sources are often zero."""
        instants = self.model.instants(state, _ANY)
        return max(
            instants, key=lambda each: self._budget.totals(each, Kind.ENERGY).get("energy", 0)
        ).state

    def impedance(self, state: State, frequencies: np.ndarray) -> Arrays:
        """Voltage over current, for the circuits that carry any."""
        if not (ports := {name: k for part in self._parts for name, k in part.ports().items()}):
            raise InputError("An impedance needs a region with a total_current or a voltage.")
        found = self.model.response(state).at_ports(list(ports.values()), 2 * np.pi * frequencies)
        pairs = zip(ports, *found.transpose(1, 2, 0), strict=True)
        least = _NO_CURRENT * np.abs(found[:, 0]).max(axis=1)
        return {name: V / current for name, current, V in pairs if (abs(current) > least).all()}

    def fields(self, state: State) -> CellFields:
        instants = list(map(self._fields, self._instants(state, QUADRATIC)))
        averaged = [name for name in self.scalars if name not in self.oscillating]
        now = self._fields(self._at_step_end(state))
        return _WithAmplitudes(now, instants, self.oscillating, averaged)

    def on_mesh(self, state: State) -> tuple[Arrays, Arrays]:
        (on_vertices, on_cells), mesh = super().on_mesh(state), self._discrete.mesh
        centre = self.fields(state).at(np.arange(mesh.n_cells), mesh.centroids)
        on_cells |= {k: centre[k] for k in centre if k in self.of_whole_period or k in on_cells}
        return on_vertices, on_cells

    def budget(self, state: State) -> dict[str, Any]:
        return self._required(self.details(state).get("budget"), "budget")

    def outputs(self, state: State) -> Numbers:
        if not self._physics.outputs:
            return {}
        count = _ANY if self._discrete.settings.scheme == HARMONIC else _AT_EACH_STEP
        return self._mean(self._instants(state, count), self._outputs)

    def summary(self, state: State) -> dict[str, Any]:
        assert self._discrete.period is not None
        return super().summary(state) | {"frequency": 1 / self._discrete.period}

    def details(self, state: State) -> dict[str, Any]:
        found = self._mean(self._instants(state, QUADRATIC), self._to_average)
        found |= {"outputs": outputs} if (outputs := self.outputs(state)) else {}
        budget = {"budget": found["budget"]} if "budget" in found else {}
        return budget | {"last_period": {"period": self._discrete.period, **found}}

    def to_average(self, state: State) -> dict[str, Any]:
        return {}

    def histories(self, states: Sequence[State]) -> list[Numbers]:
        if self.model.averaged:
            return list(map(self._means_as_columns, states))
        return super().histories(states)

    def _means_as_columns(self, state: State) -> Numbers:
        def measure(snapshot: Snapshot) -> dict[str, Any]:
            columns = {k: v for part in self._parts for k, v in part.history(snapshot).items()}
            powers = self._of_powers(self._budget.totals(snapshot, Kind.POWER))
            regions = {"regions": self._budget.regions(snapshot)}
            return self._budget.totals(snapshot, Kind.ENERGY) | powers | columns | regions

        found = self._mean(self._instants(state, QUADRATIC), measure)
        regions = region_columns(found.pop("regions"), are_means=True)
        found |= {"E_time": state.time} | self._divergences(self._at(state)) | regions
        return with_outputs(in_order(found), self.outputs(state))

    def _of_parts(self, state: State) -> dict[str, Any]:
        """Forces on the sides are means too."""

        def measure(snapshot: Snapshot) -> dict[str, Any]:
            found = (part.summary(snapshot, lambda: snapshot) for part in self._parts)
            return {k: v for each in found for k, v in each.items()}

        return self._mean(self._instants(state, QUADRATIC), measure)

    def _at(self, state: State) -> Snapshot:
        if self._latest is None or self._latest[0] is not state:
            instant = self.model.cycle(state).state(state, state.time)
            self._latest = state, self.model.snapshot(instant, self.model.slow_time(state))
        return self._latest[1]

    def _instants(self, state: State, count: int) -> list[Snapshot]:
        return self.model.instants(self.model.at_step_end(state), count)

    def _mean(
        self, instants: list[Snapshot], measure: Callable[[Snapshot], dict[str, Any]]
    ) -> dict[str, Any]:
        shares = np.arange(len(instants)) / len(instants)
        weights = np.full(len(shares), 1 / len(shares))
        return means.combined(list(map(measure, instants)), weights, shares)


def results_of(model: Model) -> Results:
    return PeriodicResults(model) if model.discrete.period else Results(model)


@dataclass(frozen=True)
class _WithAmplitudes:
    now: CellFields
    instants: list[CellFields]
    names: list[str]
    averaged: Sequence[str]

    def at(self, cells: np.ndarray, points: np.ndarray) -> Arrays:
        found, each = self.now.at(cells, points), [f.at(cells, points) for f in self.instants]
        turns = np.exp(-2j * np.pi * np.arange(len(each)) / len(each))
        for name in self.names:
            phasor = 2 * np.einsum("k,kn", turns, [values[name] for values in each]) / len(each)
            found |= zip(_polar(name), (np.abs(phasor), np.angle(phasor, deg=True)), strict=True)
        return found | {k: np.mean([values[k] for values in each], axis=0) for k in self.averaged}


def _polar(name: str) -> tuple[str, str]:
    return f"{name}_amplitude", f"{name}_phase"
