"""The kernel cache never loads the wrong code, whatever happens to it."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from symvem.codegen import build, cache, render, toolchain
from symvem.errors import RunError, SymvemWarning
from symvem.stopwatch import Stopwatch

SOURCE, DECLARATION = "int answer(void) { return ANSWER; }", "int answer(void);"
FORTY_TWO = SOURCE.replace("ANSWER", "42")
SCRIPT = f"""
from symvem.codegen.build import load
print(load({FORTY_TWO!r}, {DECLARATION!r}).lib.answer())
"""
CHECKOUT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty cache, on a path with spaces."""
    monkeypatch.setenv("SYMVEM_CACHE", str(tmp_path / "my kernel cache"))
    monkeypatch.setattr(build, "_loaded", {})
    return tmp_path / "my kernel cache"


def answer(source=FORTY_TWO):
    return build.load(source, DECLARATION).lib.answer()


def start(script=SCRIPT, cwd=CHECKOUT, **environment):
    environment = {k: v for k, v in (os.environ | environment).items() if v is not None}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", script], env=environment, cwd=cwd, **pipes)


def printed(process):
    output, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    return output.strip()


def wrapped_compiler(path, first):
    """A compiler that runs some shell commands of its own first."""
    path.write_text(f'#!/bin/sh\n{first}\nexec {shlex.join(toolchain.toolchain().compiler)} "$@"\n')
    path.chmod(0o755)
    return str(path)


@pytest.mark.slow
def test_a_second_process_compiles_nothing(folder):
    assert answer() == 42
    (library,) = folder.rglob("*.so")
    before = library.stat()
    assert printed(start()) == "42"
    assert [path.stat().st_ino for path in folder.rglob("*.so")] == [before.st_ino]


def test_other_source_gives_other_code():
    assert [answer(SOURCE.replace("ANSWER", k)) for k in "12"] == [1, 2]


def test_cflags_are_honoured_and_are_part_of_the_key(monkeypatch):
    for value in (5, 6):
        monkeypatch.setenv("CFLAGS", f"-DANSWER={value}")
        assert answer(SOURCE) == value


def test_the_key_follows_the_version_the_target_and_the_abi(tmp_path, monkeypatch):
    def identity(version, target):
        toolchain._toolchain.cache_clear()
        first = f'case "$*" in --version) echo {version};; *-dM*) echo "#define {target}";; esac'
        with monkeypatch.context() as patch:
            patch.setenv("CC", wrapped_compiler(tmp_path / "cc", first))
            return toolchain.toolchain().identity

    monkeypatch.setattr(toolchain, "_probe", lambda *_: (["-fopenmp"], ["-lm"]))
    try:
        identities = [identity(1, "A"), identity(2, "A"), identity(1, "B")]
        assert identity(1, "A") == identities[0]
        monkeypatch.setitem(sysconfig.get_config_vars(), "SOABI", "another")
        assert len({*identities, identity(1, "A")}) == 4
    finally:
        toolchain._toolchain.cache_clear()


@pytest.mark.slow
def test_an_edited_template_or_formula_never_loads_the_old_kernel(tmp_path):
    for name in ("symvem", "templates"):
        shutil.copytree(CHECKOUT / name, tmp_path / name)
    script = """
import numpy as np
from symvem.assembly.kernels import Build, Kernels, Variant
from symvem.physics.magnetics.tuned.cell.kernels import derive
from symvem.elements.element import make_element
(kernel,) = Kernels(derive, make_element()).get([(Variant("norms"), Build())])
square = np.array([(0.0, 0), (1, 0), (1, 1), (0, 1)]), np.array([[0, 1, 2, 3]], np.int32)
fields = {"E": np.array([[1.0, -1, 1, -1]]), "B": np.zeros((1, 4))}
print(kernel(*square, fields | {"conductivity": 1, "permeability": 1})["E_square"][0])
"""

    def after(name, old, new):
        text = (tmp_path / name).read_text()
        assert old in text
        (tmp_path / name).write_text(text.replace(old, new))
        return float(printed(start(script, cwd=tmp_path)))

    assert float(printed(start(script, cwd=tmp_path))) == pytest.approx(1)
    formula = "symvem/elements/formulas.py", "cell.area / cell.node_count"
    assert after(*formula, f"3 * {formula[1]}") == pytest.approx(3)
    assert after("templates/symvem_kernel.h.j2", "= from[i]", "= 2 * from[i]") == pytest.approx(6)
    assert (
        after("templates/kernel.c.j2", "return outcome", "*out_E_square = 7; return outcome") == 7
    )


@pytest.mark.slow
def test_eight_processes_start_cold_at_once(folder):
    assert [printed(process) for process in [start() for _ in range(8)]] == ["42"] * 8
    assert not list(folder.glob("building-*"))


