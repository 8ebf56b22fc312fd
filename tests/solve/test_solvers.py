import importlib.util

import numpy as np
import pytest

import symvem
from symvem.output import checkpoint
from symvem.runs.simulation import engine_of
from symvem.solve.linear import inverse, memory, multifrontal
from symvem.solve.linear.factors import Unsolved


@pytest.mark.slow
def test_threads_change_no_bit():
    one, two = (symvem.run("decay", "quads:110", steps=5, threads=n) for n in (1, 2))
    np.testing.assert_array_equal(one.E, two.E)
    assert one.errors() == two.errors()


@pytest.mark.parametrize("options", [{"steps": 3}, {"steps": 400}, {"steps": 30, "theta": 0.5}])
def test_factors_in_single_precision_give_the_same_field(options, monkeypatch):
    expected = symvem.run("decay", "voronoi:20", **options)
    monkeypatch.setattr(inverse, "_COMPACT_UNKNOWNS", 1)
    found = symvem.run("decay", "voronoi:20", **options)
    assert engine_of(found).state.trend is not None
    for a, b in ((found.E, expected.E), (found.B, expected.B)):
        np.testing.assert_allclose(a, b, rtol=0, atol=2e-10 * np.abs(b).max())
    assert found.divergence() == 0.0


def test_a_checkpoint_keeps_the_guess_for_factors_in_single_precision(tmp_path, monkeypatch):
    monkeypatch.setattr(inverse, "_COMPACT_UNKNOWNS", 1)
    expected = symvem.run("decay", "voronoi:8", steps=400)
    halfway = symvem.Simulation("decay", "voronoi:8", steps=400)
    halfway.step(200)
    checkpoint.write(tmp_path / "checkpoint.h5", engine_of(halfway), checkpoint.Saving(None, []))
    np.testing.assert_array_equal(symvem.resume(tmp_path).E, expected.E)


@pytest.mark.parametrize("solver", ["iterative", "mkl"])
@pytest.mark.parametrize(("case", "order"), [("decay", 1), ("decay", 2), ("rotating-hump", 1)])
def test_every_solver_gives_the_same_field(solver, case, order):
    if solver == "mkl" and not importlib.util.find_spec("pypardiso"):
        pytest.skip("pypardiso is not installed")
    options = {"order": order, "steps": 5, "final_time": 0.25}
    expected, found = (
        symvem.run(case, "voronoi:24", solver=s, **options) for s in ("direct", solver)
    )
    np.testing.assert_allclose(found.B, expected.B, atol=1e-9 * np.abs(expected.B).max())
    assert found.divergence() == 0.0


@pytest.mark.parametrize("fault", ["raises", "is wrong"])
def test_factors_that_fail_are_replaced(fault, monkeypatch):
    expected, factorise = symvem.run("decay", "voronoi:8"), multifrontal.factorise

    def faulty(matrix, *rest):
        if fault == "raises":
            raise Unsolved
        return factorise(2 * matrix, *rest)

    monkeypatch.setattr(multifrontal, "factorise", faulty)
    np.testing.assert_allclose(symvem.run("decay", "voronoi:8").B, expected.B, atol=1e-11)


def test_slightly_wrong_factors_are_refined(monkeypatch):
    expected, factorise = symvem.run("decay", "voronoi:8"), multifrontal.factorise
    monkeypatch.setattr(
        multifrontal, "factorise", lambda matrix, *rest: factorise(1.001 * matrix, *rest)
    )
    np.testing.assert_allclose(symvem.run("decay", "voronoi:8").B, expected.B, atol=1e-11)


def test_the_solver_follows_the_memory_and_a_run_too_large_does_not_start(monkeypatch):
    mesh = symvem.generate_mesh("squares", 300)
    needs = [memory.memory_needed(mesh, 1, name) for name in ("iterative", "direct")]
    monkeypatch.setattr(memory, "available_memory", lambda: sum(needs) / 2)
    assert memory.choose_solver("auto", mesh, 1) == "iterative"
    monkeypatch.setattr(memory, "available_memory", lambda: needs[0] / 2)
    with pytest.raises(symvem.RunError, match="GB of memory"):
        symvem.run("decay", mesh)


def test_a_cached_run_derives_nothing(monkeypatch):
    expected = symvem.run("decay", "voronoi:6").errors()
    for name in ("tuned.cell.kernels.Forms", "stated.manufactured", "stated.findings.residuals"):
        monkeypatch.setattr(f"symvem.physics.magnetics.{name}", None)
    assert symvem.run("decay", "voronoi:6").errors() == expected
