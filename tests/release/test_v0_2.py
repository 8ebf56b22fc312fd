"""What symvem 0.2.0 computed and wrote stays valid."""

import json
import pickle
import shutil
from pathlib import Path

import pytest
from release.comparing import differences, history
from release.v0_2 import program

import symvem

STORED = Path(__file__).parent / "v0_2" / "stored"
RESULTS = json.loads((STORED / "results.json").read_text())
# Its periodic states are found by iteration, from earlier ones that no checkpoint holds.
TOLERANCES = {"heater": 1e-6}

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", RESULTS)
def test_a_program_gets_the_same_results(name):
    assert differences(program.results(program.started(name)), RESULTS[name]) == []


@pytest.mark.parametrize("name", program.STOPPED)
@pytest.mark.filterwarnings("ignore::symvem.SymvemWarning")
def test_a_stopped_run_goes_on_with_its_history(name, tmp_path):
    folder = shutil.copytree(STORED / name.replace(" ", "-"), tmp_path / "run")
    earlier = history(folder)
    run = symvem.resume(folder)
    assert differences(program.results(run), RESULTS[name], TOLERANCES.get(name, 1e-8)) == []
    rows = history(folder)
    assert differences(rows, earlier) == []
    assert [row["step"] for row in rows] == list(range(run.steps_taken + 1))


@pytest.mark.parametrize("name", program.PICKLED)
def test_a_pickled_run_goes_on(name):
    run = pickle.loads((STORED / f"{name.replace(' ', '-')}.pickle").read_bytes())
    assert differences(program.results(run), RESULTS[name]) == []
