"""A domain whose kernels are given the media, and the method's three matrices."""

from typing import Any

import numpy as np
from scipy import sparse

from symvem.assembly.connectivity import Connectivity
from symvem.assembly.domain import Domain
from symvem.assembly.functions import Function, Functions
from symvem.assembly.kernels import Kernels
from symvem.assembly.matrices import Matrices
from symvem.assembly.pattern import Occurrences, Pattern
from symvem.physics.magnetics.kernel_formulas import MEDIUM, medium_key
from symvem.spaces.groups import Group
from symvem.stopwatch import Stopwatch


class TunedDomain(Domain):
    def __init__(
        self,
        connectivity: Connectivity,
        functions: Functions,
        kernels: Kernels,
        clock: Stopwatch | None = None,
    ) -> None:
        super().__init__(connectivity, kernels, clock)
        self.functions = functions
        self._media = {group.medium: self._medium(group) for group in self.spaces.groups}

    def of_medium(self, name: str, medium: int) -> Function:
        return self.functions[medium_key(name, medium)]

    def coefficients(self, group: Group) -> dict[str, Any]:
        return self._media[group.medium]

    def local_fields(self, E: np.ndarray, B: np.ndarray) -> dict[str, Any]:
        return {"E": self.spaces.nodes.local(E), "B": self.spaces.fluxes.local(B)}

    def products(self, time: float = 0.0) -> dict[str, sparse.csr_array]:
        """The nodal mass, edge mass and u×B matrices."""
        nodes, fluxes = Occurrences(self.spaces.nodes), Occurrences(self.spaces.fluxes)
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
            values[inside] = self.of_medium(name, medium)(points[inside], time)
        return values

    def _medium(self, group: Group) -> dict[str, Any]:
        medium: dict[str, Any] = {n: self.of_medium(n, group.medium) for n in MEDIUM}
        materials = ("conductivity", "permeability")
        medium["varying"] = any(medium[name].entry.in_space for name in materials)
        if not medium["varying"]:
            somewhere = self.spaces.mesh.points[group.corners[0]].mean(axis=0, keepdims=True)
            medium |= {name: medium[name](somewhere)[0] for name in materials}
        return medium
