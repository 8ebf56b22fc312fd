"""Growth of time and memory with the mesh."""

import math

from benchmarks.measure import alone, best_of, peak_gigabytes, row


def million():
    """100 steps of `decay`, from 100,000 to a million vertices"""
    from symvem import generate_mesh

    for family, sizes in (("triangles", (316, 1000)), ("voronoi", (224, 707))):
        results = []
        for n in sizes:
            mesh = generate_mesh(family, n)
            alone(_run, mesh, 1)  # fills the kernel cache
            seconds, peak, estimate, divergence = alone(_run, mesh, 100)
            results.append((mesh.n_vertices, seconds))
            memory = f"{peak:.2f} GB (estimated {estimate:.2f})"
            row(
                f"{family}, {mesh.n_vertices:,} vertices",
                f"{seconds:.1f} s, {memory}, divergence {divergence}",
            )
        (few, quick), (many, slow) = results
        row("time grows as n to the power", f"{math.log(slow / quick) / math.log(many / few):.2f}")


def _run(mesh, steps):
    from symvem import run
    from symvem.solve.linear.memory import memory_needed

    run("decay", "squares:4")
    seconds, summary = best_of(1, lambda: run("decay", mesh, steps=steps).summary())
    return seconds, peak_gigabytes(), memory_needed(mesh, 1, "direct") / 1e9, summary["divergence"]
