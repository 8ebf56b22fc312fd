"""Meshes that adapt. tests/validation/test_adaptivity.py has the long comparisons."""

import json
import pickle
from pathlib import Path

import meshio
import numpy as np
import pytest
from problems import MEAN_FIELD, OUT_OF_HOLE, polynomial_case
from typer.testing import CliRunner

import symvem
from symvem import Case
from symvem.cases.meshing import mesh_for
from symvem.cli import app
from symvem.mesh.hierarchy import Hierarchy
from symvem.mesh.mesh import build
from symvem.runs import level
from symvem.runs.simulation import engine_of, simulation_of

CORNER = Path(__file__).parents[2] / "examples" / "corner.toml"
slow, exhaustive = pytest.mark.slow, pytest.mark.exhaustive

# A bump that crosses a periodic box in a mean field, so cells are both split and joined.
BUMP = Case(
    potential="0.1*y + exp(4*cos(pi*(x - t)) + 4*cos(pi*y) - 8)",
    velocity=(1, 0),
    conductivity=100,
    periodic=["x", "y"],
    final_time=1,
)
IN_A_DISC = Case(
    potential="exp(-20*((x - 0.7 + t)^2 + y^2))", domain={"circle": [0, 0, 1]}, final_time=0.5
)
# An iron rod in a uniform field.
ROD = Case(
    potential="Piecewise((200*y/101, x^2 + y^2 < 0.25), (y + 99/404*y/(x^2 + y^2), True))",
    regions={"rod": {"permeability": 100}},
    mesh={"regions": {"rod": "x^2 + y^2 < 0.25"}, "fit": True},
)
FRONT = Case(
    equations={"T": "dt(T) = 0.01*div(grad(T))"},
    exact={"T": "300 + tanh(10*(x + y/2 - t))"},
    final_time=0.5,
)
WIRE = Case(
    domain={"circle": [0, 0, 2]},
    medium={"conductivity": 0},
    regions={"wire": {"conductivity": 1, "voltage": "sin(50*t)"}},
    boundaries={"*": {"open": True}},
    mesh={"regions": {"wire": "x^2 + y^2 < 1"}, "fit": True},
    final_time=0.1,
)


def meshes(simulation):
    return simulation.summary()["adaptation"]["meshes"]


def moved(simulation, change):
    """Put the run on the mesh that `change` makes of its hierarchy."""
    engine = engine_of(simulation)
    adaptation, old = engine.adaptation, engine.adaptation.level
    grid = change(old.grid).as_stored()
    adaptation.level, engine.state = old.with_state(grid, engine.state, engine.stepper.spans)
    engine._follow_adaptation()
    engine.stepper = adaptation.level.stepper(engine.state.factored)
    return simulation_of(engine)


def split_some(seed):
    return lambda grid: grid.split(np.random.default_rng(seed).random(len(grid.nodes)) < 0.4)


def join_all(grid):
    return grid.joined(np.flatnonzero(grid.tree.depth == grid.depths.max() - 1))


@pytest.mark.parametrize("order", [2, pytest.param(1, marks=slow)])
def test_a_steady_run_meets_its_tolerance_at_a_singular_corner(order):
    tolerance = {1: 0.03, 2: 2e-3}[order]
    simulation = symvem.run(CORNER, scheme="steady", order=order, adapt=tolerance)
    summary = simulation.summary()
    assert summary["estimate"] / 3 < summary["errors"]["B"] < tolerance
    assert summary["estimate"] <= tolerance and summary["divergence"] == 0.0
    assert summary["unknowns"] == len(simulation.E) < 4000
    assert np.hypot(*simulation.mesh.centroids[simulation.mesh.areas.argmin()]) < 0.02


def test_an_exact_solution_keeps_its_mesh():
    simulation = symvem.run(polynomial_case(2), "voronoi:4", order=2, adapt=1e-8, steps=3)
    assert simulation.mesh.n_cells == 16 and simulation.summary()["estimate"] < 1e-11


@pytest.mark.parametrize("family", ["voronoi", "triangles", "nonconvex"])
def test_a_transfer_keeps_a_polynomial(family):
    simulation = symvem.Simulation(polynomial_case(2), f"{family}:3", order=2, adapt=0.5, steps=4)
    for change in (split_some(1), split_some(2), join_all):
        simulation.step()
        assert max(moved(simulation, change).errors().values()) < 1e-9


