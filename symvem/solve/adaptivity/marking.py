"""Choose the cells to refine and to join, from each cell's squared share of the estimate."""

import math
from dataclasses import dataclass

import numpy as np

from symvem.mesh import ragged
from symvem.mesh.hierarchy import Hierarchy

_BULK = (0.6, 0.85, 0.93, 0.96, 0.99)  # of the squared estimate that one round refines, by order
_STUBBORN = 0.2  # of its squared error, which a cell at a singular point keeps when it is halved
_SMALLEST = 1e-11  # a cell's size, against its distance from the origin
_DEEPEST = 100


@dataclass(frozen=True)
class SingularCells:
    """Cells whose error lies at one vertex, and the part of its square that each halving keeps."""

    cells: np.ndarray
    vertices: np.ndarray
    kept: np.ndarray


def divisible(grid: Hierarchy) -> np.ndarray:
    """The cells whose halves would still have digits in their coordinates."""
    reach = np.abs(grid.mesh.centroids).max(axis=1)
    return (np.sqrt(grid.mesh.areas) > _SMALLEST * reach) & (grid.depths < _DEEPEST)


def bulk(squares: np.ndarray, goal: float, order: int) -> np.ndarray:
    """Dörfler's rule: the fewest cells that hold a share of the error, or enough for the goal."""
    marked, total = np.zeros(len(squares), bool), squares.sum()
    wanted = min(_BULK[min(order, len(_BULK)) - 1] * total, (total - goal**2) / (1 - 4.0**-order))
    if wanted > 0:
        ranked = np.sort(squares)[::-1]
        # Cells that are alike by symmetry stay so.
        marked = squares >= 0.999 * ranked[np.searchsorted(np.cumsum(ranked), wanted)]
    return marked


def singular(
    grid: Hierarchy, squares: np.ndarray, earlier: Hierarchy, before: np.ndarray
) -> SingularCells:
    """The cells that refinement from `earlier` has hardly helped, unlike their siblings."""
    ancestors = grid.tree.holders(grid.nodes, earlier.nodes)
    halvings = grid.depths - earlier.depths[ancestors]
    siblings = grid.tree.parent[grid.nodes] + 1
    leads = (halvings > 0) & (squares > 0.5 * np.bincount(siblings, squares)[siblings])
    cells = np.flatnonzero(leads & (before[ancestors] > 0))
    kept = (squares[cells] / before[ancestors[cells]]) ** (1 / halvings[cells])
    stubborn = (kept > _STUBBORN) & (kept < 1)
    cells, draft = cells[stubborn], grid.draft
    # The corner that a cell has kept through its halvings is its oldest vertex.
    oldest = np.minimum.reduceat(draft.corners, draft.offsets[:-1])
    return SingularCells(cells, oldest[cells], kept[stubborn])


def towards_goal(
    grid: Hierarchy, squares: np.ndarray, goal: float, order: int, points: SingularCells
) -> Hierarchy:
    """One round. Cells at singular points are halved many times, since each time gains little."""
    squares, can_split = squares.copy(), divisible(grid)
    vertices, halvings = np.zeros((2, 0), int)
    if len(points.cells):
        at_points = _touching(grid, points.vertices)
        share = goal**2 / max(len(squares), 4 * at_points.sum())
        needed = np.log(share / squares[points.cells]) / np.log(points.kept)
        depths = grid.depths[points.cells]
        sizes = np.sqrt(grid.mesh.areas[points.cells])
        reach = np.abs(grid.draft.z[points.vertices]) + 1e-300
        possible = np.minimum(np.log2(sizes) - np.log2(_SMALLEST * reach), _DEEPEST - depths)
        # A peak that is merely narrow looks the same from afar, so trust grows with depth.
        halvings = np.minimum(np.ceil(needed), np.minimum(2 * depths, possible)).astype(int)
        vertices = points.vertices
        squares[_touching(grid, vertices[halvings > 0])] = 0
    marked = bulk(
        squares * can_split, math.sqrt(max(goal**2 - squares[~can_split].sum(), 0)), order
    )
    for level in range(halvings.max(initial=1)):
        marked = _touching(grid, vertices[halvings > level]) | (marked if level == 0 else False)
        grid = grid.split(grid.graded(marked))
    return grid


def margin(grid: Hierarchy, marked: np.ndarray) -> np.ndarray:
    """The neighbours of marked cells that are no finer than those."""
    return (grid.around(np.where(marked, grid.depths, -1)) >= grid.depths) & divisible(grid)


def joinable(
    grid: Hierarchy, squares: np.ndarray, allowed: float, order: int, marked: np.ndarray
) -> np.ndarray:
    """Nodes whose children can go for this much more error, while the `marked` cells are split."""
    tree, depths = grid.tree, grid.depths
    free = (depths > 0) & ~marked & (grid.around(depths + marked) <= depths)
    parents, size = tree.parent[grid.nodes[free]], len(tree.parent)
    foreseen = 4.0**order * np.bincount(parents, squares[free], size)
    whole = (np.bincount(parents, minlength=size) == tree.children) & (tree.children > 0)
    nodes = np.flatnonzero(whole & (foreseen < 4 * allowed**2 / len(squares)))
    nodes = nodes[np.argsort(foreseen[nodes], kind="stable")]
    return nodes[np.cumsum(foreseen[nodes]) <= allowed**2]


def _touching(grid: Hierarchy, vertices: np.ndarray) -> np.ndarray:
    draft, marked = grid.draft, np.zeros(grid.draft.n_cells, bool)
    chosen = np.zeros(len(draft.points), bool)
    chosen[vertices] = True
    marked[ragged.owner_of(draft.offsets, np.flatnonzero(chosen[draft.corners]))] = True
    return marked
