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
# It counted the unknowns that belong to no node as one more field, in Newton's norm too.
MISCOUNTED = ("steady channel", "duct", "hartmann-flow", "bars", "bars in time", "choke", "heater")
CORRECTED = {
    # Its force left out the currents in the plane, which push on B_z.
    "manufactured flow": (".budget.force_x", ".budget.force_y", ".budget.torque"),
    # In the air beside a flow its E was not −∂A/∂t.
    "channel": (".samples.E.3", ".field E.5"),
    # Beside a field, the user's equations had no consistent start.
    "joule heating": (".factorisations",),
    # Moving conductors took E + u×B at points, which fails in fast flows.
    "rod": tuple(f".budget.{key}" for key in ("joule", "work", "force_y", "upwind", "imbalance")),
}

pytestmark = pytest.mark.slow


def changes(run, name):
    corrected = CORRECTED.get(name, ()) + (".unknowns", ".newton.") * (name in MISCOUNTED)
    found = differences(program.results(run), RESULTS[name], TOLERANCES.get(name, 1e-8))
    return [text for text in found if not text.startswith(corrected)]


@pytest.mark.parametrize("name", RESULTS)
def test_a_program_gets_the_same_results(name):
    assert changes(program.started(name), name) == []


@pytest.mark.parametrize("name", program.STOPPED)
@pytest.mark.filterwarnings("ignore::symvem.SymvemWarning")
def test_a_stopped_run_goes_on_with_its_history(name, tmp_path):
    folder = shutil.copytree(STORED / name.replace(" ", "-"), tmp_path / "run")
    earlier = history(folder)
    run = symvem.resume(folder)
    assert changes(run, name) == []
    rows = history(folder)
    assert differences(rows, earlier) == []
    assert [row["step"] for row in rows] == list(range(run.steps_taken + 1))


@pytest.mark.parametrize("name", program.PICKLED)
def test_a_pickled_run_goes_on(name):
    run = pickle.loads((STORED / f"{name.replace(' ', '-')}.pickle").read_bytes())
    assert changes(run, name) == []
