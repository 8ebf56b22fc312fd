"""Studies that are stored, interrupted, or shared among processes."""

import json
import multiprocessing
import subprocess
import sys

import pytest

import symvem
from symvem import InputError
from symvem.elements import formulas
from symvem.studies.convergence.level import Level

SMALL = {"case": "growth", "mesh": "squares:3", "levels": 3}
PLUGIN = """
from symvem.elements.formulas import node_average

def nodal_stabilisation(cell, v, w):
    return 7 * node_average(cell, v, w)
"""


@pytest.fixture
def runs(monkeypatch):
    """The meshes of the levels that are really run."""
    seen, run = [], Level.run
    monkeypatch.setattr(Level, "run", lambda level: seen.append(level.source) or run(level))
    return seen


def untimed(study):
    return [run | {"seconds": None} for run in study.levels]


def test_the_folder_holds_every_form(tmp_path):
    study = symvem.converge(**SMALL, out=tmp_path)
    assert json.loads((tmp_path / "study.json").read_text()) == study.to_dict()
    assert (tmp_path / "study.csv").read_text() == study.csv()
    assert (tmp_path / "study.tex").read_text() == study.latex()
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")


def test_finished_levels_survive_an_interruption(tmp_path, monkeypatch, runs):
    run = Level.run

    def interrupted(level):
        if level.source == "squares:12":
            raise KeyboardInterrupt
        return run(level)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Level, "run", interrupted)
        symvem.converge(**SMALL, out=tmp_path)
    resumed = symvem.converge(**SMALL, out=tmp_path, threads=1)
    assert runs == ["squares:3", "squares:6", "squares:12"]
    assert untimed(resumed) == untimed(symvem.converge(**SMALL))


def test_more_levels_extend_a_study(tmp_path, runs):
    symvem.converge(**SMALL | {"levels": 2}, out=tmp_path)
    symvem.converge(**SMALL, out=tmp_path)
    assert len(runs) == 3


@pytest.mark.parametrize(
    "change",
    [
        {"case": "decay"},
        {"parameters": {"C": 0.2}},
        {"mesh": "quads:3"},
        {"steps": 9},
        {"upwind": "on"},
        {"refine": "time"},
    ],
    ids=str,
)
def test_another_study_is_refused(tmp_path, change):
    symvem.converge(**SMALL | {"levels": 1}, out=tmp_path)
    with pytest.raises(InputError, match="another study"):
        symvem.converge(**SMALL | change, out=tmp_path)


def test_overwrite_starts_afresh_and_spares_other_files(tmp_path, runs):
    symvem.converge(**SMALL, out=tmp_path)
    (tmp_path / "levels" / "level-notes.json").write_text("mine")
    symvem.converge(**SMALL | {"levels": 1}, out=tmp_path, overwrite=True)
    assert len(runs) == 4
    assert len(list((tmp_path / "levels").iterdir())) == 2
    assert (tmp_path / "levels" / "level-notes.json").read_text() == "mine"


def test_a_changed_mesh_file_is_another_study(tmp_path):
    path, out = tmp_path / "own.off", tmp_path / "out"
    symvem.write_mesh(symvem.generate_mesh("quads", 3), path)
    symvem.converge("growth", path, levels=1, out=out)
    symvem.write_mesh(symvem.generate_mesh("quads", 3, seed=1), path)
    with pytest.raises(InputError, match="another study"):
        symvem.converge("growth", path, levels=1, out=out)


def test_a_users_formulas_are_never_taken_for_the_same(tmp_path):
    options = SMALL | {"levels": 1, "reconstruction": formulas.elliptic, "out": tmp_path}
    symvem.converge(**options)
    with pytest.raises(InputError, match="another study"):
        symvem.converge(**options)


def test_a_damaged_level_is_run_again_and_a_newer_one_is_refused(tmp_path, runs):
    first = symvem.converge(**SMALL, out=tmp_path)
    path = next((tmp_path / "levels").iterdir())
    path.write_text(path.read_text()[:50])
    assert untimed(symvem.converge(**SMALL, out=tmp_path)) == untimed(first)
    assert len(runs) == 4
    path.write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer symvem"):
        symvem.converge(**SMALL, out=tmp_path)


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="Cannot keep results"):
        symvem.converge(**SMALL, out=tmp_path / "taken")


def test_formulas_that_cannot_be_sent_ask_for_a_plugin():
    with pytest.raises(InputError, match="plugins="):
        symvem.converge(**SMALL, jobs=2, nodal_stabilisation=lambda cell, v, w: 0)


@pytest.mark.slow
def test_processes_give_the_same_results_with_a_plugin(tmp_path, runs):
    (tmp_path / "plugin.py").write_text(PLUGIN)
    options = SMALL | {"plugins": [tmp_path / "plugin.py"]}
    shared = symvem.converge(**options, jobs=2, out=tmp_path / "out")
    assert not runs
    assert len(list((tmp_path / "out" / "levels").iterdir())) == 3
    assert untimed(shared) == untimed(symvem.converge(**options))
    assert shared.rates != symvem.converge(**SMALL).rates


@pytest.mark.slow
def test_a_failed_level_ends_the_other_workers():
    # The coarse mesh is stable and would step for hours; the fine one is refused at once.
    meshes = ["squares:4", "squares:40"]
    with pytest.raises(InputError, match="stability limit"):
        symvem.converge("hartmann", meshes, theta=0, final_time=1e6, dt=0.02, jobs=2)
    assert not multiprocessing.active_children()


@pytest.mark.slow
def test_workers_pass_on_their_warnings():
    with pytest.warns(symvem.SymvemWarning, match="Péclet"):
        symvem.converge(
            "rotating-hump", "squares:4", levels=2, upwind="off", jobs=2, final_time=0.1
        )


@pytest.mark.slow
def test_a_script_without_a_main_guard_is_told_so(tmp_path, pytestconfig):
    script = tmp_path / "script.py"
    script.write_text(
        f"import sys; sys.path.insert(0, {str(pytestconfig.rootpath)!r})\n"
        "import symvem; symvem.converge('decay', 'squares:2', levels=2, jobs=2)"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert done.returncode == 1
    assert 'if __name__ == "__main__"' in done.stderr.splitlines()[-1]
