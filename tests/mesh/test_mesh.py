import json
import pickle

import numpy as np
import pytest
import shapely
from mesh.checks import assert_same, cells_of, polygons_of

from symvem.errors import InputError
from symvem.mesh import Mesh, generate, restore, submesh

POINTS = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0.5)]
CELLS = [[0, 1, 2, 3], [1, 4, 2]]


@pytest.fixture
def house():
    boundaries = {"roof": [(4, 1), (4, 2)], "ceiling": [(1, 2)]}
    return Mesh(POINTS, CELLS, boundaries=boundaries, regions={"attic": [False, True]})


def test_topology(house):
    assert house.edges.tolist() == [[0, 1], [0, 3], [1, 2], [1, 4], [2, 3], [2, 4]]
    assert house.corner_edges.tolist() == [0, 2, 4, 1, 3, 5, 2]
    assert house.exterior_edges.tolist() == [0, 1, 3, 4, 5]
    assert house.boundaries["roof"].tolist() == [3, 5]
    assert house.bounds == (0, 2, 0, 1)


def test_summary_is_json(house):
    assert json.loads(json.dumps(house.summary())) == {
        "vertices": 5, "edges": 6, "cells": 2, "area": 1.5, "h": pytest.approx(0.75**0.5),
        "boundary_loops": 1, "boundaries": {"roof": 2, "ceiling": 1}, "regions": {"attic": 1},
        "repairs": [],
    }  # fmt: skip


def test_areas_and_centroids_keep_their_digits_far_from_the_origin():
    near = generate("nonconvex", 4)
    far = near.mapped(lambda x, y: (x + 2**30, y - 2**30))
    polygons = polygons_of(near)
    np.testing.assert_allclose(far.areas, shapely.area(polygons), rtol=1e-14)
    centroids = shapely.get_coordinates(shapely.centroid(polygons))
    np.testing.assert_allclose(far.centroids - (2**30, -(2**30)), centroids, atol=3e-7)


def test_a_mesh_is_read_only_and_owns_its_arrays():
    points = np.array(POINTS, float)
    mesh = Mesh(points, CELLS)
    points[0] = 9
    assert mesh.points[0].tolist() == [0, 0]
    with pytest.raises(ValueError, match="read-only"):
        mesh.points[0] = 1
    with pytest.raises(AttributeError):
        mesh.points = points


def test_pickle_and_restore(house):
    assert_same(pickle.loads(pickle.dumps(house)), house)
    parts = house.points, house.offsets, house.corners, house.boundaries, house.regions
    assert_same(restore(*parts, []), house)
    assert restore(*parts, ["Mended."]).repairs == ["Mended."]


def test_submesh_keeps_directions_and_names():
    mesh = generate("voronoi", 5).named(regions={"east": lambda x, y: x > 0.5})
    cells = np.flatnonzero(mesh.centroids[:, 0] < 0)
    part, vertices, edges = submesh(mesh, cells)
    np.testing.assert_array_equal(vertices[part.edges], mesh.edges[edges])
    np.testing.assert_array_equal(part.areas, mesh.areas[cells])
    np.testing.assert_array_equal(edges[part.boundaries["left"]], mesh.boundaries["left"])
    assert len(part.boundaries["right"]) == len(part.regions["east"]) == 0


def test_names_by_condition():
    mesh = generate("squares", 4).named({"inlet": lambda x, y: x < -0.9}, {"all": lambda x, y: 1})
    np.testing.assert_array_equal(mesh.boundaries["inlet"], mesh.boundaries["left"])
    assert len(mesh.regions["all"]) == 16


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        (lambda x, y: x > 5, "'a' holds at the centroid of no cell"),
        (lambda x, y: x, "must be a condition"),
        (lambda x, y: np.sqrt(-x), "not finite at"),
        ("x > 0", "must be a function"),
    ],
)
def test_bad_conditions(house, condition, message):
    with pytest.raises(InputError, match=message):
        house.named(regions={"a": condition})


def test_mapped_grades_and_refuses_folds():
    mesh = generate("squares", 4, (0, 1, 0, 1))
    graded = mesh.mapped(lambda x, y: (x, y**8))
    assert graded.areas.min() == pytest.approx(0.25**9)
    assert cells_of(graded) == cells_of(mesh)
    assert mesh.mapped(lambda x, y: (-x, y)).area == 1
    with pytest.raises(InputError, match="overlap"):
        mesh.mapped(lambda x, y: (np.abs(x - 0.3), y))


def test_locate(house):
    points = [(0.5, 0.5), (1.2, 0.5), (1.9, 0.9), (0, 0), (1.3, 0.15), (np.nan, 0), (-1e-3, 0)]
    assert house.locate(points).tolist() == [0, 1, -1, 0, 1, -1, -1]
    assert house.locate([(1, 0.5)])[0] in (0, 1)


def test_regularity_of_known_shapes():
    assert generate("squares", 3).regularity() == pytest.approx(
        {"kernel_ratio": 0.5 / 2**0.5, "edge_ratio": 1 / 2**0.5, "not_star_shaped": 0}
    )
    # The kernel of this L is the unit square at its corner.
    ell = Mesh([(0, 0), (4, 0), (4, 1), (1, 1), (1, 4), (0, 4)], [range(6)])
    assert ell.regularity()["kernel_ratio"] == pytest.approx(0.5 / 32**0.5, rel=1e-8)
    u = Mesh([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], [range(8)])
    assert (u.regularity()["kernel_ratio"], u.regularity()["not_star_shaped"]) == (0, 1)
