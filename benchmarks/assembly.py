"""Assembly, with the sparsity pattern, on spaces that each code has set up beforehand."""

from benchmarks import machine, problem
from benchmarks.measure import alone, best_of, require_same, row


def triangles():
    """the nodal mass, edge mass and u×B matrices on 500,000 triangles"""
    from benchmarks.peers import ngsolve_, skfem_

    arrays = problem.triangle_arrays()
    codes = {"symvem": _on_triangles, "NGSolve": ngsolve_.assemble, "scikit-fem": skfem_.assemble}
    results = {name: alone(assemble, *arrays) for name, assemble in codes.items()}
    require_same({name: result[1] for name, result in results.items()}, 1e-9)
    for name, result in results.items():
        row(name, f"{result[0]:.3f} s")
    (seconds, _, size), *peers = results.values()
    row("the faster peer over symvem", f"{min(peer[0] for peer in peers) / seconds:.1f}")
    row(
        "bytes of matrix written, as a share of bandwidth",
        f"{size / seconds / machine.bandwidth():.0%}",
    )


def voronoi():
    """the nodal mass and stiffness matrices on 100,000 Voronoi cells"""
    from benchmarks.peers import polydim_
    from symvem import generate_mesh

    mesh = generate_mesh("voronoi", 316)
    ours, theirs = alone(_on_polygons, mesh), alone(polydim_.assemble, mesh)
    # Stabilisations and quadrature differ, so they agree only on what is linear.
    require_same({"symvem": ours[1], "pypolydim": theirs[1]}, 1e-9)
    for name, seconds in (("symvem", ours[0]), ("pypolydim", theirs[0])):
        row(name, f"{seconds:.3f} s, {mesh.n_cells / seconds:,.0f} cells a second")
    row("pypolydim over symvem", f"{theirs[0] / ours[0]:.0f}")


def _domain(case, mesh, renumber):
    from symvem.assembly.connectivity import Connectivity
    from symvem.assembly.kernels import Kernels
    from symvem.elements.element import make_element
    from symvem.physics.magnetics.tuned.cell.kernels import derive
    from symvem.physics.magnetics.tuned.domain import TunedDomain
    from symvem.spaces.numbering import Spaces
    from symvem.spaces.subdomain import Subdomain
    from symvem.spaces.topology import Topology
    from symvem.spaces.world import World

    spaces = Spaces(Subdomain.whole(Topology(mesh)), 1, renumber=renumber)
    functions = case._physics.compiled_formulas()
    return TunedDomain(Connectivity(spaces, World()), functions, Kernels(derive, make_element()))


def _on_triangles(points, cells):
    from symvem import Mesh, load_case

    d = _domain(load_case("decay"), Mesh(points, cells), renumber=False)
    seconds, found = best_of(15, d.products)
    test, field = problem.probe(points), d.spaces.rot() @ (points @ (-2, 1))
    pairs = {"nodal_mass": (test, test), "edge_mass": (field, field), "convection": (test, field)}
    size = sum(m.data.nbytes + m.indices.nbytes + m.indptr.nbytes for m in found.values())
    return seconds, [a @ (found[name] @ b) for name, (a, b) in pairs.items()], size


def _on_polygons(mesh):
    import numpy as np

    from symvem import Case
    from symvem.assembly.pattern import Occurrences, Pattern

    d = _domain(Case(potential=0), mesh, renumber=True)

    def matrices():
        nodes = Occurrences(d.spaces.nodes)
        pattern = Pattern(nodes, nodes)
        buffers = {"mass": pattern.buffer(), "stiffness": pattern.buffer()}
        d.run("system", out={name: views for name, (_, views) in buffers.items()})
        return list(map(pattern.matrix, pattern.fill(*(local for local, _ in buffers.values()))))

    seconds, found = best_of(15, matrices)
    linear = np.empty(mesh.n_vertices)
    linear[d.spaces.node_of] = 3 + mesh.points @ (1, 2)
    return seconds, [(found[0] @ linear).sum(), linear @ (found[1] @ linear)]
