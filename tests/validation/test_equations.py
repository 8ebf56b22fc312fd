"""A user's own equations against exact and published answers."""

import numpy as np
import pytest

import symvem

pytestmark = pytest.mark.slow

PROBLEMS = {
    "heat": symvem.load_case("nonlinear-heat"),
    "reaction": symvem.Case(
        equations={
            "u": "dt(u) = lap(u) + 1 - 3*u + u^2*v",
            "v": "dt(v) = lap(v)/2 + 2*u - u^2*v",
        },
        exact={"u": "1 + sin(2*x + y)*exp(-t)/2", "v": "cos(x - 2*y + t)"},
        final_time=0.5,
    ),
    "transport": symvem.Case(
        equations={"c": "dot(w, grad(c)) = div(D * grad(c))"},
        medium={"D": [["2 + x", 0.5], [0.5, "0.5 + y^2"]], "w": ["3 - y", "2*x"]},
        exact={"c": "sin(2*x)*exp(y) + cos(3*y)"},
    ),
    "biharmonic": symvem.Case(
        equations={"u": "lap(u) = m", "m": "lap(m) = 0"},
        exact={"u": "sin(2*x + 1)*cos(y)", "m": "-5*sin(2*x + 1)*cos(y)"},
    ),
}


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("family", ["triangles", "quads", "voronoi", "nonconvex"])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_rates(problem, family, order):
    study = symvem.converge(
        PROBLEMS[problem], f"{family}:{8 if order == 1 else 5}", levels=3, order=order
    )
    print(problem, family, order, {name: round(rate, 2) for name, rate in study.rates.items()})
    for name in {"heat": "T", "reaction": "uv", "transport": "c", "biharmonic": "u"}[problem]:
        assert study.rates[name] > order + 0.8
        assert study.rates[f"grad_{name}"] > order - 0.15


def test_bratu_to_six_digits():
    found = symvem.run("bratu", "squares:32", order=4).sample((0.5, 0.5))["u"]
    print(f"Bratu's centre value {found:.8f}")
    assert found == pytest.approx(0.79710906, abs=1e-8)


def test_bratu_has_a_solution_up_to_its_fold_and_none_beyond():
    below = symvem.run("bratu", "squares:12", order=3, parameters={"lambda": 6.807})
    print(f"Bratu's centre value at 6.807: {below.sample((0.5, 0.5))['u']:.4f}")
    with pytest.raises(symvem.RunError, match="Found no solution"):
        symvem.run("bratu", "squares:12", order=3, parameters={"lambda": 6.809})


@pytest.mark.parametrize("order", [1, 2])
def test_induction_as_an_equation_agrees_with_the_built_in_model(order):
    A, medium = "exp(-t)*sin(2*x + t)*cos(y)", {"conductivity": "2 + x", "permeability": "1 + y^2"}
    built_in = symvem.Case(potential=A, velocity=("-y", "x"), **medium)
    own = symvem.Case(
        equations={"A": "conductivity * (-dt(A) + cross(u, rot(A))) = rot(rot(A) / permeability)"},
        medium=medium | {"u": ["-y", "x"]},
        exact={"A": A},
    )
    theirs, ours = (symvem.run(case, "voronoi:16", order=order) for case in (built_in, own))
    apart = theirs.field("potential") - ours.field("A")
    apart = np.ptp(apart[: ours.mesh.n_vertices]) / np.ptp(ours.field("A"))
    errors = theirs.errors()["B"], ours.errors()["grad_A"]
    print(f"order {order}: potentials apart by {apart:.1e}; errors in B {errors}")
    assert errors[1] == pytest.approx(errors[0], rel=0.02)
    assert apart < ours.errors()["A"]
