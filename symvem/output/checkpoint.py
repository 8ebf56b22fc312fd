"""The checkpoint: one HDF5 file with all that a run needs to go on.

Vectors are stored process by process, beside the numbers of their unknowns in the whole mesh.
So any number of processes can read them, a block at a time.
"""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from symvem.cases.case import Case
from symvem.elements.element import FORMULA_NAMES
from symvem.errors import InputError
from symvem.mesh import Mesh, curve_arrays, restore
from symvem.mesh.hierarchy import Hierarchy
from symvem.output.atomic import replacing
from symvem.physics.means import evaluated
from symvem.physics.model import Model
from symvem.runs import stored
from symvem.runs.engine import Engine
from symvem.runs.stored import VERSION
from symvem.solve.adaptivity.adaptation import Log
from symvem.solve.state import VECTORS, Factored, State
from symvem.solve.time.spans import Span
from symvem.spaces.layout import Layout

FORMAT = "symvem checkpoint"
_GROUPS = {"nodal": "nodes", "cell": "cells"}  # by space
_LINEARISED = ("linearised_values", "linearised_rate")
_BLOCK = 1 << 18


@dataclass
class Saving:
    """How a run writes its results, and which steps and times it has saved."""

    every: int | None
    saved: list[tuple[int, float]]


def write(path: Path, engine: Engine, saving: Saving) -> None:
    state, world, piece = engine.state, engine.world, engine.results.stored_arrays(engine.state)
    for name, vector in _vectors(state).items():
        for run, values in engine.model.whole.layout.by_run(vector):
            group = _GROUPS[run.space.kind]
            piece |= {f"{group}/{name}": values.ravel(), f"{group}/id": run.space.ids}
    evaluated(engine.results, state)
    about = _about(engine, saving)
    with ExitStack() as stack:
        if engine.whole_mesh is not None:
            file = stack.enter_context(h5py.File(stack.enter_context(replacing(path)), "w"))
            file.attrs.update(format=FORMAT, version=VERSION)
            _append(file, "about", np.frombuffer(json.dumps(about).encode(), np.uint8))
            _write_mesh(file, engine.whole_mesh)
            if engine.adaptation:
                grid = engine.adaptation.level.grid
                _write_mesh(file, grid.base, "first_mesh")
                for name, values in grid.arrays.items():
                    _append(file, f"refinement/{name}", values)
        for received in world.collect(piece):
            for name, values in received.items():
                _append(file, name, values)


class Checkpoint:
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._opened() as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(f"{path} is not a symvem checkpoint.")
            if file.attrs["version"] > VERSION:
                raise InputError(f"{path} comes from a newer symvem. Upgrade to resume it.")
            self._about = about = json.loads(file["about"][:].tobytes())
            self._version = int(file.attrs["version"])
            self._renamed = _from_version_1(about) if self._version == 1 else {}
            self.records: dict[str, Any] = about["records"]
            if self._version < VERSION:
                self.records = stored.records_from_version_2(self.records)
                about["element_digest"] = None  # it was of C code that no later symvem writes
            self.spans = [Span(*span) for span in about["spans"]]
            self.case = Case.from_data(about["case"])
            self.options: dict[str, Any] = about["options"]
            self.users_formulas: list[str] = about["users_formulas"]
            self.element_digest: str | None = about["element_digest"]
            self.saving = Saving(about["save_every"], [(s, t) for s, t in about["saved"]])

    def mesh(self) -> Mesh:
        """The one that the run began with."""
        return self._mesh("first_mesh" if "adaptation" in self._about else "mesh")

    def adapted(self, base: Mesh) -> tuple[Hierarchy, Log]:
        with self._opened() as file:
            arrays = {name: values[:] for name, values in file["refinement"].items()}
            grid = Hierarchy.restored(base, self.case.periodic, self._mesh("mesh"), arrays)
            return grid, Log(**self._about["adaptation"])

    def _mesh(self, group: str) -> Mesh:
        with self._opened() as file:
            saved, names = file[group], self._about["mesh"]
            boundaries, regions = (
                {name: saved[f"{kind}/{k}"][:] for k, name in enumerate(names[kind])}
                for kind in ("boundaries", "regions")
            )
            points, offsets, corners = (saved[k][:] for k in ("points", "offsets", "corners"))
            curves = {name: values[:] for name, values in saved.get("curves", {}).items()}
            polygons = points.reshape(-1, 2), offsets, corners
            return restore(*polygons, boundaries, regions, names["repairs"], curves)

    def state(self, model: Model) -> State:
        layout, nodes, vectors = model.whole.layout, model.discrete.domain.nodal, {}
        if self._version < VERSION:
            layout = Layout([("", nodes)] * stored.width_in_version_2(model))
        with self._opened() as file:
            for name, shared in self._about["extras"].items():
                vectors[name] = vector = np.r_[np.full(layout.placed, np.nan), shared]
                key, sign = self._renamed.get(name, (name, 1))
                for run, values in layout.by_run(vector):
                    group = file[_GROUPS[run.space.kind]]
                    _read(group["id"], group[key], run.space.ids, values)
                    values *= sign
                if not np.isfinite(vector).all():
                    raise ValueError("values are missing")
            factored = Factored(**self._about["factored"])
            if _LINEARISED[0] in vectors:
                factored.at = np.array([vectors.pop(name) for name in _LINEARISED])
            numbers: dict[str, Any] = self._about["state"] | vectors
            state = State(**numbers, factored=factored)
            state = stored.state_from_version_2(model, state) if self._version < VERSION else state
            if len(state.values) != model.whole.layout.size:
                raise ValueError("values are missing")
            return state

    @contextmanager
    def _opened(self) -> Iterator[h5py.File]:
        try:
            with h5py.File(self.path, "r", locking=False) as file:
                yield file
        except InputError:
            raise
        except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"The checkpoint {self.path} is damaged: {error}.") from None


