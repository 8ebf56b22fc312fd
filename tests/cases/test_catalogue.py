"""The built-in cases, against their published formulas and their physics."""

import subprocess
import sys

import numpy as np
import pytest
from cases.derived import derive

from symvem.cases.builtin import catalogue
from symvem.cases.files import load_case
from symvem.cases.report import check
from symvem.formulas.symbols import t
from symvem.inputs.sampling import evaluator

X, Y = np.random.default_rng(0).uniform(-1, 1, (2, 50))
SIN, COS = np.sin(X * Y), np.cos(X * Y)


def values(case, expression, x=X, y=Y, time=0.3):
    return evaluator(case._inputs, np.stack(np.broadcast_arrays(x, y), axis=-1), time)(expression)


@pytest.mark.parametrize("name", catalogue())
def test_every_case_is_sound_and_says_what_to_expect(name):
    assert check(name).failures == ()
    assert "Expect" in catalogue()[name] and "\n" not in catalogue()[name]


def test_listing_the_catalogue_does_not_import_sympy():
    program = "import sys, symvem.cases.builtin as c; c.catalogue(); print('sympy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"False"


@pytest.mark.parametrize("name", ["decay", "growth", "hartmann", "rotating-hump", "reconnection"])
def test_true_solutions_need_no_current(name):
    assert derive(load_case(name)).media[None].current == 0


def test_decay_and_growth_have_the_papers_steady_velocities():
    decay = (X**2 + Y**2 - 1) * (SIN + COS) - 100 * np.exp(X) + 100 * np.exp(Y)
    growth = 0.1 * (-(X**2) - Y**2 - 1) * (SIN + COS)
    for name, top, sign in [("decay", decay, 1), ("growth", growth, -1)]:
        case = load_case(name)
        medium = derive(case).media[None]
        u_x = -top / (2 * (50 * np.exp(X) - sign * Y * (SIN - COS)))
        u_y = top / (2 * (50 * np.exp(Y) + sign * X * (SIN - COS)))
        assert values(case, medium.velocity_x) == pytest.approx(u_x, rel=1e-11)
        assert values(case, medium.velocity_y) == pytest.approx(u_y, rel=1e-11)
        assert not medium.velocity_x.has(t) and not medium.velocity_y.has(t)


def test_hartmann_is_the_papers_case_by_default():
    case = load_case("hartmann")
    fields, scale = derive(case), 2 * np.sinh(0.5)
    speed = (np.cosh(0.5) - np.cosh(Y)) / scale
    assert values(case, fields.media[None].velocity_x) == pytest.approx(speed)
    assert values(case, fields.exact.B_x) == pytest.approx(np.sinh(Y) / scale - Y)
    assert values(case, fields.exact.E) == pytest.approx(1 - np.cosh(0.5) / scale)
    assert (case.domain, fields.exact.B_y) == ((-1, 1, -1, 1), 1)
    assert (case.function(case.mesh.map[1])(X, Y) == Y).all()


@pytest.mark.parametrize("Ha", [2, 100, 1e4])
def test_hartmann_layers_lie_at_the_walls_and_the_mesh_resolves_them(Ha):
    case = load_case("hartmann").with_parameters({"Ha": Ha})
    fields, walls = derive(case), np.array(case.domain[2:])
    assert check(case).failures == ()
    for vanishing in (fields.media[None].velocity_x, fields.exact.B_x):
        assert values(case, vanishing, 0, walls) == pytest.approx(0, abs=1e-14)
    lines = case.function(case.mesh.map[1])(0, np.linspace(*walls, 33))
    assert lines[[0, -1]] == pytest.approx(walls)
    assert 0 < lines[1] - lines[0] < 0.5 / Ha


def test_skin_effect_meets_the_interface_conditions_with_no_current():
    case = load_case("skin-effect")
    fields, sides = derive(case), np.array([-1e-13, 1e-13])
    E, B_y = (values(case, field, sides, 0) for field in (fields.exact.E, fields.exact.B_y))
    assert (E[0], B_y[0] / 1000) == pytest.approx((E[1], B_y[1]))
    assert values(case, fields.media["conductor"].current, -abs(X)) == pytest.approx(0, abs=1e-15)
    assert values(case, fields.media["air"].current, abs(X)) == pytest.approx(0, abs=1e-15)
