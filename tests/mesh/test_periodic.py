import numpy as np
import pytest

from symvem.errors import InputError
from symvem.mesh import FAMILIES, Mesh, generate, identify


def shuffled(mesh):
    order = np.random.default_rng(0).permutation(mesh.n_vertices)
    return Mesh(mesh.points[order], np.split(np.argsort(order)[mesh.corners], mesh.offsets[1:-1]))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("axes", ["x", "y", "xy"])
@pytest.mark.parametrize("n", [1, 7])
def test_classes_are_translates(family, axes, n):
    mesh = shuffled(generate(family, n, (0, 2, 5, 6), periodic=axes))
    vertex_class, edge_class, flipped = identify(mesh, axes)
    # Euler's number is zero for a cylinder and for a torus.
    assert vertex_class.max() - edge_class.max() + mesh.n_cells == 0
    first = np.unique(vertex_class, return_index=True)[1]
    assert (np.diff(first) > 0).all()
    shifts = np.abs(mesh.points - mesh.points[first[vertex_class]]) / (2, 1)
    assert np.isin(shifts, (0, 1)).all()
    tangents = np.diff(mesh.points[mesh.edges], axis=1)[:, 0]
    theirs = tangents[np.unique(edge_class, return_index=True)[1][edge_class]]
    np.testing.assert_allclose(np.where(flipped[:, None], -tangents, tangents), theirs, atol=1e-14)


def test_no_axes_is_the_identity():
    vertex_class, edge_class, flipped = identify(generate("squares", 1), ())
    assert vertex_class.tolist() == edge_class.tolist() == [0, 1, 2, 3]
    assert not flipped.any()


def test_a_thin_boundary_layer_is_not_taken_for_the_side():
    mesh = generate("squares", 8, (0, 1, 0, 1)).mapped(lambda x, y: (x**9, y))
    assert identify(mesh, "xy")[0].max() + 1 == 64


def test_a_point_without_a_partner_is_named():
    mesh = generate("squares", 2).refined(lambda x, y: (x > 0) & (y > 0))
    with pytest.raises(InputError, match=r"in x: the point \(1, 0.5\) has no partner on the left"):
        identify(mesh, ["x"])
    with pytest.raises(InputError, match="no partner"):
        identify(Mesh([(0, 1), (1, 0), (2, 1), (1, 2)], [range(4)]), "y")
    with pytest.raises(InputError, match="not 'z'"):
        identify(mesh, ["z"])
