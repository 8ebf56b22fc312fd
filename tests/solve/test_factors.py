"""`invert` on made-up matrices, against SciPy's own solver."""

import importlib.util
from functools import cache

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import symvem
from symvem.assembly.connectivity import Connectivity
from symvem.assembly.domain import Domain
from symvem.assembly.pattern import Pattern
from symvem.codegen.runtime import threads
from symvem.solve.linear import multifrontal, superlu, tree
from symvem.solve.linear.factors import Unsolved
from symvem.solve.linear.inverse import Accuracy, Solver
from symvem.spaces.layout import Layout
from symvem.spaces.numbering import Spaces
from symvem.spaces.subdomain import Subdomain
from symvem.spaces.topology import Topology
from symvem.spaces.world import World

NONE = np.zeros(0, dtype=int)


@pytest.fixture(autouse=True)
def no_last_resort(request, monkeypatch):
    if "last_resort" not in request.node.name:
        monkeypatch.setattr(superlu, "factorise", None)


def domain_on(mesh, order=1):
    return Domain(
        Connectivity(Spaces(Subdomain.whole(Topology(mesh)), order, renumber=True), World()), None
    )


@cache
def domain_of(family, size, order):
    return domain_on(symvem.generate_mesh(family, size), order)


def laplacian(domain, seed=0, skew=0.3):
    """Random weights between the nodes of each cell, in rows that sum to zero and are unsorted."""
    pattern, random = Pattern(domain.nodes, domain.nodes), np.random.default_rng(seed)
    local, blocks = pattern.buffer()
    for block in blocks:
        weights = random.uniform(0.5, 1, block.shape)
        block[:] = -(weights + (1 - skew) * weights.transpose(0, 2, 1))
        block -= block.sum(axis=2)[..., None] * np.eye(block.shape[1])
    return pattern.matrix(*pattern.fill(local))


def definite(domain, seed=0, shift=0.1):
    matrix = laplacian(domain, seed)
    matrix.data = matrix.data + shift * (matrix.data > 0)
    return matrix


def coupled(blocks):
    """One matrix from a table of blocks, numbered node by node."""
    whole = sparse.block_array(blocks, format="csr")
    order = np.arange(whole.shape[0]).reshape(len(blocks), -1).T.ravel()
    return whole[order][:, order]


def invert(domain, solver, matrix, fixed, width=1, accuracy=Accuracy.FULL):
    layout = Layout([(f"field {k}", domain.nodal) for k in range(width)])
    return Solver(solver).invert(layout, matrix, fixed, accuracy)


def check(domain, matrix, fixed=NONE, width=1, solver="direct", rows=1.0, columns=1.0):
    """`rows` and `columns` are the units of the equations and of the fields."""
    size = matrix.shape[0]
    rows, columns = np.resize(rows, size), np.resize(columns, size)
    right, free = np.random.default_rng(1).normal(size=size), np.delete(np.arange(size), fixed)
    right = right * (1 + 2j if matrix.dtype.kind == "c" else 1)
    expected = np.zeros(size, matrix.dtype)
    expected[free] = spsolve(matrix[free][:, free].tocsc(), right[free])
    scaled = matrix.copy()
    scaled.data *= rows.repeat(np.diff(matrix.indptr)) * columns[matrix.indices]
    inverse = invert(domain, solver, scaled, fixed, width)
    assert inverse.trusted
    found = columns * inverse.factors.solve(rows * right)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("shift", [0.1, 0.1 + 0.5j])
@pytest.mark.parametrize(
    "mesh", [("squares", 1, 1), ("triangles", 70, 1), ("voronoi", 30, 1), ("voronoi", 7, 4)]
)
def test_factors_agree_with_scipy(mesh, shift):
    domain = domain_of(*mesh)
    check(domain, definite(domain, shift=shift), np.arange(0, domain.spaces.node_count, 17))


@pytest.mark.parametrize("solver", ["direct", "mkl"])
@pytest.mark.parametrize("units", [(1.0, 1.0), ([1e-14, 1e9, 1.0], [1e-11, 1.0, 1e13])])
def test_fields_with_zero_diagonals_absent_blocks_and_any_units(units, solver):
    if solver == "mkl" and not importlib.util.find_spec("pypardiso"):
        pytest.skip("pypardiso is not installed")
    domain = domain_of("voronoi", 8, 3)
    a, b, c = (definite(domain, seed) for seed in range(3))
    matrix = coupled([[None, a, 0.1 * c], [b, 0.01 * c, None], [None, None, a]])
    region = domain.spaces.nodes.unknowns[-2]
    check(domain, matrix, np.unique(3 * region + 2), 3, solver, *units)


