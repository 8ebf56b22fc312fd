"""Flows round an axis, against the laws in cylindrical components as textbooks write them."""

import flows
import numpy as np
import pytest
import sympy as sp

import symvem
from symvem import Case, InputError
from symvem.formulas.symbols import t
from symvem.formulas.symbols import x as r
from symvem.formulas.symbols import y as z
from symvem.physics.flow.stated import Flow
from symvem.physics.magnetics.stated import Magnetics

PIPE = {"geometry": "axisymmetric", "domain": (0, 1, 0, 2)}


def curl(v):
    """Vectors here are (r, φ, z)."""
    return sp.Matrix([-v[1].diff(z), v[0].diff(z) - v[2].diff(r), (r * v[1]).diff(r) / r])


def test_the_manufactured_sources_are_those_of_cylindrical_mhd():
    nu, rho, eta, mu, p = 0.5, 1.5, 0.4, 2, sp.cos(r**2 + z)
    A = sp.Matrix([0, r * sp.sin(2 * z + r**2 + 1) * (1 - t / 2), 0])
    u = curl([0 * r, r * sp.cos(r**2 + z) * (1 + t) / 2, 0 * r])
    u[1] = r * sp.cos(r**2 - z) * (1 + t)
    B = curl(A)
    B[1] = r * sp.sin(r**2 + 2 * z + 1) * (1 + t / 2)
    j = curl(B) / mu
    transport = u[0] * u.diff(r) + u[2] * u.diff(z) + u[1] * sp.Matrix([-u[1], u[0], 0]) / r
    gradient = sp.Matrix([p.diff(r), 0, p.diff(z)])
    force = rho * (u.diff(t) + transport + nu * curl(curl(u))) + gradient - j.cross(B)
    E = eta * j - u.cross(B)

    peers = flows.swirling()._physics.peers
    found, medium = peers.part(Flow).fluids[0].force, peers.part(Magnetics).laws[0].medium
    pairs = [
        (found.x, force[0]),
        (-found.z, force[1]),
        (found.y, force[2]),
        (medium.emf - eta * medium.current, (E + A.diff(t))[1]),
        (medium.third_source, (B.diff(t) + curl(E))[1]),
    ]
    for ours, textbook in pairs:
        at = {r: 0.37, z: 0.61, t: 0.2}
        assert float(ours.subs(at)) == pytest.approx(float(textbook.subs(at)), rel=1e-9)


@pytest.mark.slow
def test_a_current_through_the_liquid_pinches_it():
    mu, sigma, J = 2, 5, 3
    ring = {"B_phi": f"{mu * J / 2} * x"}
    case = Case(
        **PIPE,
        flow={"viscosity": 1, "steady": True},
        medium={"conductivity": sigma, "permeability": mu},
        boundaries={"*": ring},
    )
    run = symvem.run(case, "voronoi:5", order=3)
    found = run.sample([(0, 1), (0.5, 0.3), (1, 1.5)])
    assert found["pressure"] - found["pressure"][2] == pytest.approx(
        mu * J**2 / 4 * np.array([1, 0.75, 0]), abs=1e-8
    )
    assert np.abs([found["u_x"], found["u_y"]]).max() < 1e-9
    budget = run.budget()
    assert (budget["joule"], -budget["poynting"]) == pytest.approx([2 * np.pi * J**2 / sigma] * 2)


@pytest.mark.slow
def test_couette_flow_between_cylinders():
    case = Case(
        geometry="axisymmetric",
        domain=(1, 2, 0, 1),
        periodic=["y"],
        flow={"viscosity": 1, "density": 3, "steady": True},
        boundaries={"left": {"velocity": [0, 0, 3]}},
    )
    radii = np.array([1.1, 1.5, 1.9])
    found = symvem.run(case, "squares:8x3", order=3).sample(np.c_[radii, radii / 3])
    pressure = 3 * (radii**2 / 2 - 8 * np.log(radii) - 8 / radii**2)
    assert found["u_phi"] == pytest.approx(4 / radii - radii, rel=1e-4)
    assert np.diff(found["pressure"]) == pytest.approx(np.diff(pressure), rel=1e-3)


@pytest.mark.slow
def test_poiseuille_flow_leaves_a_pipe_unchanged():
    sides = {"bottom": {"velocity": [0, "1 - x^2"]}, "top": {"velocity": "outflow"}}
    case = Case(**PIPE, flow={"viscosity": 0.1, "density": 2, "steady": True}, boundaries=sides)
    run = symvem.run(case, "squares:6x8", order=4)
    found = run.sample([(0, 2), (0.6, 1.9), (0.3, 0)])
    assert found["u_y"] == pytest.approx([1, 0.64, 0.91], rel=1e-4)
    assert found["pressure"] == pytest.approx(0.8 * np.array([0, 0.1, 2]), abs=1e-3)
    assert run.summary()["forces"]["right"][1] == pytest.approx(1.6 * np.pi, rel=1e-3)


@pytest.mark.parametrize(
    ("stated", "complaint"),
    [
        ({"initial": {"u_z": "x"}}, "the third component is u_phi"),
        ({"initial": {"u_phi": 1}}, "axis"),
        ({"boundaries": {"top": {"velocity": [0, 0, 1]}}}, "axis"),
    ],
)
def test_what_cannot_be_round_an_axis_is_refused(stated, complaint):
    with pytest.raises(InputError, match=complaint):
        symvem.Simulation(Case(**PIPE, flow={"viscosity": 1}, **stated), "squares:3")
