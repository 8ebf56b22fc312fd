"""The field in a given flow against known answers. docs/validation.md lists the figures.

Those on the meshes of the paper's authors come from a separate NumPy implementation.
"""

import json
import math

import numpy as np
import pytest
from problems import MARGINS, Q, rates

import symvem
from symvem.runs.simulation import engine_of
from symvem.studies.paper import energy_margins

slow = pytest.mark.slow
RECONSTRUCTIONS = ["elliptic", "least-squares", "galerkin"]

# Mesh and steps; for decay, the discrete errors and those in L²; for hartmann, B's discrete error.
TRIANGLES = [
    (1, 490, (1.9927729e-3, 1.1059543e-2), (1.003e-2, 9.042e-2), 3.7630062e-3),
    (2, 1985, (6.5068901e-4, 5.8626407e-3), (2.725e-3, 4.708e-2), 1.6210679e-3),
    pytest.param(
        4, 31870, (5.0515383e-5, 1.8872064e-3), (1.806e-4, 1.192e-2), 4.3579326e-4, marks=slow
    ),
]
# The discrete errors of E and B for decay with the Galerkin reconstruction, to three digits.
POLYGONS = [
    ("quads", 1, 8.81e-4, 3.77e-3),
    ("quads", 2, 3.29e-4, 2.76e-3),
    ("quads", 3, 8.88e-5, 1.38e-3),
    pytest.param("quads", 4, 2.23e-5, 6.91e-4, marks=slow),
    pytest.param("quads", 5, 5.68e-6, 3.49e-4, marks=slow),
    ("voronoi", 1, 3.35e-3, 1.47e-2),
    ("voronoi", 2, 1.04e-3, 7.58e-3),
    ("voronoi", 3, 2.57e-4, 3.55e-3),
    pytest.param("voronoi", 4, 7.63e-5, 1.71e-3, marks=slow),
    pytest.param("voronoi", 5, 1.96e-5, 7.90e-4, marks=slow),
]


def finished(case, mesh, **options):
    (run,) = symvem.converge(case, mesh, levels=1, **options).levels
    assert run["divergence"] == 0
    return run


@pytest.mark.parametrize(
    "reconstruction",
    ["elliptic", *(pytest.param(name, marks=slow) for name in RECONSTRUCTIONS[1:])],
)
@pytest.mark.parametrize(("level", "steps", "discrete", "in_l2", "hartmann"), TRIANGLES)
def test_triangles(shared_meshes, reconstruction, level, steps, discrete, in_l2, hartmann):
    mesh = shared_meshes / "paper" / f"triangles-{level}.off"
    run = finished("decay", mesh, theta=0.5, reconstruction=reconstruction)
    errors = run["errors"]
    print(f"\ndecay: {errors}")
    assert run["steps"] == steps
    assert (errors["E_discrete"], errors["B_discrete"]) == pytest.approx(discrete, rel=5e-6)
    assert (errors["E"], errors["B"]) == pytest.approx(in_l2, rel=1e-3)
    run = finished("hartmann", mesh, theta=0.5, steps=2000, reconstruction=reconstruction)
    print(f"hartmann: {run['errors']}")
    assert run["errors"]["B_discrete"] == pytest.approx(hartmann, rel=5e-6)


@pytest.mark.parametrize(("family", "level", "E", "B"), POLYGONS)
def test_polygons(shared_meshes, family, level, E, B):
    timing = {"scheme": "crank-nicolson", "steps": 100} if level == 5 else {"theta": 0.5}
    mesh = shared_meshes / "paper" / f"{family}-{level}.off"
    errors = finished("decay", mesh, reconstruction="galerkin", **timing)["errors"]
    print(f"\ndecay: {errors}")
    assert (errors["E_discrete"], errors["B_discrete"]) == pytest.approx((E, B), rel=5e-3)


@slow
def test_the_reconstructions_agree_on_triangles_alone():
    def errors(mesh):
        runs = [finished("decay", mesh, theta=0.5, reconstruction=r) for r in RECONSTRUCTIONS]
        return [run["errors"]["E_discrete"] for run in runs]

    on_triangles, on_polygons = errors("triangles:5"), errors("voronoi:5")
    assert max(on_triangles) == pytest.approx(min(on_triangles), rel=1e-9)
    assert max(on_polygons) > 1.001 * min(on_polygons)


@pytest.mark.parametrize(("C", "dt", "steps", "margins"), MARGINS)
def test_margins_on_the_authors_mesh(shared_meshes, C, dt, steps, margins):
    found = energy_margins(shared_meshes / "paper" / "voronoi-2.off", C, dt, steps, Q)
    print(f"\nC = {C}: {found[-1]}")
    assert found[-1] == pytest.approx(margins, rel=0.02)


@slow
def test_the_humps_error_on_64_by_64_cells():
    simulation = symvem.run("rotating-hump", "voronoi:64", parameters={"sigma": 1e6}, steps=400)
    print(f"\nhump: {simulation.errors()}")
    assert simulation.errors()["B"] <= 0.2


