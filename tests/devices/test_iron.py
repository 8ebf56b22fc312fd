"""B–H curves, as they are read and in a slab, where H is known whatever the curve."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp

import symvem
from symvem import Case, InputError
from symvem.formulas.evaluation import Evaluator
from symvem.physics.magnetics.stated import Magnetics
from symvem.studies.runs import report

MU0 = 4e-7 * np.pi
STEEL = [[0.5, 100.0], [1.0, 250.0], [1.3, 600.0], [1.5, 1800.0], [1.7, 7000.0], [2.0, 80000.0]]
CLEAN = "B,H\n" + "".join(f"{B},{H}\n" for B, H in STEEL)
FILE = """
order = 2
domain = [0, 1, 0, 1]
[parameters]
H = 1
[medium]
conductivity = 0
permeability = "4e-7*pi"
[medium.coil]
turns = 1
total_current = "H * sin(pi*t/2)"
[medium.steel]
bh_curve = "steel.csv"
[boundary]
H_tangential = 0
right.E = 0
[mesh]
default = "squares:4"
regions = { coil = "x < 0.25", steel = "x > 0.5" }
"""


def loaded(folder, text=CLEAN, encoding="utf-8"):
    (folder / "steel.csv").write_bytes(text.encode(encoding))
    (folder / "slab.toml").write_text(FILE)
    return symvem.load_case(folder / "slab.toml")


@pytest.mark.parametrize(
    ("header", "row", "encoding"),
    [
        ("", "{B} {H}\n", "utf-8"),
        ("H (A/m),B (T)\r\n", "{H},{B}\r\n", "utf-8-sig"),
        ("Field strength [A/m]\tFlux density [T]\r\n", "{H}\t{B}\r\n\r\n", "utf-16"),
    ],
)
def test_a_curve_is_read_as_people_save_it(header, row, encoding, tmp_path):
    clean = loaded(tmp_path)
    case = loaded(tmp_path, header + "".join(row.format(B=B, H=H) for B, H in STEEL), encoding)
    (tmp_path / "steel.csv").unlink()
    assert Case.from_data(case.to_data()) == clean


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("B,H\n1,200\n\n0.9,300\n", "row 4 has 0.9, 300"),
        ("B,H\n1,200\n1.5,\n", "gap in row 3"),
        ("B (T),H (kA/m)\n1,0.2\n2,80\n", "not in T or A/m"),
        ("200,1\n80000,2\n", "Each row is B, then H"),
        ("B,H\n0,0\n", "other than 0, 0"),
    ],
)
def test_a_bad_curve_is_refused(text, complaint, tmp_path):
    with pytest.raises(InputError, match=complaint):
        loaded(tmp_path, text)


def test_a_table_rises_through_its_rows_and_goes_on_like_air(tmp_path):
    curve, b = (
        loaded(tmp_path)._physics.peers.part(Magnetics).stated[2].medium.curve,
        sp.Symbol("b"),
    )
    B = np.linspace(0, 3, 30_001)
    H, energy = (Evaluator({b: B})(law(b)) for law in (curve.H, curve.energy))
    assert (np.diff(H) > 0).all()
    assert np.interp(np.array(STEEL)[:, 0], B, H) == pytest.approx(np.array(STEEL)[:, 1])
    assert H[-1] == pytest.approx(80_000 + 1 / MU0)
    assert energy[-1] == pytest.approx(np.trapezoid(H, B), rel=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The data vary")
@pytest.mark.parametrize(("B", "H"), [STEEL[3], (2 + MU0 * 1e7, 80_000 + 1e7)])
@pytest.mark.parametrize("options", [{"scheme": "steady"}, {"final_time": 5, "steps": 7}])
def test_iron_saturates_from_a_cold_start_and_in_long_steps(B, H, options, tmp_path):
    run = symvem.run(loaded(tmp_path), parameters={"H": H}, **options)
    assert run.sample([[0.8, 0.3], [0.4, 0.3]])["B_y"] == pytest.approx([B, MU0 * H], rel=1e-6)


@pytest.mark.exhaustive
def test_a_curve_may_be_a_formula():
    case = Case(bh_curve="B + B^3", potential="sin(x) * cos(y) * exp(-t)", final_time=0.2)
    coarse, fine = (symvem.run(case, f"voronoi:{n}", order=2).errors()["B"] for n in (8, 16))
    assert coarse / fine > 3.5


@pytest.mark.exhaustive
def test_two_magnets_pull_and_turn_each_other_as_dipoles():
    """Outside, a disc is a line dipole of moment πa² B_r."""
    case = Case(
        conductivity=0,
        regions={"one": {"remanence": [1, 0]}, "other": {"remanence": [0.6, 0.8]}},
        boundaries={"*": {"open": True}},
        mesh={
            "default": "squares:20",
            "regions": {"one": "hypot(x + 0.4, y) < 0.25", "other": "hypot(x - 0.4, y) < 0.25"},
            "fit": True,
        },
    )
    found = symvem.run(case, order=3, scheme="steady").budget()["regions"]["other"]
    field = (np.pi * 0.25**2) ** 2 / (2 * np.pi * 0.8**2)
    force = 2 * field / 0.8 * np.array([-0.6, 0.8])
    wanted = [*force, -0.8 * field + 0.4 * force[1]]
    ours = [found[f"total_{name}"] for name in ("force_x", "force_y", "torque")]
    assert ours == pytest.approx(wanted, abs=1e-3 * field)


@pytest.mark.exhaustive
@pytest.mark.parametrize("order", [1, 2])
def test_default_steps_follow_an_inrush_and_its_mean(order, tmp_path):
    """The air holds next to no flux, so the iron's B obeys one ordinary differential equation."""
    case = Case(
        domain=[0, 1, 0, 1],
        final_time=2,
        conductivity=0,
        permeability=1e-6,
        regions={
            "coil": {"turns": 1, "voltage": "3 * sin(2*pi*t)", "resistance": 1e-3},
            "steel": {"bh_curve": "B + B^9"},
        },
        boundaries={"*": {"H_tangential": 0}, "right": {"E": 0}},
        mesh={"default": "squares:4x1", "regions": {"coil": "x < 0.25", "steel": "x > 0.5"}},
    )
    times = np.linspace(0, 2, 4001)

    def rate(t, B):
        return 2 * (3 * np.sin(2 * np.pi * t) - 1e-3 * (B + B**9))

    (B,) = solve_ivp(rate, (0, 2), [0], t_eval=times, rtol=1e-10, atol=1e-12).y
    current = B + B**9
    run = symvem.run(case, order=order, out=tmp_path)
    history = np.genfromtxt(tmp_path / "history.csv", delimiter=",", names=True)
    assert history["currentcoil"].max() == pytest.approx(current.max(), rel=0.01)
    for each in (run, symvem.resume(tmp_path)):
        mean = report(each)["last_period"]["budget"]["regions"]["coil"]["current"]
        assert mean == pytest.approx(current[2000:-1].mean(), rel=0.01)
