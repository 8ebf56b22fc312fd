"""What Python costs where the work is small."""

import subprocess
import sys
import time

from benchmarks.measure import alone, best_of, row


def python_share():
    """200,000 steps on 400 Voronoi cells"""
    step, outside = alone(_stepped)
    row("one step", f"{1e6 * step:.1f} µs")
    row("the share outside symvem's compiled loop", f"{outside:.1%}")


def start_up():
    """the command line, with kernels in the cache"""
    for words in (["--help"], ["run", "decay", "--mesh", "voronoi:20"]):
        command = [sys.executable, "-m", "symvem", *words]
        seconds, _ = best_of(
            4, lambda c=command: subprocess.run(c, check=True, capture_output=True)
        )
        row(" ".join(["symvem", *words]), f"{seconds:.2f} s")


def _stepped():
    from types import SimpleNamespace

    from symvem import Simulation
    from symvem.solve.time import march

    module, inside = march.runtime(), []

    def timed(*arguments):
        start = time.perf_counter()
        module.lib.march(*arguments)
        inside.append(time.perf_counter() - start)

    march.runtime = lambda: SimpleNamespace(ffi=module.ffi, lib=SimpleNamespace(march=timed))
    simulation = Simulation("decay", "voronoi:20", steps=200_000)
    seconds, _ = best_of(1, simulation.run)
    return seconds / 200_000, 1 - sum(inside) / seconds
