"""The mesh: polygons that tile a plane domain, with named boundaries and regions."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symvem import display
from symvem.errors import InputError
from symvem.mesh import arrays, geometry, ragged, regularity
from symvem.mesh.arrays import Field
from symvem.mesh.curves import NODES, Arcs, Curves
from symvem.mesh.draft import Draft
from symvem.mesh.repair import repaired
from symvem.mesh.shaping import refined
from symvem.mesh.topology import Topology, connect, count_loops


class Mesh:
    """A checked and repaired polygonal mesh. It never changes; methods return new meshes.

    `points` has a row x, y for each vertex, and `cells` a list of vertex numbers for each cell.
    `boundaries` maps names to pairs of vertices, and `regions` to cell numbers or masks.
    Cells keep their order, and so do the vertices that repairs leave.
    """

    points: NDArray
    """(V, 2) coordinates."""
    offsets: NDArray
    """Cell c has the corners offsets[c]:offsets[c + 1]."""
    corners: NDArray
    """The vertex at each corner, counter-clockwise round each cell."""
    edges: NDArray
    """(E, 2) vertices, the lower first, in lexicographic order."""
    corner_edges: NDArray
    """The edge from each corner to the next."""
    exterior_edges: NDArray
    """The edges that are in one cell only."""
    curved_edges: NDArray
    """The edges that are not straight, in order."""
    _bulges: NDArray
    _boundaries: dict[str, NDArray]
    _regions: dict[str, NDArray]
    _repairs: tuple[str, ...]

    def __init__(
        self,
        points: ArrayLike,
        cells: Iterable[Any],
        *,
        boundaries: Mapping[str, ArrayLike] | None = None,
        regions: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        vars(self).update(vars(build(arrays.draft_of(points, cells, boundaries, regions))))

    @property
    def boundaries(self) -> dict[str, NDArray]:
        """The edges of each name. Names may overlap, and may hold interior edges."""
        return dict(self._boundaries)

    @property
    def regions(self) -> dict[str, NDArray]:
        """The cells of each name. Names may overlap."""
        return dict(self._regions)

    @property
    def repairs(self) -> list[str]:
        """A sentence for each thing that was repaired."""
        return list(self._repairs)

    @property
    def n_vertices(self) -> int:
        return len(self.points)

    @property
    def n_edges(self) -> int:
        return len(self.edges)

    @property
    def n_cells(self) -> int:
        return len(self.offsets) - 1

    @property
    def areas(self) -> NDArray:
        return self._measures[0]

    @property
    def centroids(self) -> NDArray:
        return self._measures[1]

    @cached_property
    def area(self) -> float:
        return float(self.areas.sum())

    @property
    def h(self) -> float:
        """The typical cell size, √(area / cells)."""
        return (self.area / self.n_cells) ** 0.5

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """x0, x1, y0, y1."""
        on_curves = self.edge_points(np.linspace(0, 1, 65), self.curved_edges).reshape(-1, 2)
        x, y = np.concatenate([self.points, on_curves]).T
        return float(x.min()), float(x.max()), float(y.min()), float(y.max())

    @cached_property
    def curved_cells(self) -> NDArray:
        """The cells that have a curved edge, in order."""
        return _read_only(self._shape.curved_cells(), np.int64)

    def edge_points(self, fractions: ArrayLike, edges: ArrayLike) -> NDArray:
        """(edges, fractions, 2) points, from each edge's first vertex at 0 to its second at 1."""
        return geometry.as_pairs(self._arcs(edges).at(fractions))

    def edge_tangents(self, fractions: ArrayLike, edges: ArrayLike) -> NDArray:
        """The derivatives of `edge_points` by the fraction."""
        return geometry.as_pairs(self._arcs(edges).tangents(fractions))

    def summary(self) -> dict[str, Any]:
        """Counts, sizes and repairs, ready for JSON."""
        return {
            "vertices": self.n_vertices,
            "edges": self.n_edges,
            "cells": self.n_cells,
            "area": self.area,
            "h": self.h,
            "boundary_loops": count_loops(self.edges[self.exterior_edges]),
            "boundaries": {name: len(edges) for name, edges in self._boundaries.items()},
            "regions": {name: len(cells) for name, cells in self._regions.items()},
            "repairs": self.repairs,
        }

    def regularity(self) -> dict[str, float]:
        """The worst cell's `kernel_ratio` and `edge_ratio`, and the count `not_star_shaped`.

        The ratios are the radius of the largest disc that sees the whole cell, and the shortest
        edge, each over the cell's diameter.
        """
        return regularity.measure(self._shape)

    def named(
        self,
        boundaries: Mapping[str, Field] | None = None,
        regions: Mapping[str, Field] | None = None,
    ) -> "Mesh":
        """Add names by conditions f(x, y), on midpoints of exterior edges and on centroids."""
        edges, cells = self.boundaries, self.regions
        midpoints = self.points[self.edges[self.exterior_edges]].mean(axis=1)
        curved = np.isin(self.exterior_edges, self.curved_edges)
        midpoints[curved] = self.edge_points([0.5], self.exterior_edges[curved])[:, 0]
        for name, condition in arrays.by_name(boundaries, "Boundaries").items():
            found = arrays.chosen(condition, midpoints, f"Boundary {name!r}")
            if not len(found):
                raise InputError(f"Boundary {name!r} holds at the midpoint of no exterior edge.")
            edges[name] = self.exterior_edges[found]
        for name, condition in arrays.by_name(regions, "Regions").items():
            cells[name] = arrays.chosen(condition, self.centroids, f"Region {name!r}")
            if not len(cells[name]):
                raise InputError(f"Region {name!r} holds at the centroid of no cell.")
        return _holding(vars(self) | {"_boundaries": _frozen(edges), "_regions": _frozen(cells)})

    def fitted(self, regions: Mapping[str, Field], *, periodic: Iterable[str] = ()) -> "Mesh":
        """Cut cells along the outline of each condition f(x, y), and name those inside it.

        Opposite sides go on matching across the `periodic` axes.
        """
        from symvem.mesh.fitting import fit

        conditions = arrays.by_name(regions, "Regions")
        return build(fit(as_draft(self), conditions, arrays.axis_numbers(periodic)))

    def refined(self, where: Field | ArrayLike | None = None) -> "Mesh":
        """Halve all cells, those in a mask, or those whose centroid meets a condition f(x, y)."""
        if where is None:
            cells = np.arange(self.n_cells)
        elif callable(where):
            cells = arrays.chosen(where, self.centroids, "The place to refine")
        else:
            cells = arrays.cell_ids(where, self.n_cells, "The place to refine")
        return build(refined(as_draft(self), cells)) if len(cells) else self

    def mapped(self, f: Field) -> "Mesh":
        """Move each vertex and curved edge by f(x, y). A map that folds the mesh is refused."""
        inner = self.edge_points(NODES, self.curved_edges).reshape(-1, 2)
        moved = arrays.moved(f, np.concatenate([self.points, inner]))
        points, inner = moved[: self.n_vertices], geometry.as_complex(moved[self.n_vertices :])
        pairs = self.edges[self.curved_edges]
        starts, ends = geometry.as_complex(points)[pairs.T]
        bulges = Arcs.through(starts, ends, inner.reshape(-1, len(NODES))).bulges
        return build(replace(as_draft(self), points=points, curves=Curves().adding(pairs, bulges)))

    def locate(self, points: ArrayLike) -> NDArray:
        """The cell of each point (..., 2), or -1 outside. A point on an edge is inside."""
        return self._locator.cells_at(points)

    @cached_property
    def _shape(self) -> Draft:
        curves = Curves(self.edges[self.curved_edges], self._bulges)
        return Draft(self.points, self.offsets, self.corners, curves=curves)

    def _arcs(self, edges: ArrayLike) -> Arcs:
        return self._shape.arcs(*self.edges[np.asarray(edges, np.int64)].T)

    @cached_property
    def _measures(self) -> tuple[NDArray, NDArray]:
        areas, centroids = self._shape.measures()
        return _read_only(areas, float), _read_only(geometry.as_pairs(centroids), float)

    @cached_property
    def _locator(self) -> Any:
        from symvem.mesh.locate import Locator

        return Locator(self._shape, self.h)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A mesh cannot be changed. Use named, refined or mapped.")

    def __reduce__(self) -> tuple[Any, ...]:
        names = (self._boundaries, self._regions, self._repairs)
        return restore, (self.points, self.offsets, self.corners, *names, curve_arrays(self))

    def __repr__(self) -> str:
        return f"<Mesh: {self.n_cells} cells, {self.n_edges} edges, {self.n_vertices} vertices>"

    def _repr_png_(self) -> bytes:
        return display.as_png(self)


