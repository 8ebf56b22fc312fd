"""A whole run, from mesh arrays to the last E."""

import time

from benchmarks import machine, problem
from benchmarks.measure import alone, best_of, peak_gigabytes, require_same, row

STEPS, ROUNDS = 100, 3


def whole_run():
    """100 Crank–Nicolson steps of `decay` on 500,000 triangles, with 251,001 unknowns"""
    from benchmarks.peers import ngsolve_, skfem_

    arrays = problem.triangle_arrays()
    alone(_symvem, *arrays)  # fills the kernel cache
    codes = {
        "symvem": (_symvem, *arrays),
        "NGSolve with UMFPACK": (ngsolve_.run, *arrays, STEPS, "umfpack"),
        "scikit-fem with splu": (skfem_.run, *arrays, STEPS, "splu"),
        "scikit-fem with PARDISO": (skfem_.run, *arrays, STEPS, "pardiso"),
    }
    # The two fastest take turns, so that a slow spell of the machine meets both.
    results = {name: alone(*call) for name, call in codes.items()}
    for name in ["symvem", "scikit-fem with PARDISO"] * (ROUNDS - 1):
        results[name] = min(results[name], alone(*codes[name]), key=lambda result: result[0])
    require_same({name: result[2] for name, result in results.items()}, 1e-8)
    for name, result in results.items():
        row(name, f"{result[0]:.2f} s, {result[1]:.2f} GB")
    (seconds, _, _, phases, read), *peers = results.values()
    step, solve = phases["stepping"] / STEPS, results["scikit-fem with splu"][3]
    row("symvem's phases", ", ".join(f"{name} {value:.2f}" for name, value in phases.items()))
    row("the fastest peer over symvem", f"{min(peer[0] for peer in peers) / seconds:.1f}")
    row("one step of symvem, and one solve of splu", f"{1e3 * step:.1f} ms, {1e3 * solve:.1f} ms")
    row("the step over that solve", f"{step / solve:.2f}")
    row("bytes of matrix read, as a share of bandwidth", f"{read / step / machine.bandwidth():.0%}")


def factorisation(size=500):
    """the matrix of those steps, and two coupled fields at order 4, against PARDISO"""
    for given in (("triangles", size, 1, 1), ("voronoi", size // 12, 4, 2)):
        matrix, right, first, again, solution = alone(_factorised, *given)
        both, numeric, theirs = alone(_by_pardiso, matrix, right)
        row(f"{given[0]} at order {given[2]}", f"{len(right):,} unknowns")
        require_same({"symvem": solution, "PARDISO": theirs}, 1e-8)
        row("ordering, analysis and factorisation", f"{first:.3f} s, PARDISO {both:.3f} s")
        row("another matrix on that pattern", f"{again:.3f} s, PARDISO {numeric:.3f} s")


def _factorised(family, size, order, width):
    """symvem's times include its check of the factors, and the first all of its numbering."""
    import numpy as np
    from scipy import sparse

    from symvem import Simulation
    from symvem.runs.simulation import engine_of
    from symvem.solve.linear.inverse import Solver
    from symvem.spaces.layout import Layout
    from symvem.spaces.numbering import Spaces
    from symvem.spaces.space import SPACES

    engine = engine_of(Simulation("decay", f"{family}:{size}", order=order))
    system, dt = engine.model.system, problem.FINAL_TIME / STEPS
    matrix, fixed = system.compiled.first.matrix(1.0, dt / 2), system.dirichlet.unknowns
    if width == 2:
        matrix = sparse.csr_array(sparse.kron(matrix, [[1.0, 0.3], [-0.2, 1.0]], format="csr"))
        fixed = np.r_[2 * fixed, 2 * fixed + 1]

    def new_layout():
        spaces = Spaces(engine.spaces.subdomain, order, renumber=True)
        return Layout([("field", SPACES["nodal"](spaces, engine.world))] * width)

    invert, kept = Solver("direct").invert, new_layout()
    first, _ = best_of(ROUNDS, lambda: invert(new_layout(), matrix, fixed))
    again, inverse = best_of(ROUNDS + 1, lambda: invert(kept, matrix, fixed))
    free, right = np.delete(np.arange(matrix.shape[0]), fixed), np.ones(matrix.shape[0])
    return matrix[free][:, free], right[free], first, again, inverse.factors.solve(right)[free]


def _by_pardiso(matrix, right):
    from scipy import sparse

    from benchmarks.peers import skfem_

    matrix, solver = sparse.csr_matrix(matrix).sorted_indices(), skfem_.pardiso()

    def phases(numbers, vector):
        solver.set_phase(numbers)
        return solver._call_pardiso(matrix, vector)

    both, numeric = (best_of(ROUNDS, lambda n=n: phases(n, right))[0] for n in (12, 22))
    return both, numeric, phases(33, right)


def _symvem(points, triangles):
    from symvem import Mesh, run
    from symvem.runs.simulation import engine_of

    run("decay", "triangles:4")  # loads the libraries, as the peers have theirs
    start = time.perf_counter()
    mesh = Mesh(points, triangles)
    checked = time.perf_counter() - start
    simulation = run("decay", mesh, theta=0.5, steps=STEPS)
    E, seconds = simulation.E, time.perf_counter() - start
    engine, peak = engine_of(simulation), peak_gigabytes()
    phases = engine.clock.read()
    phases["mesh"] += checked
    del phases["total"]
    inverse, operator = engine.stepper.stages.inverse(0.0, engine.state.factored.shift)
    read = inverse.factors.sweeps.bytes + 20 * len(operator.mass)
    return seconds, peak, E, phases, read
