"""Solve the implicit stages of a step, with one real factorisation that is kept while it serves."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from symvem.assembly.equations import Equations, Operator
from symvem.errors import RunError
from symvem.solve.linear.inverse import Inverse, invert
from symvem.solve.refinement import refine

_PATIENCE = 10  # iterations beyond which new factors are cheaper
_LIMIT = 60


@dataclass(frozen=True)
class Coupling:
    """Stage i has the potential base - shift Σ_j matrix[i, j] E_j, and comes at nodes[i] shifts.

    It is collocation at the zeros of a Laguerre polynomial. In the basis of the lower Laguerre
    polynomials the matrix is bidiagonal, with ones above minus ones, so one factorisation serves.
    """

    nodes: np.ndarray
    matrix: np.ndarray
    basis: np.ndarray
    inverse_basis: np.ndarray


@cache
def coupling(stages: int) -> Coupling:
    nodes = np.polynomial.laguerre.laggauss(stages)[0]
    basis = np.polynomial.laguerre.lagvander(nodes, stages - 1)
    inverse = np.linalg.inv(basis)
    return Coupling(
        nodes, basis @ (np.eye(stages) - np.eye(stages, k=-1)) @ inverse, basis, inverse
    )


def mix(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.einsum("...j,jn->...n", weights, rows)


class StageSolver:
    """`factored` is the time and shift of the factors, which a checkpoint needs to repeat a run."""

    def __init__(self, equations: Equations, solver: str) -> None:
        self.equations, self.solver = equations, solver
        self.factored: tuple[float, float] | None = None
        self.factorisations = 0
        self.drive = 0.0  # the largest `Equations.drive` so far
        self._inverse: tuple[Inverse, Operator] | None = None
        self._inverse_of: tuple[float, float] | None = None
        self._zero = np.zeros(equations.d.spaces.node_count)

    def inverse(self, time: float, shift: float) -> tuple[Inverse, Operator]:
        """Factors of mass + shift stiffness, perhaps from an earlier time, and their operator."""
        if self.factored is None or self.factored[1] != shift:
            self.factored = time, shift
            self.factorisations += 1
        if self._inverse is None or self._inverse_of != self.factored:
            equations, self._inverse = self.equations, None  # the old factors go first
            operator = equations.operator(self.factored[0])
            inverse = invert(equations.d, self.solver, operator, (1.0, shift), equations.fixed)
            self._inverse, self._inverse_of = (inverse, operator), self.factored
        return self._inverse

    def solve(
        self, times: np.ndarray, base: np.ndarray, shift: float, guess: np.ndarray
    ) -> np.ndarray:
        """E at each of the coupled stages, one to a row."""
        equations, stages = self.equations, coupling(len(times))
        operators = [equations.operator(time) for time in times]
        loads = np.concatenate([equations.loads(times[[i]], o) for i, o in enumerate(operators)])
        given = equations.given(times)
        self.drive = max(self.drive, equations.drive(given, loads))

        def residual(
            start: np.ndarray | float, E: np.ndarray, pushes: np.ndarray
        ) -> list[np.ndarray]:
            potentials = start - shift * mix(stages.matrix, E)
            return [
                o.residual(*row) for o, *row in zip(operators, potentials, E, pushes, strict=True)
            ]

        for _ in range(2):
            inverse, _ = self.inverse(float(times.mean()), shift)
            E = np.tile(guess, (len(times), 1))
            E[:, equations.fixed] = given
            for row in E:
                equations.d.sharing.agree(row)

            def corrected(rights: list[np.ndarray]) -> np.ndarray:
                return self._apply_inverse(rights, stages, float(times.mean()), shift)

            if inverse.trusted and equations.steady:
                return E + corrected(residual(base, E, loads))
            largest = equations.d.world.max(np.abs(base).max())
            iterations = refine(
                E,
                lambda E: corrected(residual(base, E, loads)),
                lambda change: -corrected(residual(0.0, change, np.zeros_like(change))),
                equations.d.sharing.dot,
                noise=1e-15 * largest / shift if shift else 0.0,
                limit=_LIMIT,
            )
            if iterations is None or (iterations > _PATIENCE and not equations.steady):
                self.factored = None
            if iterations is not None:
                return E
        raise RunError(
            f"The solve at t = {times[0]:.6g} did not converge. Take smaller time steps, and "
            "use --upwind auto where the flow is fast."
        )

    def filtered(self, error: np.ndarray, shift: float) -> np.ndarray:
        """(mass + shift stiffness)⁻¹ mass error: the part of an error that the next step keeps."""
        assert self._inverse is not None
        inverse, operator = self._inverse
        return error - inverse.factors.solve(
            operator.residual(shift * error, self._zero, self._zero)
        )

    def _apply_inverse(
        self, rights: list[np.ndarray], stages: Coupling, time: float, shift: float
    ) -> np.ndarray:
        inverse, operator = self.inverse(time, shift)
        if len(rights) == 1:
            return inverse.factors.solve(rights[0])[None]
        rows = mix(stages.inverse_basis, np.array(rights))
        for i, row in enumerate(rows):
            right = operator.residual(shift * rows[i - 1], self._zero, row) if i else row
            rows[i] = inverse.factors.solve(right)
        return mix(stages.basis, rows)
