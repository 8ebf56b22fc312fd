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
from symvem.solve.gauge import Gauge
from symvem.spaces.layout import Layout

_BALANCED = 1e-4  # of the largest sum so far of the currents, without their signs
_UNIFORM = 1e-9


class PotentialGauge:
    def __init__(self, magnetics: Magnetics, d: Discretisation) -> None:
        self._d, self._field, self._is_levelled = d, d.number(POTENTIAL), magnetics.is_papers
        # Round an axis, or with space outside, a uniform potential is a field like any other.
        self._has_level = not (d.inputs.is_axisymmetric or magnetics.peers.features.is_open)
        self._given = d.dirichlet_nodes(POTENTIAL)
        self._floats = (self._by_part(self._given) == 0) & self._has_level
        # In time a conductor holds the level, unless its voltage is free to follow.
        holds = [
            bool(each.coupling.fixes_level)
            or not (d.inputs.number(each.conductivity) == 0 or each.coupling.is_fed)
            if not each.medium.is_ideal
            else True
            for each in magnetics.stated
        ]
        self._floats_in_time = self._floats
        if self._floats.any():
            holding = d.domain.nodal.touched(np.array(holds)[d.spaces.subdomain.medium])
            self._floats_in_time = self._floats & (self._by_part(np.flatnonzero(holding)) == 0)
        if self._is_levelled and self._floats_in_time.any():
            raise InputError(
                "The problem is singular: a connected part of the mesh has no conductivity and no "
                "boundary where E is given, so nothing fixes the level of E there."
            )
        self._largest = np.zeros(len(self._floats))

    def __call__(self, layout: Layout, dirichlet: np.ndarray) -> Gauge:
        places = np.searchsorted(dirichlet, layout.index(self._field, self._given))
        return Gauge(
            layout,
            self._field,
            self._d.spaces.anchor_nodes,
            self._floats,
            self._floats_in_time,
            lambda rates: -self._steady_E(-rates[places]),
            self._is_levelled,
        )

    def refuse_net_current(self, snapshot: Snapshot) -> None:
        if not self._floats_in_time.any():
            return
        state, layout = snapshot.state, snapshot.system.layout
        (instant,) = snapshot.system.at(np.array([state.time]))
        nodes = np.arange(self._d.spaces.node_count)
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
                "current a way "
                "back, or give a side E = 0 or open = true."
            )

    def _steady_E(self, given: np.ndarray) -> np.ndarray:
        """In a steady state E has no curl, so it is one number on each part."""
        d = self._d
        extremes = np.full((2, len(self._floats)), -np.inf)
        for row, values in zip(extremes, (given, -given), strict=True):
            np.maximum.at(row, d.spaces.node_component[self._given], values)
        highest, lowest = np.nan_to_num(d.world.max(extremes), neginf=0.0) * [[1], [-1]]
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
        spaces = self._d.spaces
        return self._d.world.sum(
            np.bincount(spaces.node_component[nodes], weights, len(spaces.subdomain.anchors))
        )
