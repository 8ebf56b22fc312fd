"""What the commands print fits 80 columns, and `new` writes a case that works."""

import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import invoke

import symvem
from symvem import layout
from symvem.cases.builtin import catalogue
from symvem.cli import app

NUMBER = re.compile(r"\d[\d,]*\.?\d*(?:e[-+]\d+)?")
# One case of each model is quick. The others differ only in their formulas.
CASES = [
    pytest.param(name, marks=() if name in ("decay", "bratu", "cavity") else pytest.mark.exhaustive)
    for name in catalogue()
]


def printed(*words):
    result = invoke(*words)
    assert result.exit_code == 0, result.stderr
    assert [line for line in result.stdout.splitlines() if len(line) > 80] == []
    return result.stdout


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=30),
    st.sampled_from([", x ", " + ", "*", "/", "**"]),
    st.integers(1, 90),
)
def test_wrapping_keeps_every_number_whole(numbers, between, label):
    text = between.join(map(repr, numbers))
    shown = layout.pairs({"n" * min(label, 80): text, "other": "y"})
    assert max(map(len, shown.splitlines())) <= 80
    assert NUMBER.findall(shown) == NUMBER.findall(text)


def test_a_wide_table_goes_on_below_with_its_keys():
    rows = [[f"{row}.{column:08d}" for column in range(13)] for row in range(2)]
    blocks = layout.table(rows, keys=1, together=2).split("\n\n")
    found = [[line.split() for line in block.splitlines()] for block in blocks]
    assert found == [[row[:1] + row[k : k + 4] for row in rows] for k in (1, 5, 9)]


def test_help_lists_and_reports_fit():
    for command in app.registered_commands:
        printed(command.callback.__name__, "--help")
    printed("cases")
    printed("mesh", "squares:2", *(f"--boundary=a_long_name_{k}=x>0" for k in range(6)))
    assert "fit" in printed("converge", "growth", "--mesh=voronoi:4", "--levels=2", "--sweep=C=1,2")


def test_a_summary_leads_with_the_case_and_what_it_found():
    text = printed("run", "growth", "--mesh", "voronoi:4", "--line", "-0.9,-0.8,0.7,0.6,4")
    title, found, how, *samples = text.split("\n\n")
    assert title.split() == f"growth: {catalogue()['growth']}".split()
    assert [line.split()[0] for line in found.splitlines()[:2]] == ["parameters", "errors"]
    assert how.split()[:3] == ["physics", "magnetics", "mesh"]
    tables = [[line.split() for line in block.splitlines()] for block in samples]
    assert tables[0][0][:5] == ["x", "y", "E", "B_x", "B_y"]
    for names, *rows in tables:
        assert [len(row) for row in rows] == [len(names)] * 4


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", catalogue())
def test_the_check_of_every_case_fits(name):
    assert "Every check passes" in printed("check", name)


@pytest.mark.parametrize("like", CASES)
def test_a_new_case_is_its_model_with_comments(like, tmp_path):
    assert invoke("new", tmp_path / like, "--like", like).exit_code == 0
    path = tmp_path / f"{like}.toml"
    new, old = symvem.load_case(path), symvem.load_case(like)
    for key in ("fingerprint", "parameters", "domain", "final_time", "periodic"):
        assert getattr(new, key) == getattr(old, key)
    text = path.read_text(encoding="utf-8")
    assert re.findall(r"^(?:[^#\n].*)?\n(\[\w+\]|domain|final_time|order)", text, re.M) == []
    # A key that is commented out is one that the file lacks, or TOML would refuse it here.
    opened = re.sub(r"^# ([a-z_]+ = [-\d\[{\"t])", r"\1", text, flags=re.M)
    assert {"domain", "periodic", "order"} <= tomllib.loads(opened).keys()


def test_new_loses_nothing_and_follows_no_file_blindly(tmp_path):
    symvem.write_mesh(symvem.generate_mesh("squares", 2), tmp_path / "m.vtu")
    old = tmp_path / "old.toml"
    text = 'name = "old"\r\nexact.potential = """x\r\n+ y"""\r\n[Mesh]\r\ndefault = "m.vtu"\r\n'
    old.write_bytes(text.encode("utf-16"))
    assert "--overwrite" in invoke("new", old).stderr
    assert old.read_bytes() == text.encode("utf-16")
    assert "in that folder" in invoke("new", tmp_path / "far/new", "--like", old).stderr
    assert not (tmp_path / "far").exists()
    assert invoke("new", tmp_path / "v1.2", "--like", old).exit_code == 0
    assert symvem.load_case(tmp_path / "v1.2.toml").name == "v1.2"
