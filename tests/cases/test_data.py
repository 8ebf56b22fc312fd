"""Tables, Python functions and special functions in formulas."""

import json
import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.interpolate import CubicSpline, RegularGridInterpolator

import symvem
from symvem import Case, InputError, SymvemWarning, Table, x, y
from symvem.assembly.functions import Functions, NamedFormula
from symvem.cases.coverage import Coverage
from symvem.formulas.calculus import derivative
from symvem.formulas.evaluation import Evaluator
from symvem.formulas.scope import as_tree
from symvem.formulas.tables import read_columns, read_table
from symvem.formulas.timing import timing

REST = {"initial_potential": 0, "boundaries": {"*": {"E": 0}}}
RAMP = [[0, 0], [0.25, 1250.5], [1, -3]]


def built(case, text):
    return case._inputs.scope.expression(as_tree(text, "a test"), "a test")


@pytest.mark.parametrize(
    "text",
    [
        "0,0\n0.25,1250.5\n1,-3",
        "\ufeffRun 7\r\n\r\nTime (s);Current (A);\r\n0;0;\r\n0,25;1.250,5;\r\n;;\r\n1;−3;\r\n",
        'sep=,\n"t","I"\n"0","0"\n"0.25","1,250.50"\n"1","(3)"\n',
        "# a comment\n  0.0   0\n 2.5D-1  1.2505e3\n 1   -3\n",
        "I\tt\n[A]\t[s]\n0\t0\n1 250,5\t0,25\n-3\t1\n",
        "t,I,Note\n０,0,checked\n0.25,1250.5,\n1,3-,run 2\n",
        ",t,I\n0,0,0\n1,0.25,1250.5\n2,1,-3\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_table_is_read_as_people_save_it(tmp_path, text, encoding):
    (path := tmp_path / "ramp.csv").write_bytes(text.encode(encoding))
    assert read_columns(path)[0].tolist() == RAMP


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,I\n0,0\n2,1\n1,2\n", "not sorted: it falls to 1 in row 4"),
        ("t,I\n0,0\n1,1\n1,2\n", "repeats 1 in row 4"),
        ("t,I\n0,0\n1,\n2,2\n", "gap in row 3"),
        ("t,I\n0,#N/A\n1,1\n2,2\n", "gap in row 2"),
        ("t,I\n0,0\n1,1\nTotal,1\n", "gap in row 4"),
        ("t;I\n0;0\n1;1,250\n", "row 3: '1,250' could have"),
        ("t;I\n0;0,5\n1;1.25\n", "row 3: '1.25' is not"),
        ("0,0,1\n0,1,1\n1,0,1\n", r"gap at \(1, 1\), by row 3"),
        ("0,0,1\n0,1,1\n1,0,1\n1,1,1\n0,1,2\n", "Rows 2 and 5"),
        ("t,a,b\n0,1,2\n1,3,4\n2,5,6\n", "columns = "),
        ("t,I\nabout 0,0\n1,1\n2,2\n", "gap in row 2"),
        ("x,y,w\n,0,1\n0,1,1\n1,0,1\n1,1,1\n", "gap in row 2"),
        ("x,y\n0,0\n0,1\n0,2\n1,0\n1,1\n1,2\n", "2 by 3 grid. A third column"),
        ("t,I\n", "no rows"),
    ],
)
def test_a_faulty_table_is_refused_with_its_row(tmp_path, text, message):
    (path := tmp_path / "ramp.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(path)


@pytest.mark.parametrize(
    "text",
    [
        "y\\x,0,1,3\n2,20,21,23\n0,0,1,3\n",
        ";0;1;3\n0;0;1;3\n2;20;21;23\n",
        "y,x,w\n" + "".join(f"{b},{a},{a + 10 * b}\n" for b in (2, 0) for a in (3, 0, 1)),
    ],
)
def test_a_grid_has_x_first(tmp_path, text):
    (path := tmp_path / "wind.csv").write_text(text)
    assert Case(data={"Wind": path}, **REST).function("wind(x, y)")(2, 0.5) == pytest.approx(7)


@pytest.mark.slow
def test_numpy_and_c_agree_with_other_libraries_on_values_and_slopes():
    random = np.random.default_rng(0)
    xs, ys = (np.r_[0, np.sort(random.random(n)), 1] for n in (7, 4))
    line, grid = random.random(len(xs)), random.random((len(xs), len(ys)))
    data = {"f": Table(x=xs, values=line, interpolation="cubic"), "g": (xs, ys, grid)}
    case, points = Case(data=data, **REST), random.uniform(0.01, 0.99, (20, 2))
    cubic, bilinear = CubicSpline(xs, line), RegularGridInterpolator((xs, ys), grid)
    u, h = points[:, 0], np.array([1e-7, 0])
    wanted = {
        "f(x)": [cubic(u), cubic(u, 1)],
        "f(x + 1)": [line[-1], 0],
        "g(x, y)": [bilinear(points), (bilinear(points + h) - bilinear(points - h)) / 2e-7],
    }
    special = {
        f"bessel{kind}({n}, {k}*x)": lambda v, f=f"bessel{kind}", n=n, k=k: getattr(mpmath, f)(
            n, k * v
        )
        for kind in "jyik"
        for n, k in ((0, 1), (3, 40))
    }
    special |= {"ellipk(x)": mpmath.ellipk, "ellipe(1 - 9*x)": lambda v: mpmath.ellipe(1 - 9 * v)}
    with mpmath.workdps(25):
        for text, f in special.items():
            step, at = mpmath.mpf(1e-9), [mpmath.mpf(v) for v in u[:3]]
            slopes = [(f(v + step) - f(v - step)) / (2 * step) for v in at]
            wanted[text] = [np.array(list(map(f, at)), float), np.array(slopes, float)]
    formulas = {text: [f := built(case, text), derivative(f, x)] for text in wanted}
    compiled = Functions(
        case._inputs,
        lambda: [NamedFormula(f"{k}{n}", k, f[n]) for k, f in formulas.items() for n in (0, 1)],
    )
    evaluate = Evaluator({x: u, y: points[:, 1]})
    for text, both in wanted.items():
        for n, values in enumerate(both):
            for found in (evaluate(formulas[text][n]), compiled[f"{text}{n}"](points)):
                close = pytest.approx(values, rel=1e-7 if n else 1e-12, abs=1e-300)
                assert found[: np.size(values)] == close, text


def test_a_bessel_mode_needs_no_current():
    case = Case(potential="j0(2*sqrt(x^2 + y^2)) * exp(-4*t)", domain=(1, 2, 1, 2))
    assert symvem.check(case).to_dict()["fields"]["current"] == "0"


def test_steps_know_the_kinks_of_a_table():
    rows = [[0, 0], [0.1, 1], [0.2, 2], [0.5, 2], [0.5001, 0], [2, 0]]
    found = timing([built(Case(data={"ramp": rows}, **REST), "x * ramp(2*t)")], {}, 1.0)
    assert found.breaks[found.breaks > 0] == pytest.approx([0.1, 0.25, 0.25005])
    assert not len(found.jumps)


def test_a_stored_case_keeps_its_numbers(tmp_path):
    (tmp_path / "ramp.csv").write_text("0,0\n1,3\n")
    (path := tmp_path / "a.toml").write_text(
        '[data]\nramp = "ramp.csv"\n[exact]\npotential = "x * ramp(t)"'
    )
    case = symvem.load_case(path)
    (tmp_path / "ramp.csv").write_text("0,0\n1,4\n")
    for copy in (
        pickle.loads(pickle.dumps(case)),
        Case.from_data(json.loads(json.dumps(case.to_data()))),
    ):
        assert copy == case
        assert copy.function("ramp(x)")(0.5, 0) == 1.5
    assert symvem.load_case(path).fingerprint != case.fingerprint
    assert "data" not in dict(Case(**REST).to_data()["case"]["table"])


def test_python_functions_become_formulas_or_tables():
    def hint(function):
        case = Case(mesh={"size": function}, **REST)
        return case.mesh.size, case.function(case.mesh.size)

    assert hint(lambda x, y: np.exp(-x) / 2 + y**2)[0] == sp.exp(-x) / 2 + y**2
    assert hint(lambda x: (x > 0) * 2 + np.where(x < 1, 1, 5))[1]([-1, 0.5, 2], 0).tolist() == [
        1,
        3,
        7,
    ]
    assert hint(lambda y, x: math.gamma(3 + x) + y)[1](0.123, 0.5) == pytest.approx(
        math.gamma(3.123) + 0.5, rel=1e-9
    )
    with pytest.warns(SymvemWarning, match="was sampled"):
        assert hint(lambda x: 1 if x < 0.3 else 100)[1](np.linspace(0, 1, 99999), 0).min() > 0.999
    with pytest.raises(InputError, match=r"at x = .* ValueError"):
        hint(lambda x: math.sqrt(x))
    assert "-y" in symvem.check(Case(velocity=lambda x, y: (-y, x), **REST)).text()


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        (
            {"current": "f(2*t)"},
            r"cover the run: it ends at 1 in row 2, and in medium.current, 2\*t reaches 2",
        ),
        ({"current": "f(x)"}, "cover the mesh: it starts at 0 in row 0"),
        ({"current": "Piecewise((0, x < 0), (f(x), True)) * f(mod(3*t, 1))"}, None),
        ({"regions": {"east": {"current": "f(x)"}}}, None),
        ({"boundaries": {"top": {"E": "f(y)"}, "*": {"E": 0}}}, None),
        ({"boundaries": {"top": {"E": "f(x)"}, "*": {"E": 0}}}, "boundaries.top.E, x reaches -1"),
    ],
)
def test_a_table_must_cover_the_places_where_it_is_used(stated, message):
    case = Case(data={"f": RAMP}, **REST | stated)
    mesh = symvem.generate_mesh("squares", 4).named(regions={"east": lambda x, y: x > 0})
    if message is None:
        assert not Coverage(case).failures(mesh, 1)
    else:
        with pytest.raises(InputError, match=message):
            symvem.Simulation(case, mesh)


