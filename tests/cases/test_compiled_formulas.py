"""Compiled formulas, against mpmath."""

import operator
import shutil
import subprocess
from random import Random

import mpmath
import numpy as np
import pytest
from cases.derived import derive

from symvem.cases.case import Case
from symvem.codegen.build import load
from symvem.codegen.formulas import Formula, formula_source
from symvem.formulas.symbols import t, x, y

PARAMETERS = {"y0": 0.7, "pow": -1.3, "λ": 2.5}
TIME = 0.4

# The text of each operation, and its meaning.
OPERATIONS = {
    "({} + {})": operator.add,
    "({} - {})": operator.sub,
    "({} * {})": operator.mul,
    "({} / {})": operator.truediv,
    "({})^5": lambda a: a**5,
    "({})^-2": lambda a: a**-2,
    "abs({})^1.5": lambda a: abs(a) ** 1.5,
    "(1 + abs({}))^sin({})": lambda a, b: (1 + abs(a)) ** mpmath.sin(b),
    "sqrt(abs({}))": lambda a: mpmath.sqrt(abs(a)),
    "log(abs({}))": lambda a: mpmath.log(abs(a)),
    "asin(sin({})/2)": lambda a: mpmath.asin(mpmath.sin(a) / 2),
    "acos(sin({})/2)": lambda a: mpmath.acos(mpmath.sin(a) / 2),
    "atanh(sin({})/2)": lambda a: mpmath.atanh(mpmath.sin(a) / 2),
    "acosh(2 + abs({}))": lambda a: mpmath.acosh(2 + abs(a)),
    "exp(atan({}))": lambda a: mpmath.exp(mpmath.atan(a)),
    "sinh(atan({}))": lambda a: mpmath.sinh(mpmath.atan(a)),
    "cosh(atan({}))": lambda a: mpmath.cosh(mpmath.atan(a)),
    "erfc(atan({}))": lambda a: mpmath.erfc(mpmath.atan(a)),
    "atan2({}, {})": mpmath.atan2,
    "min({}, {})": lambda a, b: min(a, b),
    "max({}, {}, {})": lambda *operands: max(operands),
    "ceiling({})": mpmath.ceil,
    "Piecewise(({}, {} < 0.3 or x > y), ({}, True))": None,
} | {
    f"{name}({{}})": getattr(mpmath, name)
    for name in ("sin", "cos", "tan", "tanh", "asinh", "erf", "sign", "floor")
}


def random_formula(random, depth):
    """Text, and a function that evaluates it without any part of symvem."""
    if depth == 0:
        leaf = random.choice(["x", "y", "x", "y", "t", "pi", "3", "0.37", *PARAMETERS])
        return leaf, lambda point: point[leaf] if leaf in point else mpmath.mpf(leaf)
    pattern, meaning = random.choice(list(OPERATIONS.items()))
    parts = [random_formula(random, random.randrange(depth)) for _ in range(pattern.count("{}"))]

    def evaluate(point):
        operands = [part(point) for _, part in parts]
        if meaning:
            return meaning(*operands)
        return operands[0 if operands[1] < 0.3 or point["x"] > point["y"] else 2]

    return pattern.format(*(text for text, _ in parts)), evaluate


def source_of(texts, lower="any"):
    cases = [Case(initial_potential=text, parameters=PARAMETERS) for text in texts]
    formulas = [Formula(derive(case).initial.potential, lower) for case in cases]
    return formula_source(formulas, (x, y, t), cases[0].symbols)


def compiled(texts, lower="any"):
    """A function of (index, xs, ys) that returns the values and the first bad point."""
    module = load(source_of(texts, lower), "void *formula_address(int);")
    signature = "int64_t (*)(int64_t, double *, double *, double, double *, double *)"

    def call(index, xs, ys):
        out = np.full(len(xs) + 1, 123.0)
        xs, ys, parameters, target = (
            module.ffi.from_buffer("double[]", np.ascontiguousarray(array, float))
            for array in (xs, ys, list(PARAMETERS.values()), out)
        )
        function = module.ffi.cast(signature, module.lib.formula_address(index))
        bad = function(len(out) - 1, xs, ys, TIME, parameters, target)
        assert out[-1] == 123.0
        return out[:-1], bad

    return call


@pytest.fixture(scope="module")
def random_formulas():
    random = Random(1)
    formulas = [random_formula(random, 5) for _ in range(80)]
    return [(text, meaning) for text, meaning in formulas if "x" in text or "y" in text]


@pytest.mark.slow
def test_random_formulas_agree_with_mpmath_wherever_a_point_stands(random_formulas):
    call = compiled([text for text, _ in random_formulas])
    xs, ys = np.random.default_rng(0).uniform(-2, 2, (2, 19))
    for index, (text, meaning) in enumerate(random_formulas):
        values, _ = call(index, xs, ys)
        with mpmath.workdps(40):
            for value, *place in zip(values, xs, ys, strict=True):
                point = PARAMETERS | dict(zip("xyt", (*place, TIME), strict=True))
                try:
                    expected = meaning(
                        {k: mpmath.mpf(v) for k, v in point.items()} | {"pi": +mpmath.pi}
                    )
                except ZeroDivisionError:
                    continue
                assert value == pytest.approx(float(expected), rel=1e-9, abs=1e-12), text
        for start in (1, 5, 18):
            assert call(index, xs[start:], ys[start:])[0].tobytes() == values[start:].tobytes()


def test_the_traps_of_printing_c():
    expected = {
        "1/2 + 3/4 * x": [0.5, 2],
        "10^30 * x + 1e-320": [1e-320, 2e30],
        "y0 * pow - -λ": [0.7 * -1.3 + 2.5] * 2,
        "Piecewise((1/x + sin(1/x), x != 0), (7, True))": [7, 0.5 + np.sin(0.5)],
        "(-x)^3 + x^0.1 * x^40": [0, -8 + 2**40.1],
    }
    call = compiled(expected)
    for index, wanted in enumerate(expected.values()):
        values, bad = call(index, [0, 2], [0, 0])
        assert (list(values), bad) == (pytest.approx(wanted, rel=1e-14, abs=0), -1)


@pytest.mark.parametrize(
    ("lower", "first_bad"), [("any", 11), ("nonnegative", 10), ("positive", 9)]
)
def test_the_first_bad_value_is_reported(lower, first_bad):
    call = compiled(["x", "max(sqrt(y), 1)", "min(1, sqrt(y))", "Piecewise((1, y > 0))"], lower)
    xs, ys = [*[1] * 9, 0, -1, np.inf, np.nan], [*[1] * 12, -1]
    assert [call(index, xs, ys)[1] for index in range(4)] == [first_bad, 12, 12, 12]
    assert call(0, [], [])[1] == -1


@pytest.mark.slow
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("flags", [[], ["-DSYMVEM_LIBMVEC", "-fopenmp-simd"]])
def test_the_c_compiles_without_warnings(random_formulas, tmp_path, compiler, flags):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    path = tmp_path / "formulas.c"
    path.write_text(source_of(["0", "t", *(text for text, _ in random_formulas[:20])]))
    command = [compiler, "-O3", "-Wall", "-Wextra", *flags, "-c", path]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
