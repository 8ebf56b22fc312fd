"""The nodal equation that is left when B is eliminated.

With B = rot A plus the cuts' constant fluxes, Faraday's law is dA/dt = -E, and Ohm's law is

    mass E = stiffness A + load        at the nodes where E is not given,

where stiffness = (Rᵀ M_E - C) R. Under MPI each process holds its own cells' share of both sides.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symvem.assembly.fluxes import cut_jumps
from symvem.assembly.functions import Function
from symvem.assembly.operator import CompiledOperator
from symvem.assembly.sides import nodes_on
from symvem.assembly.signals import Rule, Signal
from symvem.elements.calculus import gauss, lagrange
from symvem.forms import weak
from symvem.forms.geometry import Vector
from symvem.forms.strong import Equation
from symvem.physics.discretisation import Discretisation
from symvem.physics.magnetics.kernel_formulas import SIDE_PARTS, side_key
from symvem.physics.magnetics.keys import POTENTIAL
from symvem.physics.magnetics.laws import Laws, ampere
from symvem.physics.magnetics.tuned.domain import TunedDomain
from symvem.solve.settings import ONSETS
from symvem.spaces.numbering import lobatto_points


@dataclass(frozen=True)
class TunedOperator(CompiledOperator):
    """The matrices at one time, and the load that the cuts' fluxes make."""

    cut_load: np.ndarray | None
    peclet: float


