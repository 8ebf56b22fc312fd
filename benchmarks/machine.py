"""The machine, and the memory bandwidth that it really delivers."""

import platform
import re
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.measure import alone, best_of, threads

TRIAD = """
void triad(long n, double *restrict a, const double *restrict b, const double *restrict c)
{
#pragma omp parallel for
    for (long i = 0; i < n; i++) a[i] = b[i] + 3.0 * c[i];
}
"""


@cache
def bandwidth():
    """Bytes a second, in the STREAM triad."""
    return alone(_triad)


def description():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{processor}, {threads()} threads, triad bandwidth {bandwidth() / 1e9:.1f} GB/s"


def _triad():
    from symvem.codegen.build import load

    module = load(TRIAD, "void triad(long, double *, const double *, const double *);")
    size = 30_000_000
    arrays = [module.ffi.from_buffer("double[]", np.ones(size)) for _ in range(3)]
    return 24 * size / best_of(8, lambda: module.lib.triad(size, *arrays))[0]
