"""A run to go on from, and the migration of the vectors that release 0.2.0 stored."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from symvem.mesh import Mesh
from symvem.mesh.hierarchy import Hierarchy
from symvem.physics.model import Model
from symvem.solve.adaptivity.adaptation import Log
from symvem.solve.state import State
from symvem.solve.time.spans import Span

VERSION = 3  # of checkpoints and pickles


class Stored(Protocol):
    records: dict[str, Any]
    spans: list[Span]  # none if the steps are all equal

    def state(self, model: Model) -> State: ...

    def adapted(self, base: Mesh) -> tuple[Hierarchy, Log]:
        """What a run that adapts has made of its first mesh."""


def records_from_version_2(records: dict[str, Any]) -> dict[str, Any]:
    return {"initial": {"energy": records.get("initial_energy", 0.0)}} | records


def width_in_version_2(model: Model) -> int:
    """Every field was nodal, and a steady magnetic flow had one more."""
    return model.physics.width + (1 if _had_steady_E(model) else 0)


def _vector(model: Model, vector: np.ndarray) -> np.ndarray:
    """The circuits' nodal field held only zeros, and a last shared unknown only the cuts' fluxes.

    A steady E was a field, with a shared unknown for each connected part. Now it is a rate.
    """
    layout, width = model.whole.layout, width_in_version_2(model)
    nodal, shared = np.split(vector, [model.discrete.spaces.node_count * width])
    nodal, found = nodal.reshape(-1, width), np.zeros(layout.size)
    if _had_steady_E(model):
        nodal = np.delete(nodal, layout.width - len(model.discrete.fields.users), axis=1)
    _, placed = next(layout.by_run(found))
    placed[:], found[layout.placed :] = nodal[:, : placed.shape[1]], shared[: len(layout.shared)]
    return found


def _steady_rate(model: Model, values: np.ndarray) -> np.ndarray | float:
    """What to add to the rate, given the values as they were stored."""
    gauge = model.whole.gauge
    return gauge.uniform(-values[-len(gauge.floats) :]) if gauge and _had_steady_E(model) else 0.0


def state_from_version_2(model: Model, state: State) -> State:
    def moved(vector: np.ndarray) -> np.ndarray:
        return _vector(model, vector)

    at = None if state.factored.at is None else np.array(list(map(moved, state.factored.at)))
    return replace(
        state,
        values=moved(state.values),
        change=moved(state.change),
        rate=moved(state.rate) + _steady_rate(model, state.values),
        trend=None if state.trend is None else moved(state.trend),
        factored=replace(state.factored, at=at),
    )


def _had_steady_E(model: Model) -> bool:
    features = model.physics.features
    return features.has_flow and features.has_field and model.discrete.is_steady
