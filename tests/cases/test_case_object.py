import json
import os
import pickle
import subprocess
import sys

import pytest
import sympy as sp

from symvem.cases.builtin import catalogue
from symvem.cases.case import Case
from symvem.cases.files import load_case
from symvem.errors import InputError


def test_parameters_follow_their_definitions():
    parameters = {"period": "2*pi/omega", "omega": "pi*k", "k": 2}
    case = Case(potential="x", parameters=parameters, final_time="period", domain=(0, "k", 0, 1))
    changed = case.with_parameters({"k": "2^3"})
    assert (case.final_time, case.time_scale, case.domain) == (1, 1, (0, 2, 0, 1))
    assert (changed.final_time, changed.domain) == (0.25, (0, 8, 0, 1))
    assert list(changed.parameters) == [symbol.name for symbol in case.symbols] == [*parameters]
    assert changed.fingerprint == case.fingerprint and changed != case
    with pytest.raises(InputError, match="Did you mean 'omega'"):
        case.with_parameters({"omgea": 1})


def test_the_fingerprint_covers_all_that_is_derived():
    changes = [
        {},
        {"potential": "y"},
        {"velocity": (0, 1)},
        {"conductivity": 2},
        {"resistivity": 2},
        {"permeability": 2},
        {"parameters": {"a": 1, "b": 1}},
        {"parameters": {"b": 1, "a": 1}},
        {"regions": {"iron": {"permeability": 2}}},
        {"boundaries": {"top": {"H_tangential": "exact"}}},
    ]
    assert len({Case(**{"potential": "x"} | each).fingerprint for each in changes}) == len(changes)


def test_a_case_cannot_be_changed():
    case = load_case("skin-effect")
    with pytest.raises(AttributeError):
        case.final_time = 2
    case.parameters["mu"] = 1
    case.mesh.regions.clear()
    assert (
        case.parameters["mu"],
        len(case.mesh.regions),
    ) == (1000, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"potential": None}, "neither an exact solution nor an initial field"),
        ({"initial_potential": 0}, "not both"),
        ({"E": 1}, "potential alone"),
        ({"conductivity": 1, "resistivity": 1}, "not both"),
        ({"conductivity": "1 + t"}, "conductivity: this may not depend on t"),
        ({"regions": {"a": {"permeability": "t"}}}, "regions.a.permeability: .* depend on t"),
        ({"regions": {"a": {"conductivty": 1}}}, "regions.a. Did you mean 'conductivity'"),
        ({"resistivity": 0}, "ideal limit"),
        ({"velocity": (1, 2, 3)}, "velocity must be a list of two"),
        ({"velocity": "current-free", "current": 1}, "no current"),
        ({"boundaries": {"top": {"E": 0, "H_tangential": 0}}}, "exactly one"),
        ({"parameters": {"a": "b", "b": "a"}}, "circle"),
        ({"parameters": {"t": 1}}, "cannot name a parameter"),
        ({"parameters": {"a": "x"}}, "parameter a: this may not depend on x"),
        ({"parameters": {"a": 0, "b": "1/a"}}, "parameter b: .* not a finite"),
        ({"final_time": 0}, "must be positive"),
        ({"domain": (0, 0, 1, 1)}, "x0, x1, y0, y1"),
        ({"domain": {"outline": [[0, 0], [1, 1]]}}, "points"),
        ({"periodic": ["z"]}, "periodic"),
        ({"mesh": {"refine": ["x"]}}, "mesh.refine: expected a condition"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Case(**{"potential": "x*y"} | arguments)


def test_an_exact_boundary_needs_an_exact_solution():
    with pytest.raises(InputError, match="no exact solution"):
        Case(initial_potential=0, boundaries={"top": {"E": "exact"}})


@pytest.mark.parametrize("name", catalogue())
def test_a_case_survives_json_and_pickle(name):
    case = load_case(name)
    stored = json.loads(json.dumps(case.to_data(), sort_keys=True))
    for copy in (Case.from_data(stored), pickle.loads(pickle.dumps(case))):
        assert copy == case and copy.fingerprint == case.fingerprint
        assert (copy.parameters, copy.mesh, copy.domain) == (
            case.parameters,
            case.mesh,
            case.domain,
        )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (["eval", ["name", "x"]], "no function 'eval'"),
        (["number", "1e999999999"], "damaged"),
        (["number", "1/0"], "damaged"),
        (["name"], "damaged"),
        (7, "damaged"),
    ],
)
def test_stored_data_is_checked_like_any_input(formula, message):
    with pytest.raises(InputError, match=message):
        Case.from_data({"version": 1, "case": {"table": [["potential", {"formula": formula}]]}})


def test_newer_data_is_refused():
    with pytest.raises(InputError, match="newer"):
        Case.from_data(load_case("decay").to_data() | {"version": 2})


EMIT = """
import json, sys
import sympy as sp
from symvem.cases.case import Case
from symvem.formulas.symbols import t
from symvem.formulas.symbols import x
from symvem.formulas.symbols import y
from symvem.codegen.formulas import Formula, formula_source

a, b = sp.symbols("a b")
kink = sp.Piecewise((sp.Max(x, a * y, b), (x < a) & (y < b) | (t > 1)), (0.3 * abs(x - y), True))
case = Case(potential=kink * sp.sin(a * x + b * t), velocity=("-y", "x"), parameters={a: 1, b: 2})
if sys.argv[1] == "stored":
    case = Case.from_data(json.loads(json.dumps(case.to_data())))
formulas = [Formula(each.value) for each in case._physics.parts[0].formulas()]
print(case.fingerprint, formula_source(formulas, (x, y, t), case.symbols))
"""


@pytest.mark.slow
def test_the_c_is_the_same_under_any_hash_seed_and_after_storage():
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", EMIT, route], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed, route in [("1", "fresh"), ("2", "fresh"), ("3", "stored")]
    }
    assert len(outputs) == 1


@pytest.mark.parametrize("current", [sp.E, 2 / sp.E, sp.E**2, 3 * sp.I, sp.Catalan])
def test_a_constant_of_sympy_is_not_taken_for_a_parameter(current):
    arguments = {"initial_potential": 0, "boundaries": {"*": {"E": 0}}}
    with pytest.raises(InputError, match=r"SymPy's .* Symbol\("):
        Case(current=current, parameters={"E": 3, "I": 1, "Catalan": 2}, **arguments)
    assert Case(final_time=sp.E, **arguments).final_time == pytest.approx(2.718281828)