@pytest.mark.parametrize(
    ("case", "mesh", "order"),
    [
        pytest.param(MEAN_FIELD, "voronoi:6", 2, id="periodic"),
        pytest.param(OUT_OF_HOLE, "voronoi:6", 2, id="hole"),
        pytest.param(MEAN_FIELD, "triangles:8", 1, id="order 1", marks=slow),
        pytest.param(IN_A_DISC, "voronoi:6", 2, id="curved", marks=exhaustive),
        pytest.param("orszag-tang", "voronoi:6", 3, id="flow", marks=exhaustive),
        pytest.param("hall-wave", "squares:6", 3, id="flow along z", marks=slow),
        pytest.param("cylinder", "voronoi:24", 3, id="walls", marks=exhaustive),
        pytest.param(WIRE, "squares:6", 2, id="device", marks=exhaustive),
    ],
)
def test_a_transfer_adds_no_energy_and_no_divergence(case, mesh, order):
    options = {"order": order, "adapt": 0.9, "steps": 20, "final_time": 0.1}
    simulation = symvem.Simulation(case, mesh, **options)
    for change in (split_some(1), split_some(2), join_all, split_some(3)):
        simulation.step(2)
        before, after = simulation.summary(), moved(simulation, change).summary()
        assert after["unknowns"] != before["unknowns"]
        assert after["divergence"] == after.get("divergence_u", 0.0) == 0.0
        for name in {"energy", "kinetic_energy"} & before.keys():
            assert 0.9 * before[name]["final"] <= after[name]["final"] <= before[name]["final"]


@pytest.mark.parametrize("family", ["voronoi", "triangles", "squares", "nonconvex"])
def test_joining_undoes_splitting(family):
    base = symvem.generate_mesh(family, 4, periodic=["x", "y"])
    once = split_some(1)(Hierarchy.of(base, ["x", "y"]))
    twice = once.split(once.depths == 1)
    assert twice.mesh.area == pytest.approx(4)
    for joined, mesh in ((join_all(twice), once.mesh), (join_all(join_all(twice)), base)):
        assert np.array_equal(joined.mesh.points, mesh.points)
        assert np.array_equal(joined.mesh.edges, mesh.edges)


def test_curved_cells_stay_valid_through_splits_and_joins():
    grid = Hierarchy.of(mesh_for(ROD, "voronoi:5"), ())
    for change in (*map(split_some, (1, 2, 3, 4)), join_all, join_all, split_some(5)):
        grid, earlier = change(grid), grid
        assert grid.mesh.n_cells != earlier.mesh.n_cells
        new, old = grid.overlaps(earlier)
        shared = np.minimum(grid.mesh.areas[new], earlier.mesh.areas[old])
        assert shared.sum() == pytest.approx(4, rel=1e-3) and not build(grid.draft).repairs


