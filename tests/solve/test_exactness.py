"""Polynomial solutions come back to round-off, and div B is exactly zero."""

import json
import math

import numpy as np
import pytest
from problems import MEAN_FIELD, OUT_OF_HOLE, polynomial_case, rates

import symvem

HIGHER = [2, pytest.param(3, marks=pytest.mark.exhaustive), pytest.param(4, marks=pytest.mark.slow)]
MODE = symvem.Case(initial_potential="5 + cos(pi*(x + 1)/2)", boundaries={"*": {"H_tangential": 0}})


def assert_reproduced(simulation, tolerance):
    errors = simulation.errors()
    assert max(errors["E"], errors["B"]) < tolerance, errors
    assert simulation.divergence() == 0.0


@pytest.mark.parametrize("order", [1, *HIGHER])
@pytest.mark.parametrize(
    ("family", "upwind"),
    [
        ("voronoi-random", "off"),
        pytest.param("nonconvex", "on", marks=pytest.mark.exhaustive),
        pytest.param("nonconvex", "off", marks=pytest.mark.exhaustive),
    ],
)
def test_polynomials_of_the_order_are_reproduced(order, family, upwind):
    case = polynomial_case(order, boundaries={"left": {"H_tangential": "exact"}})
    assert_reproduced(symvem.run(case, f"{family}:5", order=order, upwind=upwind), 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "reconstruction"),
    [
        (1, "elliptic"),
        pytest.param(1, "galerkin", marks=pytest.mark.exhaustive),
        pytest.param(1, "least-squares", marks=pytest.mark.exhaustive),
        *(pytest.param(order, "elliptic", marks=pytest.mark.exhaustive) for order in (2, 3, 4)),
    ],
)
def test_polynomials_are_reproduced_on_other_peoples_meshes(shared_meshes, order, reconstruction):
    folder = shared_meshes / "public"
    for entry in json.loads((folder / "index.json").read_text()):
        mesh = symvem.read_mesh(folder / entry["file"])
        if len(mesh.curved_edges):  # a trace along a curve holds no polynomial in x and y
            mesh = symvem.Mesh(mesh.points, np.split(mesh.corners, mesh.offsets[1:-1]))
        options = {"order": order, "reconstruction": reconstruction, "steps": 3}
        simulation = symvem.run(polynomial_case(order), mesh, **options)
        errors = simulation.errors()
        assert max(errors["E"], errors["B"]) < (1e-10 if order == 1 else 1e-8), entry["file"]
        assert simulation.divergence() == 0.0


def test_a_mesh_far_from_the_origin_keeps_its_digits():
    far = symvem.generate_mesh("voronoi", 6).mapped(lambda x, y: (x + 1e6, y - 1e6))
    assert_reproduced(symvem.run(polynomial_case(1), far), 1e-8)


def test_an_edge_of_1e_minus_12_does_no_harm():
    points = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1), (0, 2), (1, 2), (2, 2)]
    points.append((1 + 1e-12, 1 + 1e-12))
    cells = [[0, 1, 4, 3], [1, 2, 5, 9, 4], [3, 4, 9, 7, 6], [9, 5, 8, 7]]
    mesh = symvem.Mesh(points, cells)
    assert mesh.n_vertices == 10
    assert_reproduced(symvem.run(polynomial_case(1), mesh), 1e-10)


def test_a_field_that_decays_by_a_hundred_orders_keeps_its_rate_and_no_divergence():
    simulation = symvem.Simulation(MODE, "voronoi:8", final_time=100, steps=20_000)
    simulation.step(2000)
    before = simulation.energy()
    simulation.run()
    assert np.abs(simulation.B).max() < 1e-100
    rate = math.log(before / simulation.energy()) / 2 / 90
    assert rate == pytest.approx(math.pi**2 / 4, rel=0.02)
    assert not (simulation.matrices().div @ simulation.B).any()


def test_a_field_that_grows_by_a_hundred_orders_has_no_divergence():
    simulation = symvem.run("growth", "voronoi:8", parameters={"C": 5}, final_time=50, steps=5000)
    assert np.abs(simulation.B).max() > 1e100
    assert simulation.errors()["B_discrete"] < 0.05
    assert not (simulation.matrices().div @ simulation.B).any()


def test_divergence_sees_one_wrong_flux():
    from symvem.assembly.fluxes import divergence
    from symvem.runs.simulation import engine_of

    simulation = symvem.run("decay", "voronoi:6")
    B = simulation.B
    B[17] += 1e-9 * np.abs(B).max()
    assert divergence(engine_of(simulation).model.discrete.domain, B)[1] == pytest.approx(
        1e-9, rel=1e-3
    )


@pytest.mark.parametrize("order", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", [OUT_OF_HOLE, MEAN_FIELD], ids=["hole", "periodic"])
def test_fields_with_no_single_valued_potential_converge(case, order):
    E, B, fine = rates(case, ["quads:20", "quads:40"], order=order)
    assert order + 0.75 < E
    assert order - 0.15 < B
    assert fine["divergence"] == 0.0


def test_the_flux_out_of_a_hole_is_kept():
    simulation = symvem.run(OUT_OF_HOLE, "voronoi:12")
    mesh = simulation.mesh
    rim = mesh.boundaries["hole-1"]
    tail, head = mesh.points[mesh.edges[rim].T]
    outward = np.sign(tail[:, 0] * head[:, 1] - tail[:, 1] * head[:, 0])
    assert outward @ simulation.B[rim] == pytest.approx(2 * math.pi, rel=1e-12)


def test_separate_components_evolve_as_they_do_alone():
    one = symvem.generate_mesh("squares", 4)
    cells = one.corners.reshape(-1, 4)
    both = symvem.Mesh(np.r_[one.points, np.add(one.points, (4, 0))], np.r_[cells, cells + 25])
    alone, together = (symvem.run(MODE, mesh, steps=8) for mesh in (one, both))
    np.testing.assert_allclose(together.B, np.tile(alone.B, 2), atol=1e-14)


@pytest.mark.slow
def test_upwinding_keeps_polynomials_under_the_galerkin_reconstruction():
    options = {"reconstruction": "galerkin", "upwind": "on", "steps": 3}
    assert_reproduced(symvem.run(polynomial_case(1), "voronoi:4", **options), 1e-10)
