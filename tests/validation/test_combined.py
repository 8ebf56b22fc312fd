"""Flows round an axis, and flows beside coils and magnets, against exact and published answers."""

from pathlib import Path

import flows
import numpy as np
import pytest
from validation.comparing import near

import symvem
from symvem import Case

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("order", "first"), [(1, 8), (2, 4), (3, 4)])
@pytest.mark.parametrize("family", ["voronoi", "nonconvex"])
def test_rates_with_swirl_up_to_the_axis(family, order, first):
    meshes = [f"{family}:{first * n}" for n in (1, 2, 4)]
    study = symvem.converge(flows.swirling(), meshes, order=order)
    print(family, order, {name: round(rate, 2) for name, rate in study.rates.items()})
    assert study.rates.keys() == {"u", "B", "u_phi", "B_phi"}
    assert min(study.rates.values()) > order - 0.2
    summary = symvem.run(flows.swirling(), meshes[0], order=order).summary()
    assert summary["divergence"] == summary["divergence_u"] == 0.0


def test_drag_of_a_sphere_in_a_tube():
    viscosity, moving = 1e4, {"velocity": [0, 1]}
    case = Case(
        geometry="axisymmetric",
        domain=(0, 2, -8, 8),
        flow={"viscosity": viscosity, "steady": True},
        regions={"ball": {"solid": True}},
        boundaries=dict.fromkeys(("right", "top", "bottom"), moving),
        mesh={"regions": {"ball": "x^2 + y^2 < 1"}, "fit": True},
    )
    _, drag = symvem.run(case, "squares:6x48", order=3).summary()["forces"]["ball"]
    near("drag over that of Stokes", drag / (6 * np.pi * viscosity), 5.94737, 1e-3)


@pytest.mark.parametrize(
    ("flow", "options"),
    [({"lorentz": "mean", "steady": True}, {}), ({"lorentz": "mean"}, {}), ({}, {"steps": 60})],
    ids=["mean force, steady", "mean force, in time", "stepping"],
)
def test_a_turning_field_spins_a_liquid_cylinder(flow, options):
    sigma, omega, B, density, viscosity = 2, 3, 0.1, 1.5, 1
    case = Case(
        final_time=2,
        flow={"viscosity": viscosity, "density": density} | flow,
        medium={"conductivity": sigma, "permeability": 1e-3},
        initial={"potential": f"{B} * y"},
        boundaries={"*": {"potential": f"{B} * (y*cos({omega}*t) - x*sin({omega}*t))"}},
    )
    disc = symvem.generate_mesh("voronoi", 8, {"circle": (0, 0, 1)})
    r, turn = np.array([0.2, 0.577, 0.9]), np.exp(1j * np.array([0.3, 2, 4]))
    found = symvem.run(case, disc, order=3, **options).sample(np.c_[r * turn.real, r * turn.imag])
    speeds = ((found["u_x"] + 1j * found["u_y"]) / turn).imag
    wanted = sigma * omega * B**2 * r * (1 - r**2) / (16 * density * viscosity)
    for radius, speed, exact in zip(r, speeds, wanted, strict=True):
        near(f"speed at r = {radius}", speed, exact, 5e-3)


def test_a_magnet_and_the_flow_past_it_pull_on_each_other():
    inflow = {"velocity": ["Piecewise((1.5 * (1 - 4*y^2), abs(y) < 0.5), (0, True))", 0]}
    case = Case(
        domain=(-4, 4, -2, 3),
        flow={"viscosity": 0.05, "steady": True},
        medium={"conductivity": 0, "solid": True},
        regions={
            "duct": {"conductivity": 1, "solid": False},
            "magnet": {"remanence": [0, 2]},
        },
        boundaries={"*": {"open": True}, "left": inflow, "right": {"velocity": "outflow"}},
        mesh={
            "regions": {"duct": "abs(y) < 0.5", "magnet": "x^2 + (y - 1.25)^2 < 0.25"},
            "fit": True,
        },
    )
    summary = symvem.run(case, "squares:32x20", order=3)
    budget = summary.budget()
    assert summary.summary()["physics"] == ["magnetics", "exterior", "flow"]
    print(f"imbalance over the Joule heat: {budget['imbalance'] / budget['joule']:.1e}")
    assert abs(budget["imbalance"]) < 1e-9 * budget["joule"]
    on_fluid, on_magnet = (
        complex(*(budget["regions"][name][f"total_force_{axis}"] for axis in "xy"))
        for name in ("duct", "magnet")
    )
    print(f"on the fluid {on_fluid:.5f}, on the magnet {on_magnet:.5f}")
    assert on_magnet.real > 0
    assert abs(on_fluid + on_magnet) < 0.01 * abs(on_fluid)


def test_the_furnace_turns_its_power_into_heat_and_stirring():
    run = symvem.run(Path(__file__).parents[2] / "examples/induction_furnace.toml", final_time=3)
    budget, coil = run.budget(), run.budget()["regions"]["coil"]
    near("loss in the melt", budget["joule"], coil["resistance"] * 600**2, 1e-3)
    near("heat", run.summary()["outputs"]["heat"], 3 * budget["joule"], 1e-3)
    near("work", budget["work"], budget["viscous"] + budget["kinetic_energy_rate"], 5e-3)
    upper, lower = run.sample([(0, 0.05), (0, -0.05)])["u_y"]
    assert upper == pytest.approx(-lower) and upper > 0.1