def _read(ids: h5py.Dataset, values: h5py.Dataset, wanted: np.ndarray, into: np.ndarray) -> None:
    """Fill [unknown, field] for the `wanted` numbers, a block at a time."""
    order, width = np.argsort(wanted), into.shape[1]
    for start in range(0, len(ids), _BLOCK):
        some = ids[start : start + _BLOCK]
        places = order[np.minimum(np.searchsorted(wanted, some, sorter=order), len(wanted) - 1)]
        is_wanted = wanted[places] == some
        block = values[start * width : (start + _BLOCK) * width].reshape(-1, width)
        into[places[is_wanted]] = block[is_wanted]


def _vectors(state: State) -> dict[str, np.ndarray]:
    vectors, at = {name: getattr(state, name) for name in VECTORS}, state.factored.at
    vectors |= {} if state.trend is None else {"trend": state.trend}
    return vectors if at is None else vectors | dict(zip(_LINEARISED, at, strict=True))


def _from_version_1(about: dict[str, Any]) -> dict[str, tuple[str, int]]:
    """Bring `about` up to date, and return the stored name and sign of each vector."""
    state = about["state"]
    time, shift = state.pop("factored") or (None, None)
    about["factored"] = {"time": time, "shift": shift, "count": state.pop("factorisations")}
    about["extras"] = {name: [] for name in VECTORS}
    kept = ("cut_fluxes", "initial_energy", "initial_spread", "drive", "peclet")
    about["records"] = {name: state.pop(name) for name in kept}
    state |= {"rate_time": state.pop("E_time"), "peaks": [state.pop("peak")]}
    about["spans"], state["share"] = [], state["done"]
    return {"values": ("A", 1), "rate": ("E", -1)}


def _about(engine: Engine, saving: Saving) -> dict[str, Any]:
    settings, state, mesh = engine.settings, engine.state, engine.whole_mesh
    options = {field.name: getattr(settings, field.name) for field in fields(settings)}
    users = [name for name in FORMULA_NAMES if callable(options[name])]
    options |= dict.fromkeys([*users, "threads", "dt"]) | {"solver": engine.solver}
    if settings.theta is None:
        options["scheme"] = settings.scheme_name
    if settings.time_scheme():
        options["steps"] = engine.stepper.steps
    numbers = {k: v for k, v in vars(state).items() if k not in (*VECTORS, "trend", "factored")}
    placed = engine.model.whole.layout.placed
    return {
        "case": engine.case.to_data(),
        "options": options,
        "users_formulas": users,
        "element_digest": engine.element_digest() if users else None,
        "state": numbers,
        "factored": {key: value for key, value in vars(state.factored).items() if key != "at"},
        "extras": {name: vector[placed:].tolist() for name, vector in _vectors(state).items()},
        "records": engine.model.records(),
        "spans": [[*vars(span).values()] for span in engine.stepper.spans],
        **({"adaptation": vars(engine.adaptation.log)} if engine.adaptation else {}),
        "save_every": saving.every,
        "saved": saving.saved,
        "mesh": mesh
        and {"boundaries": [*mesh.boundaries], "regions": [*mesh.regions], "repairs": mesh.repairs},
    }


def _write_mesh(file: h5py.File, mesh: Mesh, group: str = "mesh") -> None:
    for name in ("points", "offsets", "corners"):
        _append(file, f"{group}/{name}", getattr(mesh, name).ravel())
    for name, values in curve_arrays(mesh).items():
        _append(file, f"{group}/curves/{name}", values.ravel())
    # Users' names stay out of HDF5 paths, where a slash would mean something.
    for kind, named in (("boundaries", mesh.boundaries), ("regions", mesh.regions)):
        for k, members in enumerate(named.values()):
            _append(file, f"{group}/{kind}/{k}", members)


def _append(file: h5py.File, name: str, values: np.ndarray) -> None:
    if name not in file:
        chunk = (min(max(len(values), 1), 1 << 15),)
        file.create_dataset(
            name, (0,), values.dtype, maxshape=(None,), chunks=chunk, fletcher32=True
        )
    saved = file[name]
    saved.resize((len(saved) + len(values),))
    saved[len(saved) - len(values) :] = values
