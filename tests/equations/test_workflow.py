"""The commands, files and processes that induction has, with a user's equations."""

import csv
import json
import os
import subprocess

import numpy as np
import pytest
from parallel.test_petsc import launch, needs_petsc
from problems import call, call_json, command
from vtk_files import read_grid

import symvem
from symvem.runs.engine import Engine

slow, exhaustive = pytest.mark.slow, pytest.mark.exhaustive

COUPLED = """
periodic = ["y"]
final_time = 0.2
[equations]
c = "dt(c) = div(grad(c) + c * grad(p)) + cos(pi*y)"
p = "-lap(p) = c"
[initial]
c = "1 + x"
[boundary.left]
p = 0
flux.c = "1 - c^2"
[outputs]
charge = "c"
work = "c * p"
"""


def test_check_prints_the_flux():
    found = symvem.check("nonlinear-heat")
    assert found.ok
    assert "F_x for T = dx(T)*(1 + T^2)" in str(found)


@slow
def test_a_sweep_gives_rates_for_each_family():
    studies = symvem.sweep("nonlinear-heat", meshes=["voronoi:6", "quads:6"], levels=3)
    assert len(studies) == 2
    assert all(study.rates["T"] > 1.7 and study.rates["grad_T"] > 0.85 for study in studies)


@slow
def test_a_run_leaves_fields_history_and_a_picture(tmp_path):
    run = symvem.run("nonlinear-heat", "voronoi:16", out=tmp_path)
    rows = list(csv.DictReader((tmp_path / "history.csv").read_text().splitlines()))
    for row in rows:
        exact = (1 + np.sin(2) / 2) * np.exp(-2 * float(row["time"]))
        assert float(row["square"]) == pytest.approx(exact, rel=0.05)
    assert len(rows) == run.steps_taken + 1
    grid = read_grid(max(tmp_path.glob("fields_*.vtu")))
    np.testing.assert_allclose(np.sort(grid.on_points["T"]), np.sort(run.field("T")))
    assert symvem.plot(run).axes[0].get_title().startswith("T")


@slow
@pytest.mark.parametrize("options", [{"steps": 8}, {"tolerance": 1e-3}])
def test_a_resumed_run_ends_with_the_same_bits(options, tmp_path, monkeypatch):
    advance = Engine.advance

    def cut_short(engine, most):
        if engine.state.step == 5:
            raise KeyboardInterrupt
        advance(engine, 1)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Engine, "advance", cut_short)
        symvem.run("nonlinear-heat", "voronoi:6", out=tmp_path, save_every=2, **options)
    whole = symvem.run("nonlinear-heat", "voronoi:6", **options)
    np.testing.assert_array_equal(symvem.resume(tmp_path).field("T"), whole.field("T"))


@slow
def test_a_failed_solve_has_status_1_and_no_field(tmp_path):
    done = call(
        "run", "bratu", "--mesh", "voronoi:6", "--set", "lambda=8", "--out", tmp_path, "--json"
    )
    assert done.returncode == 1
    assert "Found no solution" in json.loads(done.stdout)["error"]
    assert not list(tmp_path.glob("*.vtu"))


@exhaustive
def test_threads_do_not_change_a_bit():
    one, two = (symvem.run("bratu", "triangles:110", threads=n).field("u") for n in (1, 2))
    np.testing.assert_array_equal(one, two)


@exhaustive
def test_generated_C_compiles_and_latex_has_the_derivatives(tmp_path):
    symvem.generate_kernels(tmp_path, case="bratu")
    sources = sorted(tmp_path.glob("*.c"))
    assert {"pointwise.c", "weak_form.c"} < {path.name for path in sources}
    subprocess.run([os.environ.get("CC", "cc"), "-c", *sources], cwd=tmp_path, check=True)
    latex = call_json("generate", "bratu", "--latex")["latex"]
    assert r"\frac{\partial f_{0}}{\partial u} = - \lambda e^{u}" in latex


@exhaustive
@needs_petsc
@pytest.mark.parametrize(
    "words", [["bratu", "--order", 2], ["nonlinear-heat"], ["coupled.toml", "--tolerance", 1e-3]]
)
def test_ranks_agree_with_the_serial_run(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "coupled.toml").write_text(COUPLED)
    words = ["run", *words, "--mesh", "voronoi:8", "--point", "0.3,0.4"]
    done = launch(3, command(*words, "--solver", "petsc", "--out", "ranks", "--json"))
    assert done.returncode == 0, done.stderr
    ours, serial = json.loads(done.stdout), call_json(*words)
    assert ours["steps"] == serial["steps"]
    assert ours["outputs"] == pytest.approx(serial["outputs"], rel=1e-7)
    for name, values in serial["samples"].items():
        assert ours["samples"][name] == pytest.approx(values, rel=1e-7)


@exhaustive
@needs_petsc
def test_ranks_agree_on_the_outputs_and_the_current_of_induction(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = '[medium]\nconductivity = 500\nvelocity = ["-y", "x"]\n[initial]\npotential = "x*y"\n'
    (tmp_path / "fast.toml").write_text(f'{text}[boundary]\nE = 0\n[outputs]\nheat = "joule"\n')
    words = ["run", "fast.toml", "--mesh", "voronoi:6", "--order", 2, "--point", "0.3,0.4"]
    done = launch(2, command(*words, "--solver", "petsc", "--out", "ranks", "--json"))
    assert done.returncode == 0, done.stderr
    ours, serial = json.loads(done.stdout), call_json(*words)
    assert ours["outputs"] == pytest.approx(serial["outputs"], rel=1e-6)
    assert ours["samples"]["current"] == pytest.approx(serial["samples"]["current"], rel=1e-6)


@slow
def test_a_stiff_start_does_not_lead_newton_astray():
    """Across thin cells the interpolant relaxes at once, at rates that no step could keep up."""
    mesh = symvem.generate_mesh("squares", 4).mapped(
        lambda x, y: (0.8 * x - 0.6e-4 * y, 0.6 * x + 0.8e-4 * y)
    )
    assert (
        symvem.run("nonlinear-heat", mesh, order=3, steps=8).errors()["T"] < 5e-3
    )  # as on squares
