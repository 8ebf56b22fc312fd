import numpy as np
import pytest
import shapely
from mesh.checks import assert_tiles, cells_of, length_of

from symvem.errors import InputError
from symvem.mesh import FAMILIES, Mesh, generate

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]


def soup(*polygons):
    sizes = np.cumsum([len(polygon) for polygon in polygons])
    return np.concatenate(polygons), np.split(np.arange(sizes[-1]), sizes[:-1])


def box(x0, x1, y0, y1):
    return [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]


def test_orientation_repeats_and_unused_points():
    mesh = Mesh([(np.nan, 0), *SQUARE], [[1, 3, 2], [1, 3, 4, 1]], boundaries={"b": [(1, 2)]})
    assert cells_of(mesh) == [[0, 1, 2], [0, 2, 3]]
    assert mesh.edges[mesh.boundaries["b"]].tolist() == [[0, 1]]
    assert [repair.split()[:2] for repair in mesh.repairs] == [
        ["Dropped", "1"], ["Dropped", "1"], ["Reversed", "1"]
    ]  # fmt: skip


@pytest.mark.parametrize("normal", range(3))
def test_any_coordinate_plane(normal):
    mesh = Mesh(np.insert(box(0, 2, 0, 1), normal, 7, axis=1), [range(4)])
    assert mesh.bounds == (0, 2, 0, 1)
    assert len(mesh.repairs) == (normal != 2)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("scale", "noise"), [(1, 0), (1e-9, 1e-13), (1e9, 1e-8)])
def test_soup_is_joined(family, scale, noise):
    mesh = generate(family, 5)
    points = mesh.points[mesh.corners]
    points = scale * (points + np.random.default_rng(0).uniform(-noise, noise, points.shape))
    joined = Mesh(points, np.split(np.arange(len(points)), mesh.offsets[1:-1]))
    assert (joined.n_vertices, joined.n_edges) == (mesh.n_vertices, mesh.n_edges)
    np.testing.assert_allclose(joined.areas, mesh.areas * scale**2, rtol=1e-5)


@pytest.mark.parametrize(
    "rounded",
    [np.float64, np.float32, np.vectorize(lambda v: float(f"{v:g}")), lambda v: v.round(6)],
)
def test_hanging_nodes_on_a_slanted_edge(rounded):
    points, cells = soup(box(0, 1, 0, 3), *(box(1, 2, k, k + 1) for k in range(3)))
    turned = rounded(points @ [[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]] + 20)
    mesh = Mesh(turned, cells, boundaries={"seam": [(1, 2)]})
    assert [len(cell) for cell in cells_of(mesh)] == [6, 4, 4, 4]
    assert len(mesh.boundaries["seam"]) == 3
    assert length_of(mesh, mesh.exterior_edges) == pytest.approx(10, rel=1e-4)
    assert "2 hanging nodes" in mesh.repairs[-1]


def test_both_sides_of_a_seam_may_hang():
    mesh = Mesh(*soup(box(0, 1, 0, 1), box(0, 1, 1, 3), box(1, 2, 0, 2), box(1, 2, 2, 3)))
    assert_tiles(mesh, shapely.box(0, 0, 2, 3))


def test_real_tiny_edges_and_narrow_gaps_stay():
    tiny = Mesh([*SQUARE, (1, 1e-12), (2, 0), (2, 1)], [[0, 1, 4, 2, 3], [1, 5, 6, 2, 4]])
    assert (tiny.n_vertices, tiny.repairs) == (7, [])
    gap = Mesh(*soup(box(0, 1, 0, 1), box(1.0001, 2, 0, 1)))
    assert (gap.summary()["boundary_loops"], gap.repairs) == (2, [])


def test_an_edge_of_length_zero_is_closed():
    assert Mesh([*SQUARE, (0, 1)], [range(5)]).n_edges == 4


def test_an_island_in_a_hole_and_cells_that_touch_at_a_corner():
    ring = [box(0, 5, 0, 1), box(0, 5, 4, 5), box(0, 1, 1, 4), box(4, 5, 1, 4)]
    assert Mesh(*soup(*ring, box(2, 3, 2, 3))).summary()["boundary_loops"] == 3
    assert Mesh(*soup(SQUARE, box(1, 2, 1, 2))).summary()["boundary_loops"] == 2


STAR = [(np.cos(0.8 * np.pi * k), np.sin(0.8 * np.pi * k)) for k in range(5)]


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (SQUARE, [], "no cells"),
        (SQUARE, [[0, 1, 2], [0, 2]], "Cell 1 .* has 2 vertices"),
        (SQUARE, [[0, 1, 2], [0, 2, 4]], "Cell 1 .* vertex 4, but the vertices are 0 to 3"),
        (SQUARE, [[0, 1, -1]], "vertex -1"),
        (SQUARE, [[0, 1, 2.5]], "whole numbers"),
        (SQUARE, [0, 1, 2], "list of vertex numbers"),
        ([0, 1, 2], [[0, 1, 2]], "shape"),
        ([(0, 0), (1, np.inf), (1, 0)], [[0, 1, 2]], "Vertex 1 .* finite"),
        ([(0, 0), (0.1, 0.3), (0.3, 0.9)], [[0, 1, 2]], "Cell 0 .* no area"),
        (SQUARE, [[0, 1, 1]], "no area"),
        (SQUARE, [[0, 1, 3, 2]], "Cell 0 .* intersects itself"),
        (STAR, [range(5)], "intersects itself"),
        (SQUARE, [[0, 1, 2], [2, 1, 0]], "Cell 1 .* duplicate of cell 0"),
        (SQUARE, [[0, 1, 2], [0, 1, 3]], "Cells 0 and 1 .* overlap"),
        ([*SQUARE, (0, -1)], [[0, 1, 2], [0, 1, 3], [0, 1, 4]], "is in 3 cells"),
        (*soup(SQUARE, SQUARE), "duplicate"),
        (*soup(box(0, 2, 0, 2), box(1, 3, 1, 3)), "edges cross"),
        (*soup(box(0, 3, 0, 3), box(1, 2, 1, 2)), "Cell 1 .* overlaps"),
        (*soup(box(0, 2, 0, 2), [(0, 0), (3, -1), (2, 2)]), "overlap"),
        (*soup(box(0, 2, 0, 2), [(1, 0), (2, 1), (1, 2), (0, 1)]), "overlap"),
        ([(0, 0, 0), (1, 0, 0), (0, 1, 1)], [[0, 1, 2]], "3D"),
    ],
)
def test_faults_are_named(points, cells, message):
    with pytest.raises(InputError, match=message):
        Mesh(points, cells)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"boundaries": {"b": [(0, 2)]}}, "boundary 'b' is no cell's edge"),
        ({"boundaries": {"b": [(0, 9)]}}, "vertex 9"),
        ({"boundaries": {"b": [0, 1, 2]}}, "pairs"),
        ({"regions": {"r": [1]}}, "lists cell 1"),
        ({"regions": {"r": [True, False]}}, "mask of 2"),
        ({"regions": {1: [0]}}, "names"),
    ],
)
def test_bad_names(names, message):
    with pytest.raises(InputError, match=message):
        Mesh(SQUARE, [range(4)], **names)
