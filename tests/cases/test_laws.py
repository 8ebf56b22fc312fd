import json
import re

import numpy as np
import pytest
from cases.derived import validate

from symvem.cases.case import Case
from symvem.cases.report import check
from symvem.errors import InputError


def growth(sign, scale=1):
    """The paper's growing field, which it prints with a + where a - belongs."""
    return Case(
        B=(
            "a * (50*exp(y) - x*sin(x*y) + x*cos(x*y)) * exp(C*t)",
            f"a * (50*exp(x) + y*sin(x*y) {sign} y*cos(x*y)) * exp(C*t)",
        ),
        E="a * C * (50*(exp(x) - exp(y)) - cos(x*y) - sin(x*y)) * exp(C*t)",
        parameters={"C": 0.1, "a": scale},
    )


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_the_misprinted_field_is_refused_at_any_scale(scale):
    assert check(growth("-", scale)).ok
    with pytest.raises(InputError, match=r"Gauss's law fails: the divergence .*cos\(x\*y\)"):
        validate(growth("+", scale))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"B": ("y*t", 0), "E": "y^2/2"}, r"Faraday's law along x fails: .* = 2\*y"),
        ({"B": (0, "sin(2*pi*t)^2"), "E": 0}, "Faraday's law along y"),
        ({"initial_B": ("1e9 + 1e-9*x", 0)}, "initial B"),
        ({"initial_B": ("max(x - 0.9, 0)", 0)}, "initial B"),
        ({"potential": "x^2", "current": 2}, "Ohm's law fails: .* = -4"),
        ({"potential": "x^2", "regions": {"coil": {"current": 2}}}, "Ohm's law in coil"),
    ],
)
def test_a_broken_law_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        validate(Case(**arguments))
    assert not check(Case(**arguments)).ok


@pytest.mark.parametrize(
    "arguments",
    [
        {"potential": "x^2", "current": -2},
        {"initial_B": ("x * t", 0)},
        {"initial_B": ("x / (x^2 + y^2)", "y / (x^2 + y^2)")},
        {"initial_B": ("sin(pi*x)^2 + cos(pi*x)^2", 0)},
        {"initial_B": ("sin(2*pi*x)", "-2*pi*y * (cos(pi*x)^2 - sin(pi*x)^2)")},
        {"potential": "min(x, 0)^2", "regions": {"coil": {"current": -2}}},
        {
            "B": (0, "1e-3 * exp(-t / (3.7e7 * mu * 1e-4)) * cos(x / 0.01)"),
            "E": "-1e-5 / (3.7e3 * mu) * exp(-t / (3.7e3 * mu)) * sin(x / 0.01)",
            "parameters": {"mu": "4e-7 * pi"},
            "domain": (0, 0.03, 0, 0.01),
            "final_time": 1e-3,
        },
    ],
)
def test_a_sound_case_passes(arguments):
    validate(Case(**arguments))
    assert check(Case(**arguments)).failures == ()


@pytest.mark.parametrize(
    ("potential", "root"),
    [("y + (x - 0.123)^2", 0.123), ("y + (x - 0.123)^3", 0.123), ("y + cos(pi*(x + 3)/4)", 1)],
)
def test_a_singular_velocity_is_located(potential, root):
    case = Case(potential=potential, velocity="current-free")
    with pytest.raises(InputError, match="singular") as caught:
        validate(case)
    assert float(re.search(r"x = (\S+),", str(caught.value))[1]) == pytest.approx(root, abs=1e-5)


def test_only_the_points_of_the_real_mesh_count():
    case = Case(potential="y + x^2", velocity="current-free")
    points = np.random.default_rng(0).uniform(0.01, 1, (50, 2))
    validate(case, points)
    with pytest.raises(InputError, match="singular"):
        validate(case, points - 0.5)


def test_a_field_with_one_component_has_no_current_free_velocity():
    with pytest.raises(InputError, match="B_x is zero"):
        validate(Case(potential="x^2", velocity="current-free"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"conductivity": "x"}, "conductivity = x is -1 at x = -1"),
        ({"permeability": "y^2"}, "must be positive"),
        ({"initial_potential": "log(x)"}, r"log\(x\) is nan at x = -1"),
    ],
)
def test_the_report_names_values_that_a_run_would_refuse(arguments, message):
    assert re.search(message, check(Case(**{"initial_potential": 0} | arguments)).failures[0])


def test_the_report_in_each_format():
    case = Case(B=("σ*x", 0), E=0, parameters={"σ": 2}, regions={r"\input{a}$": {}})
    report = check(case)
    data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert data["laws"]["Gauss's law"] == {
        "ok": False,
        "residual": "σ",
        "size": pytest.approx(1, rel=1e-3),
    }
    assert "Gauss's law: FAILS, residual σ" in report.text()
    for typeset in (report.latex(), case._repr_latex_()):
        assert r"B_x &= x \sigma" in typeset or r"B_x &= \sigma x" in typeset
        assert r"\input" not in typeset


def test_a_power_of_a_piecewise_formula_is_typeset():
    assert r"\end{cases}\right)^{2}" in check(Case(potential="cos(max(x, y^2))")).latex()
