import numpy as np
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st

from symvem.mesh import pieces

U = np.array(
    [(0, 0), (1, 0), (2, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], float
)
ELL = np.array([(0, 0), (4, 0), (4, 1), (1, 1), (1, 4), (0, 4)], float)
placements = st.sampled_from([(1, 0), (1e-8, 0), (1e8, 0), (1, 1e6)])
seeds = st.integers(0, 2**32)


def assert_pieces_tile(polygon):
    needs_split, weights = pieces(polygon[None])
    n, local = len(polygon), polygon - polygon[0]
    assert needs_split.tolist() == [True]
    assert weights.shape == (1, n, 3, n)
    assert (weights >= 0).all()
    np.testing.assert_allclose(weights.sum(axis=-1), 1)
    triangles, whole = weights[0] @ local, shapely.Polygon(local)
    areas = np.linalg.det(triangles[:, 1:] - triangles[:, :1]) / 2
    assert areas.min() > 1e-9 * whole.area
    np.testing.assert_allclose(areas.sum(), whole.area)
    assert shapely.union_all(shapely.polygons(triangles)).difference(whole).area < 1e-9 * whole.area
    assert (weights[0].max(axis=(0, 1)) == 1).all(), "every vertex is some triangle's corner"
    return triangles


def test_a_star_shaped_cell_gets_the_fan_round_its_kernel_centre():
    np.testing.assert_allclose(assert_pieces_tile(ELL)[:, 0], 0.5, atol=1e-7)


@given(st.floats(0, 6.3), placements)
def test_a_cell_with_no_kernel_and_straight_angles(angle, placement):
    turned = U @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    assert_pieces_tile(turned * placement[0] + placement[1])


@given(seeds, placements)
def test_ragged_cells_with_hanging_nodes(seed, placement):
    random = np.random.default_rng(seed)
    hull = shapely.concave_hull(shapely.multipoints(random.random((14, 2))))
    polygon = shapely.get_coordinates(shapely.orient_polygons(hull).segmentize(0.2))[:-1]
    polygon = polygon * placement[0] + placement[1]
    assume(pieces(polygon[None])[0][0])
    assert_pieces_tile(polygon)


@given(seeds, placements, st.sampled_from([1, 1e-4]))
def test_convex_cells_need_no_split(seed, placement, thickness):
    random = np.random.default_rng(seed)
    angles = np.sort(random.uniform(0, random.uniform(0.5, 6.28), 7))
    polygon = np.column_stack([np.cos(angles), thickness * np.sin(angles)])
    with_tiny_edge = np.insert(polygon, 1, polygon[0] + 1e-12 * random.normal(size=2), axis=0)
    needs_split, weights = pieces(with_tiny_edge[None] * placement[0] + placement[1])
    assert not needs_split.any()
    assert weights.shape == (0, 8, 3, 8)
