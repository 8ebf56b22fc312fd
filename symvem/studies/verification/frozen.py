"""A typical place and state of a case, and its equations with their coefficients frozen there."""

from dataclasses import replace

import numpy as np
import sympy as sp

from symvem.cases.case import Case
from symvem.forms import weak
from symvem.forms.jets import NODAL, NORMAL, SPACING, Jet
from symvem.forms.statement import Condition, Statement
from symvem.forms.strong import Equation
from symvem.formulas.evaluation import Evaluator
from symvem.formulas.symbols import t, x, y
from symvem.inputs.sampling import evaluator, sample_points


class Frozen:
    def __init__(self, case: Case, statement: Statement) -> None:
        self._statement, fields = statement, statement.fields
        points = sample_points(case._inputs, None)
        self._size = float(np.ptp(points, axis=0).min()) / 2
        # Beside the middle, where formulas are often singular.
        aim = points.mean(axis=0) + self._size * np.array([0.17, 0.29])
        self._centre = points[np.linalg.norm(points - aim, axis=1).argmin()]
        self.time = 0.37 * case.final_time
        given = {
            k: v
            for k, v in (statement.exact or statement.initial).items()
            if isinstance(v, sp.Expr)
        }
        values = evaluator(case._inputs, points, 0.0)
        found = (np.nan_to_num(values(sp.S(given.get(name, 0))), posinf=0) for name in fields.names)
        self._levels = [float(each.flat[np.abs(each).argmax()]) * 0.7 or 0.7 for each in found]
        self._known = dict(zip(case.symbols, case.parameters.values(), strict=True))
        self._known |= {x: self._centre[0], y: self._centre[1], t: self.time, SPACING: self._size}

    @property
    def place(self) -> list[float]:
        """All that the frozen equations depend on, besides the case's physics and parameters."""
        return [*self._centre.tolist(), self._size, self.time, *self._levels]

    def placed(self, polygon: np.ndarray) -> np.ndarray:
        offsets = polygon - polygon.mean(axis=0)
        return self._centre + offsets * (self._size / 2 / np.abs(offsets).max())

    def patch(self, order: int) -> Statement:
        """Linear equations with constant coefficients, solved by polynomials, with their fluxes."""
        statement, fields = self._statement, self._statement.fields
        linear = [[e and self._linear(e) for e in each] for each in statement.equations]
        # A flux that holds a field's value has that field's degree, and is projected to one less.
        fluxes = [part for each in linear for e in each if e for part in e.flux]
        carried = {jet.field for jet in fields.jets_in(*fluxes) if jet.degree == 0}
        exact = {
            name: (1 + t)
            * self._polynomial(k, order - (k in carried) if fields.spaces[k] == NODAL else 0)
            for k, name in enumerate(fields.names)
        }

        def sourced(e: Equation) -> Equation:
            return replace(e, source=e.source - fields.at(e.residual(fields), exact))

        def outflow(e: Equation | None) -> weak.Row:
            normal = sp.Add(*map(sp.Mul, NORMAL, e.flux)) if e else 0
            return weak.integrand(-fields.at(normal, exact))

        return replace(
            statement,
            equations=[[e and sourced(e) for e in each] for each in linear],
            conditions=[
                Condition(own, "*", rows=[outflow(each[own]) for each in linear])
                for own in range(statement.width)
            ],
            exact=exact,
            stabilisation={},
            upwinding={},
        )

    def _linear(self, equation: Equation) -> Equation:
        fields = self._statement.fields
        jets = fields.jets_in(equation.source, *equation.flux)
        values = Evaluator(self._known | {fields[jet]: self._typical(jet) for jet in jets})

        def tangent(formula: sp.Expr) -> sp.Expr:
            slopes = weak.slopes(formula, fields, range(len(fields))).items()
            factors = ((float(np.nan_to_num(values(s), nan=1, posinf=1)), j) for j, s in slopes)
            return sp.Add(*(factor * fields[jet] for factor, jet in factors))

        source, *flux = map(tangent, (equation.source, *equation.flux))
        return Equation(source, (flux[0], flux[1]))

    def _typical(self, jet: Jet) -> float:
        return self._levels[jet.field] / (3 * self._size) ** jet.degree

    def _polynomial(self, field: int, degree: int) -> sp.Expr:
        """It has every monomial, and stays near the field's level."""
        X, Y = ((z - float(at)) / self._size for z, at in zip((x, y), self._centre, strict=True))
        powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i) if i + j]
        factors = np.random.default_rng(field).uniform(-0.3, 0.3, len(powers)).tolist()
        terms = (f * X**i * Y**j / 2 ** (i + j) for f, (i, j) in zip(factors, powers, strict=True))
        return self._levels[field] * sp.Add(1, *terms)
