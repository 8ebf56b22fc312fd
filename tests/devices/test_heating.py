"""A bar with a given current warms evenly, and its resistivity 1 + T gives T = exp(J² t) - 1."""

import csv

import numpy as np
import pytest

import symvem
from symvem import Case, InputError


def bar(heat, current):
    return Case(
        domain=[0, 1, 0, 1],
        order=2,
        equations={"T": f"dt(T) = lap(T) + {heat}"},
        regions={"bar": {"resistivity": "1e4 * (1 + T)", "total_current": current}},
        boundaries={"*": {"H_tangential": 0}, "right": {"E": 0}},
        outputs={"heat": "T"},
        mesh={"default": "squares:4", "regions": {"bar": "x < 2"}},
    )


@pytest.mark.slow
def test_the_mean_loss_heats_a_bar_whose_resistivity_follows(tmp_path):
    run = symvem.run(bar("mean_joule", "0.01 * sqrt(2) * sin(50*t)"), scheme="sirk3", out=tmp_path)
    assert run.summary()["outputs"]["heat"] == pytest.approx(np.e - 1, rel=1e-4)
    assert run.budget()["regions"]["bar"]["resistance"] == pytest.approx(1e4 * np.e, rel=1e-4)
    assert run.impedance([1])["bar"].real == pytest.approx(1e4 * np.e, rel=1e-4)
    heading, *rows = csv.reader((tmp_path / "history.csv").read_text().splitlines())
    assert {len(row) for row in rows} == {len(heading)}
    assert all(map(all, rows))
    history = np.genfromtxt(tmp_path / "history.csv", delimiter=",", names=True)
    assert history["joule_heating"] == pytest.approx(np.exp(history["time"]), rel=1e-4)
    assert symvem.resume(tmp_path).budget()["joule"] == pytest.approx(np.e, rel=1e-4)


@pytest.mark.exhaustive
def test_the_loss_of_each_moment_heats_it_too():
    case = bar("joule", "0.01 * sin(pi*t)")
    assert symvem.run(case).summary()["outputs"]["heat"] == pytest.approx(np.e**0.5 - 1, rel=1e-3)
    with pytest.raises(InputError, match="write mean_joule"):
        symvem.run(case, scheme="harmonic")


@pytest.mark.exhaustive
def test_a_cooled_bar_has_a_steady_temperature():
    case = bar("mean_joule - 3*T", "0.01 * sqrt(2) * sin(50*t)")
    found = symvem.run(case, scheme="steady").summary()["outputs"]["heat"]
    assert found == pytest.approx(0.5, rel=1e-4)


@pytest.mark.exhaustive
def test_the_power_can_be_switched_off():
    case = bar("mean_joule * Heaviside(0.43 - t)", "0.01 * sqrt(2) * sin(50*t)")
    found = symvem.run(case).summary()["outputs"]["heat"]
    assert found == pytest.approx(np.exp(0.43) - 1, rel=1e-3)


@pytest.mark.parametrize(
    ("heat", "complaint"),
    [
        ("mean_joule + joule", "cannot also have joule"),
        ("t*mean_joule + current", "imposed current"),
    ],
)
def test_slow_and_fast_heating_do_not_mix(heat, complaint):
    with pytest.raises(InputError, match=complaint):
        Case(equations={"T": f"dt(T) = {heat}"}, current="sin(t)", boundaries={"*": {"E": 0}})


@pytest.mark.slow
def test_an_equation_feels_the_mean_of_an_imposed_current():
    sides, heat = {"*": {"E": 0}}, {"T": "dt(T) = mean_joule + current^2"}
    case = Case(equations=heat, conductivity=0, current="1 + 2*sin(90*t)", boundaries=sides)
    assert symvem.run(case, "squares:3").sample((0, 0))["T"] == pytest.approx(1 + 2**2 / 2)


def beside_a_field(equations, heat="joule"):
    return Case(
        equations={"T": f"dt(T) = lap(T) + {heat}"} | equations,
        current="sin(2*pi*t)",
        boundaries={"*": {"E": 0}},
        mesh={"default": "squares:4"},
    )


def test_own_equations_beside_a_field_must_be_elliptic():
    case = beside_a_field({"S": "div([dx(S), -dy(S)]) = S"})
    with pytest.raises(InputError, match="S is not elliptic"):
        symvem.Simulation(case)


@pytest.mark.exhaustive
def test_an_inflow_beside_a_field_needs_a_value():
    with pytest.warns(symvem.SymvemWarning, match="S is carried in"):
        symvem.Simulation(beside_a_field({"S": "dt(S) + dx(S) = T"}))


@pytest.mark.exhaustive
@pytest.mark.parametrize("heat", ["joule", "mean_joule"])
def test_equal_steps_that_miss_an_oscillation_give_a_warning(heat):
    case = beside_a_field({"a": "dt(a) = 60*b", "b": "dt(b) = 60*(1 - a)"}, heat)
    with pytest.warns(symvem.SymvemWarning, match="changes faster than steps"):
        symvem.run(case, scheme="bdf2")


@pytest.mark.exhaustive
@pytest.mark.parametrize("heat", ["joule", "mean_joule"])
def test_default_steps_follow_a_ripple_on_an_offset(heat):
    case = Case(
        equations={"T": f"dt(T) = S + 1e-9 * {heat}", "S": "dt(S) = 400 * (301 - T)"},
        initial={"T": 300, "S": 0},
        current="sin(2*pi*t)",
        boundaries={"*": {"E": 0}},
        outputs={"rise": "T - 300"},
        domain=[0, 1, 0, 1],
        mesh={"default": "squares:2"},
    )
    rise = symvem.run(case).summary()["outputs"]["rise"]
    assert rise == pytest.approx(1 - np.cos(20), abs=0.02)


@pytest.mark.exhaustive
def test_default_steps_follow_a_fast_rise_on_an_offset():
    case = Case(
        equations={"T": "dt(T) = 20 * (T - 300) * (301 - T)"},
        initial={"T": 300.0001},
        boundaries={"*": {"E": 0}},
        outputs={"rise": "T - 300"},
        domain=[0, 1, 0, 1],
        final_time=0.5,
        mesh={"default": "squares:2"},
    )
    rise = symvem.run(case).summary()["outputs"]["rise"]
    assert rise == pytest.approx(1 / (1 + 9999 * np.exp(-10)), rel=0.01)
