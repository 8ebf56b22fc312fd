import pytest
from cases.derived import derive

from symvem.cases.files import load_case
from symvem.errors import InputError
from symvem.formulas.symbols import x

CLEAN = """\
version = 1
final_time = 0.5
domain = [-1, 1, -2, 2]
periodic = ["x"]

[parameters]
eta = 0.1

[medium]
velocity = ["-y", "2*x"]
resistivity = "eta"

[medium.Rotor]
conductivity = 3.7e7

[initial]
potential = "sin(pi*x)"

[boundary]
E = 0

[boundary.top]
H_tangential = "x"

[mesh]
default = "meshes/motor.msh"
"""


def load(folder, content, name="motor.toml"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_case(path)


def test_a_file_states_a_case(tmp_path):
    case = load(tmp_path, CLEAN)
    fields = derive(case)
    assert (case.name, case.domain, case.periodic) == ("motor", (-1, 1, -2, 2), ("x",))
    assert case.mesh.default == str(tmp_path / "meshes" / "motor.msh")
    assert fields.media[None].conductivity == 1 / case.symbols[0]
    assert fields.media["Rotor"].conductivity == 37_000_000
    assert fields.boundaries == {"top": ("H_tangential", x), "*": ("E", 0)}


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("-", "−").replace("*", "×").replace(" ", "\u00a0"),
        CLEAN.replace(' "', " “").replace('["', "[“").replace('"', "”"),
        CLEAN.replace("[medium", "[Medium")
        .replace("E = 0", "e\t= 0")
        .replace("final_t", "Final-T"),
        CLEAN.replace("[medium]", "[MEDIUM]"),
        CLEAN.replace("meshes/motor.msh", r"meshes\\motor.msh"),
    ],
    ids=range(8),
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, saved):
    assert load(tmp_path, saved) == load(tmp_path, CLEAN)


def test_an_order_in_quotes_and_a_word_in_wide_letters(tmp_path):
    text = 'order = {}\nexact.potential = "x*y"\nboundary.E = "{}"'
    assert load(tmp_path, text.format('"2"', "ｅｘａｃｔ")) == load(
        tmp_path, text.format(2, "exact")
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "```toml", "code fence"),
        ("resistivity", "resistivty", r"'resistivty' in \[medium\]. Did you mean 'resistivity'"),
        ("conductivity", "conduct", r"in \[medium.Rotor\]. Did you mean 'conductivity'"),
        ("[initial]", "[intial]", "Did you mean 'initial'"),
        ("version = 1", "version = 2\nnovelty = 1", "Upgrade"),
        ("version = 1", "velocity = [1, 0]", r"belongs under \[medium\]"),
        ("E = 0", "time_scale = 1", "above the file's first table"),
        ("eta = 0.1", "eta = 0.1\ntime_scale = 1", "above the file's first table"),
        ('"sin(pi*x)"', "sin(pi*x)", "line 17.*goes in quotes"),
        ('"eta"', '"etta"', "In medium.resistivity: unknown name 'etta'. Did you mean 'eta'"),
        ("eta = 0.1", "eta = nan", "parameter eta: .*not finite"),
        ("eta = 0.1", "eta = 2020-01-01", "not a date"),
        ("E = 0", "E = 0\ne = 1", "given twice"),
        pytest.param("0.5", "[" * 5000 + "]" * 5000, "nested", id="nesting"),
    ],
)
def test_a_fault_is_reported_with_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"motor.toml: .*{message}"):
        load(tmp_path, CLEAN.replace(old, new))


def test_unknown_names_and_missing_files(tmp_path):
    assert load_case("Rotating_Hump").name == "rotating-hump"
    with pytest.raises(InputError, match="Did you mean 'hartmann'"):
        load_case("hartman")
    with pytest.raises(InputError, match="Cannot read"):
        load_case(tmp_path / "absent.toml")


HEADER = "from symvem import Case, x\n"


@pytest.mark.parametrize(
    "program",
    [
        "mine = alias = Case(potential=x, final_time=3)",
        "other = Case(potential=x)\ncase = Case(potential=x, final_time=3)",
        "print('hello')\ncase = Case(potential=x, final_time=3)\nif __name__ == '__main__': 1/0",
    ],
)
def test_a_python_file_gives_its_case(tmp_path, capsys, program):
    case = load(tmp_path, (HEADER + program).encode("utf-16"), "wave.py")
    assert (case.name, case.final_time, capsys.readouterr().out) == ("wave", 3, "")


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("", "defines 0 cases"),
        ("a, b = Case(potential=1), Case(potential=2)", "defines 2 cases"),
        ("\ncase = Case(potential='z')", "line 3: In exact.potential: unknown name 'z'"),
        ("case = Case(potential=z)", "line 2: NameError"),
        ("case = (", "line 2: .*never closed"),
        ("raise SystemExit(0)", "line 2: SystemExit"),
    ],
)
def test_a_fault_in_a_python_file_gets_its_line(tmp_path, program, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, HEADER + program, "wave.py")
