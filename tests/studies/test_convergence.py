import csv
import io
import json
import math

import pandas as pd
import pytest
from rich.console import Console

import symvem
from symvem import InputError
from symvem.studies.convergence.rates import fitted_rate, rates_between

SIZES = [1, 0.5, 0.25, 0.125]
LINEAR = symvem.Case(potential="(1 + t) * (x + 2*y)", velocity=(1, 1))
UNSOLVED = symvem.Case(initial_potential="cos(pi*x/2) * cos(pi*y/2)", boundaries={"*": {"E": 0}})


@pytest.fixture(scope="module")
def study():
    return symvem.converge("decay", "quads:6", levels=3)


def column(study, name):
    return [record[name] for record in study.records()]


def test_the_fit_is_by_least_squares():
    # In powers of two: the points (0, 0), (-1, -1), (-2, -4), (-3, -6).
    assert fitted_rate(SIZES, [1, 2**-1, 2**-4, 2**-6]) == pytest.approx(10.5 / 5)


@pytest.mark.parametrize(
    ("errors", "rate"),
    [
        ([0, 0, 0, 0], "exact"),
        ([1e-15, 4e-15, 2e-14, 1e-13], "exact"),
        ([1e-12, 4e-12, 2e-11, 1e-10], "exact"),
        ([1e-8, 1e-8 / 32, 1e-8 / 1024, 2e-11], pytest.approx(5)),
        ([1e-8, 1e-8 / 32, 1e-8 / 1024, 0], pytest.approx(5)),
        ([1e-3, 1e-3, 1e-3, 1e-3], pytest.approx(0)),
        ([1e-7, 2e-12, 1e-12, 3e-12], "exact"),
    ],
)
def test_round_off_is_left_out_of_the_fit(errors, rate):
    assert fitted_rate(SIZES, errors) == rate
    assert fitted_rate(SIZES[::-1], errors[::-1]) == rate


def test_levels_of_one_size_have_no_rate():
    assert fitted_rate([1, 1], [0.1, 0.2]) is None
    assert rates_between([1, 1, 0.5], [0.1, 0.4, 0.1]) == [None, None, pytest.approx(2)]


def test_a_level_is_an_ordinary_run(study):
    run = symvem.Simulation("decay", "quads:12")
    run.run()
    assert study.levels[1] | {"seconds": None} == run.summary() | {"seconds": None}


def test_a_solution_in_the_space_is_exact():
    found = symvem.converge(LINEAR, "voronoi:4", levels=3)
    assert found.rates == {"E": "exact", "B": "exact"}
    assert column(found, "rate_E") == [None] * 3
    assert "exact" in str(found)
    found.assert_rates()


def test_one_level_has_no_rate_and_passes_no_assertion():
    found = symvem.converge("decay", "quads:4", levels=1)
    assert found.rates == {"E": None, "B": None}
    with pytest.raises(AssertionError, match="two levels"):
        found.assert_rates()


def test_a_missed_rate_shows_the_table(study):
    study.assert_rates(E=2, B=1)
    with pytest.raises(AssertionError, match=r"rate of B is \d\.\d+, below 2") as caught:
        study.assert_rates(B=2)
    assert str(study) in str(caught.value)
    assert "rate of E" not in str(caught.value)


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"steps": 3}, [3, 6]),
        ({"dt": 0.05}, [5, 10]),
        ({"theta": 0.5}, [80, 320]),
        ({"theta": 0.5, "steps": 7}, [7, 14]),
        ({"steps": "paper", "final_time": 0.5}, [160, 640]),
        ({"refine": "time", "dt": 0.1}, [3, 6]),
    ],
)
def test_steps_follow_the_level(options, steps):
    assert column(symvem.converge("decay", "squares:4", levels=2, **options), "steps") == steps


def test_a_list_of_meshes_gives_the_levels(tmp_path):
    symvem.write_mesh(symvem.generate_mesh("squares", 6), tmp_path / "middle.off")
    meshes = ["squares:4", tmp_path / "middle.off", symvem.generate_mesh("squares", 12)]
    found = symvem.converge("decay", meshes, steps=4)
    assert column(found, "cells") == [16, 36, 144]
    assert column(found, "steps") == [4, 6, 12]
    found.assert_rates()


