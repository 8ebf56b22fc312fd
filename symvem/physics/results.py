"""What a run reports, gathered from its parts."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np
import sympy as sp

from symvem.assembly.assembler import Assembler
from symvem.assembly.fluxes import divergence
from symvem.assembly.matrices import Matrices
from symvem.assembly.pointwise import fine_quadrature
from symvem.errors import InputError, RunError
from symvem.forms.weak import integrand
from symvem.physics.budget import finite
from symvem.physics.meshed import Arrays, AtTime, CellFields, Numbers, View
from symvem.physics.model import Model
from symvem.physics.snapshot import Snapshot
from symvem.physics.terms import Kind
from symvem.solve.state import State

# The columns of the history that come first, and the terms of the budget that are among them.
_LEADING = (
    "E_time",
    "kinetic_energy",
    "energy",
    "cross_helicity",
    "joule_heating",
    "viscous_heating",
    "imbalance",
    "divergence",
    "divergence_u",
)
_HEATING = {"joule": "joule_heating", "viscous": "viscous_heating"}
_OF_A_CIRCUIT = ("current", "voltage", "flux_linkage")
Found = TypeVar("Found")
HISTORY_BATCH = 4  # states whose rows cost no more than one


@dataclass(frozen=True)
class Joined:
    parts: Sequence[CellFields]

    def at(self, cells: np.ndarray, points: np.ndarray) -> Arrays:
        return {k: v for part in self.parts for k, v in part.at(cells, points).items()}


class Results:
    """Public methods take a state of the run, and private ones a snapshot."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._discrete = model.discrete
        self._parts = model.parts
        self._budget = model.budget
        self._physics = model.physics
        self.at_stage_time = [name for part in self._parts for name in part.at_stage_time]
        self.quadratic = [name for part in self._parts for name in part.quadratic]
        self.on_request = [name for part in self._parts for name in part.on_request]
        views = (view for part in self._parts for view in part.views())
        self.views: list[View] = sorted(views, key=lambda view: view.rank)
        # In samples and errors a flow comes before the magnetic field, and the user's fields last.
        self._flow_first = sorted(self._physics.parts, key=lambda p: not p.features().has_flow)

    # The names of the fields

    @cached_property
    def scalars(self) -> list[str]:
        names = (name for part in self._flow_first for name in part.quantities(0, is_result=False))
        return list(dict.fromkeys(names))

    @property
    def samples(self) -> list[str]:
        return [name for name in self.scalars if name not in self.on_request]

    @property
    def all_samples(self) -> list[str]:
        return list(dict.fromkeys([*self.samples, *self.on_request]))

    @property
    def pictured(self) -> list[str]:
        return self.pictured_in_time

    @property
    def pictured_in_time(self) -> list[str]:
        return [view.name for view in self.views if view.rank < math.inf]

    @property
    def of_whole_period(self) -> list[str]:
        """The scalars that describe a whole period."""
        return []

    def time_of(self, state: State, name: str) -> float:
        return (
            self._at_step_end(state).state.rate_time if name in self.at_stage_time else state.time
        )

    def jump_of(self, state: State, lines: str | None) -> float:
        """That of a potential across a cut."""
        if lines not in self._discrete.layout.names:
            return 0.0
        return float(np.abs(self._at(state).cut_fluxes(lines)).max(initial=0))

    # The fields

    def fields(self, state: State) -> CellFields:
        return self._fields(self._at_step_end(state))

    def nodal(self, state: State) -> Arrays:
        return {
            k: v for part in self._parts for k, v in part.nodal(self._at_step_end(state)).items()
        }

    def B(self, state: State) -> np.ndarray:
        return self._required(self._fluxes(self._at(state)).get("B"), "B")

    def stored_arrays(self, state: State) -> Arrays:
        """What a checkpoint holds for other programs to read."""
        if (B := self._fluxes(self._at(state)).get("B")) is None:
            return {}
        return {"fluxes/id": self._discrete.spaces.flux_ids, "fluxes/B": B}

    def on_mesh(self, state: State) -> tuple[Arrays, Arrays]:
        """What a VTK file holds on the vertices, and on the cells."""
        spaces = self._discrete.spaces
        mesh = self._discrete.mesh
        snapshot = self._at_step_end(state)
        centre = self._fields(snapshot).at(np.arange(mesh.n_cells), mesh.centroids)

        def means(name: str) -> np.ndarray:
            return self._budget.by_cell(snapshot.stage, Kind.FORCE)[name] / mesh.areas

        on_cells: Arrays = {}
        for part in self._parts:
            on_cells |= part.on_cells(snapshot, centre, means)
        for name, fluxes in self._fluxes(snapshot).items():
            if name in on_cells:
                outflows, _ = divergence(self._discrete.domain, fluxes)
                on_cells[_divergence_of(name)] = outflows / mesh.areas
        vertices = spaces.node_of[: mesh.n_vertices]
        return {name: values[vertices] for name, values in self.nodal(state).items()}, on_cells

    # The numbers

    def energy(self, state: State) -> float:
        energies = self._budget.totals(self._at(state), Kind.ENERGY)
        return self._required(energies.get("energy"), "energy")

    def divergence(self, state: State) -> float:
        return self._required(self._divergences(self._at(state)).get("divergence"), "divergence")

    def budget(self, state: State) -> dict[str, Any]:
        return self._required(self._budget.whole(self._at_step_end(state).stage) or None, "budget")

    def matrices(self, state: State) -> Matrices:
        found = (part.matrices(self._at(state)) for part in self._parts)
        return self._required(next(filter(None, found), None), "matrices")

    def errors(self, state: State) -> Numbers | None:
        if not self._physics.inputs.has_exact:
            return None
        return self._errors(self._at_step_end(state), None)

    def distances(self, state: State, reference: Callable[[float], State]) -> Numbers:
        """Like `errors`, but from the states of another run on the same mesh."""
        return self._errors(self._at_step_end(state), lambda time: self._at(reference(time)))

    def outputs(self, state: State) -> Numbers:
        if self._has_plain_outputs:
            return self._outputs(self._at(state))
        snapshot = self._at_step_end(state)
        return self._outputs(snapshot.stage if self._physics.features.has_flow else snapshot)

    def summary(self, state: State) -> dict[str, Any]:
        model, snapshot = self.model, self._at(state)
        final, of_parts = self._budget.totals(snapshot, Kind.ENERGY), self._of_parts(state)
        found: dict[str, Any] = {"E_time": model.time_of_rates(snapshot.state)} if final else {}
        if "peclet" in of_parts:
            found["peclet"] = of_parts.pop("peclet")
        found |= self._divergences(snapshot)
        for name in (name for name in _LEADING if name in final):
            found[name] = {"initial": model.initial_energies.get(name, 0.0), "final": final[name]}
        found |= {"errors": self.errors(state), "outputs": self.outputs(state)}
        if self._discrete.is_steady:
            found |= {"newton": model.corrections, "strategy": model.strategy}
        return found | of_parts

    def details(self, state: State) -> dict[str, Any]:
        """Further keys, which a level of a study does without."""
        budget = self._budget.whole(self._at_step_end(state).stage)
        return {"budget": budget} if budget else {}

    def to_average(self, state: State) -> dict[str, Any]:
        """The results, in nested tables of numbers, whose means over a period are reported."""
        return self._to_average(self._at(state).stage)

    @property
    def can_average_later(self) -> bool:
        """Whether `to_average` gives the same for a state once the run has gone on."""
        return bool(self.model.whole.compiled)

    def histories(self, states: Sequence[State]) -> list[Numbers]:
        """The columns of history.csv, after the step and the time."""
        quick = next(filter(None, (part.quick_history(states) for part in self._parts)), None)
        rows = []
        for k, state in enumerate(states):
            snapshot = self.model.snapshot(state)
            if self._has_plain_outputs:
                outputs = self._outputs(snapshot)
            elif self._physics.features.has_flow:
                outputs = self._outputs(snapshot.stage)  # those of the end would take a solve
            else:
                outputs = self._outputs(self.model.snapshot(self.model.at_step_end(state)))
            rows.append(with_outputs(quick[k] if quick else self._columns(snapshot), outputs))
        return rows

    def _at(self, state: State) -> Snapshot:
        return self.model.snapshot(state)

    def _at_step_end(self, state: State) -> Snapshot:
        return self._at(self.model.at_step_end(state))

    def _of_parts(self, state: State) -> dict[str, Any]:
        snapshot, at_step_end = self._at(state), partial(self._at_step_end, state)
        found = (part.summary(snapshot, at_step_end) for part in self._parts)
        return {k: v for each in found for k, v in each.items()}

    def _fields(self, snapshot: Snapshot) -> CellFields:
        with_fields = (each for each in self._parts if each.part.quantities(0, is_result=False))
        return Joined([each.fields(snapshot) for each in with_fields])

    def _fluxes(self, snapshot: Snapshot) -> Arrays:
        return {k: v for part in self._parts for k, v in part.fluxes(snapshot).items()}

    def _divergences(self, snapshot: Snapshot) -> Numbers:
        domain, fluxes = self._discrete.domain, self._fluxes(snapshot)
        return {_divergence_of(k): divergence(domain, each)[1] for k, each in fluxes.items()}

    def _to_average(self, snapshot: Snapshot) -> dict[str, Any]:
        found = {"budget": self._budget.whole(snapshot), "outputs": self._outputs(snapshot)}
        return self._budget.totals(snapshot, Kind.ENERGY) | {k: v for k, v in found.items() if v}

    def _columns(self, snapshot: Snapshot) -> Numbers:
        """Powers and forces are those of the step's last stage, at `E_time`, and need no solve."""
        if not (found := self._budget.totals(snapshot, Kind.ENERGY)):
            return {}
        found |= {"E_time": snapshot.state.rate_time} | self._divergences(snapshot)
        found |= self._of_powers(self._budget.totals(snapshot.stage, Kind.POWER))
        for part in self._parts:
            found |= part.history(snapshot.stage)
        if self._physics.features.has_field or not self._physics.features.has_flow:
            found |= region_columns(self._budget.regions(snapshot.stage), are_means=False)
        return in_order(found)

    def _of_powers(self, powers: Numbers) -> Numbers:
        found = {column: powers[name] for name, column in _HEATING.items() if name in powers}
        if self._physics.features.has_flow:
            found["imbalance"] = powers["imbalance"]
        return found

    def _outputs(self, snapshot: Snapshot) -> Numbers:
        if not self._physics.outputs:
            return {}
        assembler, time = self._output_forms, snapshot.slow_time
        by_cell = assembler.integrals(time, snapshot.having(assembler.fields))
        found = self._discrete.world.sum(by_cell.sum(axis=1))
        outputs = dict(zip(self._physics.outputs, found.tolist(), strict=True))
        for name, value in outputs.items():
            if not math.isfinite(value):
                raise RunError(f"The output {name} has no finite value at t = {time:.6g}.")
        return outputs

    @cached_property
    def _output_forms(self) -> Assembler:
        outputs = self._physics.outputs.values()
        return self._discrete.assembler(
            "outputs", lambda m: [integrand(each[m]) for each in outputs]
        )

    @cached_property
    def _has_plain_outputs(self) -> bool:
        """Whether they read only the values of fields that evolve."""
        jets = self._discrete.fields.jets_in(*chain(*self._physics.outputs.values()))
        evolving = np.flatnonzero(self.model.whole.traits.has_rate)
        return all(not jet.is_rate and jet.field in evolving for jet in jets)

    def _errors(self, snapshot: Snapshot, reference: AtTime | None) -> Numbers:
        found = {k: v for part in self._parts for k, v in part.errors(snapshot, reference).items()}
        measured = {k: v for part in self._flow_first for k, v in part.measured().items()}
        for at_stage, when in ((False, snapshot), (True, snapshot.stage)):
            some = {
                k: v
                for k, v in measured.items()
                if k not in found and (k in self.at_stage_time) == at_stage
            }
            found |= self._relative(some, when, reference and reference(when.time)) if some else {}
        return {name: finite(found[name], f"error in {name}") for name in {**measured, **found}}

    def _relative(
        self, measured: dict[str, Sequence[sp.Expr]], snapshot: Snapshot, other: Snapshot | None
    ) -> Numbers:
        """Relative L² distances. They are absolute where what is wanted is zero."""
        discrete, parts = self._discrete, [part for each in measured.values() for part in each]
        exact = self._physics.peers.exact
        truths = parts if other else [discrete.fields.at(part, exact) for part in parts]
        found, wanted = snapshot.polynomials(parts), (other or snapshot).polynomials(truths)
        squares = np.zeros((2, len(parts)))
        for group, rows, points, weights in fine_quadrature(discrete.quadrature.tables):
            weights = weights * (points[..., 0] if discrete.inputs.is_axisymmetric else 1)
            values = np.array(found.evaluate(parts, group, rows, points))
            truth = wanted.evaluate(truths, group, rows, points)
            squares += np.einsum("kpcq,cq->kp", np.square([values - truth, truth]), weights)
        starts = np.cumsum([0, *map(len, measured.values())])[:-1]
        missed, whole = np.add.reduceat(discrete.world.sum(squares), starts, axis=1)
        errors = np.sqrt(missed / np.where(whole > 0, whole, 1))
        return dict(zip(measured, errors.tolist(), strict=True))

    def _required(self, found: Found | None, name: str) -> Found:
        if found is None:
            case = self._physics.inputs.name
            raise InputError(f"The equations of the case {case!r} have no {name}.")
        return found


