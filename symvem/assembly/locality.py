"""Number cells and nodes along SciPy's k-d tree of the cells.

Neighbours then lie close in memory. Nodes on a split come after both of its halves, which is
also a nested dissection: the halves can be factorised and swept independently.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree


def cell_paths(centres: np.ndarray) -> tuple[np.ndarray, int]:
    """Each cell's way down the tree as the bits of an integer, and the number of bits."""
    centred = centres - centres.mean(axis=0)
    # A slight shear breaks ties on a grid, so that every split is at the middle and is straight.
    tree = KDTree(centred + 1e-7 * centred[:, ::-1], leafsize=2, compact_nodes=False)
    sizes, depth = np.array([len(centres)]), 0
    while sizes.max() > 2:
        sizes, depth = np.column_stack([sizes // 2, sizes - sizes // 2]).ravel(), depth + 1
    paths = np.empty(len(centres), dtype=np.int64)
    paths[tree.indices] = np.repeat(np.arange(len(sizes)), sizes)
    return paths, depth


@dataclass(frozen=True)
class Dissection:
    """For each node, the smallest subtree with all its cells: a path into it, and its height."""

    path: np.ndarray
    height: np.ndarray
    depth: int

    @classmethod
    def of(cls, nodes: np.ndarray, paths: np.ndarray, size: int, depth: int) -> "Dissection":
        """`nodes[k]` lies in a cell with the path `paths[k]`."""
        low, high = np.full(size, 1 << depth), np.zeros(size, dtype=np.int64)
        np.minimum.at(low, nodes, paths)
        np.maximum.at(high, nodes, paths)
        return cls(low, np.frexp(low ^ high)[1].astype(np.int64), depth)

    def order(self) -> np.ndarray:
        last_leaf = self.path | ((1 << self.height) - 1)
        return np.argsort(last_leaf * 64 + self.height, kind="stable")

    def __getitem__(self, nodes: np.ndarray) -> "Dissection":
        return Dissection(self.path[nodes], self.height[nodes], self.depth)

    def parts(self, levels: int) -> np.ndarray:
        """Which of 2**levels parts holds each node, or -1 where it separates parts."""
        height = max(self.depth - levels, 0)
        return np.where(self.height <= height, self.path >> height, -1)
