"""The nodal space, which holds E, and its reconstruction as polynomials.

The unknowns are the values at the boundary nodes, then one weighted mean for each monomial m up to
degree order - 2: the mean of v (1 + m - mean m). A constant has all its unknowns equal, so rot
needs only their differences.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from symvem.algebra import Assign, Delta, Expr, Tensor
from symvem.elements import calculus
from symvem.elements.calculus import barycentric, monomials
from symvem.elements.cell import Cell, Cyclic
from symvem.elements.polynomials import PiecewiseLinears, Polynomials, gram
from symvem.elements.quadrature import Quadrature
from symvem.errors import InputError


def nodal_size(cell: Cell) -> Expr:
    return cell.node_count + len(monomials(cell.order - 2))


def weighted_means(rule: Quadrature, plain: Sequence[Expr]) -> list[Expr]:
    """The inner unknowns of a function whose means against the monomials are `plain`."""
    return [
        plain[0] + mean - rule.mean(monomial) * plain[0]
        for mean, monomial in zip(plain, monomials(rule.cell.order - 2), strict=True)
    ]


def plain_means(rule: Quadrature, weighted: Sequence[Expr]) -> list[Expr]:
    """The inverse of `weighted_means`."""
    return [
        mean - weighted[0] + rule.mean(monomial) * weighted[0]
        for mean, monomial in zip(weighted, monomials(rule.cell.order - 2), strict=True)
    ]


@dataclass(frozen=True)
class NodalFunction(Cyclic):
    """Any function of the nodal space: `v[i]` is its value at node i.

    It stands for every basis function in turn, so what is linear in it becomes a matrix.
    """

    rule: Quadrature
    column: sp.Symbol

    @classmethod
    def generic(cls, rule: Quadrature) -> "NodalFunction":
        cell = rule.cell
        column = cell.program.index(nodal_size(cell))
        return cls(cell.program, cell.node_count, lambda i: Delta(i, column), rule, column)

    def mean_times(self, polynomial: Expr) -> Expr:
        """The mean over the cell of v times a polynomial of degree up to order - 2."""
        cell = self.rule.cell
        polynomial = cell.in_local_axes(polynomial)
        if polynomial != 0 and calculus.degree_of(polynomial) > cell.order - 2:
            raise InputError(
                f"At order {cell.order} the unknowns do not give the mean of v times {polynomial}."
            )
        factors = calculus.coefficients(polynomial, cell.order - 2)
        unknowns = [Delta(self.size + m, self.column) for m in range(len(factors))]
        return sp.Add(*map(sp.Mul, factors, plain_means(self.rule, unknowns)))

    def polynomial_with_same(self, functionals: Sequence[Expr]) -> Expr:
        """The polynomial on which each of these linear functionals agrees with its value on v."""
        rule, program, cell = self.rule, self.program, self.rule.cell
        basis = monomials(cell.order)
        if len(functionals) != len(basis):
            raise InputError(
                f"A polynomial of degree {cell.order} takes {len(basis)} conditions, "
                f"not {len(functionals)}."
            )
        on_basis = self.matrix("functionals", functionals)
        at_nodes = program.define(
            "monomials_at_nodes", (self.size,), lambda i: [cell.at_node(q, i) for q in basis]
        )
        inner = monomials(cell.order - 2)
        means = [weighted_means(rule, [rule.mean(q * m) for m in inner]) for q in basis]
        inside = program.define("monomial_means", (), lambda: sp.flatten(means) or [0])
        on_monomials = program.define(
            "functionals_on_monomials",
            (len(basis), len(basis)),
            lambda a, b: (
                program.sum(self.size, lambda i: on_basis[a, i] * at_nodes[b, i])
                + program.sum(
                    len(inner), lambda m: on_basis[a, self.size + m] * inside[b * len(inner) + m]
                )
            ),
        )
        solved = program.solve("matched", on_monomials, on_basis)
        return Polynomials(rule, cell.order, solved).expression(self.column)

    def matrix(self, name: str, rows: Sequence[Expr]) -> Tensor:
        """Expressions that are linear in v, as the rows of a matrix."""
        return self.program.define(
            name,
            (nodal_size(self.rule.cell),),
            lambda j: [sp.sympify(row).xreplace({self.column: j}) for row in rows],
        )


Reconstruction = Callable[[Cell, NodalFunction], Expr]


def reconstruct(rule: Quadrature, formula: Reconstruction) -> Polynomials | PiecewiseLinears:
    """The reconstruction of each basis function."""
    cell, v = rule.cell, NodalFunction.generic(rule)
    earlier = len(cell.program.steps)
    result = cell.in_local_axes(formula(cell, v))
    name = getattr(formula, "__name__", "given")
    if not isinstance(result, sp.Expr) or result.is_Matrix or not result.has(v.column):
        raise InputError(f"The reconstruction {name} must return one expression that holds v.")
    made = [step for step in cell.program.steps[earlier:] if isinstance(step, Assign)]
    parts = [result, *(value for step in made for _, value in step.entries)]
    if not all(_is_linear(part, v.column) for part in parts):
        raise InputError(f"The reconstruction {name} must be linear in v.")
    if result.has(*barycentric):
        if cell.order > 1:
            raise InputError(
                f"The reconstruction {name} is piecewise linear, so it exists at order 1 only. "
                "Above that, choose elliptic or least-squares."
            )
        return _piecewise(v, result)
    if calculus.degree_of(result) > cell.order:
        raise InputError(f"The reconstruction {name} has a degree above the order, {cell.order}.")
    rows = v.matrix("reconstruction", calculus.coefficients(result, cell.order))
    polynomials = Polynomials(rule, cell.order, rows)
    return _enhanced(v, polynomials) if cell.order > 1 else polynomials


def _is_linear(value: Expr, column: sp.Symbol) -> bool:
    """Basis functions take the values 0 and 1, so they would not show a square for what it is."""
    holders = [atom for atom in value.atoms(sp.Indexed, Delta) if atom.has(column)]
    try:
        return not holders or calculus.degree_of(value, dict.fromkeys(holders, 1)) == 1
    except InputError:
        return False


def _piecewise(v: NodalFunction, result: Expr) -> PiecewiseLinears:
    cell = v.rule.cell
    if (
        result.has(*cell.local_position)
        or calculus.degree_of(result, dict.fromkeys(barycentric, 1)) > 1
    ):
        raise InputError("A piecewise reconstruction must be linear in cell.barycentric alone.")

    def corner_values(t: Expr, j: Expr) -> list[Expr]:
        here = result.xreplace({cell.piece: t, v.column: j})
        return [
            here.xreplace({b: sp.Integer(int(b == c)) for b in barycentric}) for c in barycentric
        ]

    shape = (cell.piece_count, nodal_size(cell))
    return PiecewiseLinears(v.rule, cell.program.define("reconstruction", shape, corner_values))


def _enhanced(v: NodalFunction, first: Polynomials) -> Polynomials:
    """The L² projection: low moments are unknowns, and the space takes the rest from `first`."""
    rule, program, order = v.rule, v.program, first.degree
    pairs = gram(rule, 1 / rule.cell.area, order, order)
    known = len(monomials(order - 2))

    def moment(m: int, monomial: Expr) -> Expr:
        if m < known:
            return v.mean_times(monomial)
        return program.sum(pairs.shape[1], lambda b: pairs[m, b] * first.coefficients[b, v.column])

    moments = v.matrix("nodal_moments", [moment(m, q) for m, q in enumerate(monomials(order))])
    return Polynomials(rule, order, program.solve("projection", pairs, moments))
