"""Each check can fail: faults of the kinds found in published codes are caught.

Built-in kernels are cached under their names, so faults in the derivation go in only under a
user's formula.
"""

import json
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from matplotlib.image import imread

from symvem.elements import edge, formulas
from symvem.mesh import generate
from symvem.physics.magnetics.tuned.cell import forms
from symvem.runs.simulation import Simulation
from symvem.solve.dirichlet import Dirichlet
from symvem.spaces.numbering import Spaces
from symvem.studies.verification import verify
from symvem.testing import Verifier

PENTAGON = np.array([(0, 0), (3, 0), (4, 2), (2, 4), (-1, 1)])


def one_edge_projector(cell, v):
    """Each vertex takes the normal of the edge that leaves it, and forgets the one that arrives."""
    slope = cell.sum(lambda i: v[i] * cell.segment_length(i) * cell.segment_normal(i)) / cell.area
    linear = slope.dot(cell.position)
    return linear + cell.sum(lambda i: v[i] - cell.at_node(linear, i)) / cell.node_count


def assert_caught(name, polygon=PENTAGON, **options):
    with pytest.raises(AssertionError, match=f"^{name}: "):
        Verifier(**options).check_polygon(polygon, name)


def assert_caught_on_a_mesh(name):
    with pytest.raises(AssertionError, match=f"^{name}: "):
        Verifier().check_mesh(generate("quads", 3), name)


def test_a_projector_that_uses_one_of_a_vertexs_edges():
    assert_caught("invariance on linears", reconstruction=one_edge_projector)


def test_a_second_moment_with_the_wrong_normal_component(monkeypatch):
    def integral(cell, polynomial):
        primitive = sp.integrate(polynomial, cell.position[0])
        return cell.boundary_integral(lambda edge: primitive * edge.normal[1])

    monkeypatch.setattr(edge.Cell, "integral", integral)
    assert_caught("edge projections", reconstruction=formulas.elliptic)


@pytest.mark.parametrize("role", ["nodal_stabilisation", "edge_stabilisation"])
def test_a_dropped_stabilisation(role):
    assert_caught("stability", **{role: lambda cell, v, w: 0})


@pytest.mark.slow
def test_a_stabilisation_that_does_not_scale_with_the_cell():
    def unscaled(cell, v, w):
        return cell.sum(lambda i: v[i] * w[i])

    assert_caught("stability", PENTAGON / 1000, nodal_stabilisation=unscaled)


@pytest.mark.slow
def test_a_reconstruction_that_keeps_linears_but_is_unbounded():
    def unbounded(cell, v):
        plain = formulas.elliptic(cell, v)
        return plain + (v[0] - cell.at_node(plain, 0)) / cell.area

    assert_caught("boundedness", PENTAGON / 1000, reconstruction=unbounded)


def test_the_wrong_sign_of_the_cross_product(monkeypatch):
    monkeypatch.setattr(forms, "cross", lambda u, B: u[1] * B[0] - u[0] * B[1])
    assert_caught("consistency", reconstruction=formulas.elliptic)


def test_a_stepper_that_turns_the_flow_round(monkeypatch):
    right = Simulation.matrices

    def matrices(simulation):
        found = right(simulation)
        return replace(found, convection=-found.convection)

    monkeypatch.setattr(Simulation, "matrices", matrices)
    assert_caught_on_a_mesh("energy identity")


@pytest.mark.parametrize("name", ["commutation", "exactness", "zero divergence"])
def test_a_flipped_edge_sign(monkeypatch, name):
    right = Spaces._cell_fluxes

    def flipped(spaces, group):
        unknowns, signs = right(spaces, group)
        signs[0, 0] *= -1
        return unknowns, signs

    monkeypatch.setattr(Spaces, "_cell_fluxes", flipped)
    assert_caught_on_a_mesh(name)


@pytest.fixture
def late_boundary_data(monkeypatch):
    right = Dirichlet.data
    monkeypatch.setattr(Dirichlet, "data", lambda given, times: right(given, times + 1e-4))


@pytest.mark.usefixtures("late_boundary_data")
def test_boundary_data_at_the_wrong_time():
    assert_caught_on_a_mesh("energy identity")


@pytest.mark.usefixtures("late_boundary_data")
@pytest.mark.slow
def test_a_failure_on_a_drawn_mesh_comes_with_that_mesh(tmp_path):
    (failure,) = [p for p in verify(examples=5, out=tmp_path).properties if not p.ok]
    assert failure.name == "energy identity"
    assert len(failure.mesh["cells"]) <= 8
    assert imread(failure.picture).std() > 0


@pytest.mark.slow
def test_a_wrong_projector_fails_with_a_small_counterexample(tmp_path):
    report = verify(reconstruction=one_edge_projector, seed=7, examples=20, out=tmp_path / "new")
    data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert (data["ok"], data["seed"]) == (False, 7)
    found = {entry["name"]: entry for entry in data["properties"]}
    failure = found["invariance on linears"]
    assert not failure["ok"]
    assert len(failure["polygon"]) == 3
    assert 0.1 < np.abs(failure["polygon"]).max() < 10
    assert imread(failure["picture"]).std() > 0
    assert found["edge projections"]["ok"]
