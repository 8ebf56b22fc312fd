"""Manufactured fields, against SymPy's own differentiation and values worked out on paper."""

import math

import pytest
import sympy as sp
from cases.derived import derive
from problems import exhaustive

from symvem.cases.case import Case
from symvem.formulas.evaluation import Evaluator
from symvem.formulas.separation import separate_time
from symvem.formulas.symbols import ANALYTIC, t, x, y

POINT = {x: 0.3, y: 0.2, t: 0.1}


def value(expression, **point):
    return float(
        Evaluator(POINT | {sp.Symbol(k, real=True): v for k, v in point.items()})(expression)
    )


def smooth_potentials():
    inner = x * y + t + x / 2
    special = {sp.atan2: sp.atan2(inner, x - 1), sp.acosh: sp.acosh(2 + inner)}
    special |= {f: f(1, 2 + inner) for f in (sp.besselj, sp.bessely, sp.besseli, sp.besselk)}
    calls = [special.get(f) or getattr(sp, f.__name__)(inner) for f in ANALYTIC]
    # The reference takes seconds for each Bessel function of the second kind.
    calls = [exhaustive(A) if A.func in (sp.bessely, sp.besselk) else A for A in calls]
    return [*calls, (1 + x) ** inner, sp.sqrt(inner), sp.prod(x + n for n in range(10))]


@pytest.mark.parametrize("A", smooth_potentials(), ids=str)
def test_the_current_balances_ohms_law(A):
    sigma, mu, u = 2 + x, 1 + y**2, (t * y, -x)
    fields = derive(Case(potential=A, conductivity=sigma, permeability=mu, velocity=u))
    diffusion = (A.diff(x) / mu).diff(x) + (A.diff(y) / mu).diff(y)
    current = sigma * (A.diff(t) + u[0] * A.diff(x) + u[1] * A.diff(y)) - diffusion
    derived = (fields.exact.B_x, fields.exact.B_y, fields.exact.E, fields.media[None].current)
    for ours, theirs in zip(derived, (A.diff(y), -A.diff(x), -A.diff(t), current), strict=True):
        assert value(ours) == pytest.approx(float(theirs.subs(POINT)), rel=1e-12)


@pytest.mark.parametrize(
    ("potential", "at_x", "B_y", "current"),
    [
        ("abs(x)^3", -2, 12, -12),
        ("abs(log(x))", 0.5, 2, -4),
        ("max(x^2, 1, -x)", 3, -6, -2),
        ("max(x^2, 1, -x)", 0.5, 0, 0),
        ("min(x^3, x)", -2, -12, 12),
        ("Piecewise((sqrt(x), x > 0), (x^2, True))", -1, 2, -2),
        ("x * sign(x) + floor(x) + Heaviside(x)", -1.5, 1, 0),
        ("x^2.5", 0, 0, 0),
        ("1 / max(Piecewise((0, x < 0), (x, True)), x/2)", 1, 1, -2),
        ("(x^2 + y^2)^(3/2)", 0, 0, 0),
    ],
)
def test_kinks_have_classical_derivatives(potential, at_x, B_y, current):
    fields = derive(Case(potential=potential))
    assert value(fields.exact.B_y, x=at_x, y=0) == pytest.approx(B_y)
    assert value(fields.media[None].current, x=at_x, y=0) == pytest.approx(current)


def test_nested_hyperbolic_functions_do_not_stall_sympy():
    potential = "cosh(sqrt(" * 12 + "x" + "))/2" * 12
    slope = value(derive(Case(potential=f"log({potential})")).exact.B_y)
    expected = 1.0
    inner = POINT[x]
    for _ in range(12):
        root = math.sqrt(inner)
        expected, inner = expected * math.sinh(root) / (4 * root), math.cosh(root) / 2
    assert slope == pytest.approx(-expected / inner, rel=1e-12, abs=0)


def test_a_cone_has_a_field_at_its_tip():
    initial = derive(Case(initial_potential="max(1 - sqrt(x^2 + (y - 1)^2), 0)")).initial
    assert (value(initial.B_x, x=0, y=1), value(initial.B_y, x=0, y=1), initial.E) == (0, 0, None)
    assert value(initial.B_y, x=0.3, y=1.4) == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("extra", "vanishes"),
    [
        ("0", True),
        ("sin(x)^2 * t + cos(x)^2 * t - t", True),
        ("1e-30 * x^2", False),
        ("exp(-1e6 * ((x - 0.1)^2 + y^2))", False),
        ("tanh(1e5 * x)", False),
        ("max(x - 50, 0)^3", False),
        ("(k - 1) * x^2", False),
    ],
)
def test_only_a_current_that_vanishes_everywhere_becomes_zero(extra, vanishes):
    mode = "sin(k*x) * cos(0.1*y) * exp(-(k^2 + 0.01) * t)"
    fields = derive(Case(potential=f"{mode} + {extra}", parameters={"k": 1}))
    assert (fields.media[None].current == 0) == vanishes


def test_regions_inherit_and_boundaries_default_to_exact_E():
    case = Case(
        potential="x^2 * t",
        resistivity=0.5,
        velocity=(0, 1),
        current=0,
        regions={"air": {"conductivity": 0}},
        boundaries={"top": {"H_tangential": "exact"}, "left": {"E": "-x^2"}},
    )
    fields = derive(case)
    assert list(fields.media) == [None, "air"]
    assert (fields.media[None].current, fields.media["air"].current) == (2 * x**2 - 2 * t, -2 * t)
    assert fields.media["air"].velocity_y == 1
    assert fields.boundaries == {
        "top": ("H_tangential", None),
        "left": ("E", -(x**2)),
        "*": ("E", None),
    }


@pytest.mark.parametrize(
    ("expression", "count"),
    [
        (x * y, 1),
        (sp.sin(t) + t, 1),
        ((x + y) * sp.exp(-t) + x * sp.exp(-t), 1),
        (sp.exp(x) * sp.cos(2 * t - 3 * x) + sp.sin(t * (1 + t) + y), 4),
        ((x - t) ** 2 / (x * sp.exp(t) + y * sp.exp(t)), 3),
        (sp.Piecewise((x * t, x < 0), (y * t**2, True)), 2),
        (sum(x * sp.sin(n * t) / n for n in range(1, 40)), 1),
    ],
)
def test_separated_terms_sum_to_the_expression(expression, count):
    terms = separate_time(expression)
    assert len(terms) == count
    assert not any(f.has(x, y) or g.has(t) for f, g in terms)
    total = sum(value(f) * value(g) for f, g in terms)
    assert total == pytest.approx(float(expression.subs(POINT)), rel=1e-12)


@pytest.mark.parametrize(
    "expression",
    [
        sp.sin(x * t),
        sp.exp(1000 * (x - t)),
        (x + y + t) ** 900,
        sp.prod(x + n + sp.sin(n * t) for n in range(1, 40)),
        sp.Piecewise((1, x < t), (0, True)),
    ],
)
def test_other_expressions_are_left_whole(expression):
    assert separate_time(expression) is None
