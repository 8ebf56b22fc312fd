"""A space numbers one kind of field. It is all that the solvers know of that kind."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from symvem.spaces.numbering import Numbering, Spaces
from symvem.spaces.world import World


class Space(ABC):
    """`ids` has each unknown's number in the whole mesh, which has `whole_size` of them."""

    kind: str
    inner: int  # the last unknowns are this many for each cell, and belong to that cell alone

    def __init__(
        self, spaces: Spaces, world: World, numbering: Numbering, ids: np.ndarray, whole_size: int
    ) -> None:
        self.spaces, self.world, self.numbering = spaces, world, numbering
        self.size, self.ids, self.whole_size = numbering.size, ids, whole_size
        self.sharing = world.share(ids)

    @property
    @abstractmethod
    def component(self) -> np.ndarray:
        """The connected part of the mesh in which each unknown lies."""

    @abstractmethod
    def outer_fronts(self) -> np.ndarray:
        """For each unknown but the inner ones, when a direct solver eliminates it."""

    @cached_property
    def padded(self) -> list[np.ndarray]:
        """[cell, place] by group, with the last unknown repeated up to the most of any space."""
        pairs = zip(self.numbering.unknowns, self.spaces.nodes.unknowns, strict=True)
        return [
            own
            if own.shape == most.shape
            else own[:, np.minimum(np.arange(most.shape[1]), own.shape[1] - 1)]
            for own, most in pairs
        ]

    def touched(self, cells: np.ndarray) -> np.ndarray:
        """A mask of the unknowns of the cells in a mask, on whichever process those lie."""
        marks = np.zeros(self.size)
        for group, unknowns in zip(self.spaces.groups, self.numbering.unknowns, strict=True):
            marks[unknowns[cells[group.cells]]] = 1
        return self.sharing.maximum(marks) > 0


class NodalSpace(Space):
    """Values at the vertices and along the edges, and moments in the cells."""

    kind = "nodal"

    def __init__(self, spaces: Spaces, world: World) -> None:
        super().__init__(spaces, world, spaces.nodes, spaces.node_ids, spaces.whole_node_count)
        self.inner = spaces.inner_nodes

    @property
    def component(self) -> np.ndarray:
        return self.spaces.node_component

    def outer_fronts(self) -> np.ndarray:
        assert self.spaces.dissection is not None
        return self.spaces.dissection


class CellSpace(Space):
    """One value in each cell."""

    kind, inner = "cell", 1

    def __init__(self, spaces: Spaces, world: World) -> None:
        unknowns = [group.cells[:, None].astype(np.int32) for group in spaces.groups]
        numbering, subdomain = Numbering(spaces.mesh.n_cells, unknowns), spaces.subdomain
        super().__init__(spaces, world, numbering, subdomain.cell_ids, subdomain.cells)

    @property
    def component(self) -> np.ndarray:
        mesh = self.spaces.mesh
        return self.spaces.subdomain.component[mesh.corners[mesh.offsets[:-1]]]

    def outer_fronts(self) -> np.ndarray:
        return np.zeros(0, dtype=np.int32)


SPACES = {"nodal": NodalSpace, "cell": CellSpace}
