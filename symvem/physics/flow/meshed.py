"""A flow on a mesh."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from symvem.errors import InputError, SymvemWarning
from symvem.forms.geometry import dot
from symvem.forms.jets import substituted
from symvem.forms.weak import MASS, STIFFNESS
from symvem.physics.coupling import EXTENT, WAVENUMBER
from symvem.physics.discretisation import Discretisation
from symvem.physics.flow.forces import Forces
from symvem.physics.flow.keys import MEAN
from symvem.physics.flow.laws import STREAM, VORTICITY, Fluid
from symvem.physics.flow.pressure import Pressure
from symvem.physics.flow.stated import Flow
from symvem.physics.flow.stream import StreamFunction
from symvem.physics.flow.walls import Bodies
from symvem.physics.meshed import Arrays, AtTime, MeshedPart, Numbers, Pace, View
from symvem.physics.setup import Setup
from symvem.physics.snapshot import Snapshot
from symvem.physics.solenoidal import refuse_on_axis, refuse_sides_on_axis
from symvem.physics.terms import Kind, Outflow, Term, Terms
from symvem.solve.factorisation import factorised
from symvem.solve.nonlinear.consistent import evolving
from symvem.solve.restricted import Restricted
from symvem.solve.state import State
from symvem.solve.system import System
from symvem.solve.time.schemes import HARMONIC

_UNRESOLVED = 0.005  # of all losses
_UNFELT = 0.01  # the interaction parameter over one period of the force
_FELT = 0.01  # of the energy


class MeshedFlow(MeshedPart[Flow]):
    at_stage_time = ("pressure",)

    def __init__(self, part: Flow, discrete: Discretisation, setup: Setup) -> None:
        super().__init__(part, discrete, setup)
        self._bodies = discrete.world.from_first(lambda: Bodies.of(setup, np.array(part.is_solid)))
        self._stream = StreamFunction(part, discrete, setup, self._bodies)
        self._has_third = part.third in discrete.layout.names
        self._shore = np.isin(discrete.spaces.subdomain.edge_ids, self._bodies.beside_solid)
        discrete.rim = discrete.rim | self._shore
        if self._has_third:
            refuse_sides_on_axis(discrete, part.third, f"{part.third} of a side", "x")
            discrete.prescribe_zero(part.third, np.flatnonzero(discrete.nodes_on(self._shore)))

    # The run

    def start(self, values: np.ndarray) -> None:
        self._stream.start(values)
        if self._has_third:
            third = self.discrete.layout.of(values, self.discrete.number(self.part.third))
            refuse_on_axis(self.discrete, third, f"initial {self.part.third}", "x")

    def first_guess(self, system: System, state: State) -> State:
        """An inflow that starts at once sets all the fluid in motion, as a potential flow."""
        layout = system.layout
        fixed = system.dirichlet.unknowns
        field = self.discrete.number(STREAM)
        stream, lift = layout.spread(np.eye(layout.width)[field]), np.zeros(layout.size)
        lift[fixed] = system.dirichlet.values(0.0, state.values) - state.values[fixed]
        layout.agree(lift := lift * stream)
        is_sudden = layout.largest(lift).max() > 1e-12 * layout.largest(state.values)[field]
        if self.discrete.is_steady or not is_sudden:
            return state
        mask = layout.spread(np.isin(layout.names, (STREAM, VORTICITY)))
        flow = Restricted(system, mask, is_constant=False)
        operator = flow.jacobian(0.0, state.values, state.rate)
        evolves = evolving(flow, operator)
        solve = factorised(flow, operator, evolves, 1 - evolves).factors.solve
        response = stream * solve(operator.apply(0 * lift, lift))
        return replace(state, values=state.values + lift - response)

    def check_step(self, snapshot: Snapshot, *, is_stuck: bool) -> None:
        """The harmonic scheme gives the fluid the mean force, so it must not follow the rest."""
        if self.discrete.settings.scheme != HARMONIC or not self.discrete.period:
            return
        braking = snapshot.at_centroids(
            [[each.load.braking if each else sp.S.Zero] for each in self.part.fluids]
        )
        inertia = max(4 * math.pi / self.discrete.period, self._slowest_decay())
        if self.discrete.world.max(braking.max()) > _UNFELT * inertia:
            raise InputError(
                "The fluid follows the force within a period, so the case has no single frequency. "
                f'Step in time instead, or ask for the mean force with lorentz = "{MEAN}".'
            )

    def check_result(self, snapshot: Snapshot, totals: Callable[[Kind], Numbers]) -> None:
        if not self.discrete.upwinded:
            return
        powers, energies = totals(Kind.POWER), totals(Kind.ENERGY)
        upwind, losses = powers["upwind"], powers["upwind"] + powers["viscous"] + powers["joule"]
        energy = energies["kinetic_energy"] + energies["energy"]
        if self.part.peers.features.is_averaged:  # then the field's are no measure of the flow
            losses, energy = upwind + powers["viscous"], energies["kinetic_energy"]
        is_felt = self.discrete.is_steady or upwind * self.discrete.final_time > _FELT * energy
        if is_felt and upwind > _UNRESOLVED * losses:
            warnings.warn(
                f"The mesh does not resolve this flow: upwinding makes {upwind / losses:.1%} of "
                "its losses. Refine the mesh, raise the order, or use --adapt.",
                SymvemWarning,
                stacklevel=2,
            )

    def pace(self, at: AtTime) -> Pace:
        """Crank–Nicolson alone never adds energy. An exact solution asks for the order's rate."""
        settings, has_exact = self.discrete.settings, self.inputs.has_exact
        higher = "sirk3" if settings.order > 2 and has_exact else None
        # A step's own error is far larger, unless the user measures that or the energy's drift.
        precision = 1e-13 if settings.is_plain_theta else 1e-9 if has_exact else 1e-6
        is_plain = not (settings.is_plain_theta or has_exact or self.discrete.media > 1)
        follows_order = has_exact and not self._has_time_scale
        return Pace(
            least_steps=self.discrete.cells_across ** (settings.order / 3) if follows_order else 0,
            equal_scheme=higher or "crank-nicolson",
            controlled_scheme=higher or "sirk2",
            precision=precision,
            damping=self._slowest_decay() if is_plain else 0.0,
        )

    def speed(self, at: AtTime) -> float:
        """That of the flow and its waves, of the walls, and of what the force can drive.

        It counts once for each node across a cell. A case that states its time scale is believed,
        as a slow instability outlasts many waves.
        """
        if self._has_time_scale:
            return 0.0
        squares = [[self._squared_speed(each) if each else sp.S.Zero] for each in self.part.fluids]
        times = np.linspace(0, self.discrete.final_time, 5)
        walls = max(map(self._stream.walls.fastest, times)) / 2
        return self.discrete.spaces.order * max(self._mean_speed(at, squares), walls)

    def energy_weight(self) -> float:
        return self.inputs.number(self.part.density)

    # The budget

    def terms(self, medium: int) -> list[Term]:
        part, geometry = self.part, self.part.peers.geometry
        fluid, found = part.fluids[medium], Terms(geometry)
        if fluid is None:
            return []
        u, density, friction = fluid.u, fluid.density, fluid.density * fluid.viscosity
        energy, rate = "kinetic_energy", "kinetic_energy_rate"
        found.density(Kind.ENERGY, energy, density * dot(u, u) / 2)
        found.density(Kind.POWER, rate, density * dot(u, geometry.dt(u)))
        for name, stabilisation in ((STREAM, STIFFNESS), (part.third, MASS)):
            found.hidden(Kind.ENERGY, energy, stabilisation, density / 2, name)
            found.hidden(Kind.POWER, rate, stabilisation, density, name, rates="of")
        found.density(Kind.POWER, "viscous", friction * dot(fluid.vorticity, fluid.vorticity))
        found.hidden(Kind.POWER, "viscous", MASS, friction, VORTICITY)
        found.hidden(Kind.POWER, "viscous", STIFFNESS, friction, part.third)
        found.density(Kind.POWER, "forcing", -dot(fluid.force, u))
        for name in fluid.equations if self.discrete.upwinded else ():
            found.upwinding(fluid.upwinding(name), name)
        return found.found

    def outflows(self) -> Iterator[Outflow]:
        fields, part = self.discrete.fields, self.part
        for name in (STREAM, *([part.third] if self._has_third else [])):
            yield Outflow("mechanical", name, fields.jet(name))
        friction = self.inputs.number(part.density * part.viscosity)
        yield Outflow("mechanical", VORTICITY, fields.jet(VORTICITY), friction)

    # The results

    def derived(self, snapshot: Snapshot) -> list[np.ndarray]:
        return [self._pressure(snapshot)]

    def views(self) -> Iterator[View]:
        rank = math.inf if self.part.peers.features.is_duct else 1
        yield View("u", ("u_x", "u_y"), "stream", rank)
        yield View("vorticity", ("vorticity",), "stream", rank)
        if self._has_third:
            yield View.scalar(self.part.third, 4)
        yield View.scalar("pressure")

    def nodal(self, snapshot: Snapshot) -> Arrays:
        local, radii = snapshot.local, self.discrete.radii
        others = [VORTICITY, *([self.part.third] if self._has_third else [])]
        found = {name: radii * local.of(name) for name in others}
        return {STREAM: radii**2 * local.of(STREAM), **found}

    def fluxes(self, snapshot: Snapshot) -> Arrays:
        return {"u": snapshot.fluxes(STREAM)}

    def on_cells(
        self, snapshot: Snapshot, centre: Arrays, means: Callable[[str], np.ndarray]
    ) -> Arrays:
        return {
            "u": np.column_stack([centre["u_x"], centre["u_y"]]),
            "pressure": centre["pressure"],
        }

    def summary(self, snapshot: Snapshot, at_step_end: Callable[[], Snapshot]) -> dict[str, Any]:
        return {"forces": self._forces(at_step_end().stage) if self._forces.sides else {}}

    def history(self, snapshot: Snapshot) -> Numbers:
        forces = self._forces(snapshot).items()
        return {
            f"force_{a} {side}": v for side, pair in forces for a, v in zip("xy", pair, strict=True)
        }

    # Helpers

    @property
    def _has_time_scale(self) -> bool:
        return "time_scale" in self.inputs.arguments

    def _slowest_decay(self) -> float:
        return self.inputs.number(self.part.viscosity) * self._least_wavenumber() ** 2

    def _squared_speed(self, fluid: Fluid) -> sp.Expr:
        extent, across = self.discrete.extent, self.discrete.cells_across
        sizes = {EXTENT: sp.Float(extent), WAVENUMBER: sp.Float(across / extent)}
        push = sp.sqrt(dot(fluid.force.in_plane, fluid.force.in_plane)) / fluid.density
        creeping = push * extent**2 / (100 * fluid.viscosity + 1e-300)
        driven = sp.Min(push * extent / 4, creeping**2, evaluate=False)
        # Round an axis a swirl turns into a flow in the plane.
        u = fluid.u if self.inputs.is_axisymmetric else fluid.u.in_plane
        return dot(u, u) + substituted(fluid.load.squared_wave_speed, sizes) + driven

    @cached_property
    def _pressure(self) -> Pressure:
        return Pressure(self.discrete, self.part.fluids, self._bodies, self._stream.outflow)

    @cached_property
    def _forces(self) -> Forces:
        return Forces(self.discrete, self._bodies, self._shore, lambda: self._pressure)
