"""The unknowns of the circuits: a current for each, and a voltage for each solid conductor.

A solid conductor's equation gives its current. A circuit's equation adds up its voltages, unless
its current is given; then what is left of that equation is the voltage to report.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import sympy as sp

from symvem.assembly.jacobian import Border
from symvem.assembly.modes import Mode
from symvem.errors import InputError
from symvem.forms.weak import integrand
from symvem.physics.circuits.stated import FEED, Circuit, Circuits
from symvem.physics.discretisation import Discretisation
from symvem.physics.magnetics.meshed import TOLERANCES
from symvem.physics.magnetics.stated import Magnetics
from symvem.physics.meshed import AtTime, Integrals, MeshedPart, Numbers, Pace
from symvem.physics.setup import Setup
from symvem.physics.snapshot import Snapshot
from symvem.physics.terms import Kind, Term
from symvem.spaces.labels import members


class MeshedCircuits(MeshedPart[Circuits]):
    def __init__(self, part: Circuits, discrete: Discretisation, setup: Setup) -> None:
        super().__init__(part, discrete, setup)
        medium = discrete.cell_media
        field = discrete.number(FEED)
        regions = self.inputs.regions
        self._areas = discrete.world.sum(np.bincount(medium, discrete.mesh.areas, discrete.media))
        on_axis = discrete.media_at(discrete.axis) if self.inputs.is_axisymmetric else ()
        # The field is the sum of its modes.
        discrete.prescribe(discrete.index(FEED, np.arange(len(medium))))
        self._currents, solids = list[int](), list[tuple[int, tuple[int, ...], int]]()
        for k, circuit in enumerate(part.circuits):
            shape = np.zeros(discrete.media)
            for body, sign in circuit.bodies.items():
                if not (area := self._areas[list(body)].sum()):
                    raise InputError(
                        f"The region {regions[body[0]]!r} has no cells to carry its current."
                    )
                if part.turns[body[0]] is not None:
                    shape[list(body)] = sign / area
                elif np.isin(body, on_axis).any():
                    raise InputError(
                        f"The solid conductor {regions[body[0]]!r} reaches the axis, so it is "
                        "no ring that a current can be fed to. For eddy currents alone, give "
                        "no total_current."
                    )
                else:
                    solids.append((k, body, sign))
            self._currents.append(discrete.add_mode(Mode(field, shape[medium])))
            if not circuit.is_voltage_fed:
                discrete.prescribe(np.array(self._currents[-1:]), partial(self._feed, circuit))
        # For each solid conductor: its circuit's current, its own voltage, and its direction.
        self._solids = [
            (self._currents[k], discrete.add_mode(Mode(field, np.isin(medium, body) * 1.0)), sign)
            for k, body, sign in solids
        ]
        discrete.lumped.append(self)

    def couple(self, by_values: Border, by_rates: Border) -> None:
        if self.discrete.world.rank:
            return
        first = self.discrete.layout.placed
        for circuit, k in zip(self.part.circuits, np.array(self._currents) - first, strict=True):
            by_values.corner[k, k], by_rates.corner[k, k] = self._in_series(circuit)
        for current, voltage, sign in self._solids:
            by_values.corner[current - first, voltage - first] = sign
            by_values.corner[voltage - first, current - first] = -sign

    def add_load(self, time: float, residual: np.ndarray) -> None:
        for circuit, k in zip(self.part.circuits, self._currents, strict=True):
            if circuit.is_voltage_fed and self.discrete.world.rank == 0:
                residual[k] -= self._feed(circuit, np.array([time]))[0, 0]

    def start(self, values: np.ndarray) -> None:
        for circuit, k in zip(self.part.circuits, self._currents, strict=True):
            if not circuit.is_voltage_fed:
                values[k] = self._feed(circuit, np.zeros(1))[0, 0]

    def pace(self, at: AtTime) -> Pace:
        """A voltage starts a transient of its own, whose time scale no formula shows.

        A given current constrains the values, and only its derivative gives the voltage.
        """
        has_voltage = any(each.is_voltage_fed for each in self.part.circuits)
        return Pace(tolerances=TOLERANCES if has_voltage else None, consistency_limit=0.0)

    def ports(self) -> Mapping[str, int]:
        return {each.name: k for each, k in zip(self.part.circuits, self._currents, strict=True)}

    def terms(self, medium: int) -> Iterator[Term]:
        part = self.part
        laws = part.peers.part(Magnetics).laws[medium]
        turns = part.turns[medium]
        balance = part.equations(medium)
        length, A = laws.geometry.volume, laws.quantities()["potential"] / laws.geometry.radius
        # A solid conductor links the mean of the flux, weighted as a direct current is spread.
        weight = sp.S.Zero if not balance else laws.conductivity if turns is None else length
        voltage = (
            laws.coupling.applied_E * length if turns is None else balance[FEED].equation.source
        )
        sums = {"voltage": voltage, "linked": weight * A * (turns or 1), "linking": weight / length}
        for name, value in sums.items():
            yield Term(Kind.OTHER, name, integrand(value))

    def by_region(self, snapshot: Snapshot, over: Integrals, regions: dict[str, Numbers]) -> None:
        """The region that is fed reports its whole circuit, and a return its own part."""
        names, state = list(regions), snapshot.state
        numbers = {name: np.array([k]) for k, name in enumerate(names)}
        for circuit, k in zip(self.part.circuits, self._currents, strict=True):
            current, (resistance, inductance) = float(state.values[k]), self._in_series(circuit)
            voltage, linkage, found = resistance * current + inductance * state.rate[k], 0.0, []
            for body, sign in circuit.bodies.items():
                sums = over(Kind.OTHER, np.isin(self.discrete.cell_media, body))
                across = sums["voltage"] / self._areas[list(body)].sum()
                voltage += sign * across
                linkage += sign * sums["linked"] / sums["linking"]
                (number,) = members(numbers, str(self.inputs.regions[body[0]]), "region")
                found.append(regions[names[number]])
                found[-1] |= {"current": sign * current, "voltage": float(across)}
            found[0] |= {"voltage": float(voltage), "flux_linkage": linkage}

    def _feed(self, circuit: Circuit, times: np.ndarray) -> np.ndarray:
        """A column, with a row for each time."""
        feed = self.discrete.functions[circuit.key]
        return np.array([feed(np.zeros((1, 2)), time) for time in times])

    def _in_series(self, circuit: Circuit) -> tuple[float, float]:
        return self.inputs.number(circuit.resistance), self.inputs.number(circuit.inductance)
