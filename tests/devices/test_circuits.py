"""Conductors and coils in a slab, where the field depends on x alone and is known exactly."""

import csv
import pickle

import numpy as np
import pytest

import symvem
from symvem import Case, InputError
from symvem.output.report import _sections
from symvem.studies.runs import report

WIDTH = 0.25
SIDES = {"*": {"H_tangential": 0}, "right": {"E": 0}}


def slab(bar, sides=SIDES, **more):
    return Case(
        parameters={"f": 1},
        domain=[0, 1, 0, WIDTH],
        order=2,
        conductivity=0,
        regions={"bar": bar},
        boundaries=sides,
        mesh={"default": "squares:32x1", "regions": {"bar": "x < 0.5"}},
        **more,
    )


def impedance(frequency, conductivity=4):
    omega = 2 * np.pi * np.asarray(frequency)
    k = np.sqrt(1j * omega * conductivity)
    return (k / np.tanh(k / 2) / conductivity + 0.5j * omega) / WIDTH


def phasor(terms, name):
    return terms[f"{name}_amplitude"] * np.exp(1j * np.radians(terms[f"{name}_phase"]))


FED = slab({"conductivity": 4, "total_current": "3 + 2*sin(2*pi*f*t)"}, scheme="harmonic")


def test_a_bar_has_its_impedance_and_the_loss_of_both_parts_of_its_current():
    bar = symvem.run(FED).budget()["regions"]["bar"]
    assert bar["resistance"] + 1j * bar["reactance"] == pytest.approx(impedance(1), rel=1e-5)
    assert (bar["current"], phasor(bar, "current")) == pytest.approx((3, -2j))
    assert bar["voltage"] == pytest.approx(3 * 2)
    assert bar["joule"] == pytest.approx(3**2 * 2 + 2**2 / 2 * impedance(1).real, rel=1e-5)


def test_a_sweep_gives_what_separate_runs_do():
    frequencies = [1e-5, 1e-2, 0.3, 5, 40]
    swept = symvem.Simulation(FED).impedance(frequencies)["bar"]
    assert swept[:4] == pytest.approx(impedance(frequencies[:4]), rel=1e-4)
    bar = symvem.run(FED, parameters={"f": 40}).budget()["regions"]["bar"]
    assert swept[4] == pytest.approx(bar["resistance"] + 1j * bar["reactance"], rel=1e-6)


@pytest.mark.parametrize("frequencies", [[], [0], [np.nan], ["50"], [[1, 2]]])
def test_a_sweep_needs_positive_numbers(frequencies):
    with pytest.raises(InputError, match="frequenc"):
        symvem.Simulation(FED).impedance(frequencies)


@pytest.mark.slow
def test_steps_report_the_last_period_and_the_terminals(tmp_path):
    run = symvem.run(FED, final_time=4, steps=160, out=tmp_path)
    bar = report(run)["last_period"]["budget"]["regions"]["bar"]
    assert bar["resistance"] + 1j * bar["reactance"] == pytest.approx(impedance(1), rel=1e-3)
    assert bar["joule"] == pytest.approx(18 + 2 * impedance(1).real, rel=1e-3)
    with (tmp_path / "history.csv").open() as file:
        row = list(csv.DictReader(file))[-11]
    assert float(row["current.bar"]) == pytest.approx(1, rel=1e-4)
    assert float(row["voltage.bar"]) == pytest.approx(6 - 2 * impedance(1).real, abs=0.02)
    assert report(symvem.resume(tmp_path))["last_period"] == report(run)["last_period"]
    with pytest.raises(InputError, match="harmonic scheme"):
        run.impedance([1])


def test_a_harmonic_run_is_saved_resumed_and_pickled(tmp_path):
    run = symvem.run(FED, out=tmp_path)
    for other in (symvem.resume(tmp_path), pickle.loads(pickle.dumps(run))):
        assert other.budget()["joule"] == pytest.approx(run.budget()["joule"], rel=1e-12)
    found = run.sample([[0.75, 0.1]])
    assert (found["B_y_amplitude"], found["B_y_phase"]) == pytest.approx((2 / WIDTH, -90))


@pytest.mark.exhaustive
def test_a_voltage_drives_a_bar_through_a_resistance_and_an_inductance():
    bar = {"conductivity": 4, "voltage": "cos(2*pi*f*t)", "resistance": 3, "inductance": 0.5}
    run = symvem.run(slab(bar), scheme="harmonic")
    whole = impedance([1, 2]) + 3 + 1j * np.pi * np.array([1, 2])
    current = phasor(run.budget()["regions"]["bar"], "current")
    assert current == pytest.approx(1 / whole[0], rel=1e-5)
    assert run.impedance([1, 2])["bar"] == pytest.approx(whole, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"scheme": "crank-nicolson"}, {"tolerance": 1e-5}])
