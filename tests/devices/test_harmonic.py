"""The harmonic scheme and the last period's means, for plain induction and for equations."""

from pathlib import Path

import pytest

import symvem
from symvem import Case, InputError
from symvem.studies.runs import report

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_harmonic_state_converges_to_the_exact_one():
    coarse, fine = (
        symvem.run("skin-effect", f"squares:{n}", scheme="harmonic").errors() for n in (32, 64)
    )
    assert coarse["E"] / fine["E"] == pytest.approx(4, rel=0.1)
    assert coarse["B"] / fine["B"] == pytest.approx(2, rel=0.1)


@pytest.mark.exhaustive
def test_the_heated_rod_has_one_mean_loss_by_either_way():
    case = EXAMPLES / "induction_heating.toml"
    direct = symvem.run(case).budget()["joule"]
    stepped = report(symvem.run(case, final_time=0.06, steps=2400))["last_period"]["budget"]
    assert direct == pytest.approx(stepped["joule"], rel=1e-3)
    assert direct == pytest.approx(197.9, rel=2e-3)


@pytest.mark.exhaustive
def test_equations_have_a_harmonic_state_with_a_constant_part():
    case = Case(equations={"T": "dt(T) = lap(T)"}, exact={"T": "x^2 + x*y*sin(3*t + 1)"})
    run = symvem.run(case, "voronoi:4", order=2, scheme="harmonic")
    assert run.errors()["T"] < 1e-10
    assert run.sample([[0.5, 0.5]])["T_amplitude"] == pytest.approx(0.25)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("stated", "complaint"),
    [
        ({"current": "sin(t) + cos(2*t)"}, r"no single frequency.*cos\(2\*t\)"),
        ({"current": "sign(sin(t))"}, r"no single frequency.*sign"),
        ({"current": "t * sin(t)"}, "no single frequency"),
        ({"current": "sin(t)^3"}, "no single frequency"),
        ({"current": "x"}, "no frequency"),
        ({"current": "sin(t)", "velocity": ["cos(t)", 0]}, r"velocity cos\(t\)"),
        ({"current": "sin(t)", "bh_curve": "B + B^3"}, "bh_curve is not linear"),
        ({"current": "sin(t)", "flow": {"viscosity": 1}}, "fluid follows the force"),
    ],
)
def test_the_formula_at_fault_is_named(stated, complaint):
    case = Case(initial_potential=0, boundaries={"*": {"E": 0}}, **stated)
    with pytest.raises(InputError, match=complaint):
        symvem.run(case, "squares:4", scheme="harmonic")
