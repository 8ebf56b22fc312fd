"""The checkpoint: one HDF5 file with all that a run needs to go on.

Vectors are stored process by process, beside the numbers that their nodes have in the whole mesh.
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

from symvem.assembly.spaces import Spaces
from symvem.cases import Case
from symvem.elements.element import FORMULA_NAMES
from symvem.errors import InputError
from symvem.mesh import Mesh, restore
from symvem.output.atomic import replacing
from symvem.solve.engine import Engine
from symvem.solve.state import VECTORS, State

FORMAT, VERSION = "symvem checkpoint", 1
_BLOCK = 1 << 18


@dataclass
class Saving:
    """How a run writes its results, and which steps and times it has saved."""

    every: int | None
    saved: list[tuple[int, float]]


def write(path: Path, engine: Engine, saving: Saving) -> None:
    spaces, state, world = engine.d.spaces, engine.state, engine.world
    piece = {f"nodes/{name}": getattr(state, name) for name in VECTORS}
    piece |= {
        "nodes/id": spaces.node_ids,
        "fluxes/id": spaces.flux_ids,
        "fluxes/B": engine.fluxes(),
    }
    about = _about(engine, saving)
    with ExitStack() as stack:
        if engine.whole_mesh is not None:
            file = stack.enter_context(h5py.File(stack.enter_context(replacing(path)), "w"))
            file.attrs.update(format=FORMAT, version=VERSION)
            _append(file, "about", np.frombuffer(json.dumps(about).encode(), np.uint8))
            _write_mesh(file, engine.whole_mesh)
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
            self.case = Case.from_data(about["case"])
            self.options: dict[str, Any] = about["options"]
            self.users_formulas: list[str] = about["users_formulas"]
            self.element_digest: str | None = about["element_digest"]
            self.saving = Saving(about["save_every"], [(s, t) for s, t in about["saved"]])

    def mesh(self) -> Mesh:
        with self._opened() as file:
            stored, names = file["mesh"], self._about["mesh"]
            boundaries, regions = (
                {name: stored[f"{kind}/{k}"][:] for k, name in enumerate(names[kind])}
                for kind in ("boundaries", "regions")
            )
            points, offsets, corners = (stored[k][:] for k in ("points", "offsets", "corners"))
            return restore(
                points.reshape(-1, 2), offsets, corners, boundaries, regions, names["repairs"]
            )

    def state(self, spaces: Spaces) -> State:
        order = np.argsort(spaces.node_ids)
        wanted = spaces.node_ids[order]
        vectors = {name: np.full(len(wanted), np.nan) for name in VECTORS}
        with self._opened() as file:
            for start in range(0, len(file["nodes/id"]), _BLOCK):
                block = slice(start, start + _BLOCK)
                ids = file["nodes/id"][block]
                places = np.minimum(np.searchsorted(wanted, ids), len(wanted) - 1)
                mine = wanted[places] == ids
                for name, values in vectors.items():
                    values[order[places[mine]]] = file["nodes"][name][block][mine]
            if not all(np.isfinite(values).all() for values in vectors.values()):
                raise ValueError("values are missing")
            numbers = dict(self._about["state"])
            numbers["cut_fluxes"] = np.array(numbers["cut_fluxes"], dtype=float)
            numbers["factored"] = numbers["factored"] and tuple(numbers["factored"])
            return State(**numbers, A=vectors["A"], change=vectors["change"], E=vectors["E"])

    @contextmanager
    def _opened(self) -> Iterator[h5py.File]:
        try:
            with h5py.File(self.path, "r", locking=False) as file:
                yield file
        except InputError:
            raise
        except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"The checkpoint {self.path} is damaged: {error}.") from None


def _about(engine: Engine, saving: Saving) -> dict[str, Any]:
    settings, state, mesh = engine.settings, engine.state, engine.whole_mesh
    options = {field.name: getattr(settings, field.name) for field in fields(settings)}
    users = [name for name in FORMULA_NAMES if callable(options[name])]
    options |= dict.fromkeys([*users, "threads", "dt"]) | {"solver": engine.solver}
    if settings.theta is None:
        options["scheme"] = settings.scheme_name
    if settings.time_scheme():
        options["steps"] = engine.stepper.steps
    numbers = {f.name: getattr(state, f.name) for f in fields(state) if f.name not in VECTORS}
    drive, peclet = engine.world.max(np.array([state.drive, state.peclet])).tolist()
    return {
        "case": engine.case.to_data(),
        "options": options,
        "users_formulas": users,
        "element_digest": engine.d.kernels.digest() if users else None,
        "state": numbers
        | {"cut_fluxes": state.cut_fluxes.tolist(), "drive": drive, "peclet": peclet},
        "save_every": saving.every,
        "saved": saving.saved,
        "mesh": mesh
        and {"boundaries": [*mesh.boundaries], "regions": [*mesh.regions], "repairs": mesh.repairs},
    }


def _write_mesh(file: h5py.File, mesh: Mesh) -> None:
    for name in ("points", "offsets", "corners"):
        _append(file, f"mesh/{name}", getattr(mesh, name).ravel())
    # Users' names stay out of HDF5 paths, where a slash would mean something.
    for kind, named in (("boundaries", mesh.boundaries), ("regions", mesh.regions)):
        for k, members in enumerate(named.values()):
            _append(file, f"mesh/{kind}/{k}", members)


def _append(file: h5py.File, name: str, values: np.ndarray) -> None:
    if name not in file:
        chunk = (min(max(len(values), 1), 1 << 15),)
        file.create_dataset(
            name, (0,), values.dtype, maxshape=(None,), chunks=chunk, fletcher32=True
        )
    stored = file[name]
    stored.resize((len(stored) + len(values),))
    stored[len(stored) - len(values) :] = values
