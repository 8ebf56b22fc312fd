"""Parts of the mesh on which a constant could be added to the potential.

Where nothing fixes its rate either, one node gives up its equation. That is right only if the
others imply it, which they do when the part's net current equals the circulation of H round it.
"""

import numpy as np

from symvem.errors import InputError
from symvem.physics.discretisation import Discretisation
from symvem.physics.magnetics.keys import POTENTIAL
from symvem.physics.magnetics.stated import Magnetics
from symvem.physics.snapshot import Snapshot
from symvem.solve.dirichlet import Dirichlet
from symvem.solve.gauge import Gauge
from symvem.spaces.layout import Layout

_BALANCED = 1e-4  # of the largest sum so far of the currents, without their signs
_UNIFORM = 1e-9  # the spread of E, over its size
_INSTANT = 1e-4  # of the run: the span of a difference that stands for a rate
_UNIFORM_SLOPE = 1e-6  # like _UNIFORM, for such differences


class PotentialGauge:
    def __init__(self, magnetics: Magnetics, discrete: Discretisation) -> None:
        self._discrete = discrete
        self._field = discrete.number(POTENTIAL)
        self._keeps_zero_level = magnetics.is_papers
        # Round an axis, or with space outside, a uniform potential is a field like any other.
        self._has_level = not (discrete.inputs.is_axisymmetric or magnetics.peers.features.is_open)
        self._dirichlet_nodes = discrete.dirichlet_nodes(POTENTIAL)
        self._floats = (self._by_part(self._dirichlet_nodes) == 0) & self._has_level
        # In time a conductor holds the level, unless its voltage is free to follow.
        holds = [
            each.medium.is_ideal
            or each.coupling.fixes_level
            or not (discrete.inputs.number(each.conductivity) == 0 or each.coupling.is_fed)
            for each in magnetics.stated
        ]
        self._floats_in_time = self._floats
        if self._floats.any():
            holding = discrete.nodes_in(np.array(holds))
            self._floats_in_time = self._floats & (self._by_part(np.flatnonzero(holding)) == 0)
        if self._keeps_zero_level and self._floats_in_time.any():
            raise InputError(
                "The problem is singular: a connected part of the mesh has no conductivity and no "
                "boundary where E is given, so nothing fixes the level of E there."
            )
        self._largest = np.zeros(len(self._floats))

    def __call__(self, layout: Layout, dirichlet: Dirichlet) -> Gauge:
        unknowns = layout.index(self._field, self._dirichlet_nodes)
        places = np.searchsorted(dirichlet.unknowns, unknowns)

        def steady_rates(rates: np.ndarray) -> np.ndarray:
            return -self._steady_E(-self._with_drift(rates[unknowns], dirichlet, places))

        anchors, floats = self._discrete.spaces.anchor_nodes, (self._floats, self._floats_in_time)
        return Gauge(layout, self._field, anchors, *floats, steady_rates, self._keeps_zero_level)

    def misses(self, start: np.ndarray) -> np.ndarray:
        """The sides' potential less the initial one, by Dirichlet node. NaN where E is given."""
        dirichlet = Dirichlet(self._discrete.dirichlet)
        unknowns = self._discrete.index(POTENTIAL, self._dirichlet_nodes)
        places = np.searchsorted(dirichlet.unknowns, unknowns)
        if not (has_value := dirichlet.has_value[places]).any():
            return np.full(len(places), np.nan)
        values = dirichlet.data(np.zeros(1))[0, places]
        return np.where(has_value, values - start[self._dirichlet_nodes], np.nan)

    def at_level_of_sides(self, start: np.ndarray) -> np.ndarray:
        if not self._has_level:
            return start
        levels = self._extremes(self.misses(start)).mean(axis=0)
        return start + levels[self._discrete.spaces.node_component]

    def refuse_net_current(self, snapshot: Snapshot) -> None:
        if not self._floats_in_time.any():
            return
        state, layout = snapshot.state, snapshot.system.layout
        (instant,) = snapshot.system.at(np.array([state.time]))
        nodes = np.arange(self._discrete.spaces.node_count)
        others = layout.spread(np.arange(layout.width) != self._field)
        left, without = (
            layout.of(instant.residual(v, state.rate), self._field)
            for v in (state.values, state.values * others)
        )
        net, scale = self._by_part(nodes, left), self._by_part(nodes, np.abs(without - left))
        self._largest = np.maximum(self._largest, scale)
        if (is_off := self._floats_in_time & (np.abs(net) > _BALANCED * self._largest)).any():
            raise InputError(
                f"At t = {state.time:.6g} the net current misses the circulation of H_tangential "
                f"by {abs(net[is_off][0]):.3g}, so Ampère's law has no solution. Give the "
                "current a way back, or give a side E = 0 or open = true."
            )

    def _with_drift(
        self, rates: np.ndarray, dirichlet: Dirichlet, places: np.ndarray
    ) -> np.ndarray:
        """A potential that falls at one rate on all sides states an E. Any other is held still."""
        discrete, span = self._discrete, _INSTANT * self._discrete.final_time
        if discrete.period or not self._has_level:
            return rates
        times = discrete.final_time - span * np.array([2, 1, 0])
        earliest, earlier, now = dirichlet.data(times)[:, places]
        slopes = (3 * (now - earlier) - (earlier - earliest)) / (2 * span)
        found = np.where(dirichlet.has_value[places], slopes, rates)
        highest, lowest = self._extremes(found)
        is_uniform = highest - lowest <= _UNIFORM_SLOPE * np.abs(highest)
        parts = discrete.spaces.node_component[self._dirichlet_nodes]
        return np.where(is_uniform[parts], (highest + lowest)[parts] / 2, rates)

    def _extremes(self, values: np.ndarray) -> np.ndarray:
        """The highest and the lowest on each part, of values at the Dirichlet nodes, or 0."""
        discrete, extremes = self._discrete, np.full((2, len(self._floats)), -np.inf)
        for row, signed in zip(extremes, (values, -values), strict=True):
            np.fmax.at(row, discrete.spaces.node_component[self._dirichlet_nodes], signed)
        return np.nan_to_num(discrete.world.max(extremes), neginf=0.0) * [[1], [-1]]

    def _steady_E(self, E: np.ndarray) -> np.ndarray:
        """In a steady state E has no curl, so it is one number on each part."""
        highest, lowest = self._extremes(E)
        if not self._has_level and (highest.any() or lowest.any()):
            raise InputError(
                "Round an axis, or with an open side, a steady state or a mean needs E = 0 on the "
                "sides. Drive a conductor by its voltage instead."
            )
        if (uneven := highest - lowest > _UNIFORM * np.abs(highest)).any():
            raise InputError(
                f"There is no steady state: E on the boundary runs from {lowest[uneven][0]:.6g} to "
                f"{highest[uneven][0]:.6g}, so the flux through it keeps changing."
            )
        return highest

    def _by_part(self, nodes: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        spaces = self._discrete.spaces
        parts, count = spaces.node_component[nodes], len(spaces.subdomain.anchors)
        return self._discrete.world.sum(np.bincount(parts, weights, count))
