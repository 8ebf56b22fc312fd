"""The example plug-ins."""

from pathlib import Path

import numpy as np
import pytest
from problems import exhaustive

from symvem.elements.element import load_plugins, make_element
from symvem.runs.simulation import Simulation
from symvem.studies.verification import verify

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", [exhaustive("boundary_average"), "mimetic"])
def test_it_passes_verification(name):
    report = verify(**load_plugins([EXAMPLES / f"{name}.py"]), examples=60)
    assert report.ok, str(report)


@pytest.mark.parametrize("name", ["boundary_average", exhaustive("mimetic")])
def test_it_converges_on_unsmoothed_voronoi_cells(name):
    element = make_element(**load_plugins([EXAMPLES / f"{name}.py"]))
    sizes, errors = [], []
    for n in (8, 16, 32, 64):
        simulation = Simulation("decay", f"voronoi-random:{n}", reconstruction=element)
        simulation.run()
        sizes.append(simulation.mesh.h)
        errors.append([simulation.errors()[field] for field in "EB"])
    E_rate, B_rate = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    assert E_rate == pytest.approx(2, abs=0.15)
    assert B_rate == pytest.approx(1, abs=0.07)
