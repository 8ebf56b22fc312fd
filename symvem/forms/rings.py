"""Equations for a body of revolution: x is the radius, and y runs along the axis."""

import sympy as sp

from symvem.errors import InputError
from symvem.forms.jets import Pair
from symvem.forms.strong import Equation, Reader, Value
from symvem.formulas.symbols import x
from symvem.formulas.tree import Node


class RingReader(Reader):
    """div F is div(x F)/x in the plane. Each equation is multiplied by x, so its flux is x F."""

    def _gathered(self, residual: sp.Expr) -> Equation:
        return super()._gathered(sp.Add(*(x * term for term in sp.Add.make_args(residual))))

    def _do_div(self, node: Node, term: str) -> Value:
        return self._radial(self._of_rank(node, 1), term)

    def _do_lap(self, node: Node, term: str) -> Value:
        return self._radial(self._do_grad(node, term), term)

    def _do_rot(self, node: Node, term: str) -> Value:
        raise InputError("an axisymmetric case has no rot. Write it out in dx and dy")

    def _radial(self, vector: Pair, term: str) -> sp.Expr:
        return self._divergence((x * vector[0], x * vector[1]), term) / x
