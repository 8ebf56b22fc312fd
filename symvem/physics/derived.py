"""A field that follows from the others by one linear solve, such as the pressure."""

import numpy as np
from scipy import sparse

from symvem.assembly.assembler import Assembler, flattened
from symvem.assembly.integration import Local
from symvem.physics.discretisation import Discretisation
from symvem.solve.linear.factors import Factors


class Derived:
    """The assembler has the field's one row. The field is 0 at the `fixed` nodes."""

    def __init__(
        self, discrete: Discretisation, name: str, assembler: Assembler, fixed: np.ndarray
    ) -> None:
        self._discrete, self._name, self._assembler, self._fixed = discrete, name, assembler, fixed
        self._inverted: tuple[sparse.csr_array, Factors] | None = None

    def __call__(self, local: Local, time: float) -> np.ndarray:
        """`local` has 0 for the field."""
        domain, assembler = self._discrete.domain, self._assembler
        if self._inverted is None or not assembler.is_constant:
            matrix = assembler.matrix(time, local)
            inverse = self._discrete.solver.invert(domain.layout(self._name), matrix, self._fixed)
            self._inverted = matrix, inverse.factors
        matrix, factors = self._inverted
        load = domain.nodes.sum([flattened(assembler.residuals(time, local))[0]])
        found = -factors.solve(load)
        return found - factors.solve(load + matrix @ found)  # one step of refinement
