"""Carry a run's state to another mesh, with its sides exact and with no more energy than it had."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from symvem.assembly.nodal.cells import Cells
from symvem.assembly.nodal.transfer import Transfer, by_cell
from symvem.assembly.sides import nodes_on
from symvem.elements.calculus import gauss
from symvem.physics.model import Model
from symvem.physics.terms import Kind
from symvem.runs.nodal_fields import nodal_part, packed, unpacked
from symvem.solve.state import Factored, State
from symvem.solve.time.spans import Span

_MOST_INTERVALS = 64  # of the rule that integrates Dirichlet rates, in each span
_SWEEPS, _SLIGHT = 4, 1e-3
_MARGIN = 1e-14  # of the energy, which keeps round-off from adding any


def carried(
    old: Model,
    state: State,
    spans: list[Span],
    transfer: Transfer,
    build: Callable[[dict[str, Any]], Model],
) -> tuple[Model, State]:
    """`build` makes the new model from its records."""
    vectors = [state.values, state.change, state.rate]
    parts = [unpacked(old, v, is_rate=k > 0) for k, v in enumerate(vectors)]
    if has_memory := _driven(old).any():
        parts.append(unpacked(old, _from_data(old, spans, state.time), is_rate=False))
    moved = transfer(*map(np.hstack, zip(*parts, strict=True)))
    nodal, cuts = (np.hsplit(part, len(parts)) for part in moved)
    # Each mesh lays its own cuts.
    records = old.records()
    for field in old.discrete.cuts:
        records["cut_fluxes"] = cuts[0][:, field].tolist()
    new = build(records)
    if has_memory:
        # Where only a rate is given, no step would ever supply the detail that the old mesh lacked.
        exact, _ = unpacked(new, _from_data(new, spans, state.time), is_rate=False)
        nodal[0] += _driven(new) * (exact - nodal[3])
    values, change, rate = (
        packed(new, nodal[k], cuts[k], old, vector) for k, vector in enumerate(vectors)
    )
    factored = Factored(count=state.factored.count)
    return new, replace(
        state, values=values, change=change, rate=rate, trend=None, factored=factored
    )


def within_energy(new: Model, cells: Cells, state: State, old: Model, before: State) -> State:
    """In a case that is averaged, the magnetic field is no part of the state."""
    for field, unknown in enumerate(new.physics.peers.unknowns):
        if unknown.energy and (
            not new.averaged or new.whole.layout.of(new.averaged.mask, field).any()
        ):
            state = _within(new, cells, state, field, _energy(old, before, field) * (1 - _MARGIN))
    return state


def _energy(model: Model, state: State, field: int) -> float:
    """That of one field. A potential is never zeroed, since its jumps across cuts would stay."""
    unknowns = model.physics.peers.unknowns[: model.physics.width]
    name = str(unknowns[field].energy)

    def total(values: np.ndarray) -> float:
        snapshot = model.snapshot(replace(state, values=values))
        return model.budget.totals(snapshot, Kind.ENERGY)[name]

    kept = np.array([each.is_potential or not each.energy for each in unknowns])
    in_plane = total(model.whole.layout.spread(kept) * state.values)
    return in_plane if unknowns[field].is_potential else total(state.values) - in_plane


def _dirichlet_rates(model: Model, times: np.ndarray) -> np.ndarray:
    dirichlet = model.system.dirichlet
    return np.where(dirichlet.has_value, 0.0, dirichlet.data(times))


def _driven(model: Model) -> np.ndarray:
    """[node, field]: the unknowns on sides that follow a Dirichlet rate."""
    discrete = model.discrete
    dirichlet = model.system.dirichlet
    is_driven = np.zeros(model.system.layout.size, dtype=bool)
    is_driven[dirichlet.unknowns] = ~dirichlet.has_value
    subdomain = discrete.spaces.subdomain
    on_sides = discrete.nodes_on(subdomain.exterior | (subdomain.condition >= 0))
    return nodal_part(model, is_driven) & on_sides[:, None]


def _from_data(model: Model, spans: list[Span], time: float) -> np.ndarray:
    """The initial values, with the Dirichlet ones brought to this time."""
    values, (nodes, weights), dirichlet = model.initial_values(), gauss(8), model.system.dirichlet
    for span in (span for span in spans if span.start < time):
        edges = np.linspace(span.start, min(span.end, time), _MOST_INTERVALS // len(spans) + 2)
        times, shares = edges[:-1, None] + np.diff(edges)[:, None] * nodes, np.diff(edges)
        rates = _dirichlet_rates(model, times.ravel())
        values[dirichlet.unknowns] += np.einsum("t,tn->n", np.outer(shares, weights).ravel(), rates)
    values[dirichlet.unknowns] = dirichlet.values(time, values)
    return values


def _within(model: Model, cells: Cells, state: State, field: int, allowed: float) -> State:
    """Take any excess of a field's energy from its finest ripples, or else from all of it."""

    def energy(values: np.ndarray) -> float:
        return _energy(model, replace(state, values=values), field)

    alone = model.whole.layout.spread(np.eye(model.physics.width)[field])
    for attempt in range(2 * _SWEEPS):
        if (excess := (now := energy(state.values)) - allowed) <= 0:
            break
        is_gentle = attempt < _SWEEPS
        move = (
            _ripples(model, cells, state.values, field)
            if is_gentle
            else _SLIGHT * alone * state.values
        )
        # The energy is quadratic along the move, or nearly so in saturating iron.
        plus, minus = energy(state.values + move), energy(state.values - move)
        slope, bend = (plus - minus) / 2, (plus + minus) / 2 - now
        excess += _MARGIN * now
        if (room := slope**2 - 4 * bend * excess) > 0:
            share = 2 * excess / (slope + math.copysign(math.sqrt(room), slope))
        else:
            share = slope / (2 * bend) if is_gentle and bend > 0 else 0.0
        state = replace(state, values=state.values - share * move)
    return state


def _ripples(model: Model, cells: Cells, values: np.ndarray, field: int) -> np.ndarray:
    """Jacobi's correction for Laplace's equation, at the free nodes within each medium."""
    spaces, system = cells.spaces, model.system
    nodal, cuts = (part[:, [field]] for part in unpacked(model, values, is_rate=False))
    stiffness, total = cells.stiffness(), cells.domain.nodes.sum
    local = by_cell(cells, nodal, cuts)
    pull = total([(K @ u)[..., 0] for K, u in zip(stiffness, local, strict=True)])
    pull /= total([np.einsum("cii->ci", K).copy() for K in stiffness])
    medium = np.full(spaces.node_count, -1)
    for group, nodes in zip(spaces.groups, spaces.nodes.unknowns, strict=True):
        pull[nodes[(medium[nodes] >= 0) & (medium[nodes] != group.medium)]] = 0
        medium[nodes] = group.medium
    pull[nodes_on(cells.domain, np.flatnonzero(spaces.subdomain.exterior))] = 0
    move = np.zeros(system.layout.size)
    system.layout.of(move, field)[:] = pull
    move[system.dirichlet.unknowns] = 0
    return move
