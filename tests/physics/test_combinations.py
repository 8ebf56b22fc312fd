"""A flow beside each of the other parts, against answers that need no symvem."""

import numpy as np
import pytest
from scipy.special import j0, j1, jn_zeros

import symvem
from symvem import Case

pytestmark = pytest.mark.slow

# A liquid layer 0 < y < 1 lies on a winding -0.5 < y < 0, with air above it. All is periodic in x.
LAYERS = {
    "domain": (0, 1, -0.5, 1.5),
    "periodic": ["x"],
    "mesh": {"regions": {"liquid": "0 < y < 1", "winding": "y < 0"}},
}
AIR = {"conductivity": 0, "solid": True}


def test_a_coil_beside_a_flow_follows_its_voltage():
    case = Case(
        **LAYERS,
        flow={"viscosity": 1, "force": [8, 0]},
        medium=AIR,
        regions={
            "liquid": {"solid": False},
            "winding": {"turns": 2, "voltage": 3, "resistance": 6},
        },
        boundaries={"bottom": {"H_tangential": 0}},
    )
    run = symvem.run(case, "squares:3x8", order=3)
    inductance = 2**2 * (0.5 / 3 + 1.5)
    current = run.budget()["regions"]["winding"]["current"]
    assert current == pytest.approx(0.5 * (1 - np.exp(-6 / inductance)), rel=1e-3)
    assert run.sample((0.4, 0.5))["u_x"] == pytest.approx(1, rel=1e-3)
    assert run.summary()["physics"] == ["magnetics", "circuits", "flow"]


def test_a_fed_liquid_is_pumped_across_a_field():
    """Hartmann flow, in which the total current is given in place of E."""
    Ha, current = 3, 2
    case = Case(
        domain=(0, 1, -1, 1),
        periodic=["x"],
        flow={"viscosity": 1, "steady": True},
        regions={"liquid": {"total_current": current}},
        initial={"B": [0, Ha]},
        mesh={"regions": {"liquid": "y > -2"}},
    )
    run = symvem.run(case, "squares:3x8", order=4)
    wall_shear = -Ha * current / 2
    speed = wall_shear / (Ha * np.tanh(Ha)) * (1 - 1 / np.cosh(Ha))
    assert run.sample((0.2, 0))["u_x"] == pytest.approx(speed, rel=1e-4)


def test_iron_saturates_beside_a_flow():
    case = Case(
        **LAYERS,
        flow={"viscosity": 1, "force": [8, 0], "steady": True},
        medium={"conductivity": 0, "solid": True, "bh_curve": "B/100 + B^5", "permeability": 1},
        regions={
            "liquid": {"solid": False, "conductivity": 1, "permeability": 1},
            "winding": {"current": 4, "permeability": 1},
        },
        boundaries={"bottom": {"H_tangential": 0}},
    )
    found = symvem.run(case, "squares:3x8", order=3).sample([(0.3, 1.2), (0.3, 0.5)])
    iron, liquid = -found["B_x"]
    assert (iron / 100 + iron**5, liquid, found["u_x"][1]) == pytest.approx((2, 2, 1))


def test_the_air_beside_a_flow_has_the_induced_E():
    case = Case(
        **LAYERS,
        flow={"viscosity": 1},
        medium=AIR,
        regions={"liquid": {"solid": False}, "winding": {"current": "2*t"}},
        boundaries={"bottom": {"H_tangential": 0}},
    )
    found = symvem.run(case, "squares:3x8", order=2, steps=4).sample((0.3, 1.2))
    assert (found["B_x"], found["E"]) == pytest.approx((-1, -0.3))


def test_the_force_of_a_third_component_is_all_of_j_cross_B():
    """With B_z = 1 + x, the force is minus the gradient of B_z²/2."""
    case = Case(
        domain=(0, 1, 0, 1),
        flow={"viscosity": 1, "steady": True},
        boundaries={"*": {"B_z": "1 + x"}},
    )
    budget = symvem.run(case, "squares:3", order=2).budget()
    assert (budget["force_x"], budget["force_y"]) == pytest.approx((-1.5, 0), abs=1e-9)


