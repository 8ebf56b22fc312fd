"""Flows round an axis, and flows beside coils and magnets, against exact and published answers."""

from pathlib import Path

import flows
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.special import j0, j1, jn_zeros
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


def test_swirl_under_a_turning_lid():
    """Creeping flow in SI units, away from the origin, against its series of Bessel functions."""
    R, H, omega, depth = 0.05, 0.1, 1e-4, 0.01
    case = Case(
        geometry="axisymmetric",
        domain=(0, R, 1, 1 + H),
        flow={"viscosity": 1e-3, "density": 6000, "steady": True},
        boundaries={"top": {"velocity": [0, 0, f"{omega} * x * (1 - (x/{R})^2)"]}},
    )
    found = symvem.run(case, "voronoi:16", order=3).sample((R / 2, 1 + H - depth))["u_phi"]
    k = jn_zeros(1, 100)
    decay = np.sinh(k * (H - depth) / R) / np.sinh(k * H / R)
    near("u_phi", found, (-16 * R * omega / (k**3 * j0(k)) * j1(k / 2) * decay).sum(), 1e-3)


def test_an_axial_field_makes_hartmann_layers_in_a_swirl():
    """Two discs turn slowly against each other. The rim has the values of endless discs."""
    Ha, omega, r, z = 5, 1e-4, 2, 0.8
    swirl = f"{omega} * x * sinh({Ha}*y) / sinh({Ha})"
    twist = f"{omega} * x * (cosh({Ha}) - cosh({Ha}*y)) / sinh({Ha})"
    case = Case(
        geometry="axisymmetric",
        domain=(0, 8, -1, 1),
        flow={"viscosity": 1, "steady": True},
        initial={"B": [0, Ha]},
        boundaries={"*": {"u_phi": swirl, "B_phi": twist}},
    )
    found = symvem.run(case, "squares:8x16", order=3).sample((r, z))
    for name, exact in (("u_phi", swirl), ("B_phi", twist)):
        near(name, found[name], case.function(exact)(r, z), 1e-3)


def electrovortex_stream(R, n, source):
    """Stokes's E⁴ψ = source in a closed cylinder as high as its radius, by finite differences."""
    h = R / n
    r, ones = h * np.arange(1, n), sparse.eye_array(n - 1)
    second = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=ones.shape) / h**2
    first = sparse.diags_array([-0.5, 0.5], offsets=[-1, 1], shape=ones.shape) / h
    E2 = sparse.kron(second - sparse.diags_array(1 / r) @ first, ones) + sparse.kron(ones, second)
    no_slip = np.zeros(ones.shape)
    no_slip[:, [0, -1]] += 2 / h**4
    no_slip[-1] += 2 / h**4 - 1 / (h**3 * r[-1])
    matrix = (E2 @ E2 + sparse.diags_array(no_slip.ravel())).tocsc()
    return r, spsolve(matrix, source(*np.meshgrid(r, r, indexing="ij")).ravel()).reshape(ones.shape)


def test_a_current_that_spreads_from_an_electrode_drives_a_vortex():
    """One ampere through gallium, in SI units."""
    R, mu, density, viscosity = 0.05, 4e-7 * np.pi, 6400, 1e-3
    k, B = jn_zeros(1, 1)[0] / R, mu / (2 * np.pi * R)
    even = f"{B} * x / {R}"
    case = Case(
        geometry="axisymmetric",
        domain=(0, R, 0, R),
        flow={"viscosity": viscosity, "density": density, "steady": True},
        medium={"conductivity": 3.3e6, "permeability": mu},
        boundaries={"*": {"B_phi": even}, "top": {"B_phi": f"{even} + {B} * besselj(1, {k}*x)"}},
    )

    def source(r, z):
        """r times the curl of j×B, over ρν."""
        peak = B * j1(k * r) / np.sinh(k * R)
        B_phi, slope = B * r / R + peak * np.sinh(k * z), k * peak * np.cosh(k * z)
        return -2 * B_phi * slope / (mu * density * viscosity)

    (r, stream), i, j = electrovortex_stream(R, 200, source), 40, 120
    wanted = (stream[i + 1, j] - stream[i - 1, j]) / (2 * r[0] * r[i])
    found = symvem.run(case, "voronoi:16", order=3).sample((r[i], r[j]))["u_y"]
    near("axial speed", found * 1e9, wanted * 1e9, 1e-3)


def test_a_travelling_field_drags_a_layer_up_to_its_own_speed():
    """The mean force falls with the slip, so the layer's speed rises like 1 − exp(−t/τ)."""
    k, omega, sigma, B, half, end = np.pi, 10, 2, 3, 0.1, 0.2
    case = Case(
        domain=(0, 2, -half, half),
        periodic=["x"],
        final_time=end,
        flow={"viscosity": 1, "lorentz": "mean"},
        medium={"conductivity": sigma, "permeability": 1e-3},
        boundaries={"*": {"velocity": "slip", "potential": f"{B / k} * cos({k}*x - {omega}*t)"}},
    )
    mean_square = B**2 / 2 * (np.sinh(2 * k * half) / (4 * k * half) + 0.5) / np.cosh(k * half) ** 2
    found = symvem.run(case, "squares:12x2", order=3).sample((0.2, 0.05))["u_x"]
    near("speed", found, omega / k * (1 - np.exp(-sigma * mean_square * end)), 2e-3)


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
