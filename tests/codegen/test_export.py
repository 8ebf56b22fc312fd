"""Exported C: up to date, free of warnings and memory errors, and usable from C and Fortran."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from elements import rational
from elements.running import built_in
from problems import exhaustive

from symvem.assembly.kernels import describe
from symvem.codegen.formulas import Formula, formula_source
from symvem.elements.formulas import boundary_average
from symvem.elements.kernels import Variant
from symvem.errors import InputError
from symvem.physics.magnetics.tuned.cell.kernels import KERNELS, derive
from symvem.studies import export
from symvem.studies.export import generate, latex

HERE = Path(__file__).parent
GENERATED = HERE.parents[1] / "generated"
PENTAGON = rational.Polygon([(0, 0), (6, 0), (9, 4), (5, 7), (0, 7)])
STRICT = ["-Wall", "-Wextra", "-Werror"]
compilers = pytest.mark.parametrize("compiler", ["gcc", "clang"])


def call(program, *arguments, cwd):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    result = subprocess.run([program, *arguments], cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def matrices_from_c(compiler, flags, sources, order, folder):
    inner = order * (order - 1) // 2
    sizes = [f"-DNODAL={5 * order + inner}", f"-DEDGE={5 * order + order**2 - 1}"]
    files = [HERE / "use_kernels.c", *sources, f"-I{sources[0].parent}"]
    call(compiler, *STRICT, *flags, *sizes, *files, "-lm", cwd=folder)
    lines = call(folder / "a.out", cwd=folder).splitlines()
    return [np.array(line.split(), dtype=float) for line in lines]


def test_generated_is_up_to_date():
    assert generate(check=True) == [], "run `symvem generate`"


@pytest.fixture
def few_kernels(monkeypatch):
    """Deriving takes the time, and one kernel shows how files are handled."""
    monkeypatch.setattr(export, "_COMMITTED", [Variant("matrices")])
    monkeypatch.setattr(export, "_exported", lambda _: [Variant("matrices")])


@pytest.mark.usefixtures("few_kernels")
def test_stale_missing_and_surplus_files_are_found_and_mended(tmp_path, monkeypatch):
    monkeypatch.setattr(export, "PACKAGE", tmp_path / "symvem")
    generate()
    folder = tmp_path / "generated"
    (folder / "runtime.c").rename(folder / "old.c")
    (folder / "symvem.h").write_text("edited")
    assert generate(check=True) == ["old.c", "runtime.c", "symvem.h"]
    assert (folder / "symvem.h").read_text() == "edited"
    assert generate() == sorted(path.name for path in folder.iterdir())


@pytest.mark.usefixtures("few_kernels")
def test_other_files_in_a_given_folder_stay(tmp_path):
    shutil.copy(GENERATED / "runtime.c", tmp_path)
    (tmp_path / "main.c").touch()
    written = generate(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {*written, "main.c", "runtime.c"}


def test_generated_takes_only_the_default_element_in_a_checkout(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"default element.*--out"):
        generate(order=2)
    with pytest.raises(InputError, match="is a file"):
        generate(__file__)
    (tmp_path / "templates").mkdir()
    monkeypatch.setattr(export, "PACKAGE", tmp_path)
    with pytest.raises(InputError, match=r"Only a checkout.*--out"):
        generate()


@pytest.mark.slow
def test_a_users_kernels_link_into_one_c_program(tmp_path):
    def doubled(cell, B, W):
        return 2 * boundary_average(cell, B, W)

    generate(tmp_path / "my kernels", reconstruction="least-squares", edge_stabilisation=doubled)
    sources = sorted((tmp_path / "my kernels").glob("*.c"))
    nodal, edge, convection = matrices_from_c("cc", [], sources, 1, tmp_path)
    mass, mean = PENTAGON.nodal_product(PENTAGON.least_squares()), PENTAGON.constant_projection()
    for found, expected in (
        (nodal, mass),
        (edge, 2 * PENTAGON.edge_product() - PENTAGON.area * mean.T * mean),
        (convection, mass * PENTAGON.induction((2, 2))),
    ):
        np.testing.assert_allclose(found, np.array(expected, dtype=float).ravel(), atol=1e-12)


def test_a_fortran_program_calls_a_kernel(tmp_path):
    call("cc", "-c", GENERATED / "symvem_load_fan.c", cwd=tmp_path)
    call("gfortran", HERE / "use_kernels.f90", "symvem_load_fan.o", cwd=tmp_path)
    found = np.array(call(tmp_path / "a.out", cwd=tmp_path).split(), dtype=float)
    expected = rational.linear_gram(PENTAGON.vertices).row(1) * PENTAGON.elliptic()
    np.testing.assert_allclose(found, np.array(expected, dtype=float).ravel())


@pytest.fixture(scope="module")
def all_sources(tmp_path_factory):
    """Every kernel at order 2, the committed ones with the runtime, and a case's formulas."""
    folder = tmp_path_factory.mktemp("sources")
    shutil.copytree(GENERATED, folder / "order 1")
    (folder / "order 2").mkdir()
    for header in GENERATED.glob("*.h"):  # these kernels have the same prototypes at any order
        shutil.copy(header, folder / "order 2")
    for name in KERNELS:
        variant = Variant(name) if name in ("matrices", "system") else Variant(name, "split", True)
        kernel = describe(derive, built_in(order=2).element, variant)
        (folder / "order 2" / f"{kernel['name']}.c").write_text(kernel["source"])
    x, y, t = sp.symbols("x y t", real=True)
    formulas = [sp.S.One, sp.sin(x) * sp.exp(t), sp.Piecewise((sp.sqrt(x), x > y), (y**3, True))]
    (folder / "formulas.c").write_text(formula_source(list(map(Formula, formulas)), (x, y, t)))
    return folder