@pytest.mark.slow
def test_a_table_of_a_field_is_solved_by_newton_and_warns_when_it_is_left():
    # With k = 1 + T, T + T²/2 is linear in x.
    case = Case(
        equations={"T": "div(k(T) * grad(T)) = 0"},
        data={"k": [[0, 1], [2, 3]]},
        parameters={"hot": 2},
        boundaries={"left": {"T": 0}, "right": {"T": "hot"}},
    )
    run = symvem.Simulation(case, "squares:12", order=2)
    run.run()
    assert run.sample([0.0, 0.1])["T"] == pytest.approx(math.sqrt(5) - 1, rel=1e-3)
    with pytest.warns(SymvemWarning, match="'k' does not cover its argument: it ends at 2"):
        symvem.Simulation(case, "squares:12", order=2, parameters={"hot": 3}).run()


@pytest.mark.slow
def test_a_run_follows_a_table_in_time_and_resumes_without_its_file(tmp_path):
    (path := tmp_path / "ramp.csv").write_text("t,q\n0,0\n0.31,4\n0.4,0\n1,0\n")
    case = Case(equations={"T": "dt(T) = lap(T) + ramp(t)"}, initial={"T": 0}, data={"ramp": path})
    path.unlink()
    run = symvem.run(case, "squares:4", out=tmp_path / "run")
    assert run.sample([0, 0])["T"] == pytest.approx(0.8, rel=1e-9)
    assert symvem.resume(tmp_path / "run").case == case