def test_a_coil_is_switched_on(options):
    coil = {"turns": 10, "conductivity": 8, "voltage": 5, "resistance": 100}
    resistance, inductance = 100 + 10**2 / (8 * 0.5 * WIDTH), 10**2 * (0.5 / 3 + 0.5) / WIDTH
    run = symvem.run(slab(coil), **(options if "tolerance" in options else options | {"steps": 40}))
    found = run.budget()["regions"]["bar"]
    current = 5 / resistance * (1 - np.exp(-run.E_time * resistance / inductance))
    assert found["current"] == pytest.approx(current, rel=1e-3)
    assert found["flux_linkage"] == pytest.approx(inductance * current, rel=1e-3)
    assert (found["voltage"], found["joule"]) == pytest.approx((5, 100 * current**2), rel=2e-3)


@pytest.mark.slow
def test_default_steps_follow_the_decay_after_a_pulse():
    coil = {"turns": 10, "voltage": "5 * Heaviside(0.2 - t)", "resistance": 1500}
    pace = 1500 * WIDTH / (10**2 * (0.5 / 3 + 0.5))
    current = 5 / 1500 * (1 - np.exp(-0.2 * pace)) * np.exp(-0.8 * pace)
    found = symvem.run(slab(coil), "squares:4x1").budget()["regions"]["bar"]["current"]
    assert found == pytest.approx(current, rel=0.01)


@pytest.mark.exhaustive
def test_the_mesh_may_change_within_the_last_period():
    case = slab({"turns": 1, "voltage": "sin(2*pi*t)", "resistance": 1})
    run = symvem.run(case, "squares:4x1", order=1, adapt=0.05)
    assert len(run.summary()["adaptation"]["meshes"]) > 1
    found = report(run)["last_period"]["budget"]["regions"]["bar"]
    assert found["voltage_amplitude"] == pytest.approx(1, rel=1e-3)


@pytest.mark.exhaustive
def test_a_conductor_that_overlaps_another_region_stays_one():
    case = Case(
        domain=[0, 1, 0, 1],
        conductivity=2,
        regions={
            "bar": {"total_current": 6},
            "core": {"conductivity": 8},
            "twin": {"total_current": 6},
        },
        boundaries=SIDES,
        mesh={"regions": {"bar": "x < 0.5", "core": "x < 0.25", "twin": "x > 0.75"}},
    )
    found = symvem.run(case, "squares:4", scheme="steady").budget()["regions"]
    assert [found[name]["current"] for name in found] == pytest.approx([6, 4.8, 6])
    assert [found[name]["voltage"] for name in ("bar", "twin")] == pytest.approx([2.4, 12])


def test_check_lists_a_device_in_its_own_terms():
    text = symvem.check(FED).text()
    assert "total_current of bar = " in text
    assert "H_tangential on other sides = 0" in text


def test_an_open_side_is_reported_as_it_was_stated():
    case = Case.from_data(slab({"turns": 1, "voltage": 1}, {"*": {"open": True}}).to_data())
    assert dict(_sections(case))["On the boundary"] == {"open": "true"}
    assert "open, with an applied potential on other sides = 0" in symvem.check(case).text()


@pytest.mark.exhaustive
def test_a_sweep_follows_a_field_that_is_given_on_a_side():
    sides = SIDES | {"right": {"E": "sin(2*pi*f*t)"}}
    case = slab({"conductivity": 4, "total_current": "cos(2*pi*f*t)"}, sides, scheme="harmonic")
    swept = symvem.Simulation(case).impedance([0.1, 3])["bar"]
    assert swept == pytest.approx(impedance([0.1, 3]) + 1j, rel=1e-4)


@pytest.mark.exhaustive
@pytest.mark.parametrize("scheme", ["steady", "harmonic", "bdf2"])
def test_with_H_given_all_round_the_current_must_match_it(scheme):
    sides = {"*": {"H_tangential": 0}, "right": {"H_tangential": "f * (2 + cos(2*pi*t))"}}
    case = slab({"conductivity": 4, "total_current": "(2 + cos(2*pi*t)) / 4"}, sides)
    assert symvem.run(case, scheme=scheme).sample([[0.75, 0.1]])["B_y"] == pytest.approx(3)
    with pytest.raises(InputError, match="misses the circulation"):
        symvem.run(case, scheme=scheme, parameters={"f": 1.01})


@pytest.mark.parametrize(
    ("bar", "complaint"),
    [
        ({"total_current": 1}, "conductivity is 0"),
        ({"total_current": 1, "voltage": 1}, "exactly one of"),
        ({"turns": 3}, "exactly one of"),
        ({"turns": 0, "voltage": 1}, "turns is 0"),
        ({"turns": 1, "total_current": "x"}, "total_current"),
        ({"turns": 1, "voltage": 1, "resistance": -1}, "must not be negative"),
        ({"turns": 1, "return_of": "bra"}, "returns the current of 'bra'"),
        ({"conductivity": 1, "part_of": "bar"}, "is part of 'bar', which must"),
        ({"turns": 1, "voltage": 1, "velocity": [1, 0]}, "cannot move"),
        ({"total_curent": 1, "turns": 1}, "total_current"),
    ],
)
def test_a_circuit_that_cannot_be_is_refused(bar, complaint):
    with pytest.raises(InputError, match=complaint):
        slab(bar)


@pytest.mark.exhaustive
def test_the_weak_forms_pass_their_checks():
    assert symvem.verify(FED, examples=3).ok
