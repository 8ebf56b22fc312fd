"""The time to a given error."""

from itertools import count
from pathlib import Path

from benchmarks.measure import alone, best_of, row

TARGET = 1e-8


def time_to_accuracy():
    """seconds to an error of 1e-8 in E for `decay`, each code at its best order, mesh and step"""
    ours, theirs = alone(_symvem_settings), alone(_ngsolve_settings)
    for name, found in (("symvem", ours), ("NGSolve", theirs)):
        for label, (seconds, error) in found.items():
            row(f"{name}, {label}", f"{1e3 * seconds:.1f} ms, error {error:.1e}")
    row("NGSolve's best over symvem's", f"{min(theirs.values())[0] / min(ours.values())[0]:.2f}")


def against_the_papers_step():
    """the default step against the paper's, on 114² Voronoi cells, the size of its finest mesh"""
    (slow, slow_error), (fast, fast_error) = alone(_both_steps)
    row("the paper's step", f"{slow:.2f} s, error in E {slow_error:.4e}")
    row("the default step", f"{fast:.2f} s, error in E {fast_error:.4e}")
    row("the paper's over the default", f"{slow / fast:.0f}")


def orders():
    """error against time for `decay` on Voronoi cells, drawn in docs/images/orders.png"""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.add_subplot(xlabel="seconds for the whole run", ylabel="relative error in E")
    for order, points in alone(_by_order).items():
        axes.loglog(*zip(*points, strict=True), "o-", label=f"order {order}")
        row(f"order {order}, finest mesh", f"{points[-1][0]:.2f} s, error {points[-1][1]:.1e}")
    axes.legend()
    axes.grid(alpha=0.3)
    figure.savefig(Path(__file__).parents[1] / "docs/images/orders.png", dpi=100)


def _by_order():
    finest = {1: 256, 2: 128, 3: 64, 4: 32, 6: 16, 8: 8}
    return {
        order: [timed_run(f"voronoi:{last >> k}", 2, order=order) for k in (3, 2, 1, 0)]
        for order, last in finest.items()
    }


def timed_run(mesh, repeats=3, **options):
    import symvem

    case = symvem.load_case("decay")
    seconds, simulation = best_of(repeats, lambda: symvem.run(case, mesh, **options))
    return seconds, simulation.errors()["E"]


def _cheapest(label, measure):
    """The coarsest mesh that reaches the target, and then the fewest steps."""
    n = next(n for n in count(1) if measure(n, 32)[1] < 0.95 * TARGET)
    steps = next(steps for steps in count(1) if measure(n, steps)[1] < TARGET)
    return {f"{label}, {n}² cells, {steps} steps": measure(n, steps)}


def _symvem_settings():
    found = {}
    for order in (4, 6, 8):
        found |= _cheapest(
            f"order {order}",
            lambda n, steps, order=order: timed_run(f"squares:{n}", order=order, steps=steps),
        )
    return found


def _ngsolve_settings():
    from benchmarks.peers import ngsolve_
    from symvem.solve.time.stages import collocation

    found = {}
    for order in (4, 6, 8, 10):
        found |= _cheapest(
            f"order {order}",
            lambda n, steps, order=order: ngsolve_.run_high_order(order, n, steps, collocation(5)),
        )
    return found


def _both_steps():
    from symvem import generate_mesh

    mesh = generate_mesh("voronoi", 114)
    default = timed_run(mesh)
    return timed_run(mesh, 1, theta=0.5, steps=5 * mesh.n_cells), default
