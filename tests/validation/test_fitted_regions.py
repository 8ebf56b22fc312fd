"""Regions far smaller or thinner than a cell, on meshes with no hints but `fit`."""

import numpy as np
import pytest

import symvem

pytestmark = pytest.mark.slow


def energy(regions, conditions):
    case = symvem.Case(
        domain={"circle": (0, 0, 1)},
        conductivity=0,
        initial_potential=0,
        regions=regions,
        boundaries={"*": {"E": 0}},
        mesh={"regions": conditions, "fit": True},
    )
    return symvem.run(case, scheme="steady", order=3).energy()


@pytest.mark.parametrize("radius", [1e-3, 1e-6])
def test_a_thin_wire(radius):
    found = energy(
        {"wire": {"current": 1 / (np.pi * radius**2)}}, {"wire": f"hypot(x, y) < {radius}"}
    )
    exact = (0.25 - np.log(radius)) / (4 * np.pi)
    print(f"\n{found} against {exact}: {found / exact - 1:.1e}")
    assert found == pytest.approx(exact, rel=1e-4)


def test_a_thin_air_gap():
    """A = cos θ (a r + b / r) in each layer, plus -r³ cos θ μ / 8 for the rotor's current J = x."""
    mu, inner, outer = 1000, 0.5, 0.5005

    def row(r, permeability):
        return np.array([[r, 1 / r], [1 / permeability, -1 / (r * r * permeability)]])

    matrix = np.zeros((5, 5))
    matrix[:2, 0], matrix[:2, 1:3] = row(inner, mu)[:, 0], -row(inner, 1)
    matrix[2:4, 1:3], matrix[2:4, 3:], matrix[4, 3:] = row(outer, 1), -row(outer, mu), 1
    a = np.linalg.solve(matrix, [mu * inner**3 / 8, 3 * inner**2 / 8, 0, 0, 0])[0]
    exact = np.pi / 2 * (a * inner**4 / 4 - mu * inner**6 / 48)
    found = energy(
        {"rotor": {"permeability": mu, "current": "x"}, "stator": {"permeability": mu}},
        {"rotor": f"hypot(x, y) < {inner}", "stator": f"hypot(x, y) > {outer}"},
    )
    print(f"\n{found} against {exact}: {found / exact - 1:.1e}")
    assert found == pytest.approx(exact, rel=1e-5)