@pytest.mark.parametrize(
    "beside",
    [
        {"flow": {"viscosity": 1}},
        {"initial": {"potential": 0}, "boundaries": {"*": {"E": 0}}},
        {"initial": {"potential": 0}, "boundaries": {"*": {"open": True}}},
        {"flow": {"viscosity": 1, "lorentz": "mean"}, "boundaries": {"*": {"E": "cos(1000*t)"}}},
        {"flow": {"viscosity": 1, "force": [0, -9.81]}},
    ],
    ids=["flow", "field", "open space", "mean force", "hydrostatic"],
)
def test_an_equation_controls_its_steps_whatever_stands_beside_it(beside):
    """The ignition is far faster than any time scale that the mesh or the data show."""
    start = {"initial": beside.get("initial", {}) | {"T": 1e-6}}
    stated = {"equations": {"T": "dt(T) = lap(T) + 14*T*(1 - T)"}}
    alone = symvem.run(Case(**stated, initial={"T": 1e-6}), "squares:3")
    together = symvem.run(Case(**stated, **beside | start), "squares:3")
    wanted = 1 / (1 + (1e6 - 1) * np.exp(-14))
    assert together.sample((0, 0))["T"] == pytest.approx(wanted, rel=0.01)
    assert together.summary()["scheme"] == alone.summary()["scheme"]
    assert together.summary()["steps"] == pytest.approx(alone.summary()["steps"], rel=0.1)


@pytest.mark.parametrize(
    ("flow", "options"),
    [({"lorentz": "mean"}, {}), ({}, {"scheme": "harmonic"})],
    ids=["in time", "harmonic"],
)
def test_an_imposed_current_and_its_field_have_a_mean_force(flow, options):
    """J = 2 cos ωt across B_y = 3 cos(ωt + π/3) pushes like a steady force of -1.5."""
    case = Case(
        domain=(-1, 1, -1, 1),
        final_time=20,
        flow={"viscosity": 1} | flow,
        medium={"conductivity": 0, "permeability": 1e-9, "current": "2*cos(50*t)"},
        boundaries={"*": {"potential": "-3*x*cos(50*t + pi/3)"}},
    )
    run = symvem.run(case, "squares:3", order=3, **options)
    assert run.budget()["force_x"] == pytest.approx(-1.5 * 4, rel=1e-6)
    assert run.sample([(-1, 0), (0.5, 0.3)])["pressure"] == pytest.approx([1.5, -0.75], rel=1e-6)
    assert run.steps_taken < 100


def test_one_formula_cannot_have_both_a_fast_and_a_slow_time():
    flow = {"viscosity": 1, "lorentz": "mean", "force": ["t", 0]}
    with pytest.raises(symvem.InputError, match="slow data that depend on t"):
        Case(flow=flow, current="cos(50*t)")


@pytest.mark.parametrize("options", [{}, {"scheme": "crank-nicolson"}], ids=["default", "C-N"])
def test_a_solid_conductor_beside_a_flow_gets_the_voltage_of_its_current(options):
    """Its skin is deep, so the voltage is RI + L dI/dt."""
    case = Case(
        **LAYERS,
        flow={"viscosity": 1},
        medium=AIR,
        regions={
            "liquid": {"solid": False},
            "winding": {"conductivity": 0.1, "total_current": "t"},
        },
        boundaries={"bottom": {"H_tangential": 0}},
    )
    run = symvem.run(case, "squares:3x8", order=3, steps=20, **options)
    found, time = run.budget()["regions"]["winding"], run.summary()["E_time"]
    wanted = time, time / (0.1 * 0.5) + 0.5 / 3 + 1.5
    assert (found["current"], found["voltage"]) == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("scheme", [None, "crank-nicolson"])
def test_long_steps_keep_the_eddies_of_a_poor_conductor(scheme):
    """A field B(t) along a layer of width 2 drives j = σ (dB/dt) y, and a pressure with it."""
    case = Case(
        periodic=["x"],
        flow={"viscosity": 1},
        conductivity=1e-4,
        boundaries={"*": {"potential": "y * sin(t)"}},
    )
    run = symvem.run(case, "squares:3", order=3, steps=20, scheme=scheme)
    time, found = run.summary()["E_time"], run.sample((0.2, 0.8))
    assert found["current"] == pytest.approx(-1e-4 * 0.8 * np.cos(time), rel=0.01)
    wanted = -1e-4 * np.sin(time) * np.cos(time) * (0.8**2 - 1 / 3) / 2
    assert found["pressure"] == pytest.approx(wanted, rel=0.01)


