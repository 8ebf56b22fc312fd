"""A key that changes almost nothing loses no result, no option and no default."""

import copy
import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import symvem

pytestmark = pytest.mark.slow

START = "y + (1 - x^2) * (1 - y^2) * cos(x - 2*y)/2"
BASES = {
    # Its cell Péclet number is about 25.
    "fast": {
        "medium": {
            "conductivity": 100,
            "permeability": 2,
            "velocity": ["-y * (1 - x^2)^2 * (1 - y^2)", "x * (1 - x^2) * (1 - y^2)^2"],
        },
        "final_time": 4,
    },
    "at rest": {"medium": {"conductivity": 3, "permeability": 2}, "final_time": 0.5},
    "with a bar": {
        "medium": {"conductivity": 1, "permeability": 2},
        "regions": {"bar": {"conductivity": 8, "current": "sin(3*t)"}},
        "mesh": {"regions": {"bar": "abs(x - 0.25) < 0.25 and y < 0.5"}},
        "final_time": 0.5,
    },
}
# Each is merged into the base, where a value of None takes a key out.
KEYS = {
    "remanence": {"medium": {"remanence": [1e-9, 0]}},
    "bh_curve": {"medium": {"bh_curve": [[20, 10], [40, 20]]}},
    "potential": {"boundaries": {"*": {"E": None, "potential": "y"}}},
    "fluid": {"flow": {"viscosity": 1e9}},
    "equation": {"equations": {"c": "dt(c) = lap(c)"}, "initial": {"c": "x"}},
}
NEED_CONTROL = {"fluid", "equation"}
OPTIONS = {
    "defaults": {},
    "order 2": {"order": 2},
    "galerkin": {"reconstruction": "galerkin"},
    "least squares": {"reconstruction": "least-squares"},
    "explicit": {"theta": 0.4, "steps": 400},
    "iterative": {"solver": "iterative"},
    "tolerance": {"tolerance": 1e-4},
}


def merged(table, more):
    found = copy.deepcopy(table)
    for key, value in more.items():
        found[key] = merged(found.get(key, {}), value) if isinstance(value, dict) else value
    return {key: value for key, value in found.items() if value is not None}


def run(base, changes=(), **options):
    arguments = BASES[base] | {"initial": {"potential": START}, "boundaries": {"*": {"E": 0}}}
    for change in changes:
        arguments = merged(arguments, change)
    with warnings.catch_warnings(action="ignore", category=symvem.SymvemWarning):
        return symvem.run(symvem.Case(**arguments), "squares:16", **options)


@cache
def plain(base, option):
    return run(base, **OPTIONS[option])


def paths(table, place=""):
    nested = (paths(v, f"{place}{k}.") for k, v in table.items() if isinstance(v, dict))
    return {place + key for key in table}.union(*nested)


def combinations(base):
    """A flow is given or solved for, and never both. No explicit step is stable in such a fluid."""
    keys = sorted(KEYS.keys() - ({"fluid"} if base == "fast" else set()))
    chosen = st.frozensets(st.sampled_from(keys), min_size=1)
    drawn = st.tuples(st.just(base), chosen, st.sampled_from(list(OPTIONS)))
    return drawn.filter(lambda each: "fluid" not in each[1] or each[2] != "explicit")


@settings(max_examples=12)
@given(st.sampled_from(list(BASES)).flatmap(combinations))
@example(("fast", {"remanence"}, "defaults"))
@example(("fast", {"bh_curve", "potential", "equation"}, "defaults"))
@example(("at rest", {"fluid"}, "galerkin"))
@example(("with a bar", KEYS.keys(), "defaults"))
def test_results_options_and_defaults_stay(drawn):
    base, keys, option = drawn
    changes = [KEYS[key] for key in sorted(keys)]
    before, after = plain(base, option), run(base, changes, **OPTIONS[option])
    expected = before.summary()
    assert paths(expected) <= paths(after.summary())
    if not NEED_CONTROL & set(keys):
        assert (after.summary()["scheme"], after.steps_taken) == (
            expected["scheme"],
            before.steps_taken,
        )
    elif not {"steps", "tolerance"} & OPTIONS[option].keys():
        same = {"scheme": expected["scheme"], "steps": before.steps_taken}
        after = run(base, changes, **OPTIONS[option] | same)

    assert after.energy() == pytest.approx(before.energy(), rel=0.01)
    assert after.budget()["joule"] == pytest.approx(before.budget()["joule"], rel=0.01)
    points = before.mesh.centroids
    found = after.sample(points)
    for name, values in before.sample(points).items():
        if name == "potential":  # its level is a gauge
            values = values + (found[name] - values).mean()
        assert np.linalg.norm(found[name] - values) <= 0.01 * np.linalg.norm(values), name
    difference = after.matrices().nodal_mass - before.matrices().nodal_mass
    assert abs(difference).max() < 1e-12


