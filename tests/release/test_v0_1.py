"""What symvem 0.1.0 computed and wrote stays valid."""

import json
import shutil
from pathlib import Path

import pytest
from problems import exhaustive
from release.comparing import differences, history
from release.v0_1 import program

import symvem
from symvem.studies.convergence.level import Level

STORED = Path(__file__).parent / "v0_1" / "stored"
RESULTS = json.loads((STORED / "results.json").read_text())
FAST = [name for name in RESULTS if name.startswith("fast")]
QUICK = ("decay", "theta", "tolerance", "rotor")


@pytest.mark.parametrize(
    "name", [name if name in QUICK else exhaustive(name) for name in RESULTS if name not in FAST]
)
@pytest.mark.filterwarnings("ignore:The data vary")
def test_a_program_gets_the_same_results(name):
    assert differences(program.results(name), RESULTS[name]) == []


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", FAST)
def test_a_fast_flow_is_as_accurate_under_the_present_upwinding(name):
    found, released = program.results(name), RESULTS[name]
    assert (found["scheme"], found["steps"]) == (released["scheme"], released["steps"])
    for field in "EB":
        assert found["errors"][field] < 1.1 * released["errors"][field]


@pytest.mark.parametrize("name", program.STUDIES)
def test_a_study_folder_is_not_computed_again(name, tmp_path, monkeypatch):
    folder = shutil.copytree(STORED / name.replace(" ", "-"), tmp_path / "study")
    released = json.loads((folder / "study.json").read_text())
    monkeypatch.delattr(Level, "run")
    assert differences(program.STUDIES[name](folder).to_dict(), released) == []


@pytest.mark.parametrize("name", program.STOPPED)
def test_a_stopped_run_goes_on_with_its_history(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / "run")
    earlier = history(folder)
    symvem.resume(folder)
    summary = json.loads((folder / "summary.json").read_text())
    kept = ("mesh", "scheme", "steps", "time", "energy", "errors", "budget")
    assert differences(summary, {key: RESULTS[name][key] for key in kept}) == []
    rows = history(folder)
    assert differences(rows, earlier) == []
    assert [row["step"] for row in rows] == list(range(summary["steps"] + 1))
    assert rows[-1]["energy"] == pytest.approx(summary["energy"]["final"])