def test_steps_follow_the_error_past_an_inflow_that_jumps():
    inflow = {"velocity": ["Heaviside(t - 0.3) * (1 - y^2)", 0]}
    case = Case(
        flow={"viscosity": 5},
        equations={"c": "dt(c) = -c"},
        initial={"c": 1},
        boundaries={"left": inflow, "right": {"velocity": "outflow"}},
    )
    found = symvem.run(case, "squares:4", order=3).sample((0, 0))
    assert (found["u_x"], found["c"]) == pytest.approx((1, np.exp(-1)), rel=1e-3)


def test_steps_follow_the_error_from_a_start_that_misses_the_sides():
    """The field of a current that is switched on soaks into the liquid."""
    case = Case(
        geometry="axisymmetric",
        domain=(0, 1, 0, 1),
        periodic=["y"],
        final_time=0.3,
        flow={"viscosity": 1},
        boundaries={"right": {"B_phi": 1}},
    )
    found = symvem.run(case, "squares:6x3", order=3, tolerance=1e-5).sample((0.5, 0.5))["B_phi"]
    k = jn_zeros(1, 20)
    assert found == pytest.approx(
        0.5 + (2 * j1(k / 2) / (k * j0(k)) * np.exp(-0.3 * k**2)).sum(), rel=1e-4
    )


def test_an_equation_stays_periodic_beside_a_flow():
    case = Case(
        flow={"viscosity": 1},
        equations={"c": "dt(c) + dot(u, grad(c)) = lap(c) - c + B_x"},
        conductivity=0,
        boundaries={"*": {"potential": "y * cos(2*t)"}},
        outputs={"in_phase": "B_x * cos(2*t)"},
    )
    run = symvem.run(case, "squares:3", scheme="harmonic")
    assert run.sample((0, 0))["c_amplitude"] == pytest.approx(abs(1 / (1 + 2j)))
    assert run.summary()["outputs"]["in_phase"] == pytest.approx(4 / 2)


def test_a_steady_E_drives_a_flow_under_the_mean_force():
    """Hartmann flow, pumped by the current that E drives across the field."""
    Ha, E = 3, 0.1
    case = Case(
        periodic=["x"],
        flow={"viscosity": 1, "lorentz": "mean", "steady": True},
        initial={"B": [0, Ha]},
        boundaries={"*": {"E": f"{E} + 1e-6 * cos(200*t)"}},
    )
    found = symvem.run(case, "squares:3x8", order=4).sample((0.1, 0))["u_x"]
    assert found == pytest.approx(-E / Ha * (1 - 1 / np.cosh(Ha)), rel=1e-4)


@pytest.mark.parametrize(
    "side", [{"potential": "-0.1*x"}, {"open": "-0.1*x"}], ids=["potential", "open"]
)
def test_a_field_that_has_soaked_into_gallium_leaves_no_current(side):
    """That takes a millisecond, and leaves speeds below 10 µm/s to drive a current σuB."""
    case = Case(
        domain=(-0.02, 0.02, -0.02, 0.02),
        flow={"viscosity": 3e-7, "density": 6100},
        medium={"conductivity": 3.4e6, "permeability": "4e-7*pi"},
        boundaries={"*": side},
    )
    found = symvem.run(case, "squares:8").sample((0.005, -0.013))
    assert found["B_y"] == pytest.approx(0.1, rel=1e-5)
    assert abs(found["current"]) < 3.4e6 * 1e-5 * 0.1


@pytest.mark.parametrize(
    "winding", [{"turns": 1}, {"conductivity": 0.1}], ids=["coil", "solid conductor"]
)
def test_steps_follow_the_error_past_a_current_that_is_switched_on(winding):
    case = Case(
        **LAYERS,
        equations={"c": "dt(c) = -c"},
        initial={"c": 1},
        final_time=10,
        conductivity=0,
        regions={
            "liquid": {"conductivity": 0.1},
            "winding": winding | {"total_current": "2 * Heaviside(t - 3)"},
        },
        boundaries={"bottom": {"H_tangential": 0}, "top": {"E": 0}},
    )
    assert symvem.run(case, "squares:3x8").sample((0.3, 1.2))["B_x"] == pytest.approx(-2, rel=1e-4)
