"""The elliptic projector of the paper's appendix: the boundary average fixes its constant.

symvem verify --plugin examples/boundary_average.py
symvem converge --plugin examples/boundary_average.py
"""


def reconstruction(cell, v):
    """The polynomial with the same ∮ v, and the same (∇v, ∇q) for each polynomial q."""

    def energy_against(q):
        # Green's theorem needs v only on the boundary, and in its means against polynomials.
        gradient = cell.gradient(q)
        outflow = cell.boundary_integral(lambda edge: edge.trace(v) * gradient.dot(edge.normal))
        return outflow - cell.area * v.mean_times(cell.laplacian(q))

    average = cell.boundary_integral(lambda edge: edge.trace(v)) / cell.perimeter
    _, *varying = cell.monomials(cell.order)
    return v.polynomial_with_same([average, *map(energy_against, varying)])
