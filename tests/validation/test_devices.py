"""Devices with known answers. docs/validation.md lists what these measure."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import ellipe, ellipk, jv

import symvem
from symvem import Case
from symvem.studies.runs import report

pytestmark = pytest.mark.slow

MU0 = 4e-7 * np.pi
STEEL = [[0.5, 100], [1.0, 250], [1.3, 600], [1.5, 1800], [1.7, 7000], [1.9, 30000], [2.0, 80000]]
OPEN, GROUNDED = {"*": {"open": True}}, {"*": {"E": 0}}


def fitted(size, **regions):
    return {"default": size, "regions": regions, "fit": True}


def close(found, wanted, tolerance):
    print(f"\n{found} against {wanted}: {np.abs(np.divide(found, wanted) - 1).max():.1e}")
    assert found == pytest.approx(wanted, rel=tolerance)


@pytest.mark.parametrize("ratio", [1, 5, 10])
def test_resistance_of_a_round_wire(ratio):
    case = Case(
        parameters={"w": 2 * ratio**2},
        domain={"circle": [0, 0, 1]},
        regions={"wire": {"total_current": "cos(w*t)"}},
        boundaries=GROUNDED,
        mesh={"default": "voronoi:14", "regions": {"wire": "x < 2"}},
    )
    wire = symvem.run(case, order=5, scheme="harmonic").budget()["regions"]["wire"]
    z = (1 - 1j) * ratio
    impedance = z * jv(0, z) / (2 * jv(1, z)) / np.pi
    close([wire["resistance"], wire["reactance"]], [impedance.real, impedance.imag], 5e-6)
    assert wire["joule"] == pytest.approx(wire["resistance"] / 2, rel=1e-8)


@pytest.mark.parametrize("depth", [1, 0.2])
def test_loss_of_a_sphere(depth):
    omega = 2 / depth**2
    case = Case(
        geometry="axisymmetric",
        parameters={"w": omega},
        domain=[0, 1.5, -1.5, 1.5],
        conductivity=0,
        regions={"ball": {"conductivity": 1}},
        boundaries={"*": {"open": "x^2/2 * cos(w*t)"}},
        mesh=fitted("squares:10x20", ball="x^2 + y^2 < 1"),
    )
    z = (1 + 1j) / depth
    loss = np.pi * omega * abs((1 - 3 / z**2 + 3 / np.tan(z) / z).imag)
    budget = symvem.run(case, order=3, scheme="harmonic").budget()
    close([budget["joule"], -budget["poynting"]], [loss, loss], 1e-3)


def test_loss_of_an_isolated_bar():
    case = Case(
        final_time=2,
        conductivity=0,
        regions={"bar": {"conductivity": 1, "total_current": 0}},
        boundaries={"*": {"E": "-y"}},
        mesh={"default": "squares:40", "regions": {"bar": "abs(x) < 0.1 and abs(y - 0.5) < 0.1"}},
    )
    bar = symvem.run(case).budget()["regions"]["bar"]
    close([bar["joule"], bar["voltage"]], [0.2**4 / 12, 0.5], 1e-3)


@pytest.mark.parametrize("model", ["device", "induction"])
def test_forces_on_a_wire_and_an_iron_rod(model):
    """Plain induction has no open side, so it gets the exact H from the wire's two images."""
    a, s, mu = 0.5, 1.0, 100
    wire, sides = {"turns": 1, "total_current": 1}, OPEN
    if model == "induction":
        lines = {s: 1, a**2 / s: (mu - 1) / (mu + 1), 0: (1 - mu) / (mu + 1)}
        H_x, H_y = (
            " + ".join(
                f"{part.format(c)} * {k} / (2*pi * ((x - {c})^2 + y^2))" for c, k in lines.items()
            )
            for part in ("-y", "(x - {})")
        )
        along = {"bottom": H_x, "right": H_y, "top": f"-({H_x})", "left": f"-({H_y})"}
        sides = {name: {"H_tangential": value} for name, value in along.items()}
        wire = {"current": "1 / (pi * 0.15^2)"}
    case = Case(
        domain=[-1, 1.6, -1, 1],
        conductivity=0,
        regions={"rod": {"permeability": mu, "conductivity": 1}, "wire": wire},
        initial_potential=0,
        boundaries=sides,
        mesh=fitted("squares:26x20", rod="x^2 + y^2 < 0.25", wire="(x - 1)^2 + y^2 < 0.15^2"),
    )
    found = symvem.run(case, order=2, scheme="steady").budget()["regions"]
    force = (mu - 1) / (mu + 1) * a**2 / (2 * np.pi * s * (s**2 - a**2))
    close([found[name]["total_force_x"] for name in ("rod", "wire")], [force, -force], 5e-3)