@pytest.mark.slow
@compilers
def test_no_warnings(compiler, all_sources, tmp_path):
    call(compiler, *STRICT, "-fsyntax-only", *all_sources.rglob("symvem_*.c"), cwd=tmp_path)
    # Some warnings come only from the optimiser.
    tuned = ["-O3", "-fopenmp-simd", "-DSYMVEM_VERTICES=4", "-c", all_sources / "formulas.c"]
    tuned += ["-fopenmp"] if compiler == "gcc" else []
    call(compiler, *STRICT, *tuned, *(all_sources / "order 1").glob("*.c"), cwd=tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("compiler", "order", "flags"),
    [
        ("gcc", 1, ["-DSYMVEM_VERTICES=5"]),
        exhaustive("gcc", 2, ["-fopenmp"]),
        exhaustive("clang", 1, []),
        ("clang", 2, []),
    ],
)
def test_kernels_run_clean_under_the_sanitizers(compiler, order, flags, all_sources, tmp_path):
    flags = [*flags, "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    (tmp_path / "empty.c").write_text("int main(void) { return 0; }")
    probe = [compiler, *flags, "empty.c"]
    if not shutil.which(compiler) or subprocess.run(probe, cwd=tmp_path).returncode:
        pytest.skip(f"{compiler} or its sanitizer libraries are not installed")
    sources = [all_sources / f"order {order}" / f"symvem_{k}_fan.c" for k in ("matrices", "system")]
    nodal, edge, convection = matrices_from_c(compiler, flags, sources, order, tmp_path)
    # A constant has all its unknowns equal, so the nodal product's entries add up to the area.
    assert nodal.sum() == pytest.approx(float(PENTAGON.area))
    assert np.isfinite([*edge, *convection]).all()


def test_latex_states_a_users_formula_with_sums():
    def seventh(cell, v, w):
        return cell.area / 7 * cell.sum(lambda i: v[i] * w[i])

    document = " ".join(latex(nodal_stabilisation=seventh).split())
    assert r"The nodal stabilisation is \verb|seventh|" in document
    assert r"\mathrm{perimeter} = \sum_{i=0}^{n - 1} {\mathrm{edge\_length}_{i}}" in document
    assert re.search(
        r"nodal\\_product\}_\{i,j\}\} = \\frac\{\\mathrm\{area\}[^=]*\}\{7\}", document
    )


@pytest.mark.slow
def test_latex_compiles(tmp_path):
    if not shutil.which("kpsewhich") or not subprocess.getoutput("kpsewhich breqn.sty"):
        pytest.skip("LaTeX with the package breqn is not installed")
    (tmp_path / "element.tex").write_text(latex(reconstruction="galerkin"))
    call("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "element.tex", cwd=tmp_path)
    assert (tmp_path / "element.pdf").is_file()
