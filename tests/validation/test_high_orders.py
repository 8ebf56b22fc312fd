"""Curved edges and high orders against exact solutions. docs/validation.md lists the figures."""

import pytest

import symvem
from symvem import Case

pytestmark = pytest.mark.slow

DISC = {"circle": [0, 0, 1]}
SMOOTH = "sin(2*x + y) * cos(x - 2*y + t)"
# A cylinder of radius 0.6 in a uniform field, plus a wave that vanishes on its surface. The
# potential and the tangential H are continuous there.
WAVE = "(x^2 + y^2 - 0.36) * sin(2*x + y)"
ACROSS_A_JUMP = f"""exp(-t) * Piecewise(
    (200/101 * x + 100 * {WAVE}, x^2 + y^2 < 0.36),
    (x * (1 + 99/101 * 0.36 / (x^2 + y^2)) + {WAVE}, True))"""
CURVED = {
    "disc": Case(potential=SMOOTH, velocity=("-y", "x"), domain=DISC, final_time=1),
    "jump": Case(
        potential=ACROSS_A_JUMP,
        regions={"core": {"permeability": 100}},
        mesh={"regions": {"core": "x^2 + y^2 < 0.36"}, "fit": True},
        final_time=1,
    ),
}
HEAT = Case(
    equations={"T": "dt(T) = div((1 + T^2) * grad(T))"},
    exact={"T": SMOOTH},
    final_time=0.1,
)
STREAM = "exp(-t) * sin(x + y/2) * cos(y)"
FLOW = Case(
    flow={"viscosity": 1},
    exact={"stream": STREAM, "potential": "exp(-t) * cos(x - y) * sin(y + 1)", "pressure": "x*y"},
    final_time=0.1,
)


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("name", CURVED)
def test_rates_with_curved_edges(name, order):
    study = symvem.converge(CURVED[name], "voronoi:16", levels=3, order=order, steps=8)
    print(f"\n{name}, order {order}: rates {study.rates}, {study.levels[-1]['errors']}")
    assert study.rates == pytest.approx({"E": order + 1, "B": order}, abs=0.25)
    assert [run["divergence"] for run in study.levels] == [0, 0, 0]


def test_decay_at_order_8_on_16_cells():
    errors = symvem.run("decay", "voronoi:4", order=8).errors()
    print(f"\ndecay: {errors}")
    assert errors["E"] < 1e-9


@pytest.mark.parametrize("aspect", [1, 1e3])
@pytest.mark.parametrize(
    ("case", "field"),
    [(Case(potential=SMOOTH, velocity=("-y", "x"), final_time=0.1), "E"), (HEAT, "T"), (FLOW, "u")],
    ids=["induction", "equations", "flow"],
)
def test_order_8_on_thin_cells(case, field, aspect):
    mesh = symvem.generate_mesh("voronoi", 4).mapped(
        lambda x, y: (0.8 * x - 0.6 * y / aspect, 0.6 * x + 0.8 * y / aspect)
    )
    errors = symvem.run(case, mesh, order=8, steps=3).errors()
    print(f"\naspect {aspect:g}: {errors}")
    assert errors[field] < 2e-6
