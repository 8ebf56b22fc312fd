"""Runs on several processes against the serial one."""

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from problems import MEAN_FIELD, OUT_OF_HOLE, UNSTEADY_FLOW, call, command, exhaustive
from vtk_files import read_grid

import symvem

HAS_PETSC = bool(importlib.util.find_spec("petsc4py") and shutil.which("mpiexec"))
needs_petsc = pytest.mark.skipif(
    not HAS_PETSC and not os.environ.get("CI"), reason="`make petsc` has not been run"
)
ONE_MACHINE = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
OPEN_MPI_4 = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_orte_execute_quiet": "1",
}
OPEN_MPI_5 = {
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_btl": "self,sm",
    "OMPI_MCA_pml": "ob1",
}
RUNS = [
    (case, {"order": order, "steps": 4})
    for case in ("decay", OUT_OF_HOLE, MEAN_FIELD)
    for order in (1, 2)
]
HARDER_RUNS = [
    ("rotating-hump", {"final_time": 1, "parameters": {"sigma": 1e6}}),
    (UNSTEADY_FLOW, {"steps": 4}),
    ("l-shape", {"tolerance": 1e-2}),
    ("flux-expulsion", {"scheme": "steady"}),
    ("skin-effect", {"steps": 4}),
]
SCRIPT = """
import json, sys, symvem
for k, (case, options) in enumerate(json.loads(sys.argv[1])):
    case = case if isinstance(case, str) else symvem.Case.from_data(case)
    symvem.run(case, "voronoi:10", solver="petsc", out=f"{sys.argv[2]}/{k}", **options)
"""


def launch(ranks, words, **environment):
    version = subprocess.run(["mpiexec", "--version"], capture_output=True, text=True).stdout
    flavour = OPEN_MPI_4 if "OpenRTE" in version or ") 4." in version else OPEN_MPI_5
    done = subprocess.run(
        ["mpiexec", "-n", str(ranks), *map(str, words)],
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | ONE_MACHINE | flavour | environment,
    )
    # Open MPI 5 adds a notice of its own to every failure.
    done.stderr = re.sub(r"-{70,}\nprterun .*?\n-{70,}\n", "", done.stderr, flags=re.S)
    return done


def stored_B(folder):
    with h5py.File(folder / "checkpoint.h5") as file:
        ids, values = file["fluxes/id"][:], file["fluxes/B"][:]
    B = np.empty(ids.max() + 1)
    B[ids] = values
    np.testing.assert_array_equal(B[ids], values)  # both sides of a seam hold the same bits
    return B


@needs_petsc
@pytest.mark.slow
@pytest.mark.parametrize("ranks", [exhaustive(1), 2, exhaustive(3)])
def test_any_number_of_ranks_agrees_with_the_serial_run(ranks, tmp_path):
    runs = RUNS + HARDER_RUNS if ranks == 2 else RUNS
    data = [(case if isinstance(case, str) else case.to_data(), options) for case, options in runs]
    done = launch(ranks, [sys.executable, "-c", SCRIPT, json.dumps(data), tmp_path])
    assert done.returncode == 0, done.stderr
    for k, (case, options) in enumerate(runs):
        serial, B = symvem.run(case, "voronoi:10", **options), stored_B(tmp_path / str(k))
        summary = json.loads((tmp_path / f"{k}/summary.json").read_text())
        np.testing.assert_allclose(B, serial.B, atol=1e-9 * np.abs(B).max(), err_msg=str(k))
        assert not (serial.matrices().div @ B).any()
        assert summary["divergence"] == 0.0
        assert summary["budget"]["joule"] == pytest.approx(serial.budget()["joule"], rel=1e-6)
    grid = read_grid(next((tmp_path / "0").glob("fields_000004.*vtu")))
    serial = symvem.run("decay", "voronoi:10", steps=4)
    expected = serial.sample(serial.mesh.centroids[grid.on_cells["cell"]])["B_x"]
    assert len(grid.cells) == 100
    np.testing.assert_allclose(grid.on_cells["B"][:, 0], expected, rtol=1e-8)


STOP_HALF_WAY = """
import sys, symvem
from symvem.runs.engine import Engine
advance = Engine.advance
def failing(engine, most):
    if engine.state.step == 5 and engine.world.rank == engine.world.size - 1:
        raise ZeroDivisionError("seeded")
    advance(engine, most)
Engine.advance = failing
from symvem.cli import main
main()
"""


@needs_petsc
@pytest.mark.slow
def test_a_failure_on_one_rank_ends_all_and_the_checkpoint_resumes_on_others(tmp_path):
    run = ["run", "decay", "--mesh", "voronoi:8", "--save-every", 2, "--solver", "petsc"]
    done = launch(3, [sys.executable, "-c", STOP_HALF_WAY, *run, "--out", tmp_path / "two"])
    assert done.returncode == 1
    assert done.stderr == "Process 2 failed: ZeroDivisionError: seeded\n"
    shutil.copytree(tmp_path / "two", tmp_path / "one")
    assert launch(2, command("resume", tmp_path / "two")).returncode == 0
    expected = symvem.run("decay", "voronoi:8").B
    np.testing.assert_allclose(stored_B(tmp_path / "two"), expected, atol=1e-9)
    np.testing.assert_allclose(symvem.resume(tmp_path / "one").B, expected, atol=1e-9)


