import numpy as np
import pytest
import shapely
from mesh.checks import assert_tiles, length_of, polygons_of

from symvem.mesh import FAMILIES, Mesh, generate


@pytest.mark.parametrize("family", FAMILIES)
def test_local_refinement_conforms_and_inherits_names(family):
    mesh = generate(family, 3).named(regions={"east": lambda x, y: x > 0})
    east = shapely.union_all(polygons_of(mesh)[mesh.regions["east"]])
    random = np.random.default_rng(1)
    for _ in range(3):
        mesh = mesh.refined(random.random(mesh.n_cells) < 0.4)
    assert_tiles(mesh, shapely.box(-1, -1, 1, 1))
    assert mesh.repairs == []
    assert length_of(mesh, mesh.boundaries["top"]) == pytest.approx(2)
    inside = np.flatnonzero(shapely.contains(east, shapely.point_on_surface(polygons_of(mesh))))
    np.testing.assert_array_equal(mesh.regions["east"], inside)


@pytest.mark.parametrize("family", ["triangles", "squares"])
def test_any_order_of_refinement_reaches_the_finer_grid(family):
    mesh, fine = generate(family, 2), generate(family, 16)
    random = np.random.default_rng(2)
    while (coarse := mesh.areas > 1.5 * fine.areas[0]).any():
        mesh = mesh.refined(coarse & (random.random(mesh.n_cells) < 0.5))
    assert (mesh.n_vertices, mesh.n_edges) == (fine.n_vertices, fine.n_edges)
    assert set(map(tuple, mesh.centroids.round(9))) == set(map(tuple, fine.centroids.round(9)))


def test_the_neighbour_lists_the_hanging_node():
    mesh = generate("squares", (2, 1)).refined(lambda x, y: x < 0)
    assert np.diff(mesh.offsets).tolist() == [4, 4, 4, 4, 5]


def test_a_cell_that_is_not_star_shaped():
    u = [(0, 0), (1.5, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)]
    once = Mesh(u, [range(9)]).refined()
    twice = once.refined()
    assert_tiles(twice, shapely.Polygon(u))
    assert twice.n_cells == 4 * once.n_cells
    assert twice.regularity()["kernel_ratio"] == pytest.approx(once.regularity()["kernel_ratio"])


def test_a_tiny_edge_is_no_side():
    mesh = Mesh([(0, 0), (1, 0), (1, 1 - 1e-12), (1 - 1e-12, 1), (0, 1)], [range(5)])
    np.testing.assert_allclose(mesh.refined().areas, [0.25] * 4)
