"""The mass and the stiffness of one nodal field, in the form that compiled loops take."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from symvem.assembly.jacobian import Border, Weights
from symvem.assembly.pattern import Pattern
from symvem.codegen.kernel import pointer
from symvem.codegen.runtime import runtime


@dataclass(frozen=True)
class CompiledOperator:
    """The stiffness must take constants to zero."""

    pattern: Pattern
    mass: np.ndarray
    stiffness: np.ndarray

    @cached_property
    def in_c(self) -> Any:
        ffi, pattern = runtime().ffi, self.pattern
        structure = [ffi.from_buffer("int32_t[]", a) for a in (pattern.starts, pattern.indices)]
        values = [ffi.from_buffer("double[]", a) for a in (self.mass, self.stiffness)]
        return ffi.new("struct matrices *", [pattern.shape[0], *structure, *values])

    def residual(self, load: np.ndarray, values: np.ndarray, rate: np.ndarray) -> np.ndarray:
        module, out = runtime(), np.empty(self.pattern.shape[0])
        arrays = np.ascontiguousarray(values), -rate, load, out
        module.lib.residual(self.in_c, *(pointer(module, a, np.float64, out.shape) for a in arrays))
        return out

    def apply(self, values: np.ndarray, rate: np.ndarray) -> np.ndarray:
        return self.residual(np.zeros(len(rate)), values, rate)

    def matrix(
        self, mass: Weights, stiffness: Weights, fields: tuple[int, ...] = (0,)
    ) -> sparse.csr_array:
        pattern, indices = self.pattern, self.pattern.indices.view()
        mass, stiffness = (
            w[indices] if isinstance(w, np.ndarray) else w for w in (mass, stiffness)
        )
        indices.flags.writeable = False  # or SciPy might sort them in place
        values = mass * self.mass + stiffness * self.stiffness
        return sparse.csr_array((values, indices, pattern.starts), pattern.shape)

    def border(self, mass: Weights, stiffness: Weights) -> Border:
        nothing = np.zeros((0, self.pattern.shape[0]))
        return Border(nothing, nothing, np.zeros((0, 0)))

    def has_mass(self, equations: np.ndarray) -> np.ndarray:
        return abs(self.matrix(1.0, 0.0).copy()).T @ equations > 0
