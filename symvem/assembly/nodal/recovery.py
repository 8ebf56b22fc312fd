"""Estimate the error of a gradient, by recovering one of the next degree from each cell's patch.

A patch holds the cells of one medium that share a vertex with the cell, since gradients jump
between media. The recovered gradient is the polynomial nearest to theirs. It knows no equation.
"""

import numpy as np
from scipy import sparse

from symvem.assembly.nodal.cells import Cells, chunks
from symvem.elements.calculus import count
from symvem.mesh import ragged

_NEAR = 4.0  # mean square distance along a cell's axes, up to which a neighbour counts in full
_BLIND = 0.02  # a patch with less spread than this has no neighbour in one direction
_RIDGE = 1e-13
# What a neighbour counts, for each order above 2. At full weight, the patch's higher terms spoil
# the fit within the cell, and the estimate at order 4 is up to seven times the error.
_FAINT = 0.14


class Recovery:
    def __init__(self, cells: Cells) -> None:
        self.cells, size = cells, count(cells.order)
        self._own, self._other, gaps = _patches(cells)
        own, other = self._own, self._other
        # A neighbour far larger than the cell has far larger errors, so it must count for less.
        axes = cells.to_axes[own]
        apart = (axes @ gaps[..., None])[..., 0]
        extent = np.square(axes @ np.linalg.inv(cells.to_axes)[other]).sum(axis=(1, 2)) / 4
        self._weights = np.minimum(_NEAR / (np.square(apart).sum(1) + extent), 1) ** cells.order
        self._weights *= _FAINT ** max(cells.order - 2, 0)
        self._shifts, normal = np.empty((len(own), size, size)), cells.gram.copy()
        self._parts = [
            (rows, _summation(own[rows], self._weights[rows]))
            for rows in chunks(len(own), size * size)
        ]
        for rows, (span, total) in self._parts:
            self._shifts[rows] = shifts = cells.seen_from(own[rows], cells, other[rows], gaps[rows])
            products = shifts.mT @ (cells.gram[other[rows]] @ shifts)
            normal[span] += (total @ products.reshape(len(shifts), -1)).reshape(-1, size, size)
        scales = np.einsum("cmm->cm", normal) ** -0.5
        scales = scales[:, None] * scales[..., None]
        self._inverse = scales * np.linalg.inv(scales * normal + _RIDGE * np.eye(size))
        xx, xy, yy = (
            np.bincount(own, apart[:, a] * apart[:, b], len(normal))
            for a, b in ((0, 0), (0, 1), (1, 1))
        )
        self._blind = np.flatnonzero((xx + yy) / 2 - np.hypot((xx - yy) / 2, xy) < _BLIND)

    def squares(self, local: list[np.ndarray]) -> np.ndarray:
        """[cell, field]: the integrals of the gradient's squared error, and of its own square."""
        cells, gram = self.cells, self.cells.gram
        slopes = np.concatenate([cells.project(name, local) for name in ("dx", "dy")], axis=2)
        pull = np.zeros_like(slopes)
        for rows, (span, total) in self._parts:
            shifts, other = self._shifts[rows], self._other[rows]
            tested = shifts.mT @ (gram[other] @ (slopes[other] - shifts @ slopes[self._own[rows]]))
            pull[span] += (total @ tested.reshape(len(other), -1)).reshape(-1, *pull.shape[1:])
        missed = self._inverse @ pull
        # With nothing to compare, the cell's own highest degree stands for the error.
        blind, lower = self._blind, count(cells.order - 2)
        missed[blind] = slopes[blind]
        moments = (gram[blind] @ slopes[blind])[:, :lower]
        missed[blind, :lower] -= np.linalg.solve(gram[blind, :lower, :lower], moments)
        found = np.array([np.einsum("cmf,cmf->cf", v, gram @ v) for v in (missed, slopes)])
        found = np.maximum(found.reshape(2, len(gram), 2, -1).sum(axis=2), 0)
        return found * cells.spaces.mesh.areas[:, None]


def _summation(own: np.ndarray, weights: np.ndarray) -> tuple[slice, sparse.csr_array]:
    """A run of cells, and the matrix that sums their pairs."""
    starts = ragged.offsets_of(np.bincount(own - own[0]))
    return slice(own[0], own[-1] + 1), sparse.csr_array((weights, np.arange(len(own)), starts))


def _patches(cells: Cells) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell with each neighbour, and the way between their centres, across periodic sides."""
    part = cells.spaces.subdomain
    mesh, owner = part.mesh, ragged.owners(part.mesh.offsets)
    vertex = part.vertex_class[mesh.corners]
    offsets, places = ragged.select(ragged.offsets_of(np.bincount(vertex)), vertex)
    here, there = ragged.owners(offsets), np.argsort(vertex, kind="stable")[places]
    kept = (here != there) & (part.medium[owner[here]] == part.medium[owner[there]])
    here, there = here[kept], there[kept]
    periods = mesh.points[mesh.corners[here]] - mesh.points[mesh.corners[there]]
    turns = np.rint(periods / np.ptp(mesh.points, axis=0)).astype(int) @ [3, 1] + 4
    keys = (owner[here] * mesh.n_cells + owner[there]) * 9 + turns
    first = np.unique(keys, return_index=True)[1]
    own, other = owner[here[first]], owner[there[first]]
    return own, other, cells.centres[other] - cells.centres[own] + periods[first]