@pytest.mark.parametrize("row", [1, 4, 6, "beyond"])
def test_saturating_ring_from_a_cold_start(row):
    B, H = (2.0 + MU0 * 920_000, 1e6) if row == "beyond" else STEEL[row]
    case = Case(
        parameters={"I": H * 2 * np.pi * 0.06},
        domain={"circle": [0, 0, 0.1]},
        permeability="4e-7*pi",
        conductivity=0,
        regions={"ring": {"bh_curve": STEEL}, "wire": {"turns": 1, "total_current": "I"}},
        boundaries=GROUNDED,
        mesh=fitted(
            "voronoi:16",
            ring="x^2 + y^2 > 0.04^2 and x^2 + y^2 < 0.08^2",
            wire="x^2 + y^2 < 0.02^2",
        ),
    )
    angles = np.arange(7.0)
    run = symvem.run(case, order=3, scheme="steady")
    found = run.sample(0.06 * np.c_[np.cos(angles), np.sin(angles)])
    close(np.hypot(found["B_x"], found["B_y"]), np.full(7, B), 1e-3)


def test_magnetised_disc():
    case = Case(
        conductivity=0,
        regions={"disc": {"remanence": [0, 1.2], "permeability": 1.05}},
        boundaries=OPEN,
        mesh=fitted("squares:16", disc="x^2 + y^2 < 0.6^2"),
    )
    found = symvem.run(case, order=4, scheme="steady").sample([[0.1, 0.2], [0.9, 0], [0, 0.8]])
    inside = 1.2 / 2.05
    close(found["B_y"], inside * np.array([1, -((0.6 / 0.9) ** 2), (0.6 / 0.8) ** 2]), 1e-3)


def test_current_loop():
    case = Case(
        geometry="axisymmetric",
        domain=[0, 1.6, -1.2, 1.2],
        conductivity=0,
        regions={"loop": {"turns": 1, "total_current": 1}},
        boundaries=OPEN,
        mesh={"default": "squares:16x24", "regions": {"loop": "abs(x-1) < 0.1 and abs(y) < 0.1"}},
    )
    points = np.array([[0, 0], [0, 0.75], [0.45, 0.35], [1.45, 0.55]])
    found = symvem.run(case, order=4, scheme="steady").sample(points)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    a, z = 1 + 0.1 * nodes[:, None, None], points[:, 1] - 0.1 * nodes[:, None]
    r = points[:, 0]
    far, near = (a + r) ** 2 + z**2, (a - r) ** 2 + z**2
    m = 4 * a * r / far
    axial = (ellipk(m) + (a**2 - r**2 - z**2) / near * ellipe(m)) / (2 * np.pi * np.sqrt(far))
    close(found["B_y"], np.einsum("i,j,ijp", weights, weights, axial) / 4, 1e-3)


@pytest.mark.parametrize("more", [{}, {"total_current": 0}], ids=["induction", "device"])
def test_harmonic_agrees_with_steps_for_a_turning_rotor(more):
    case = Case(
        final_time=4,
        conductivity=0,
        regions={"rotor": {"conductivity": 20, "velocity": ["-3*y", "3*x"], **more}},
        initial_potential=0,
        boundaries={"*": {"H_tangential": "cos(atan2(y, x) - 2*pi*t)"}, "left": {"E": 0}},
        mesh=fitted("squares:12", rotor="x^2 + y^2 < 0.25"),
    )
    direct = symvem.run(case, scheme="harmonic").budget()["regions"]["rotor"]
    stepped = report(symvem.run(case, scheme="sirk3", steps=800, final_time=20))["last_period"]
    found = stepped["budget"]["regions"]["rotor"]
    names = ("joule", "torque", "work")
    close([found[name] for name in names], [direct[name] for name in names], 1e-3)


@pytest.mark.parametrize(
    ("speed", "wanted"),
    [
        (0, [3.825857, 0.637157, 1455.644, 17.40541]),
        (200, [6.505013, 0.845368, 1179.541, 16.98615]),
        (400, [-3.89264, 1.477981, 120.0092, 1.383889]),
        (1200, [-2.24996, 0.556196, 1878.926, 12.01166]),
    ],
)
def test_the_motor_of_team_problem_30(speed, wanted):
    """Torque, rms voltage, and the losses in the rotor and in its steel."""
    motor = Path(__file__).parents[2] / "examples" / "induction_motor.toml"
    found = symvem.run(motor, parameters={"speed": speed}).budget()["regions"]
    core, sleeve, volts = found["core"], found["sleeve"], found["U"]["voltage_amplitude"] / 2**0.5
    torque, loss = (core[name] + sleeve[name] for name in ("total_torque", "joule"))
    close([torque, volts, loss, core["joule"]], wanted, 2e-3)