def test_the_weak_forms_agree_with_the_tuned_kernels_in_a_fast_flow():
    """A curve that bends at all is beyond those kernels."""
    steps, bent = {"scheme": "sirk2", "steps": 40}, {"medium": {"bh_curve": "B/2 + 1e-9*B^3"}}
    tuned, general = run("fast", **steps), run("fast", [bent], **steps)
    assert general.energy() == pytest.approx(tuned.energy(), rel=0.01)
    assert general.budget()["joule"] == pytest.approx(tuned.budget()["joule"], rel=0.01)


def test_a_magnet_of_no_strength_leaves_the_heat_of_a_fast_flow_alone():
    eddy = {
        "conductivity": 200,
        "velocity": ["-cos(pi*x/2) * sin(pi*y/2)", "sin(pi*x/2) * cos(pi*y/2)"],
        "initial_potential": "-x",
        "boundaries": {"*": {"E": 0}},
        "time_scale": 3,
    }
    plain, magnetised = (
        symvem.run(case, "squares:24", final_time=10)
        for case in ("flux-expulsion", symvem.Case(**eddy, remanence=[0, 0]))
    )
    assert magnetised.summary()["scheme"] == plain.summary()["scheme"]
    assert magnetised.budget()["joule"] == pytest.approx(plain.budget()["joule"], rel=1e-9)
    assert magnetised.budget()["joule"] == pytest.approx(29.5, rel=0.05)  # on fine meshes


@pytest.mark.parametrize("theta", [0, 0.3])
@pytest.mark.parametrize("more", [{}, {"equations": {"c": "dt(c) = lap(c)"}}], ids=["tuned", "c"])
def test_values_that_move_on_the_sides_stay_stable_in_explicit_steps(theta, more):
    wave = "exp(-2*t) * sin(x + 1) * cos(y)"
    exact = dict.fromkeys(["potential", *more.get("equations", ())], wave)
    case = symvem.Case(**more, exact=exact, boundaries={"*": {"potential": "exact"}})
    run, truth = symvem.run(case, "squares:8", theta=theta, steps=1000), np.exp(-2) * np.sin(2)
    for name in exact:
        assert run.sample([(1, 0), (0, 0)])[name] == pytest.approx(
            [truth, np.exp(-2) * np.sin(1)], rel=0.03
        )
    assert run.errors()["E"] < 0.03


@pytest.mark.parametrize("flow", [None, {"viscosity": 1e9}], ids=["at rest", "fluid"])
def test_a_potential_that_falls_on_the_sides_drives_a_steady_current(flow):
    """It is E = 3, so the current is σE, and B_x falls by μσE across the layer."""
    sides = {"*": {"potential": "-3*t"}}
    case = symvem.Case(flow=flow, periodic=["x"], conductivity=2, boundaries=sides)
    found = symvem.run(case, "squares:4", order=2, scheme="steady").sample((0.1, 0.5))
    assert [found[name] for name in ("E", "current", "B_x")] == pytest.approx([3, 6, -3])


def test_an_equation_with_no_rate_leaves_the_steps_alone():
    before, after = plain("fast", "defaults"), run("fast", [{"equations": {"c": "c = lap(c) + x"}}])
    assert after.steps_taken == before.steps_taken
    assert after.energy() == pytest.approx(before.energy(), rel=1e-9)


@pytest.mark.parametrize("key", sorted(KEYS.keys() - {"equation"}))
def test_the_harmonic_scheme_takes_each_key(key):
    before, after = (run("with a bar", keys, scheme="harmonic") for keys in ([], [KEYS[key]]))
    assert paths(before.summary()) <= paths(after.summary())
    assert after.budget()["joule"] == pytest.approx(before.budget()["joule"], rel=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_fluid_at_rest_brings_no_upwinding_to_the_axis():
    coil = {"geometry": "axisymmetric", "domain": (0, 1, -1, 1), "current": "x * sin(6*t)"}
    before, after = (
        symvem.run(
            symvem.Case(**coil, flow=flow, boundaries={"*": {"E": 0}}),
            "squares:6",
            scheme="harmonic",
        )
        for flow in (None, {"viscosity": 1e9})
    )
    assert after.budget()["joule"] == pytest.approx(before.budget()["joule"], rel=1e-9)


def test_an_initial_B_starts_at_the_level_of_the_sides():
    case = symvem.Case(
        initial_B=[0, 2], boundaries={"*": {"potential": "5 - 2*x"}}, final_time=0.01
    )
    found = symvem.run(case, "voronoi:8").sample((0.95, 0.3))
    assert (found["B_y"], found["current"]) == pytest.approx((2, 0), abs=1e-9)