def build(draft: Draft) -> Mesh:
    """Check and repair a draft."""
    draft, topology = repaired(draft)
    boundaries = {name: topology.find(pairs) for name, pairs in draft.boundaries.items()}
    for name, edges in boundaries.items():
        if (edges < 0).any():
            raise InputError(
                f"Pair {edges.argmin()} (counting from 0) of boundary {name!r} is no cell's edge."
            )
    return assemble(draft, topology, {name: np.unique(ids) for name, ids in boundaries.items()})


def restore(
    points: NDArray,
    offsets: NDArray,
    corners: NDArray,
    boundaries: Mapping[str, NDArray],
    regions: Mapping[str, NDArray],
    repairs: Iterable[str],
    curves: Mapping[str, NDArray] | None = None,
) -> Mesh:
    """The mesh that had these attributes and `curve_arrays`, with no check or repair."""
    draft = Draft(points, offsets, corners, {}, dict(regions), tuple(repairs))
    topology = connect(np.asarray(offsets), np.asarray(corners))
    if curves:
        bulges = geometry.as_complex(curves["bulges"].reshape(len(curves["edges"]), len(NODES), 2))
        draft = replace(draft, curves=Curves(topology.edges[curves["edges"]], bulges))
    return assemble(draft, topology, boundaries)


