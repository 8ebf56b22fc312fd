"""Find the C compiler and the flags that it really accepts."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from symvem.codegen import cache as store
from symvem.errors import RunError, SymvemWarning

# Never -ffast-math: it can switch off subnormals for the whole process, and it breaks exact sums.
_WANTED = [
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-builtin-sin",  # or a sine and a cosine fuse into a scalar sincos
    "-fno-builtin-cos",
    "-fopenmp-simd",
]
_TARGETS = ["-march=native", "-mcpu=native"]
_EMPTY = "int main(void) { return 0; }\n"
_OPENMP = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"
_LIBMVEC = "char _ZGVbN2v_exp(void);\nint main(void) { return _ZGVbN2v_exp(); }\n"


@dataclass(frozen=True)
class Toolchain:
    compiler: tuple[str, ...]
    flags: tuple[str, ...]
    libraries: tuple[str, ...]
    identity: str  # covers the compiler's version, the flags, the CPU and Python's ABI

    @property
    def openmp(self) -> bool:
        return "-fopenmp" in self.flags

    def extension_command(self, source: Path, library: Path, level: str) -> list[str]:
        linking = ["-shared"]
        if sys.platform == "darwin":
            linking += ["-undefined", "dynamic_lookup"]
        files = [f"-I{python_headers()}", str(source), "-o", str(library)]
        return [*self.compiler, level, *self.flags, *linking, *files, *self.libraries]


def toolchain() -> Toolchain:
    return _toolchain(os.environ.get("CC", ""), os.environ.get("CFLAGS", ""))


def python_headers() -> Path:
    headers = Path(sysconfig.get_path("include"))
    if not (headers / "Python.h").is_file():
        raise RunError(
            f"Python.h is missing from {headers}. Install it with `sudo apt-get install "
            "python3-dev` (Debian, Ubuntu) or `sudo dnf install python3-devel` (Fedora)."
        )
    return headers


@cache
def _toolchain(cc: str, cflags: str) -> Toolchain:
    compiler, extra = _find_compiler(cc), _words(cflags, "CFLAGS")
    if {"-ffast-math", "-Ofast", "-ffinite-math-only", "-funsafe-math-optimizations"} & {*extra}:
        raise RunError(
            "CFLAGS asks for fast math, which would hide values that are not finite and break "
            "the exact sums behind div B = 0. Remove that flag."
        )
    version = _run([*compiler, "--version"]).stdout
    target, macros = _target(compiler, extra)
    machine = [compiler, version, target, macros, extra]
    flags, libraries = store.remember(machine, lambda: _probe(compiler, extra))
    flags = ["-fPIC", *target, *flags, *extra]
    abi = f"{sysconfig.get_config_var('SOABI')} {sys.version}"
    identity = store.digest(*compiler, version, macros, *flags, *libraries, abi)
    found = Toolchain(tuple(compiler), tuple(flags), tuple(libraries), identity)
    if not found.openmp:
        message = f"The compiler {compiler[0]} has no OpenMP, so kernels run on one thread."
        warnings.warn(message, SymvemWarning, stacklevel=2)
    return found


def _find_compiler(cc: str) -> list[str]:
    candidates = [[cc], _words(cc, "CC")] if cc.strip() else [["cc"], ["gcc"], ["clang"]]
    for words in candidates:
        if shutil.which(words[0]):
            return words
    missing = f"CC names {cc!r}, which was not found" if cc.strip() else "No C compiler was found"
    raise RunError(
        f"{missing}. Install one with `sudo apt-get install gcc` (Debian, Ubuntu), "
        "`sudo dnf install gcc` (Fedora) or `xcode-select --install` (macOS)."
    )


def _target(compiler: list[str], extra: list[str]) -> tuple[list[str], str]:
    """The flag for this CPU, and the predefined macros, which name the real target."""
    for target in [*([flag] for flag in _TARGETS), []]:
        command = [*compiler, *target, *extra, "-dM", "-E", "-x", "c", os.devnull]
        result = _run(command)
        if result.returncode == 0:
            return target, "\n".join(sorted(result.stdout.splitlines()))
    reason = result.stderr.strip().partition("\n")[0]
    raise RunError(f"The C compiler fails on an empty file: `{shlex.join(command)}` says: {reason}")


def _probe(compiler: list[str], extra: list[str]) -> tuple[list[str], list[str]]:
    def accepts(options: list[str], program: str = _EMPTY) -> bool:
        with store.workshop() as private:
            (private / "probe.c").write_text(program)
            files = [str(private / "probe.c"), "-o", str(private / "probe")]
            result = _run([*compiler, *extra, *files, *options])
        return result.returncode == 0 and not any(o in result.stderr for o in options)

    flags = list(_WANTED) if accepts(_WANTED) else [flag for flag in _WANTED if accepts([flag])]
    libraries = ["-lm"]
    if accepts(["-fopenmp"], _OPENMP):
        flags.append("-fopenmp")
    if accepts(["-lmvec"], _LIBMVEC):
        flags.append("-DSYMVEM_LIBMVEC")
        libraries.insert(0, "-lmvec")
    return flags, libraries


def _words(text: str, variable: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise RunError(f"Cannot read the variable {variable}: {error}.") from None


def _run(command: list[str]) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL
        )
    except OSError as error:
        raise RunError(f"Cannot run the C compiler {command[0]}: {error.strerror}.") from None