class TunedEquations:
    """`laws` is called only where weak forms must be derived for what the kernels leave."""

    def __init__(
        self,
        discrete: Discretisation,
        domain: TunedDomain,
        laws: Callable[[], Sequence[Laws]],
        upwind: str,
    ) -> None:
        self.discrete = discrete
        self.domain = domain
        self.laws = laws
        self.field = discrete.number(POTENTIAL)
        self.cut_fluxes, self._onset = discrete.cuts[self.field], ONSETS[upwind]
        self._jumps = cut_jumps(domain, self.cut_fluxes) if self.cut_fluxes.any() else None
        flow = [
            domain.of_medium(f"velocity_{a}", m).entry for a in "xy" for m in range(discrete.media)
        ]
        self.is_steady = not any(each.in_time for each in flow)
        self.moves = not all(each.is_zero for each in flow)
        self.upwinded = upwind == "on" or (upwind == "auto" and not self.is_steady)
        self.first = self._assemble(0.0)
        if not self.upwinded and discrete.world.max(self.first.peclet) > self._onset:
            self.upwinded = True
            self.first = self._assemble(0.0)
        self.peclet = self.first.peclet  # the largest so far
        self.fastest = 0.0  # a bound so far on how fast the loads can widen the range of A
        self._latest: dict[float, TunedOperator] = {}
        self.current = Signal(discrete.spaces.node_count)
        self._sides = Signal(discrete.spaces.node_count)
        for medium in sorted({group.medium for group in discrete.spaces.groups}):
            is_steady = self.is_steady or not self.upwinded
            current, rule = domain.of_medium("current", medium), self._current_rule(medium)
            self.current.add(current, rule, rule_is_steady=is_steady)
        for each in discrete.sides:
            for medium in each.media if each.field == self.field and each.is_load else ():
                self._add_side(each.side, medium)
        self.inertia = domain.pattern.matrix(self.first.mass).diagonal()

    def operator(self, time: float) -> TunedOperator:
        if self.is_steady:
            return self.first
        if time not in self._latest:  # a step and its budget ask for the same time
            self._latest.clear()
            self._latest[time] = self._assemble(time)
            self.peclet = max(self.peclet, self._latest[time].peclet)
        return self._latest[time]

    def at_rest(self) -> TunedOperator:
        """The matrices without the flow. Their stiffness holds the energy."""
        if not self.moves and not self.upwinded:
            return self.first
        zero = self.domain.functions["zero"]
        return self._assemble(0.0, velocity_x=zero, velocity_y=zero)

    def loads(self, times: np.ndarray) -> np.ndarray:
        """∮ H·t v - (J, v) and the cuts' share. There are several times only in a steady flow."""
        if self.is_steady and self.current.is_constant and self._sides.is_constant:
            return self._constant_loads
        return self._loads(times)

    def reaction(self, values: np.ndarray, rate: np.ndarray, time: float) -> np.ndarray:
        """What is left of Ohm's law at each node: -∮ H·t v on the boundary, and zero inside."""
        operator, (load,) = self.operator(time), self.current(np.array([time]))
        load = load if operator.cut_load is None else load + operator.cut_load
        return operator.residual(load, values, rate)

    def remainder(self, medium: int) -> weak.Row:
        laws = self.laws()[medium]
        beyond = laws.reluctivity - 1 / laws.medium.permeability
        key = weak.STIFFNESS, self.discrete.fields.jet(POTENTIAL)
        stabilisation = weak.Row({}, {key: beyond})
        consistent = weak.consistent_row(_left_over(laws))
        return consistent + stabilisation + self.remainder_upwinding(medium)

    def remainder_upwinding(self, medium: int) -> weak.Row:
        laws, fields = self.laws()[medium], self.discrete.fields
        if not (self.discrete.upwinded and laws.u) or _left_over(laws).residual(fields) == 0:
            return weak.Row()
        return weak.supg(laws.ampere, fields, self.field, _left_over(laws))

    @cached_property
    def _constant_loads(self) -> np.ndarray:
        return self._loads(np.zeros(1))

    def _loads(self, times: np.ndarray) -> np.ndarray:
        loads, cut_load = self.current(times), self.operator(times[0]).cut_load
        if self._sides:
            loads += self._sides(times)
        if cut_load is not None:
            loads += cut_load
        if (largest := np.abs(loads).max(axis=0)).any():
            with np.errstate(divide="ignore", over="ignore"):
                rates = largest[largest > 0] / np.abs(self.inertia[largest > 0])
            self.fastest = max(self.fastest, float(rates.max()))
        return loads

    def _assemble(self, time: float, **at_rest: Function) -> TunedOperator:
        domain, pattern = self.domain, self.domain.pattern
        with domain.clock("assembly"):
            (mass, masses), (stiffness, stiffnesses) = pattern.buffer(), pattern.buffer()
            kernel = "upwind_system" if self.upwinded and not at_rest else "system"
            out = {"mass": masses, "stiffness": stiffnesses}
            given: dict[str, Any] = at_rest
            peclets = domain.run(kernel, time, out, upwind_onset=self._onset, **given)["peclet"]
            cut_load = None
            if self._jumps:
                pairs = zip(stiffnesses, self._jumps, strict=True)
                cut_load = domain.nodes.sum([np.einsum("cjk,ck->cj", K, jump) for K, jump in pairs])
            peclet = max(float(some.max()) for some in peclets)
            mass, stiffness = pattern.fill(mass, stiffness)
            return TunedOperator(pattern, mass, stiffness, cut_load, peclet)

    def _current_rule(self, medium: int) -> Rule:
        domain, kernel = self.domain, "upwind_load" if self.upwinded else "load"

        def rule(function: Function, time: float) -> np.ndarray:
            local = [np.zeros(nodes.shape) for nodes in domain.spaces.nodes.unknowns]
            given = {"current": function, "upwind_onset": self._onset}
            domain.run(kernel, time, {"load": local}, medium, **given)
            return -domain.nodes.sum(local)

        return rule

    def _add_side(self, side: str, medium: int) -> None:
        """The flux of a side, beside one medium, times each test function."""
        spaces, mesh = self.discrete.spaces, self.discrete.mesh
        beside = (spaces.subdomain.medium == medium).repeat(np.diff(mesh.offsets))
        on_side = self.discrete.edges_of(self.field, side)[mesh.corner_edges]
        corners = np.flatnonzero(on_side & beside)
        edges, (fractions, weights) = mesh.corner_edges[corners], gauss(spaces.order + 2)
        places, nodes = spaces.edge_points(fractions, edges), nodes_on(self.domain, edges)
        tests = weights[:, None] * lagrange(lobatto_points(spaces.order), fractions)

        def weighted_by(factor: np.ndarray) -> Rule:
            def rule(function: Function, time: float) -> np.ndarray:
                local = np.einsum("eq,qk->ek", factor * function(places, time), tests)
                return np.bincount(nodes.ravel(), local.ravel(), minlength=spaces.node_count)

            return rule

        forward = np.where(mesh.edges[edges, 0] == mesh.corners[corners], 1, -1)
        tangents = forward[:, None, None] * mesh.edge_tangents(fractions, edges)
        factors = np.linalg.norm(tangents, axis=2), tangents[..., 1], -tangents[..., 0]
        for name, factor in zip(SIDE_PARTS, factors, strict=True) if len(edges) else ():
            function = self.domain.functions[side_key(name, side, medium)]
            self._sides.add(function, weighted_by(factor))


def _left_over(laws: Laws) -> Equation:
    """Ampère's law for the circuits' currents, and for H less B over the permeability."""
    medium, coupling = laws.medium, laws.coupling
    current = coupling.wound + laws.conductivity * coupling.applied_E
    beyond = laws.reluctivity - 1 / medium.permeability
    H = laws.B * beyond - medium.remanence * laws.reluctivity
    return laws.geometry.equation(ampere(Vector(z=current), H))
