"""Each cell's polynomials in one form, whatever its shape, so that they can pass between cells."""

from functools import cache

import numpy as np

from symvem.assembly.domain import Domain
from symvem.assembly.polynomials import BASIS_OUTPUTS, basis_at
from symvem.elements.calculus import count

_REACH = 2.0  # of the unit coordinate, in standard deviations of the cell's points
_CHUNK = 4_000_000  # numbers in a temporary array


class Cells:
    """Polynomials are held by their monomials along each cell's own axes."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.spaces, self.order = domain, domain.spaces, domain.spaces.order
        spaces, found = self.spaces, domain.tables
        self.centres = spaces.in_cell_order(found["centroid"])
        self.to_axes = spaces.in_cell_order(found["to_axes"]).reshape(-1, 2, 2) / _REACH
        points, fit = _interpolation(self.order)
        self._points = points @ np.linalg.inv(self.to_axes).mT  # from the centre
        self._projections, grams, bases = list[dict[str, np.ndarray]](), [], []
        for k, group in enumerate(spaces.groups):
            of_group = {name: parts[k] for name, parts in found.items()}
            centred = {name: of_group[name] for name in BASIS_OUTPUTS if name in of_group}
            centred["centroid"] = np.zeros_like(of_group["centroid"])
            basis = fit @ basis_at(centred, self.order, self._points[group.cells], slice(None))
            self._projections.append(
                {n: basis[..., : of_group[n].shape[1]] @ of_group[n] for n in ("value", "dx", "dy")}
            )
            bases.append(basis[..., : count(self.order - 2)])
            grams.append(self._gram(group.cells, of_group))
        self._stabilisations = found["stiffness"]
        self.gram = spaces.in_cell_order(grams)  # the mean of each product of two monomials
        self.inner_basis = spaces.in_cell_order(bases)  # behind the inner unknowns

    def project(self, name: str, local: list[np.ndarray]) -> np.ndarray:
        """[cell, monomial, field] of `value`, `dx` or `dy`, from [cell, node, field] by group."""
        parts = [p[name] @ (u - u[:, :1]) for p, u in zip(self._projections, local, strict=True)]
        for part, u in zip(parts, local, strict=True):
            part[:, 0] += u[:, 0] if name == "value" else 0.0
        return self.spaces.in_cell_order(parts)

    def stiffness(self) -> list[np.ndarray]:
        """The local matrices of (∇v, ∇w), by group."""
        areas, found = self.spaces.mesh.areas, []
        for k, group in enumerate(self.spaces.groups):
            gram = self.gram[group.cells] * areas[group.cells, None, None]
            dx, dy = (self._projections[k][name] for name in ("dx", "dy"))
            found.append(dx.mT @ gram @ dx + dy.mT @ gram @ dy + self._stabilisations[k])
        return found

    def monomials(self, cells: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """[row, point, monomial], at offsets [row, point, 2] from the cells' centres."""
        return _monomials(offsets @ self.to_axes[cells].mT, self.order)

    def seen_from(
        self, cells: np.ndarray, other: "Cells", others: np.ndarray, gaps: np.ndarray | None = None
    ) -> np.ndarray:
        """The matrices that restate these cells' polynomials along the others' axes."""
        gaps = other.centres[others] - self.centres[cells] if gaps is None else gaps
        values = self.monomials(cells, gaps[:, None] + other._points[others])
        return _interpolation(self.order)[1] @ values

    def _gram(self, cells: np.ndarray, found: dict[str, np.ndarray]) -> np.ndarray:
        xs, ys, weights = (found[name].reshape(len(cells), -1) for name in ("x", "y", "weight"))
        parts = []
        for rows in chunks(len(cells), xs.shape[1] * count(self.order)):
            offsets = np.stack([xs[rows], ys[rows]], axis=-1) - self.centres[cells[rows], None]
            values = self.monomials(cells[rows], offsets)
            shares = weights[rows] / weights[rows].sum(axis=1, keepdims=True)
            parts.append(values.mT @ (values * shares[..., None]))
        return np.concatenate(parts)


def chunks(rows: int, width: int) -> list[slice]:
    step = max(_CHUNK // width, 1)
    return [slice(start, start + step) for start in range(0, rows, step)]


def _monomials(points: np.ndarray, order: int) -> np.ndarray:
    values = np.empty((count(order), *points.shape[:-1]))
    values[0], (xi, eta) = 1, np.moveaxis(points, -1, 0).copy()
    for degree in range(1, order + 1):
        before, start = count(degree - 2), count(degree - 1)
        np.multiply(values[before:start], xi, out=values[start : start + degree])
        np.multiply(values[start - 1], eta, out=values[start + degree])
    return np.ascontiguousarray(np.moveaxis(values, 0, -1))


@cache
def _interpolation(order: int) -> tuple[np.ndarray, np.ndarray]:
    """The Padua points of the square, and the matrix from values there to monomials."""
    pairs = [(j, k) for j in range(order + 1) for k in range(order + 2) if (j + k) % 2 == 0]
    points = np.cos(np.pi * np.array(pairs) / [order, order + 1])
    return points, np.linalg.inv(_monomials(points, order))