def test_the_slowest_rate_of_the_l_shape_converges_to_dauges_value():
    def miss(n):
        simulation = symvem.Simulation("l-shape", f"squares:{n}", final_time=4, steps=2000)
        simulation.step(1500)
        before = simulation.energy()
        simulation.run()
        return math.log(before / simulation.energy()) / 2 - 1.47562182

    coarse, fine = miss(40), miss(80)
    print(f"\nL-shape: {1.47562182 + fine}, at the rate {math.log2(coarse / fine)}")
    assert abs(fine) < 3e-3
    assert math.log2(coarse / fine) > 1.2  # the corner allows 4/3


@pytest.mark.parametrize("order", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_skin_effect_converges_across_a_permeability_jump_of_1000(order):
    E, B, fine = rates("skin-effect", ["squares:20", "squares:40"], order=order)
    print(f"\nskin effect, order {order}: rates {E} and {B}, {fine['errors']}")
    assert order + 0.8 < E
    assert order - 0.1 < B
    assert fine["errors"]["E"] < 0.02**order


def test_a_hartmann_layer_at_100_is_resolved():
    simulation = symvem.run("hartmann", "squares:64", parameters={"Ha": 100}, scheme="steady")
    y = simulation.mesh.centroids[:, 1]
    assert len(np.unique(y[y > 0.49].round(9))) >= 4
    corners = simulation.mesh.points[simulation.mesh.corners.reshape(-1, 4), 1]
    low, high = corners.min(axis=1), corners.max(axis=1)
    exact = (np.cosh(100 * high) - np.cosh(100 * low)) / (200 * np.sinh(50) * (high - low)) - y
    found = simulation.sample(simulation.mesh.centroids)["B_x"]
    missed = np.abs(found - exact).max() / np.abs(exact).max()
    print(f"\nHartmann layer: {missed}")
    assert missed < 0.01


# Eddies that stretch the field, in a rotation that crosses the walls.
STIRRED = symvem.Case(
    initial_potential="exp(-8*((x - 0.3)^2 + y^2)) + sin(9*x) * sin(7*y) / 10",
    velocity=("-y + sin(2*x) * cos(2*y)", "x - cos(2*x) * sin(2*y)"),
    conductivity=1e8,
    boundaries={"*": {"E": 0}},
    final_time=100,
)


def in_unit_box(path):
    mesh = symvem.read_mesh(path)
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    (x0, y0), half = (low + high) / 2, (high - low).max() / 2
    return mesh.mapped(lambda x, y: ((x - x0) / half, (y - y0) / half))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        pytest.param("jenga.off", {"order": 2}, marks=slow),
        pytest.param("ulike.off", {}, marks=slow),
        pytest.param("ulike.off", {"reconstruction": "galerkin"}, marks=slow),
    ],
)
def test_a_fast_flow_gains_no_energy_on_thin_cells(shared_meshes, name, options):
    mesh, fast = in_unit_box(shared_meshes / "public" / name), {"sigma": 1e8}
    run = symvem.run("rotating-hump", mesh, parameters=fast, final_time=10 * math.pi, **options)
    energy = run.summary()["energy"]
    assert energy["final"] <= energy["initial"]


@slow
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_no_false_dynamo_on_any_public_mesh(shared_meshes, order):
    """E obeys the potential's equation, and is 0 on the walls. So any growing mode shows in it."""
    public, decays = shared_meshes / "public", {}
    for entry in json.loads((public / "index.json").read_text()):
        name = entry["file"]
        simulation = symvem.Simulation(STIRRED, in_unit_box(public / name), order=order, steps=100)
        start = np.ptp(simulation.field("potential"))
        simulation.step(50)
        halfway = np.linalg.norm(simulation.E) + 1e-9 * start
        simulation.run()
        spread = np.ptp(simulation.field("potential")) / start
        decays[name] = np.linalg.norm(simulation.E) / halfway
        print(f"{name}: range of A {spread:.3f}, size of E {decays[name]:.3f}")
        assert spread < 3  # steady layers at the walls overshoot
        assert simulation.divergence() == 0.0
    assert max(decays.values()) < 1


@slow
@pytest.mark.parametrize("order", [1, 2, 3])
def test_every_mode_decays_on_jenga(shared_meshes, order):
    """Steps damp fast waves, so here the matrices speak for themselves."""
    mesh = in_unit_box(shared_meshes / "public" / "jenga.off")
    system = engine_of(symvem.Simulation(STIRRED, mesh, order=order)).model.system
    free = np.setdiff1d(np.arange(system.layout.size), system.dirichlet.unknowns)
    mass, stiffness = (system.compiled.first.matrix(*w)[free][:, free].toarray() for w in np.eye(2))
    slowest = np.linalg.eigvals(np.linalg.solve(mass, stiffness)).real.min()
    print(f"\norder {order}: the slowest mode decays at the rate {slowest}")
    assert slowest > 0
