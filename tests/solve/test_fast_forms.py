"""What makes nonlinear runs fast must not change their answers."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import symvem
from symvem.assembly.convex_rule import with_fewer_points
from symvem.physics import model
from symvem.runs.simulation import engine_of
from symvem.solve.linear import inverse
from symvem.spaces.groups import Group

ORDER = 3


def monomial_integral(polygon, a, b):
    """By Green's theorem, with a Gauss rule on each edge."""
    places, weights = np.polynomial.legendre.leggauss(a + b + 2)
    sides = np.roll(polygon, -1, axis=0) - polygon
    x, y = np.moveaxis(polygon[:, None] + sides[:, None] * (places[:, None] + 1) / 2, -1, 0)
    return (x ** (a + 1) * y**b @ weights * sides[:, 1]).sum() / (2 * a + 2)


def rule_on(polygons):
    count, size = len(polygons), len(polygons[0])
    corners = np.arange(count * size).reshape(count, size)
    mesh = symvem.Mesh(np.concatenate(polygons), corners)
    usual = dict.fromkeys(("x", "y", "weight"), np.full((count, size * (ORDER + 1) ** 2), -1.0))
    group = Group(np.arange(count), 0, "fan", corners, corners, {})
    return with_fewer_points(usual, mesh, group, ORDER)


@pytest.mark.parametrize("size", range(3, 10))
def test_the_rule_of_a_convex_cell_is_exact_to_its_degree(size):
    angles = np.sort(np.random.default_rng(size).uniform(0, 2 * np.pi, size))
    polygon = np.column_stack([1 + 2 * np.cos(angles), 0.5 + np.sin(angles)])
    rule = rule_on([polygon])
    assert (rule["weight"] > 0).all()
    for a in range(2 * ORDER + 2):
        b = 2 * ORDER + 1 - a
        found = (rule["weight"] * rule["x"] ** a * rule["y"] ** b).sum()
        assert found == pytest.approx(monomial_integral(polygon, a, b), rel=1e-11)


def test_only_strictly_convex_cells_change_their_rule():
    square, dart, flat = (np.array([[0, 0], [2, 0], [c, c], [0, 2]]) for c in (2, 0.9, 1))
    weights = rule_on([square, dart + 3, flat + 6])["weight"]
    assert weights[0].sum() == pytest.approx(4)
    assert (weights[1:] == -1).all()


@pytest.mark.slow
def test_rounded_factors_and_extrapolated_guesses_change_no_flow(monkeypatch):
    def begun():
        simulation = symvem.Simulation("orszag-tang", "squares:6", steps=8, final_time=0.2)
        simulation.step(4)
        return simulation

    with monkeypatch.context() as patch:
        usual = model.defaults
        patch.setattr(model, "defaults", lambda *a: replace(usual(*a), has_long_steps=False))
        plain = symvem.run("orszag-tang", "squares:6", steps=8, final_time=0.2)
    monkeypatch.setattr(inverse, "_ROUGH_ENTRIES", 0)
    rough, restored = begun(), pickle.loads(pickle.dumps(begun()))
    rough.run()
    restored.run()
    trusted = [engine_of(s).stepper.stages._held[0].trusted for s in (plain, rough)]
    assert trusted == [True, False]
    np.testing.assert_allclose(rough.B, plain.B, atol=1e-6 * np.abs(plain.B).max())
    np.testing.assert_array_equal(restored.B, rough.B)
