"""The coupled flow against published and exact answers."""

import flows
import fourier_islands
import numpy as np
import pytest
from validation.comparing import near

import symvem

pytestmark = pytest.mark.slow


def test_cavity():
    centre = symvem.run("cavity", "voronoi:48", order=3).sample((0.5308, 0.5652))
    near("stream function", centre["stream"], -0.1189366, 1e-3)
    near("vorticity", abs(centre["vorticity"]), 2.067753, 2e-3)


@pytest.mark.parametrize(("order", "drag", "lift"), [(3, 1e-3, 2e-2), (6, 9e-6, 5e-3)])
def test_cylinder(order, drag, lift):
    run = symvem.run("cylinder", order=order)
    c_D, c_L = 500 * np.array(run.summary()["forces"]["cylinder"])
    front, back = run.sample([(0.15, 0.2), (0.25, 0.2)])["pressure"]
    near("drag", c_D, 5.57953523, drag)
    near("lift", c_L, 0.01061895, lift)
    near("pressure difference", front - back, 0.11752017, 2e-2)


def test_orszag_tang():
    summary, area = symvem.run("orszag-tang").summary(), 4 * np.pi**2
    near("mean kinetic energy", summary["kinetic_energy"]["final"] / area, 0.9359267, 1e-3)
    near("mean magnetic energy", summary["energy"]["final"] / area, 2.4473174, 1e-3)


def hunt(Ha, c, terms=200_000):
    """The flow rate of the square duct, by separating variables along the side walls."""
    k = (np.arange(terms) + 0.5) * np.pi
    fast = Ha / 2 + np.hypot(Ha / 2, k)
    slow = k**2 / fast
    # u = 1/k² + Σ a cosh(r y)/cosh(r), and B_z = Σ ∓a sinh(r y)/cosh(r), for the two roots r.
    wall_fast, wall_slow = (np.tanh(r) + c * r for r in (fast, slow))
    mean = (wall_slow * np.tanh(fast) / fast + wall_fast * np.tanh(slow) / slow) / (
        wall_fast + wall_slow
    )
    return np.sum(8 / k**4 * (1 - mean))


@pytest.mark.parametrize(
    ("Ha", "c", "published"),
    [(500, 0, 7.6798924e-3), (500, 0.01, 1.4053512e-3)]
    + [(Ha, c, None) for Ha in (1, 20, 10_000) for c in (0, 0.01, 1)],
)
def test_duct(Ha, c, published):
    found = symvem.run("duct", parameters={"Ha": Ha, "c": c}).summary()["outputs"]["flow_rate"]
    near(f"flow rate at Ha {Ha}, c {c}", found, published or hunt(Ha, c), 1e-3)


@pytest.mark.parametrize("polarisation", [1, -1])
def test_hall_wave(polarisation):
    run = symvem.run("hall-wave", parameters={"polarisation": polarisation})
    x = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    wave = run.sample(np.column_stack([x, 0 * x + 1]))["B_y"] @ np.exp(-1j * x)
    roots = np.roots([1, -0.5 * polarisation, -1])
    near("frequency", (2 * np.pi - np.angle(wave)) / run.time, roots.max(), 1e-3)


def test_tearing():
    run = symvem.Simulation("tearing")
    ends = []
    for share in (0.75, 1):
        while run.time < share * run.final_time and not run.finished:
            run.step()
        ends.append((run.time, np.log(run.summary()["outputs"]["reconnected"]) / 2))
    span, growth = np.diff(ends, axis=0)[0]
    near("growth rate", growth / span, 0.0131, 0.03)


def test_magnetoconvection_sets_in_where_chandrasekhar_says():
    """Between free walls the roll of width 1 turns at Ra = 8π⁴ + 2π²Q."""
    onset, rates = 8 * np.pi**4 + 2 * np.pi**2 * 100, []
    for Ra in (0.99 * onset, 1.01 * onset):
        run = symvem.Simulation("magnetoconvection", "squares:6", parameters={"Ra": Ra}, steps=200)
        energies = []
        for _ in range(2):
            run.step(100)
            energies.append(run.summary()["kinetic_energy"]["final"])
        rates.append(np.log(energies[1] / energies[0]))
    near("onset", onset * (0.99 + 0.02 * rates[0] / (rates[0] - rates[1])), onset, 1e-2)


def test_islands_coalesce():
    run, (kinetic, on_axis) = symvem.run("coalescence"), fourier_islands.coalescence()
    found = run.sample(np.linspace((0, 0), (1, 0), len(on_axis)))["potential"]
    near("flux left in an island", found.max() - found[0], on_axis.max() - on_axis[0], 1e-2)
    near("kinetic energy", run.summary()["kinetic_energy"]["final"], kinetic, 1e-2)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("family", ["triangles", "quads", "voronoi", "nonconvex"])
@pytest.mark.parametrize("hall", [0, 0.2])
def test_manufactured_rates(hall, family, order):
    first = f"{family}:{8 if order == 1 else 5}"
    rates = symvem.converge(flows.manufactured(hall), first, levels=3, order=order).rates
    print(hall, family, order, {name: round(rate, 2) for name, rate in rates.items()})
    assert min(rates.values()) > order - 0.2


@pytest.mark.parametrize("order", [1, 3])
def test_ideal_invariants(order):
    summary = symvem.run(flows.vortices(), "voronoi:10", order=order, scheme="midpoint").summary()
    energy = flows.energy(summary, "final") / flows.energy(summary, "initial") - 1
    helicity = summary["cross_helicity"]["final"] / summary["cross_helicity"]["initial"] - 1
    print(f"order {order}: energy drifts by {energy:.1e}, cross helicity by {helicity:.1e}")
    assert max(abs(energy), abs(helicity)) < 1e-10


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("mesh", ["triangles:4", "quads:6", "voronoi:8", "nonconvex:5"])
def test_energy_never_grows_at_reynolds_numbers_of_a_million(mesh, order):
    run = symvem.Simulation(flows.vortices(1e-6, 1e-6), mesh, order=order, final_time=3)
    energies = [flows.energy(run.summary(), "initial")]
    energies += [flows.energy(run.summary(), "final") for _ in run]
    print(f"{mesh}, order {order}: largest change in a step {np.diff(energies).max():.1e}")
    assert np.diff(energies).max() <= 0
