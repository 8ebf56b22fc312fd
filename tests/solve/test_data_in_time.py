"""Jumps, pulses and frequencies in the data."""

import math
import warnings

import numpy as np
import pytest
import sympy as sp

import symvem
from symvem import Case, InputError, Simulation, SymvemWarning
from symvem.formulas.scope import Scope, as_tree
from symvem.formulas.symbols import t, x
from symvem.formulas.timing import period, timing
from symvem.runs.engine import Engine

SCHEMES = ["bdf2", "crank-nicolson", "backward-euler", "sirk2", "sirk3", "sirk5"]
SQUARE = "Piecewise((1/w, 0.7 < t < 0.7 + w), (0, True))"
BELL = "exp(-((t - 0.7)/w)^2) / (w*sqrt(pi))"


def formula(text):
    return Scope({}).build(as_tree(text, "the test"), "the test", "xyt")


def driven(E, final_time=2, w=0.01, conductivity=1):
    """By Faraday's law, the mean of B_y is the integral of E over time."""
    return Case(
        initial_potential=0,
        conductivity=conductivity,
        boundaries={"left": {"E": 0}, "right": {"E": E}, "*": {"H_tangential": 0}},
        parameters={"w": w},
        domain=(0, 1, 0, 1),
        final_time=final_time,
    )


def flux(run):
    left, right = run.sample([(0, 0.5), (1, 0.5)])["potential"]
    return left - right


@pytest.mark.parametrize(
    ("text", "jumps", "kinks"),
    [
        ("x*Heaviside(t - 0.3) + abs(t - 0.5)", [0.3], [0.5]),
        ("Piecewise((1, (t - 0.5)^2 < 1e-16), (0, True))", [0.5 - 1e-8, 0.5 + 1e-8], []),
        ("sign(cos(2*pi*t))", [0.25, 0.75], []),
        ("mod(t + 0.1, 0.4)", [0.3, 0.7], []),
        ("min(t, 0.4, 1 - t)", [], [0.4, 0.5, 0.6]),
        ("sign((t - 0.3)*(2 + x))", [0.3], []),
        ("Heaviside(x - t)", [], []),
    ],
)
def test_breaks_are_found(text, jumps, kinks):
    found = timing([formula(text)], {}, 1.0, spacing=0.1)
    np.testing.assert_allclose(found.jumps, jumps, atol=1e-14)
    np.testing.assert_allclose(found.breaks, sorted(jumps + kinks), atol=1e-14)


@pytest.mark.parametrize(
    ("text", "scale"),
    [
        ("1000 + x*sin(100*pi*t)", 0.02),
        ("sin(1e5*t)", 2e-5 * math.pi),
        ("sin(200*t^2)", 2 * math.pi / 400),
        ("sin(5*x - 40*t)", 2 * math.pi / 40),
        ("exp(-((t - 0.7)/1e-7)^2)", 2e-7 * math.pi / math.sqrt(2)),
        ("tanh((t - 0.3)/1e-4)", 2e-4 * math.pi),
        ("Heaviside(x - 10*t)", 32 * 0.001 / 10 / 2),  # half a cell in each step
    ],
)
def test_the_shortest_time_scale_is_found(text, scale):
    assert 0.4 < timing([formula(text)], {}, 1.0, spacing=0.001).time_scale / scale < 1.7


def test_unknown_fields_are_not_data():
    u, w = sp.symbols("u w", real=True)
    found = timing([sp.sign(t - u) + x * u * sp.sin(w * t + u)], {w: 200 * math.pi}, 1.0)
    assert not len(found.breaks)
    assert found.time_scale == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sin(6*t) + x*cos(9*t)^2", math.pi / 3),
        ("Piecewise((1, mod(t, 0.02) < 0.001), (0, True))", 0.02),
        ("sin(x - 4*t)", math.pi / 2),
        ("sin(t) + sin(sqrt(2)*t)", None),
        ("sin(t) + exp(-(1e6*(t - 3))^2)", None),
        ("sin(t)*(1 - exp(-t))", None),
        ("x", None),
    ],
)
def test_the_period_is_found(text, expected):
    assert period([formula(text)], {}) == (expected and pytest.approx(expected))


