"""Meshes that adapt, against known answers. docs/validation.md lists what these measure."""

from pathlib import Path

import numpy as np
import pytest

import symvem

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("order", "tolerance"), [(1, 5e-3), (2, 2e-4), (3, 1e-4), (4, 1e-5)])
def test_singular_corner(order, tolerance):
    run = symvem.run(ROOT / "examples/corner.toml", scheme="steady", order=order, adapt=tolerance)
    rows = run.summary()["adaptation"]["meshes"]
    unknowns, estimates = (np.array([row[key] for row in rows]) for key in ("unknowns", "estimate"))
    errors = np.array([row["errors"]["B"] for row in rows])
    rate = -np.polyfit(np.log(unknowns[-3:]), np.log(errors[-3:]), 1)[0]
    ratios = estimates / errors
    print(f"\n{errors[-1]:.2e} with {unknowns[-1]}, rate {rate:.2f}, ratios {ratios.round(2)}")
    assert errors[-1] < tolerance and rate > 0.9 * order / 2
    assert ratios.min() > 1 / 3 and ratios.max() < 3
    assert order != 3 or unknowns[-1] < 20_000


def test_decay_rate_of_the_l_shape():
    """The third mode lies 8.4 above the first, so by t = 3 it has faded by eleven digits."""
    options = {"order": 4, "adapt": 2e-5, "final_time": 3, "steps": 48}
    simulation = symvem.run("l-shape", "squares:2", **options)
    rate = simulation.budget()["joule"] / (2 * simulation.energy())
    print(f"\n{rate:.10f} with {len(simulation.E)} unknowns")
    assert rate == pytest.approx(1.47562182, abs=1e-8)


@pytest.mark.exhaustive
def test_peak_current_of_coalescence(tmp_path):
    """By symmetry, a quarter of the box gives the uniform mesh's solution."""
    text = (ROOT / "symvem/physics/flow/catalogue/coalescence.toml").read_text()
    text = text.replace("[-1, 1, -1, 1]", "[0, 1, 0, 1]").replace('periodic = ["x"]', "")
    mirrors = 'H_tangential = 0\n[boundary.top]\nvelocity = "slip"\nE = 0'
    (tmp_path / "quarter.toml").write_text(text.replace("E = 0", mirrors))
    options = {"parameters": {"eta": 5e-4, "nu": 5e-4}, "dt": 0.05, "final_time": 3.5}

    def peak(case, mesh, **more):
        steps = symvem.Simulation(case, mesh, scheme="sirk2", **options, **more)
        rows = [(abs(s.sample([1e-9, 1e-9])["current"]), len(s.field("stream"))) for s in steps]
        return np.max(rows, axis=0)

    uniform, _ = peak(tmp_path / "quarter.toml", "squares:96")
    adapted, nodes = peak("coalescence", "squares:8", adapt=3e-3)
    whole = 8 * 192**2  # a vertex, two edges with two nodes each, and three inner ones to a square
    print(f"\n{adapted:.3f} against {uniform:.3f}, with {nodes / whole:.3f} of the unknowns")
    assert adapted == pytest.approx(uniform, rel=0.01) and nodes < whole / 5
