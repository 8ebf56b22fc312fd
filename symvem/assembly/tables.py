"""The spaces at quadrature points, in cells and on sides: all that a weak form needs of them."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from symvem.assembly.convex_rule import with_fewer_points
from symvem.assembly.domain import Domain
from symvem.assembly.polynomials import BASIS_OUTPUTS, basis_at
from symvem.forms.jets import CELL, NODAL, OPERATORS
from symvem.spaces.numbering import lobatto_points

_SLOPES = ("dx", "dy")


@dataclass(frozen=True)
class LocalSpace:
    """One space in the cells of a table. Each array has a row for each cell.

    An operator on basis function j is Σ_m basis[m] projections[operator][m, j].
    """

    unknowns: np.ndarray  # [basis function]
    projections: dict[str, np.ndarray]
    stabilisations: dict[str, np.ndarray] = field(default_factory=dict)
    # Then operators act on differences from the first unknown, which keeps a large field's digits.
    adds_up_to_one: bool = False

    def of_cells(self, rows: np.ndarray) -> "LocalSpace":
        projections, stabilisations = (
            {name: values[rows] for name, values in each.items()}
            for each in (self.projections, self.stabilisations)
        )
        return LocalSpace(self.unknowns[rows], projections, stabilisations, self.adds_up_to_one)


@dataclass(frozen=True)
class Table:
    """Cells of one group, or edges of such cells. Each array has a row for each."""

    group: int
    rows: np.ndarray | None  # the cell of each edge, within the group
    geometry: dict[str, np.ndarray]  # [point]: x, y, weight, spacing; on sides n_x and n_y
    basis: np.ndarray  # [polynomial, point]
    spaces: dict[str, LocalSpace]

    @property
    def nodal(self) -> LocalSpace:
        return self.spaces[NODAL]

    def of_cells(self, rows: np.ndarray) -> "Table":
        """Some rows of a table of a whole group."""
        geometry = {name: values[rows] for name, values in self.geometry.items()}
        spaces = {kind: each.of_cells(rows) for kind, each in self.spaces.items()}
        return Table(self.group, rows, geometry, self.basis[rows], spaces)


class Tables:
    def __init__(self, domain: Domain) -> None:
        self.domain, self._found = domain, domain.tables

    @cached_property
    def cells(self) -> list[Table]:
        return [self._in_cells(k) for k in range(len(self.domain.spaces.groups))]

    def spaces(self, group: int) -> dict[str, LocalSpace]:
        """With projections onto the polynomials of `basis`."""
        spaces, found = self.domain.spaces, self._of_group(group)
        projections = {name: found[name] for name in OPERATORS if name in found}
        # The projections miss nothing of a linear function on a triangle.
        misses = found["mass"].shape[1] > 3 or spaces.groups[group].layout == "curved"
        stabilisations = {kind: found[kind] for kind in ("mass", "stiffness") if misses}
        nodal = LocalSpace(spaces.nodes.unknowns[group], projections, stabilisations, True)
        return {NODAL: nodal, CELL: _constants(spaces.groups[group].cells, 1)}

    def _of_group(self, k: int) -> dict[str, np.ndarray]:
        """A piecewise reconstruction gives way in curved cells, which then have no `values`."""
        is_straight = [group.layout != "curved" for group in self.domain.spaces.groups]
        found = {name: parts[k] for name, parts in self._found.items() if name != "values"}
        if "values" in self._found and is_straight[k]:
            found["values"] = self._found["values"][sum(is_straight[:k])]
        return found

    def _in_cells(self, k: int) -> Table:
        spaces, local = self.domain.spaces, self.spaces(k)
        group, found = spaces.groups[k], self._of_group(k)
        geometry = {n: found[n].reshape(len(group.cells), -1) for n in ("x", "y", "weight")}
        geometry = with_fewer_points(geometry, spaces.mesh, group, spaces.order)
        basis = self.basis(k, slice(None), np.stack([geometry["x"], geometry["y"]], axis=-1))
        geometry["spacing"] = self._spacing(group.cells, geometry["x"].shape)
        if "values" in found:
            # A piecewise reconstruction joins the polynomials. It interpolates exactly.
            nodal, (cells, count) = local[NODAL], local[NODAL].unknowns.shape
            value = np.tile(np.eye(basis.shape[1] + count)[:, -count:], (cells, 1, 1))
            basis = np.hstack([basis, found["values"].reshape(cells, -1, count).swapaxes(1, 2)])
            stabilisations = {n: each for n, each in nodal.stabilisations.items() if n != "mass"}
            projections = nodal.projections | {"value": value}
            local[NODAL] = replace(nodal, projections=projections, stabilisations=stabilisations)
        return Table(k, None, geometry, basis, local)

    def basis(self, group: int, rows: np.ndarray | slice, points: np.ndarray) -> np.ndarray:
        """The polynomials [row, polynomial, point] of some rows of a group, at [row, point, 2]."""
        found = {name: self._found[name][group] for name in BASIS_OUTPUTS if name in self._found}
        return basis_at(found, self.domain.spaces.order, points, rows).swapaxes(1, 2)

    def sides(self, edges: np.ndarray, cells: np.ndarray | None = None) -> list[Table]:
        """The edges in a mask, as seen from each cell beside them, or from those in a mask."""
        spaces, tables, numbers = self.domain.spaces, [], np.flatnonzero(edges)
        fractions, mesh = _edge_rule(spaces.order).fractions, spaces.mesh
        curves = np.array([f(fractions, numbers) for f in (mesh.edge_points, mesh.edge_tangents)])
        for k, group in enumerate(spaces.groups):
            chosen = edges[group.edges] & (True if cells is None else cells[group.cells, None])
            if chosen.any():
                of_edges = curves[:, np.searchsorted(numbers, group.edges[chosen])]
                rows, places = np.nonzero(chosen)
                tables.append(self._side(k, rows, places, of_edges))
        return tables

    def _side(self, k: int, rows: np.ndarray, places: np.ndarray, curves: np.ndarray) -> Table:
        """`curves` has the edges' points and their tangents, at the rule's fractions."""
        spaces, order = self.domain.spaces, self.domain.spaces.order
        group, rule = spaces.groups[k], _edge_rule(order)
        starts = spaces.mesh.edges[group.edges[rows, places], 0]
        along = (starts == group.corners[rows, places])[:, None, None]
        (points, tangents), (nodes, node_tangents) = (
            np.where(along, part, part[:, :, ::-1])
            for part in np.split(curves, [len(rule.weights)], axis=2)
        )
        tangents = tangents * np.where(along, 1, -1)
        lengths = np.linalg.norm(tangents, axis=-1)
        geometry = {
            "x": points[..., 0],
            "y": points[..., 1],
            "weight": lengths * rule.weights,
            "spacing": self._spacing(group.cells[rows], lengths.shape),
            "n_x": tangents[..., 1] / lengths,
            "n_y": -tangents[..., 0] / lengths,
        }

        unknowns, outer = spaces.nodes.unknowns[k][rows], group.corners.shape[1] * order
        on_edge = (places[:, None] * order + np.arange(order + 1)) % outer
        value = (on_edge[..., None] == np.arange(unknowns.shape[1])).astype(float)
        speeds = np.linalg.norm(node_tangents, axis=-1)
        projections = {"value": value, "ds": rule.slopes @ value / speeds[..., None]}
        at_nodes = self.basis(k, rows, nodes).swapaxes(1, 2)
        for name in _SLOPES:
            coefficients = self._found[name][k][rows]
            projections[name] = at_nodes[..., : coefficients.shape[1]] @ coefficients
        basis = np.broadcast_to(rule.shapes, (len(rows), *rule.shapes.shape))
        nodal = LocalSpace(unknowns, projections, adds_up_to_one=True)
        return Table(
            k, rows, geometry, basis, {NODAL: nodal, CELL: _constants(group.cells[rows], order + 1)}
        )

    def _spacing(self, cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        spaces = self.domain.spaces
        return np.broadcast_to(np.sqrt(spaces.mesh.areas[cells, None]) / spaces.order, shape)


def _constants(cells: np.ndarray, polynomials: int) -> LocalSpace:
    """One value in each cell, where the first so many polynomials add up to 1."""
    return LocalSpace(cells[:, None], {"value": np.ones((len(cells), polynomials, 1))})


@dataclass(frozen=True)
class _EdgeRule:
    """Along an edge a basis function is the polynomial through its values at the nodes."""

    fractions: np.ndarray  # the Gauss points, and then the nodes
    weights: np.ndarray
    shapes: np.ndarray  # [node, Gauss point]
    slopes: np.ndarray  # [at node, of node]


@cache
def _edge_rule(order: int) -> _EdgeRule:
    legendre, nodes = np.polynomial.legendre, lobatto_points(order)
    gauss, weights = legendre.leggauss(order + 2)
    from_nodes = np.linalg.inv(legendre.legvander(2 * nodes - 1, order))
    slopes = 2 * legendre.legval(2 * nodes - 1, legendre.legder(from_nodes)).T
    shapes = legendre.legval(gauss, from_nodes)
    return _EdgeRule(np.r_[(gauss + 1) / 2, nodes], weights / 2, shapes, slopes)
