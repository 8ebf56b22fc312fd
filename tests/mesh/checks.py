"""Views of a mesh that share no code with it."""

import numpy as np
import shapely


def cells_of(mesh):
    return [cell.tolist() for cell in np.split(mesh.corners, mesh.offsets[1:-1])]


def polygons_of(mesh):
    return np.array([shapely.Polygon(mesh.points[cell]) for cell in cells_of(mesh)])


def length_of(mesh, edges):
    return np.linalg.norm(np.diff(mesh.points[mesh.edges[edges]], axis=1), axis=2).sum()


def assert_tiles(mesh, domain):
    """The cells are simple and counter-clockwise, fill the domain, and meet edge to edge."""
    polygons = polygons_of(mesh)
    assert shapely.is_valid(polygons).all()
    assert shapely.is_ccw(shapely.get_exterior_ring(polygons)).all()
    assert abs(shapely.area(polygons).sum() / domain.area - 1) < 1e-9
    assert shapely.union_all(polygons).symmetric_difference(domain).area < 1e-9 * domain.area
    assert abs(length_of(mesh, mesh.exterior_edges) / domain.length - 1) < 1e-9


def assert_same(mesh, other):
    for name in ("points", "offsets", "corners", "edges", "corner_edges", "exterior_edges"):
        np.testing.assert_array_equal(getattr(mesh, name), getattr(other, name))
    np.testing.assert_equal(mesh.boundaries, other.boundaries)
    np.testing.assert_equal(mesh.regions, other.regions)