@pytest.mark.slow
def test_a_build_killed_half_way_leaves_nothing_that_is_used(tmp_path, folder):
    kill = """
for word; do case "$word" in *kernel.so)
    if [ -n "$DIE" ]; then echo half > "$word"; kill -KILL $PPID; exit 1; fi
esac; done"""
    compiler = wrapped_compiler(tmp_path / "dying cc", kill)
    victim = start(CC=compiler, DIE="yes")
    victim.communicate(timeout=300)
    assert victim.returncode == -signal.SIGKILL
    assert [path.read_text() for path in folder.rglob("*.so")] == ["half\n"]
    assert printed(start(CC=compiler)) == "42"


@pytest.mark.slow
def test_a_truncated_library_is_built_again(folder):
    assert printed(start()) == "42"
    (library,) = folder.rglob("*.so")
    os.truncate(library, library.stat().st_size // 2)
    assert answer() == 42


@pytest.mark.slow
def test_an_unwritable_home_is_worked_round(tmp_path):
    (tmp_path / "file").touch()  # not even root can make a folder inside a file
    process = start(HOME=str(tmp_path / "file"), SYMVEM_CACHE=None, XDG_CACHE_HOME=None)
    output, errors = process.communicate(timeout=300)
    assert output == "42\n"
    assert "Set SYMVEM_CACHE" in errors


@pytest.mark.slow
def test_a_missing_home_is_made(tmp_path):
    home = tmp_path / "no such home"
    assert printed(start(HOME=str(home), SYMVEM_CACHE=None, XDG_CACHE_HOME=None)) == "42"
    assert len(list(home.rglob("*.so"))) == 1


@pytest.mark.slow
def test_a_compiler_without_openmp_runs_serially_and_says_so(tmp_path, monkeypatch):
    refuse = 'for word; do [ "$word" = -fopenmp ] && exit 1; done'
    monkeypatch.setenv("CC", wrapped_compiler(tmp_path / "serial cc", refuse))
    with pytest.warns(SymvemWarning, match="no OpenMP, so kernels run on one thread"):
        loops = build.load(render.render("runtime.c.j2"), render.render("runtime.h.j2")).lib
    loops.swap_threads(4)
    assert loops.swap_threads(0) == 1


@pytest.mark.slow
def test_two_hash_seeds_give_identical_c():
    script = """
from symvem.assembly.kernels import Variant, describe
from symvem.physics.magnetics.tuned.cell.kernels import derive
from symvem.elements.element import make_element
upwind = Variant("upwind_system", "split", True)
print(describe(derive, make_element(1, "galerkin"), upwind)["source"])
print(describe(derive, make_element(2), Variant("matrices"))["source"])
"""
    first, second = (printed(p) for p in [start(script, PYTHONHASHSEED=seed) for seed in "12"])
    assert first == second


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("CC", "no-such-compiler", "no-such-compiler.*apt-get install gcc"),
        ("CFLAGS", "-ffast-math", "fast math"),
        ("CFLAGS", "--no-such-flag", "fails on an empty file"),
        ("CFLAGS", "'", "Cannot read the variable CFLAGS"),
    ],
)
def test_a_compiler_that_will_not_do_is_explained(monkeypatch, variable, value, message):
    monkeypatch.setenv(variable, value)
    with pytest.raises(RunError, match=message):
        answer()


@pytest.fixture
def another_machine():
    toolchain._toolchain.cache_clear()
    yield
    toolchain._toolchain.cache_clear()


def test_without_any_compiler_the_error_names_the_extra(tmp_path, monkeypatch, another_machine):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(RunError, match=r'^No C compiler was found.*install "symvem\[compiler\]"'):
        answer()


def test_a_broken_compiler_is_passed_over(tmp_path, monkeypatch, another_machine):
    wrapped_compiler(tmp_path / "cc", "exit 1")
    toolchain._toolchain.cache_clear()
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    assert answer() == 42


def test_pythons_headers_are_not_needed(tmp_path, monkeypatch, another_machine):
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(tmp_path))
    assert answer() == 42
    assert toolchain.toolchain().python_headers is None


def test_compiling_counts_as_kernels_in_any_phase():
    clock = Stopwatch()
    with clock("factorisation"):
        answer()
    assert clock.read()["kernels"] > clock.read()["factorisation"]


def test_a_failed_compile_keeps_the_source_and_shows_the_command(folder):
    with pytest.raises(RunError, match="ANSWER") as failure:
        answer(SOURCE)
    (kept,) = folder.glob("failed-*/kernel.c")
    assert SOURCE in kept.read_text()
    assert str(kept) in shlex.split(str(failure.value).splitlines()[-1])


def test_the_cache_is_described_and_cleared_and_other_files_stay(folder):
    answer()
    (folder / "notes").mkdir()
    about = cache.describe()
    assert (about["folder"], about["libraries"]) == (str(folder), 1)
    assert about["bytes"] == sum(p.stat().st_size for p in folder.rglob("*") if p.is_file())
    cache.clear()
    assert [path.name for path in folder.iterdir()] == ["notes"]