@needs_petsc
@pytest.mark.slow
def test_cold_ranks_with_a_loose_tolerance_keep_div_B_zero(tmp_path):
    words = ["--solver", "petsc", "-ksp_rtol", "1e-2", "-pc_type", "jacobi", "--json"]
    done = launch(2, command("run", "decay", "--mesh", "squares:12", *words), SYMVEM_CACHE=tmp_path)
    summary = json.loads(done.stdout)
    assert summary["divergence"] == 0.0
    assert summary["errors"]["E"] != pytest.approx(symvem.run("decay", "squares:12").errors()["E"])


@needs_petsc
@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--solver", "petsc", "--mesh", "missing.off"], 2, "There is no mesh file"),
        (["--solver", "petsc", "-pc_type", "nonsense"], 2, "PETSc refused"),
        (["--solver", "petsc", "-pc_type", "none", "-ksp_max_it", "1"], 1, "PETSc's solve did not"),
        ([], 2, "mpiexec started 2 processes"),
    ],
)
def test_an_error_is_told_once(words, status, message):
    done = launch(2, command("run", "decay", *words))
    assert done.returncode == status
    assert done.stderr.startswith(message)
    assert done.stderr.count("\n") == 1


def test_without_petsc_the_error_says_how_to_install_it(tmp_path):
    (tmp_path / "pymetis.py").write_text("raise ImportError('absent')")
    done = call("run", "decay", "--solver", "petsc", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 2
    assert "make petsc" in done.stderr


@needs_petsc
@pytest.mark.exhaustive
def test_a_device_agrees_with_the_serial_run():
    busbars = Path(__file__).parents[2] / "examples" / "busbars.toml"
    words = "run", busbars, "--mesh", "squares:10", "--order", 1, "--frequencies", 400, "--json"
    done = launch(2, command(*words, "--solver", "petsc"))
    assert done.returncode == 0, done.stderr
    ours, serial = json.loads(done.stdout), json.loads(call(*words).stdout)
    for name in ("joule", "force_x", "reactance"):
        found, wanted = (each["budget"]["regions"]["go"][name] for each in (ours, serial))
        assert found == pytest.approx(wanted, rel=1e-6)
    found, wanted = (each["impedance"]["regions"]["go"]["resistance"] for each in (ours, serial))
    assert found == pytest.approx(wanted, rel=1e-5)


SCHWARZ = """
import json, symvem
from symvem.solve.linear import petsc
petsc._MANY_UNKNOWNS, factorise, used, kinds = 0, petsc._factorise, [], set()
def recorded(free, sharing, kind, *rest):
    factors = factorise(free, sharing, kind, *rest)
    used.extend([factors] if "pc_asm_overlap" in kind else [])
    kinds.add(kind["pc_type"])
    return factors
petsc._factorise, found = recorded, []
for n in (11, 22):
    flow = symvem.run("cavity", f"squares:{n}", parameters={"Re": 1}, solver="petsc")
    found.append([flow.sample([0.5, 0.7])["stream"].item(), used[-1].iterations()])
if petsc.petsc_world().rank == 0:
    print(json.dumps([found, sorted(kinds)]))
"""


@needs_petsc
@pytest.mark.slow
def test_a_flows_iterations_stay_level_under_refinement():
    done = launch(2, [sys.executable, "-c", SCHWARZ])
    assert done.returncode == 0, done.stderr
    ((coarse, few), (_, more)), kinds = json.loads(done.stdout)
    serial = symvem.run("cavity", "squares:11", parameters={"Re": 1})
    assert coarse == pytest.approx(serial.sample([0.5, 0.7])["stream"], rel=1e-9)
    assert "lu" not in kinds  # it never had to fall back
    assert 2 < more <= few + 3


@needs_petsc
@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "words",
    [
        ["cylinder", "--order", 2, "--mesh", "voronoi:32", "--point", "1,0.3"],
        ["hall-wave", "--order", 2, "--mesh", "squares:6", "--steps", 8, "--point", "1,2"],
        ["hartmann-flow", "--order", 2, "--mesh", "squares:8", "--point", "0.3,0.4"],
    ],
    ids=lambda words: words[0],
)
def test_a_flow_agrees_with_the_serial_run(words, tmp_path):
    done = launch(3, command("run", *words, "--json", "--solver", "petsc", "--out", tmp_path))
    assert done.returncode == 0, done.stderr
    ours, serial = json.loads(done.stdout), json.loads(call("run", *words, "--json").stdout)
    assert ours["divergence"] == ours["divergence_u"] == 0.0
    for key in ("samples", "forces"):
        assert ours[key].keys() == serial[key].keys()
        for name, wanted in serial[key].items():
            assert ours[key][name] == pytest.approx(wanted, rel=1e-5, abs=1e-7), name
