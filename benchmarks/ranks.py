"""PETSc on several processes. Run as a module, this is one such run."""

import json
import os
import subprocess
import sys

from benchmarks.measure import best_of, peak_gigabytes, require_same, row

STEPS = 5
ON_THIS_MACHINE = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}


def million():
    """5 steps of `decay` on squares with --solver petsc"""
    _launch(1, 100)  # fills the kernel cache
    energies = {}
    for ranks, n in ((2, 250), (2, 500), (1, 1000), (2, 1000), (4, 1000)):
        seconds, iterations, peaks, energy = _launch(ranks, n)
        memory = " ".join(f"{peak:.2f}" for peak in peaks)
        label = f"{(n + 1) ** 2:,} unknowns, {ranks} ranks"
        row(label, f"{seconds:.1f} s, {iterations} iterations a solve, GB by rank: {memory}")
        if n == 1000:
            energies[f"the energy on {ranks} ranks"] = energy
    require_same(energies, 1e-9)


def flow(sizes=(72, 128, 250)):
    """Newton's first two solves for `cavity` at order 3, on 4 ranks with --solver petsc"""
    _launch(1, 8, "flow")  # fills the kernel cache
    for n in sizes:
        unknowns, seconds, iterations, peaks = _launch(4, n, "flow")
        memory = " ".join(f"{peak:.2f}" for peak in peaks)
        counts = " and ".join(map(str, iterations))
        row(f"{unknowns:,} unknowns", f"{seconds:.1f} s, {counts} iterations, GB by rank: {memory}")


def _launch(ranks, n, work="decay"):
    script = [sys.executable, "-m", "benchmarks.ranks", work, str(n)]
    command = ["mpiexec", "-n", str(ranks), *script]
    return json.loads(subprocess.check_output(command, env=os.environ | ON_THIS_MACHINE))


def _decay(mesh):
    from symvem import run
    from symvem.runs.simulation import engine_of

    seconds, simulation = best_of(1, lambda: run("decay", mesh, steps=STEPS, solver="petsc"))
    engine, energy = engine_of(simulation), simulation.energy()
    inverse, _ = engine.stepper.stages.inverse(0.0, engine.state.factored.shift)
    if peaks := list(engine.world.collect(peak_gigabytes())):
        print(json.dumps([seconds, inverse.factors.iterations(), peaks, energy]))


def _flow(mesh):
    """The first solve gives Stokes flow, and the second has its transport at Re 1000."""
    import numpy as np

    from symvem import Simulation
    from symvem.runs.simulation import engine_of
    from symvem.solve.factorisation import factorised

    engine = engine_of(Simulation("cavity", mesh, order=3, solver="petsc"))
    system, values = engine.model.system, engine.state.values
    rest = np.zeros(len(values))

    def newton_step():
        factors = factorised(system, system.jacobian(0.0, values, rest), 0.0, 1.0).factors
        values[:] -= factors.solve(system.at(np.zeros(1))[0].residual(values, rest))
        return factors.iterations()

    with engine.working():
        seconds, iterations = best_of(1, lambda: [newton_step(), newton_step()])
    if peaks := list(engine.world.collect(peak_gigabytes())):
        print(json.dumps([engine.model.unknowns, seconds, iterations, peaks]))


if __name__ == "__main__":
    {"decay": _decay, "flow": _flow}[sys.argv[1]](f"squares:{sys.argv[2]}")