@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-3}, {"scheme": "sirk4"}], ids=str)
@pytest.mark.parametrize("w", [0.1, 1e-7])
@pytest.mark.parametrize("pulse", [SQUARE, BELL], ids=["square", "bell"])
def test_no_pulse_is_missed(pulse, w, options):
    run = symvem.run(driven(pulse, w=w), "squares:4", **options)
    assert run.sample((0.5, 0.5))["B_y"] == pytest.approx(1, abs=3e-3)
    assert run.steps_taken < 600


def test_the_default_step_follows_a_frequency():
    run = symvem.run(driven("100*pi*sin(100*pi*t)", 0.165), "squares:4")
    assert flux(run) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("when", [0.3, 0.3123, 1])
def test_air_does_not_ring_after_a_jump(scheme, when):
    case = Case(
        initial_potential=0,
        conductivity=0,
        current=f"Heaviside(t - {when})",
        boundaries={"left": {"E": 0}, "*": {"H_tangential": 0}},
        domain=(0, 1, 0, 1),
    )
    run = symvem.run(case, "squares:4", scheme=scheme, steps=20)
    assert run.steps_taken == 20
    # B_y = x - 1, as its mean over each of four columns of cells
    assert run.energy() == pytest.approx((1 / 6 - 1 / 384) * (when < 1), abs=1e-9)
    assert np.abs(run.E).max() < 1e-7


@pytest.mark.parametrize(("scheme", "order"), [("bdf2", 2), ("sirk3", 3), ("sirk4", 4)])
def test_a_jump_costs_no_order(scheme, order):
    case = driven("Piecewise((exp(3*t), t < 0.5), (cos(t), True))", 1)
    exact = (math.exp(1.5) - 1) / 3 + math.sin(1) - math.sin(0.5)
    coarse, fine = (
        flux(symvem.run(case, "squares:2", scheme=scheme, steps=n)) - exact for n in (40, 80)
    )
    assert math.log2(abs(coarse / fine)) > order - 0.3


@pytest.mark.parametrize(
    ("E", "options", "words"),
    [
        ("sin(100*t)", {"steps": 100}, r"time scale of about 0.0[67],"),
        (BELL, {"dt": 0.1}, "cannot resolve"),
        (SQUARE, {"steps": 20}, "single step"),
        ("sign(sin(100*t))", {"steps": 20}, "too few to land"),
        ("sign(sin(1e7*t))", {"steps": 20}, "switches more than"),
        (SQUARE, {"theta": 0.5}, "ringing"),
    ],
)
def test_steps_that_cannot_follow_the_data_are_warned_of(E, options, words):
    with pytest.warns(SymvemWarning, match=words):
        Simulation(driven(E), "squares:2", **options)


def test_steps_that_can_follow_the_data_are_not():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert flux(symvem.run(driven(SQUARE), "squares:2", dt=0.003)) == pytest.approx(1)
        Simulation(driven("sin(100*t)"), "squares:2", steps=400)


def test_a_pulse_below_the_round_off_of_time_is_refused():
    with pytest.raises(InputError, match="too short"):
        Simulation(driven(SQUARE, w=1e-15), "squares:2")


@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-2}], ids=str)
def test_a_run_resumes_bit_for_bit_within_a_pulse(options, tmp_path, monkeypatch):
    case, advance = driven(SQUARE), Engine.advance

    def failing(engine, *arguments):
        if engine.state.time > 0.705:
            raise ZeroDivisionError
        return advance(engine, *arguments)

    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Engine, "advance", failing)
        symvem.run(case, "squares:3", out=tmp_path, save_every=4, **options)
    whole = symvem.run(case, "squares:3", **options)
    np.testing.assert_array_equal(symvem.resume(tmp_path).B, whole.B)
