"""The interface in which users write formulas, and what it says when they slip."""

import numpy as np
import pytest
import sympy as sp
from elements import rational
from elements.running import CONDUCTIVITY, built_in, run

from symvem.assembly.kernels import Kernels, describe
from symvem.elements.element import load_plugins, make_element
from symvem.elements.kernels import Variant
from symvem.errors import InputError
from symvem.physics.magnetics.tuned.cell.kernels import derive

PENTAGON = [(0, 0), (24, 0), (24, 20), (12, 15), (0, 20)]


@pytest.mark.slow
def test_integrals_derivatives_and_functions_reach_the_kernel():
    def stabilisation(cell, v, w):
        x, y = cell.position
        cubic = x**2 * y + y**2
        size = cell.integral(cell.gradient(cubic)[0] ** 2 + cell.laplacian(cubic))
        factor = sp.log(size) + sp.Piecewise((cell.perimeter, cell.area > 1), (0, True))
        return cell.area / cell.node_count * (1 + factor) * cell.sum(lambda i: v[i] * w[i])

    polygon, x, y = rational.Polygon(PENTAGON), rational.x, rational.y
    cx, cy = (rational.integral(q, polygon.vertices) / polygon.area for q in (x, y))
    size = rational.integral((2 * (x - cx) * (y - cy)) ** 2 + 2 * (y - cy) + 2, polygon.vertices)
    missed = sp.eye(5) - rational.linears_at(polygon.vertices) * polygon.elliptic()
    extra = CONDUCTIVITY * polygon.area / 5 * (sp.log(size) + sum(polygon.lengths))

    own = Kernels(derive, make_element(nodal_stabilisation=stabilisation))
    found, plain = (run(k, "matrices", [PENTAGON])["nodal_mass"][0] for k in (own, built_in()))
    np.testing.assert_allclose(found - plain, np.array(extra * missed.T * missed, dtype=float))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda cell, v: sum(v), r"line \d+ of .*test_own_formulas.py.*cell.sum"),
        (lambda cell, v: v[0] if cell.area > 1 else v[1], r"line \d+ .*truth value"),
        (lambda cell, v: cell.diameter, r"line \d+ .*diameter"),
        (lambda cell, v: v[0] ** 2, "linear in v"),
        (lambda cell, v: cell.sum(lambda i: v[i] * v[i + 1]), "linear in v"),
        (lambda cell, v: sp.sqrt(v[0]), "linear in v"),
        (lambda cell, v: cell.area, "holds v"),
        (lambda cell, v: None, "failed"),
        (lambda cell, v: "v[0]", "failed"),
        (lambda cell, v: v[0] * cell.position, "one scalar"),
        (lambda cell, v: v[0] * cell.position[0] ** 2, "degree above"),
        (lambda cell, v: v[0] * sp.sin(cell.position[0]), "polynomial in the position"),
        (lambda cell, v: v[0] * sp.Symbol("alpha"), "alpha"),
        (lambda cell, v: v[0] * sp.gamma(cell.area), "gamma"),
        (lambda cell, v: v.mean_times(1), "unknowns do not give"),
        (lambda cell, v: v.polynomial_with_same([v[0]]), "takes 3 conditions"),
    ],
)
def test_a_slip_in_a_reconstruction_is_named(formula, message):
    with pytest.raises(InputError, match=message):
        describe(derive, make_element(reconstruction=formula), Variant("load"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 9}, "from 1 to 8"),
        ({"reconstruction": "eliptic"}, "Did you mean 'elliptic'"),
        ({"edge_stabilisation": 2}, "must be a function"),
        ({"order": 2, "reconstruction": "galerkin"}, "order 1 only"),
    ],
)
def test_an_element_that_does_not_exist_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        describe(derive, make_element(**options), Variant("load"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1", "defines none of"),
        ("\n1 / 0", "line 2 .*ZeroDivisionError"),
        ("def reconstruction(:", "SyntaxError"),
        ("raise SystemExit(0)", "SystemExit"),
        (None, "not a file"),
    ],
)
def test_a_broken_plug_in_is_named(tmp_path, text, message):
    if text:
        (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=f"mine.py.*{message}"):
        load_plugins([tmp_path / "mine.py"])


def test_a_formula_is_derived_again_when_its_surroundings_change():
    def stabilisation(cell, B, W):
        return weight * cell.area * cell.sum(lambda i: B[i] * W[i])

    sources = set()
    for weight in (1, 2):  # noqa: B007
        element = make_element(edge_stabilisation=stabilisation)
        sources.add(describe(derive, element, Variant("matrices"))["source"])
    assert len(sources) == 2
