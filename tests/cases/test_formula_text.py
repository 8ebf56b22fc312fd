"""Formulas are data: what they may say, and how the rest is refused."""

import math
from functools import reduce

import numpy as np
import pytest
import sympy as sp
from cases.derived import derive
from hypothesis import given
from hypothesis import strategies as st

from symvem.cases.case import Case
from symvem.errors import InputError
from symvem.formulas.scope import numpy_function
from symvem.formulas.symbols import x, y

ITERATED_LOG = reduce(lambda value, _: abs(math.log(value)), range(12), 3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2", 512),
        ("-x^2", -4),
        ("x**-1 + 2^-y", 0.625),
        ("1/2*x", 1),
        ("12/x/y", 2),
        ("x - y - 1", -2),
        ("sqrt(4 * (x - y)^2) + ((x - y)^-2)^1.5", 3),
        pytest.param("sqrt(log(" * 12 + "1 + x" + ")^2)" * 12, ITERATED_LOG, id="roots"),
        ("−3×x + 1.5e−1", -5.85),
        ("x² + 10⁻¹ · y", 4.3),
        ("π + e", math.pi + math.e),
        ("Max(x, y, 1) - min(x, y) + ABS(-x)", 3),
        ("atan2(y, -x) + erf(x)", math.atan2(3, -2) + math.erf(2)),
        ("sech(x) + coth(y) + ln(x)", 1 / math.cosh(2) + 1 / math.tanh(3) + math.log(2)),
        ("log(8, x) + log10(1000) + hypot(y, 4)", 11),
        ("mod(-y, x) + Heaviside(x - 2)", 1.5),
        ("Piecewise((1, x < 1), (2, 1 < x <= 2 and not y > 5), (3, True))", 2),
        ("Piecewise((1, (x < 1) | (y < 1)), (3, True))", 3),
    ],
)
def test_text_has_its_usual_meaning(text, expected):
    assert numpy_function(text)(2, 3) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "name", ["E", "S", "N", "I", "e", "beta", "gamma", "lambda", "y0", "pow", "sin", "σ", "µ"]
)
def test_any_name_can_be_a_parameter(name):
    case = Case(potential=f"{name} * y * sin(1)", parameters={name: 3})
    assert derive(case).exact.B_x == case.symbols[0] * sp.sin(1)
    assert case.function(f"{name} * x")(2, 0) == 6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sigmma * x", "Did you mean 'sigma'"),
        ("sinn(x)", "Did you mean 'sin'"),
        ("2x", r"product with \*"),
        ("x.real", "character 2"),
        ("__import__('os')", "character 12"),
        ("(x + 1", r"expected '\)'"),
        ("", "empty"),
        ("0,5", "found ','"),
        ("x < 1", "expected a value"),
        ("(x < 1) * 2", "needs a value"),
        ("Piecewise((1, x))", "needs a condition"),
        ("Piecewise((1, False))", "no branch"),
        ("sin(x, y)", "2 argument"),
        ("x / 0", "not a finite real"),
        ("sqrt(-1)", "not a finite real"),
        ("sqrt(-x^2)", "not real"),
        ("1e999", "not finite"),
        ("9^9^9^9", "limit of 1000"),
        ("((1 + x)^999)^999", "limit of 1000"),
        ("(1000*x)^1000", "beyond"),
        ("exp(exp(exp(100)))", "not a finite real"),
        ("exp(1e12 * log(2))", "not a finite real"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "nested", id="brackets"),
        pytest.param("mod(" * 40 + "x" + ", 2)" * 40, "20,000 parts", id="doubling"),
        pytest.param("-" * 5000 + "x", "nested", id="signs"),
        pytest.param("x+" * 60_000 + "x", "longer", id="length"),
    ],
)
def test_a_bad_formula_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=f"^In exact.potential: .*{message}"):
        Case(potential=text, parameters={"sigma": 1})


@pytest.mark.parametrize(
    "formula",
    [sp.I * x, sp.oo, sp.Function("f")(x), sp.zeta(x), sp.Integral(x, x), math.nan, [1]],
    ids=str,
)
def test_sympy_expressions_pass_the_same_whitelist(formula):
    with pytest.raises(InputError, match=r"In exact\.potential"):
        Case(potential=formula)


def test_symbols_are_matched_by_name():
    own_x, k = sp.Symbol("x"), sp.Symbol("k", positive=True)
    case = Case(potential=sp.E * k * own_x**2 + 0.1 * y, parameters={k: np.float64(2)})
    exact = derive(case).exact
    assert (exact.B_x, exact.B_y) == (sp.Rational(1, 10), -2 * sp.E * case.symbols[0] * x)


@pytest.mark.parametrize(("origin", "width"), [(0, 1), (0, 1e-12), (5e6, 1), (-1e9, 1e9)])
def test_equality_names_a_side_despite_round_off(origin, width):
    points = origin + width * np.array([3e-16, 1e-4, 0.5, 1 - 3e-16])
    sides = {"left": origin, "right": origin + width}
    assert numpy_function("x == left", sides)(points, 0).tolist() == [True, False, False, False]
    assert numpy_function("x != right", sides)(points, 0).tolist() == [True, True, True, False]


def test_a_constant_takes_the_shape_of_the_points():
    assert numpy_function(2)(np.zeros((3, 1)), np.zeros(4)).shape == (3, 4)
    assert numpy_function("x == 1")([], []).shape == (0,)


WORDS = (
    "x y t 0 2 1e300 .5 + - * / ^ ( ( ) ) , < == & ~ sqrt( exp( max( Piecewise(( True ² ٣ _ \0 ' ["
)


@given(st.lists(st.sampled_from(WORDS.split()), max_size=9).map(" ".join))
def test_any_text_is_a_real_expression_or_an_input_error(text):
    try:
        potential = derive(Case(potential=text)).exact.potential
    except InputError as error:
        assert str(error).startswith("In exact.potential")
    else:
        assert isinstance(potential, sp.Expr) and not potential.has(sp.I, sp.nan, sp.zoo)