@pytest.mark.parametrize("solver", ["iterative", "mkl"])
def test_the_other_solvers_take_complex_matrices(solver):
    if solver == "mkl" and not importlib.util.find_spec("pypardiso"):
        pytest.skip("pypardiso is not installed")
    domain = domain_of("voronoi", 12, 2)
    check(domain, definite(domain, shift=0.5j), np.arange(0, 800, 7), solver=solver)


def test_multigrid_serves_coupled_fields():
    domain = domain_of("voronoi", 12, 1)
    a = definite(domain)
    check(domain, coupled([[a, a / 10], [-a / 10, a]]), width=2, solver="iterative")


def test_patterns_that_are_one_sided_disconnected_or_wholly_fixed():
    domain = domain_of("voronoi", 30, 1)
    matrix = definite(domain)
    check(domain, sparse.triu(matrix, format="csr"))
    check(domain, sparse.tril(matrix, format="csr"))
    size = matrix.shape[0]
    check(domain, matrix, np.flatnonzero(np.random.default_rng(0).random(size) < 0.8))
    assert not invert(domain, "direct", matrix, np.arange(size)).factors.solve(np.ones(size)).any()


def test_a_pivot_from_beyond_the_front_is_left_to_the_last_resort():
    domain = domain_of("voronoi", 8, 1)
    check(domain, sparse.csr_array(np.eye(domain.spaces.node_count)[::-1]))


@pytest.mark.parametrize("mesh", [("voronoi", 8, 1), ("voronoi", 4, 3)])
def test_a_singular_matrix_gives_no_solution_even_in_the_last_resort(mesh):
    domain = domain_of(*mesh)
    for seed in range(150):  # one in fifty passes a plain trial by luck
        with pytest.raises(Unsolved):
            invert(domain, "direct", laplacian(domain, seed), NONE)
    for value in (0.0, np.nan, np.inf):
        matrix = definite(domain)
        matrix.data[matrix.indices == 5] = value
        with pytest.raises(Unsolved):
            invert(domain, "direct", matrix, NONE)


def test_a_pattern_is_planned_once_but_again_if_it_is_sorted(monkeypatch):
    domain, plan, planned = domain_on(symvem.generate_mesh("voronoi", 8)), tree.plan, []
    monkeypatch.setattr(tree, "plan", lambda *given: planned.append(1) or plan(*given))
    for seed in range(3):
        check(domain, matrix := definite(domain, seed))
    assert len(planned) == 1
    matrix.sort_indices()
    check(domain, matrix)
    assert len(planned) == 2


def test_threads_change_no_bit_of_large_fronts():
    domain = domain_of("voronoi", 24, 3)
    a = definite(domain)
    matrix, found = coupled([[None, a], [a, a]]), []
    for count in (1, 3):
        with threads(count):
            solve = invert(domain, "direct", matrix, NONE, 2).factors.solve
            found.append(solve(np.ones(matrix.shape[0])))
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("shape", ["askew", "bent", "graded"])
def test_the_fill_hardly_depends_on_the_shapes_of_the_cells(shape):
    i, j = np.mgrid[:21, :401].reshape(2, -1)
    first = np.flatnonzero((i < 20) & (j < 400))
    cells, x, y = first[:, None] + [0, 401, 402, 1], i / 20, j / 400
    z = {
        "askew": (x + 0.05j * y) * np.exp(0.4j),
        "bent": (1.05 - 0.05 * y) * np.exp(3j * x),
        "graded": np.exp(-12 * y - 1j * x),
    }[shape]

    def stored(points):
        domain = domain_on(symvem.Mesh(np.column_stack(points), cells))
        return invert(domain, "direct", definite(domain), NONE).factors.sweeps.bytes

    assert stored([z.real, z.imag]) < 1.4 * stored([i, j])


@pytest.mark.parametrize("scale", [1.0, 1e-60])
def test_single_precision_serves_only_within_its_range(scale, monkeypatch):
    monkeypatch.setattr("symvem.solve.linear.inverse._COMPACT_UNKNOWNS", 1)
    domain = domain_of("voronoi", 30, 1)
    inverse = invert(domain, "direct", scale * definite(domain), NONE, accuracy=Accuracy.COMPACT)
    assert inverse.trusted == (inverse.rounding == 0) == (scale != 1)


def test_a_front_of_over_a_thousand_rows():
    domain, width = domain_of("squares", 2, 1), 200
    blocks = np.random.default_rng(0).normal(size=(width, width)) + 30 * np.eye(width)[::-1]
    matrix = sparse.csr_array(sparse.kron(definite(domain), blocks))
    groups = np.array([0, 0, 0, 0, 0, 0, 1, 1, 1], np.int32).repeat(width)
    factors = multifrontal.factorise(matrix, tree.plan(matrix, groups), np.ones(len(groups)))
    expected = np.sin(np.arange(len(groups)))
    np.testing.assert_allclose(factors.solve(matrix @ expected), expected, atol=1e-9)
