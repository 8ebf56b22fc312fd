import math

import numpy as np
import pytest
from problems import MEAN_FIELD

import symvem
from symvem import Case, InputError

WALLS = {"*": {"E": 0}}
LOOP = Case(
    initial_B=(
        "Piecewise((-y/sqrt(x^2 + y^2), x^2 + y^2 < 0.25), (0, True)) + leak*sign(x)",
        "Piecewise((x/sqrt(x^2 + y^2), x^2 + y^2 < 0.25), (0, True))",
    ),
    parameters={"leak": 0},
    boundaries=WALLS,
)


def test_a_rough_field_by_components_gets_the_fluxes_of_its_potential():
    simulation = symvem.Simulation(LOOP, "voronoi:16")
    mesh = simulation.mesh
    potential = np.maximum(0.5 - np.hypot(*mesh.points.T), 0)
    np.testing.assert_allclose(simulation.B, np.diff(potential[mesh.edges])[:, 0], atol=2e-4)
    assert simulation.divergence() == 0.0


def test_a_jump_in_the_normal_component_is_refused():
    with pytest.raises(InputError, match="not solenoidal"):
        symvem.Simulation(LOOP, "voronoi:16", parameters={"leak": 1})


def test_a_field_that_is_not_periodic_is_refused():
    case = Case(initial_potential="x*y", periodic=["x"], boundaries=WALLS)
    with pytest.raises(InputError, match="not periodic"):
        symvem.Simulation(case, "squares:6")


def test_periodic_sides_carry_the_same_E():
    simulation = symvem.run(MEAN_FIELD, "voronoi:8")
    x, y = simulation.mesh.points.T
    left, right = (np.flatnonzero(x == side) for side in (-1, 1))
    E = simulation.E
    np.testing.assert_array_equal(E[left[np.argsort(y[left])]], E[right[np.argsort(y[right])]])


SLAB = Case(
    initial_potential=0,
    current="J",
    permeability=2,
    conductivity="sigma",
    parameters={"J": 3, "sigma": 1, "H": 0},
    boundaries={"*": {"H_tangential": 0}, "right": {"H_tangential": "H"}},
)


def test_tangential_H_and_an_imposed_current_obey_amperes_law():
    """With H_y = 0 on the left and 10 on the right, rot H = 5 = E + 3, so B_y = 10 (x + 1)."""
    simulation = symvem.run(SLAB, "squares:8", parameters={"H": 10}, scheme="steady")
    np.testing.assert_allclose(simulation.E, 2, rtol=1e-10)
    centres = simulation.mesh.centroids
    np.testing.assert_allclose(simulation.sample(centres)["B_y"], 10 * (centres[:, 0] + 1))
    late = symvem.run(SLAB, "squares:8", parameters={"H": 10}, final_time=40, steps=200)
    np.testing.assert_allclose(late.B, simulation.B, atol=1e-9)


def test_no_conductivity_and_no_given_E_is_singular():
    with pytest.raises(InputError, match=r"singular.*no conductivity"):
        symvem.run(SLAB, "squares:4", parameters={"sigma": 0})


def test_a_negative_conductivity_is_named_with_a_point():
    with pytest.raises(InputError, match=r"conductivity, sigma, must be .* at \(x, y\)"):
        symvem.run(SLAB, "squares:4", parameters={"sigma": -1})


def test_a_value_that_is_not_finite_is_named_with_its_point_and_time():
    case = Case(initial_potential=0, current="sqrt(0.5 - t - x^2/10)", boundaries=WALLS)
    with pytest.raises(InputError, match=r"current, sqrt\(.* must be finite.* and t = 0\.5"):
        symvem.run(case, "squares:4", steps=4)


def test_names_that_the_mesh_lacks_are_refused():
    square = symvem.Mesh(
        [(0, 0), (1, 0), (1, 1), (0, 1)], [[0, 1, 2, 3]], boundaries={"rihgt": [(1, 2)]}
    )
    with pytest.raises(InputError, match=r"no boundary 'right'\. Did you mean 'rihgt'"):
        symvem.run(SLAB, square)


def test_a_side_with_no_condition_is_refused():
    case = Case(initial_potential=0, boundaries={"left": {"E": 0}})
    with pytest.raises(InputError, match=r"'right'.* has no condition"):
        symvem.run(case, "squares:2")


def test_a_single_cell_with_no_free_node_runs():
    assert math.isfinite(symvem.run("decay", "squares:1").errors()["B"])


def test_an_exact_solution_that_needs_a_sheet_current_is_refused():
    case = Case(
        potential="(1 + t)*(y + tilt*x)",
        parameters={"tilt": 0},
        regions={"iron": {"permeability": 50}},
        mesh={"regions": {"iron": "x > 0"}},
    )
    assert symvem.run(case, "squares:4").errors()["B"] < 1e-12
    with pytest.raises(InputError, match=r"permeability jumps at \(0, "):
        symvem.run(case, "squares:4", parameters={"tilt": 1})