@pytest.fixture(scope="module")
def bump(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bump")
    return symvem.run(BUMP, "squares:4", order=2, adapt=0.04, steps=16, out=folder), folder


def test_the_mesh_follows_a_moving_field(bump):
    simulation, folder = bump
    history = np.genfromtxt(folder / "history.csv", delimiter=",", names=True)
    assert history["estimate"].max() <= 0.04 and simulation.errors()["B"] < 0.04
    assert not history["divergence"].any()
    assert history["unknowns"].max() < 3 * history["unknowns"][0]
    # The bump has left the middle for the periodic side.
    first = symvem.Simulation(BUMP, "squares:4", order=2, adapt=0.04, steps=16).mesh
    before, after = (
        m.areas[m.locate([[-0.1, 0.01], [0.99, 0.01]])] for m in (first, simulation.mesh)
    )
    assert after[0] > 2 * before[0] and after[1] < before[1] / 2


def test_the_estimate_is_saved_by_cell(bump):
    simulation, folder = bump
    shares = np.concatenate(meshio.read(folder / "fields_000016.vtu").cell_data["estimate"])
    assert len(shares) == simulation.mesh.n_cells
    assert np.linalg.norm(shares) == pytest.approx(simulation.summary()["estimate"])


@pytest.mark.parametrize(
    ("case", "mesh", "options", "stop"),
    [
        (BUMP, "squares:4", {"adapt": 0.1, "steps": 12}, 5),
        (CORNER, None, {"adapt": 5e-3, "scheme": "steady"}, 3),
        pytest.param(BUMP, "voronoi:4", {"adapt": 0.05}, 9, marks=exhaustive),
        pytest.param(BUMP, "voronoi:4", {"adapt": 0.2, "order": 1, "steps": 30}, 9, marks=slow),
        pytest.param(IN_A_DISC, "voronoi:4", {"adapt": 0.03}, 3, marks=exhaustive),
        pytest.param(FRONT, "squares:4", {"adapt": 0.05}, 5, marks=exhaustive),
        pytest.param(WIRE, "squares:6", {"adapt": 0.01, "steps": 20}, 2, marks=exhaustive),
        pytest.param(WIRE, "squares:6", {"adapt": 0.01, "scheme": "harmonic"}, 2, marks=exhaustive),
        pytest.param(
            "orszag-tang",
            "squares:6",
            {"adapt": 0.05, "order": 3, "final_time": 0.8, "steps": 16},
            5,
            marks=exhaustive,
        ),
    ],
)
def test_a_resumed_run_ends_bit_for_bit(case, mesh, options, stop, tmp_path, monkeypatch):
    options = {"order": 2, "save_every": 1} | options
    whole = symvem.run(case, mesh, out=tmp_path / "whole", **options)
    engine_type, sent = type(engine_of(whole)), []
    advance = engine_type.advance

    def failing(engine, most):
        if engine.state.step == stop:
            sent.append(pickle.dumps(simulation_of(engine)))
            raise SystemExit
        advance(engine, most)

    with monkeypatch.context() as patched, pytest.raises(SystemExit):
        patched.setattr(engine_type, "advance", failing)
        symvem.run(case, mesh, out=tmp_path / "broken", **options)
    unpickled = pickle.loads(sent[0])
    unpickled.run()
    assert meshes(whole)[-1]["step"] > stop
    for other in (symvem.resume(tmp_path / "broken"), unpickled):
        assert other.summary() | {"seconds": 0} == whole.summary() | {"seconds": 0}
    for path in (tmp_path / "whole").iterdir():
        if path.suffix in (".vtu", ".csv"):
            assert (tmp_path / "broken" / path.name).read_bytes() == path.read_bytes(), path.name


def test_a_tolerance_beyond_the_memory_fails_with_the_best_result(tmp_path, monkeypatch):
    monkeypatch.setattr(level, "available_memory", lambda: 3e6)
    line = f"run {CORNER} --scheme steady --order 2 --adapt 1e-9 --out {tmp_path} --json"
    for arguments in (line, f"resume {tmp_path} --json"):
        done = CliRunner().invoke(app, arguments.split())
        printed = json.loads(done.stdout)
        assert done.exit_code == 1 and "memory" in printed["error"]
        assert f"{printed['estimate']:.3g}" in printed["error"] and printed["errors"]["B"] < 0.05
    assert json.loads((tmp_path / "summary.json").read_text())["unknowns"] == printed["unknowns"]


def test_a_run_in_time_goes_on_when_the_memory_is_full(monkeypatch):
    monkeypatch.setattr(level, "available_memory", lambda: 2e6)
    with pytest.raises(symvem.RunError, match="memory") as raised:
        symvem.run(BUMP, "squares:4", order=2, adapt=1e-4, steps=8)
    assert raised.value.simulation.time == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adapt": 0}, "adapt must be from"),
        ({"adapt": float("nan")}, "adapt must be from"),
        ({"adapt": 0.1, "theta": 0.5}, "theta does not"),
        ({"adapt": 0.1, "scheme": "crank-nicolson"}, "crank-nicolson does not"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(symvem.InputError, match=message):
        symvem.run("decay", "squares:2", **options)


def test_a_study_refuses_to_adapt():
    with pytest.raises(symvem.InputError, match="adapt"):
        symvem.converge("decay", adapt=0.1)


@slow
def test_the_picture_has_the_estimate_and_its_course(bump):
    steady = symvem.run(CORNER, scheme="steady", order=2, adapt=0.02)
    titles = [axes.get_title() for run in (steady, bump[0]) for axes in symvem.plot(run).axes]
    assert {"Error against unknowns", "On each new mesh"} <= set(titles)


@exhaustive
@pytest.mark.parametrize(
    ("case", "options", "name"),
    [
        pytest.param(ROD, {"scheme": "steady"}, "B", id="fitted"),
        pytest.param(IN_A_DISC, {}, "B", id="curved"),
        pytest.param(FRONT, {}, "grad_T", id="equations"),
        pytest.param("hartmann-flow", {}, "B", id="flow"),
    ],
)
def test_other_models_and_meshes_meet_the_tolerance(case, options, name):
    simulation = symvem.run(case, "squares:4", order=3, adapt=2e-3, **options)
    assert len(meshes(simulation)) > 1 or simulation.mesh.n_cells > 40
    assert simulation.errors()[name] < 2e-3


@exhaustive
def test_the_impedance_of_a_wire_up_to_its_own_frequency():
    case = Case(
        domain={"circle": [0, 0, 1]},
        regions={"wire": {"total_current": "cos(200*t)"}},
        boundaries={"*": {"E": 0}},
        mesh={"regions": {"wire": "x < 2"}},
    )
    simulation = symvem.Simulation(case, "voronoi:3", order=3, scheme="harmonic", adapt=3e-3)
    # R/R_dc from Bessel functions, where the radius is 5 and 10 skin depths.
    found = np.pi * simulation.impedance(np.array([50, 200]) / (2 * np.pi))["wire"].real
    assert found == pytest.approx([2.7681076, 5.2593019], rel=1e-4)
    with pytest.raises(symvem.InputError, match="highest frequency"):
        simulation.impedance([100])