def curve_arrays(mesh: Mesh) -> dict[str, NDArray]:
    """The curves as plain arrays for `restore`. A straight mesh has none."""
    if not len(mesh.curved_edges):
        return {}
    return {"edges": mesh.curved_edges, "bulges": geometry.as_pairs(mesh._bulges)}


def outlines(mesh: Mesh, inner: NDArray = NODES) -> tuple[NDArray, NDArray, NDArray]:
    """Points, offsets and corners to draw, with each curved edge in straight pieces.

    The mesh's vertices come first. Then follows each curved edge, at the `inner` fractions.
    """
    if not len(mesh.curved_edges):
        return mesh.points, mesh.offsets, mesh.corners
    points = mesh.edge_points(inner, mesh.curved_edges).reshape(-1, 2)
    slots = np.flatnonzero(np.isin(mesh.corner_edges, mesh.curved_edges))
    edges = mesh.corner_edges[slots]
    first = mesh.n_vertices + np.searchsorted(mesh.curved_edges, edges) * len(inner)
    along = np.where((mesh.edges[edges, 0] == mesh.corners[slots])[:, None], inner, 1 - inner)
    vertices = first[:, None] + np.arange(len(inner))
    draft = Draft(mesh.points, mesh.offsets, mesh.corners).with_points(points)
    draft = draft.splitting(np.repeat(slots, len(inner)), along.ravel(), vertices.ravel())
    return draft.points, draft.offsets, draft.corners


def on_outlines(mesh: Mesh, values: NDArray) -> NDArray:
    """Values at the vertices, continued linearly to the further points of `outlines`."""
    first, last = values[mesh.edges[mesh.curved_edges].T]
    between = first[:, None] + np.moveaxis(np.multiply.outer(last - first, NODES), -1, 1)
    return np.concatenate([values, between.reshape(-1, *values.shape[1:]).astype(values.dtype)])


def submesh(mesh: Mesh, cells: NDArray) -> tuple[Mesh, NDArray, NDArray]:
    """The mesh of some sorted cells, and the numbers that its vertices and edges had.

    Vertices keep their order, so edges keep theirs and their directions.
    """
    cells = np.asarray(cells, np.int64)
    offsets, slots = ragged.select(mesh.offsets, cells)
    vertices, corners = np.unique(mesh.corners[slots], return_inverse=True)
    edges = ragged.distinct(mesh.corner_edges[slots])
    boundaries = {name: np.isin(edges, ids).nonzero()[0] for name, ids in mesh.boundaries.items()}
    regions = {name: np.isin(cells, ids).nonzero()[0] for name, ids in mesh.regions.items()}
    curves = {
        "edges": np.isin(edges, mesh.curved_edges).nonzero()[0],
        "bulges": geometry.as_pairs(mesh._bulges[np.isin(mesh.curved_edges, edges)]),
    }
    part = restore(mesh.points[vertices], offsets, corners, boundaries, regions, (), curves)
    return part, vertices, edges


def as_draft(mesh: Mesh) -> Draft:
    pairs = {name: mesh.edges[edges] for name, edges in mesh.boundaries.items()}
    return replace(mesh._shape, boundaries=pairs, regions=mesh.regions, repairs=tuple(mesh.repairs))


def assemble(draft: Draft, topology: Topology, boundaries: Mapping[str, NDArray]) -> Mesh:
    """A mesh from a valid draft, with boundaries given as edge numbers."""
    curved = ragged.distinct(topology.find(draft.curves.pairs))
    curved = curved[curved >= 0]
    return _holding(
        {
            "points": _read_only(draft.points, float),
            "offsets": _read_only(draft.offsets, np.int64),
            "corners": _read_only(draft.corners, np.int32),
            "edges": _read_only(topology.edges, np.int32),
            "corner_edges": _read_only(topology.corner_edges, np.int32),
            "exterior_edges": _read_only(np.flatnonzero(topology.uses == 1), np.int64),
            "curved_edges": _read_only(curved, np.int64),
            "_bulges": _read_only(draft.curves.between(*topology.edges[curved].T), complex),
            "_boundaries": _frozen(boundaries),
            "_regions": _frozen(draft.regions),
            "_repairs": draft.repairs,
        }
    )


def _holding(attributes: Mapping[str, Any]) -> Mesh:
    mesh = object.__new__(Mesh)
    vars(mesh).update(attributes)
    return mesh


def _read_only(values: ArrayLike, dtype: type) -> NDArray:
    view: NDArray = np.ascontiguousarray(values, dtype).view()
    view.flags.writeable = False
    return view


def _frozen(names: Mapping[str, NDArray]) -> dict[str, NDArray]:
    return {name: _read_only(ids, np.int64) for name, ids in names.items()}