def in_order(columns: Numbers) -> Numbers:
    return {name: columns[name] for name in _LEADING if name in columns} | columns


def with_outputs(columns: Numbers, outputs: Numbers) -> Numbers:
    """An output that has a column's name becomes `outputs.NAME`."""
    return columns | {f"outputs.{k}" if k in columns else k: v for k, v in outputs.items()}


def region_columns(regions: dict[str, Numbers], *, are_means: bool) -> Numbers:
    """A region's name is reduced to letters and digits, as it becomes a heading in CSV."""
    found: Numbers = {}
    for k, (name, terms) in enumerate(regions.items()):
        label = re.sub(r"\W", "_", name)
        if f"joule.{label}" in found:
            label += f"_{k}"
        found |= {f"joule.{label}": terms["joule"], f"torque.{label}": terms["total_torque"]}
        found |= {f"force_{axis}.{label}": terms[f"total_force_{axis}"] for axis in "xy"}
        if not are_means:  # the mean of eddies is only round-off
            found[f"current.{label}"] = terms["current"]
        if "flux_linkage" in terms:
            found |= {f"{k}.{label}": v for k, v in terms.items() if k.startswith(_OF_A_CIRCUIT)}
    return found


def _divergence_of(name: str) -> str:
    return "divergence" if name == "B" else f"divergence_{name}"
