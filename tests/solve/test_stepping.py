import re

import numpy as np
import pytest
from problems import UNSTEADY_FLOW
from scipy.sparse.linalg import spsolve

import symvem
from symvem import InputError
from symvem.solve.time.schemes import SCHEMES


@pytest.mark.parametrize("theta", [0.5, 0.8, 1.0])
def test_a_step_is_the_papers_step_on_the_public_matrices(theta):
    simulation = symvem.Simulation("decay", "voronoi:6", theta=theta, steps=5)
    simulation.step(2)
    m, B, dt = simulation.matrices(), simulation.B, 0.05
    simulation.step()
    G = m.rot.T @ m.edge_mass - m.convection
    system = (m.nodal_mass + theta * dt * G @ m.rot).tocsr()
    given = np.unique(simulation.mesh.edges[simulation.mesh.exterior_edges])
    free = np.setdiff1d(np.arange(simulation.mesh.n_vertices), given)
    x, y = simulation.mesh.points.T
    E = -(50 * (np.exp(x) - np.exp(y)) + np.cos(x * y) + np.sin(x * y)) * np.exp(-(2 + theta) * dt)
    E[free] = spsolve(system[free][:, free], (G @ B - system[:, given] @ E[given])[free])
    assert simulation.E_time == pytest.approx((2 + theta) * dt)
    np.testing.assert_allclose(simulation.E, E, atol=1e-10)
    np.testing.assert_allclose(simulation.B, B - dt * m.rot @ E, atol=1e-11)


@pytest.mark.parametrize("scheme", ["bdf2", "crank-nicolson"])
def test_compiled_runs_of_steps_agree_with_plain_ones(scheme, monkeypatch):
    compiled = symvem.run("skin-effect", "squares:8", scheme=scheme)
    monkeypatch.setattr("symvem.solve.time.stepper.march", lambda *_, **__: None)
    np.testing.assert_allclose(
        symvem.run("skin-effect", "squares:8", scheme=scheme).E, compiled.E, atol=1e-12
    )


def test_the_way_steps_are_batched_changes_no_bit():
    whole, single = symvem.run("decay", "voronoi:8"), symvem.Simulation("decay", "voronoi:8")
    assert [state.steps_taken for state in single] == list(range(1, 9))
    np.testing.assert_array_equal(single.B, whole.B)
    assert single.time == 0.25


def test_a_step_that_does_not_divide_the_time_is_shortened():
    summary = symvem.run("decay", "squares:4", final_time=0.5, dt=0.21).summary()
    assert (summary["steps"], summary["time"]) == (3, 0.5)


@pytest.mark.parametrize("mesh", ["voronoi:6", "squares:24"])
def test_the_stability_limit_is_named_and_is_sharp(mesh, monkeypatch):
    with pytest.raises(InputError, match="stability limit") as refusal:
        symvem.run("decay", mesh, theta=0.25, steps=3)
    limit = float(re.search(r"limit (\S+) of", str(refusal.value))[1])
    options = {"theta": 0.25, "steps": 2000}
    stable = symvem.run("decay", mesh, final_time=2000 * 0.98 * limit, **options)
    assert stable.errors()["B_discrete"] < 0.1
    monkeypatch.setattr("symvem.physics.model.refuse_unstable", lambda *_: None)
    with pytest.raises(symvem.RunError, match=r"blew up|finite"):
        symvem.run("decay", mesh, final_time=2000 * 1.1 * limit, **options)


@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name != "crank-nicolson"])
def test_one_huge_step_damps_rough_data(scheme):
    """The midpoint rule is there to damp nothing: it turns a stiff mode's sign."""
    summary = symvem.run("l-shape", "squares:8", scheme=scheme, final_time=1e7, steps=1).summary()
    left = summary["energy"]["final"] / summary["energy"]["initial"]
    assert 1 - 1e-5 < left < 1 if scheme == "midpoint" else left < 1e-10


@pytest.mark.parametrize("scheme", ["sirk2", "sirk4"])
def test_a_tolerance_controls_the_error_with_few_factorisations(scheme):
    exact = symvem.run("l-shape", "squares:8", scheme="sirk5", steps=1000).B
    misses = []
    for tolerance in (1e-3, 1e-6):
        simulation = symvem.run("l-shape", "squares:8", scheme=scheme, tolerance=tolerance)
        summary = simulation.summary()
        misses.append(np.linalg.norm(simulation.B - exact) / np.linalg.norm(exact))
        assert misses[-1] < tolerance * summary["steps"]
        assert summary["time"] == 2
        assert summary["factorisations"] <= 16
    assert misses[1] < misses[0] / 30


def test_a_tolerance_copes_with_air():
    assert symvem.run("skin-effect", "squares:16", tolerance=1e-4).errors()["B_discrete"] < 0.03


@pytest.mark.parametrize("scheme", ["bdf2", "sirk3"])
def test_old_factors_serve_a_changing_flow_without_changing_the_result(scheme, monkeypatch):
    options = {"steps": 40, "scheme": scheme}
    reused = symvem.run(UNSTEADY_FLOW, "voronoi:8", **options)
    monkeypatch.setattr("symvem.solve.time.stages._PATIENCE", -1)
    fresh = symvem.run(UNSTEADY_FLOW, "voronoi:8", **options)
    assert reused.summary()["factorisations"] <= 3
    assert fresh.summary()["factorisations"] >= 40
    np.testing.assert_allclose(reused.B, fresh.B, atol=1e-11)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 0}, "steps must be a whole number"),
        ({"steps": 2.5}, "steps must be a whole number"),
        ({"dt": float("nan")}, "dt must be a positive number"),
        ({"dt": 1e-300}, "the limit is"),
        ({"steps": 4, "dt": 0.1}, "not both"),
        ({"theta": 1.5}, "from 0 to 1"),
        ({"theta": 0.5, "scheme": "bdf2"}, "not both"),
        ({"scheme": "bfd2"}, "Did you mean 'bdf2'"),
        ({"tolerance": 1e-3, "scheme": "bdf2"}, "sirk2"),
        ({"order": 9}, "from 1 to 8"),
        ({"order": 2, "reconstruction": "galerkin"}, "order 1 only"),
        ({"stesp": 3}, "Did you mean 'steps'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        symvem.run("decay", "squares:2", **options)
