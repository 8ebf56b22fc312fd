"""The history's quadratic forms against the kernels, and runs that travel."""

import csv
import pickle

import numpy as np
import pytest
from problems import MEAN_FIELD, UNSTEADY_FLOW

import symvem
from symvem import InputError, Simulation
from symvem.physics import means
from symvem.studies.runs import report


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("decay", {}),
        ("decay", {"scheme": "crank-nicolson"}),
        ("decay", {"order": 2}),
        ("skin-effect", {"final_time": 0.3}),
        ("field-loop", {"final_time": 0.1, "scheme": "bdf2"}),
        ("rotating-hump", {"final_time": 0.1, "upwind": "on"}),
        (MEAN_FIELD, {}),
        (UNSTEADY_FLOW, {}),
    ],
)
def test_each_row_is_what_the_simulation_reports(case, options, tmp_path):
    seconds = symvem.run(case, "voronoi:6", steps=11, out=tmp_path, **options).summary()["seconds"]
    assert 0 < seconds["output"] < seconds["total"]
    with (tmp_path / "history.csv").open() as file:
        _, *rows = csv.DictReader(file)
    for row, run in zip(rows, Simulation(case, "voronoi:6", steps=11, **options), strict=True):
        expected = [run.steps_taken, run.time, run.E_time, run.energy(), run.budget()["joule"], 0]
        assert list(map(float, row.values())) == pytest.approx(expected, rel=1e-8, abs=1e-20)


def test_a_pickled_simulation_has_the_same_results_and_goes_on_alike():
    run = Simulation(MEAN_FIELD, "voronoi:6", steps=6)
    for _ in range(2):
        run.step(3)
        copy = pickle.loads(pickle.dumps(run))
        assert copy.summary() | {"seconds": 0} == run.summary() | {"seconds": 0}
        copy.run()
        np.testing.assert_array_equal(copy.B, symvem.run(MEAN_FIELD, "voronoi:6", steps=6).B)


def test_means_that_wait_are_those_taken_at_once(tmp_path, monkeypatch):
    def last_period(run):
        run.run()
        return report(run)["last_period"]

    halfway = Simulation("skin-effect", "squares:8")
    halfway.step(25)
    found = [last_period(pickle.loads(pickle.dumps(halfway))), last_period(halfway)]
    symvem.run("skin-effect", "squares:8", out=tmp_path)
    found.append(report(symvem.resume(tmp_path))["last_period"])
    for room in (1000, 0):
        monkeypatch.setattr(means, "_WAITING", room)
        found.append(last_period(Simulation("skin-effect", "squares:8")))
    assert found[0]["budget"]["joule"] > 0
    assert all(each == found[0] for each in found)


def test_a_point_outside_gives_nan_only_on_request():
    run, points = Simulation("decay", "squares:4"), [(0.1, 0.2), (3, 0)]
    with pytest.raises(InputError, match=r"\(3, 0\) lies outside"):
        run.sample(points)
    inside, outside = run.sample(points, outside="nan")["E"]
    assert inside == run.sample(points[0])["E"]
    assert np.isnan(outside)
    assert np.isnan(run.sample(points[1], outside="nan")["B_x"])
