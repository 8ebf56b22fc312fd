"""A case on a mesh with an element: run its kernels over the cells, and assemble its matrices."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from symvem.assembly.functions import CompiledCase, Function
from symvem.assembly.kernels import Kernels
from symvem.assembly.pattern import Pattern, Side
from symvem.assembly.spaces import Group, Spaces
from symvem.assembly.world import World
from symvem.codegen.kernel import BadValue, Kernel
from symvem.elements.kernels import Variant
from symvem.stopwatch import Stopwatch

ByGroup = list[np.ndarray]
_MEDIUM = ("conductivity", "permeability", "velocity_x", "velocity_y", "current")


@dataclass(frozen=True)
class Matrices:
    """The method's matrices, in the numbering of a simulation's `E` and `B`, with no upwinding."""

    nodal_mass: sparse.csr_array
    edge_mass: sparse.csr_array
    convection: sparse.csr_array
    rot: sparse.csr_array
    div: sparse.csr_array


class Discretisation:
    def __init__(
        self,
        spaces: Spaces,
        functions: CompiledCase,
        kernels: Kernels,
        world: World | None = None,
        clock: Stopwatch | None = None,
    ) -> None:
        self.spaces, self.functions, self.kernels = spaces, functions, kernels
        self.world, self.clock = world or World(), clock or Stopwatch()
        self.sharing = self.world.share(spaces.node_ids)
        self._media = {group.medium: self._medium(group) for group in spaces.groups}

    @cached_property
    def nodes(self) -> Side:
        return Side(self.spaces.nodes)

    def run(
        self,
        kernel: str,
        time: float = 0.0,
        out: Mapping[str, ByGroup] | None = None,
        only_medium: int | None = None,
        **given: Any,
    ) -> dict[str, ByGroup]:
        """A kernel's outputs. An argument given as a list has one value for each group."""
        groups, results = self.spaces.groups, dict[str, ByGroup]()
        for k, (group, compiled) in enumerate(zip(groups, self._compiled(kernel), strict=True)):
            if only_medium not in (None, group.medium):
                continue
            arguments = self._media[group.medium] | {
                "time": time,
                "parameters": self.functions.parameters,
                "piece_weights": group.piece_weights,
            }
            arguments |= {key: v[k] if isinstance(v, list) else v for key, v in given.items()}
            places = {name: views[k] for name, views in (out or {}).items()}
            for name, values in self._call(compiled, group, arguments, places).items():
                results.setdefault(name, []).append(values)
        return results

    def totals(self, kernel: str, time: float = 0.0, **given: Any) -> dict[str, float]:
        """The sums over the whole mesh of a kernel's outputs."""
        results = self.run(kernel, time, **given)
        sums = np.array([sum(part.sum() for part in parts) for parts in results.values()])
        return dict(zip(results, self.world.sum(sums).tolist(), strict=True))

    def local_fields(self, E: np.ndarray, B: np.ndarray) -> dict[str, Any]:
        return {"E": self.spaces.nodes.local(E), "B": self.spaces.fluxes.local(B)}

    def products(self, time: float = 0.0) -> dict[str, sparse.csr_array]:
        """The nodal mass, edge mass and u×B matrices."""
        nodes, fluxes = Side(self.spaces.nodes), Side(self.spaces.fluxes)
        patterns = {
            "nodal_mass": Pattern(nodes, nodes),
            "edge_mass": Pattern(fluxes, fluxes),
            "convection": Pattern(nodes, fluxes),
        }
        buffers = {name: pattern.buffer() for name, pattern in patterns.items()}
        self.run("matrices", time, out={name: views for name, (_, views) in buffers.items()})
        return {name: p.matrix(*p.fill(buffers[name][0])) for name, p in patterns.items()}

    def matrices(self, time: float = 0.0) -> Matrices:
        return Matrices(**self.products(time), rot=self.spaces.rot(), div=self.spaces.div())

    def in_media(self, name: str, points: np.ndarray, media: np.ndarray, time: float) -> np.ndarray:
        """A coefficient at points, each row of which lies in the given medium."""
        values = np.empty(points.shape[:-1])
        for medium in self._media:
            inside = media == medium
            values[inside] = self.functions[f"{name} {medium}"](points[inside], time)
        return values

    def _compiled(self, kernel: str) -> list[Kernel]:
        wanted = [
            (
                Variant(kernel, group.layout, self._media[group.medium]["varying"]),
                self.kernels.specialisation(kernel, *group.corners.shape),
            )
            for group in self.spaces.groups
        ]
        with self.clock("kernels"):
            return self.kernels.get(wanted)

    def _medium(self, group: Group) -> dict[str, Any]:
        medium: dict[str, Any] = {n: self.functions[f"{n} {group.medium}"] for n in _MEDIUM}
        materials = ("conductivity", "permeability")
        medium["varying"] = any(medium[name].entry.in_space for name in materials)
        if not medium["varying"]:
            somewhere = self.spaces.mesh.points[group.corners[0]].mean(axis=0, keepdims=True)
            medium |= {name: medium[name](somewhere)[0] for name in materials}
        return medium

    def _call(
        self, kernel: Kernel, group: Group, arguments: dict[str, Any], out: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        addresses = {key: f.address for key, f in arguments.items() if isinstance(f, Function)}
        try:
            return kernel(self.spaces.mesh.points, group.corners, arguments | addresses, out)
        except BadValue as bad:
            raise arguments[bad.function].fault(bad.x, bad.y, arguments["time"]) from None