def test_one_mesh_is_refined_with_its_names(tmp_path):
    symvem.write_mesh(symvem.generate_mesh("voronoi", 4), tmp_path / "own.vtu")
    case = symvem.Case(
        potential="sin(x + t) * exp(y)",
        boundaries={"lid": {"H_tangential": "exact"}},
        mesh={"boundaries": {"lid": "y == 1"}},
    )
    found = symvem.converge(case, tmp_path / "own.vtu")
    lids = [run["mesh"]["boundaries"]["lid"] for run in found.levels]
    assert lids == [lids[0] << k for k in range(4)]
    assert found.rates == pytest.approx({"E": 2, "B": 1}, abs=0.2)


def test_the_default_family_is_that_of_the_case():
    assert column(symvem.converge("decay", levels=1), "mesh") == ["voronoi"]
    assert column(symvem.converge("hartmann", levels=1), "mesh") == ["squares"]


def test_a_study_in_time_needs_no_exact_solution():
    found = symvem.converge(UNSOLVED, "squares:6", refine="time", scheme="sirk2", steps=16)
    assert column(found, "cells") == [36] * 4
    assert found.rates == pytest.approx({"E": 2, "B": 2}, abs=0.1)


def test_records_go_into_pandas_json_and_csv(study):
    frame = pd.DataFrame(study.records())
    assert list(frame.cells) == [36, 144, 576]
    assert frame.rate_E[2] == pytest.approx(math.log2(frame.error_E[1] / frame.error_E[2]))
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(study.csv())), frame)
    stored = json.loads(json.dumps(study.to_dict(), allow_nan=False))
    assert (stored["version"], stored["levels"], stored["rates"]) == (1, study.levels, study.rates)


def test_every_table_shows_the_errors_and_the_fit(study):
    console = Console(file=io.StringIO(), width=80)
    console.print(study.table())
    for text in (str(study), study.latex(), study._repr_html_(), console.file.getvalue()):
        assert f"{study.levels[-1]['errors']['B']:.3e}" in text
        assert f"{study.rates['E']:.2f}" in text


def test_names_stay_text(tmp_path):
    name = r"=1+1 <b> [/red] $\input{x}_$"
    case = symvem.Case(name=name, potential="h * (x + y) * t", parameters={"h": 3})
    found = symvem.converge(case, "squares:2", levels=2)
    first = next(csv.DictReader(io.StringIO(found.csv())))
    assert (first["case"], first["h"], first["parameter h"]) == ("'" + name, "1.0", "3.0")
    assert "<b>" not in found._repr_html_()
    assert r"\$\textbackslash{}input\{x\}\_\$" in found.latex()
    console = Console(file=io.StringIO(), width=200)
    console.print(found.table())
    assert "[/red]" in console.file.getvalue()
    found.plot(tmp_path / "errors.SVG")
    assert "<svg" in (tmp_path / "errors.SVG").read_text()


def test_a_sweep_covers_the_product():
    found = symvem.sweep(
        "growth", meshes=["squares:6", "triangles:6"], parameters={"C": [0.1, 1]}, levels=2
    )
    frame = pd.DataFrame(found.records())
    assert frame.groupby(["mesh", "C"]).size().tolist() == [2] * 4
    alone = symvem.converge("growth", "triangles:6", parameters={"C": 1}, levels=2)
    assert found[-1].rates == alone.rates == found.to_dict()["studies"][3]["rates"]
    with pytest.raises(AssertionError, match="E for C = 1, triangles:6"):
        found.assert_rates(E=3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"case": UNSOLVED}, "no exact solution"),
        ({"mesh": "voronoy"}, "Did you mean 'voronoi'"),
        ({"mesh": []}, "is empty"),
        ({"mesh": 3}, "not int"),
        ({"mesh": ["quads:4", "missing.off"]}, "missing.off"),
        ({"mesh": ["quads:4", "quads:8"], "levels": 3}, "leave out levels"),
        ({"mesh": ["quads:4", "quads:8"], "refine": "time"}, "one mesh"),
        ({"levels": 0}, "levels must be"),
        ({"levels": 2.5}, "levels must be"),
        ({"levels": 15}, "fewer levels"),
        ({"jobs": 0}, "jobs must be"),
        ({"refine": "tim"}, "Did you mean 'time'"),
        ({"refine": "time", "tolerance": 1e-3}, "equal steps"),
        ({"steps": "many"}, "steps must be"),
        ({"steps": "paper", "dt": 0.1}, "not both"),
        ({"ordre": 2}, "Did you mean 'order'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        symvem.converge(**arguments, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"orders": []}, "no values for order"),
        ({"orders": [1], "order": 2}, "both swept and fixed"),
        ({"parameters": {"c": [1]}}, "Did you mean 'C'"),
        ({"parameters": {"C": range(20_000)}}, "the limit is"),
    ],
)
def test_bad_sweeps_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        symvem.sweep("growth", **arguments)
