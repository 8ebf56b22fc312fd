"""Factorise with the chosen solver, and check what it returns."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from symvem.codegen.runtime import runtime
from symvem.solve.linear import jacobi, mkl, multifrontal, multigrid, superlu
from symvem.solve.linear.condense import condensed
from symvem.solve.linear.factors import Factors, Method, Unsolved
from symvem.solve.linear.probe import Probe
from symvem.solve.linear.scales import Scales
from symvem.solve.linear.tree import groups_of, plan, tree_of
from symvem.spaces.layout import Layout
from symvem.stopwatch import Stopwatch

_TRUSTED_ERROR = 1e-10
_TRUSTED_ITERATED_ERROR = 1e-7
_ROUGH_ENTRIES, _ROUGH_ERROR = 400_000, 1e-3
_COMPACT_UNKNOWNS = 100_000  # the factors of fewer come from the cache, in part


@dataclass(frozen=True)
class Inverse:
    """Factors, and whether one solve with them is good to round-off or needs refining."""

    factors: Factors
    trusted: bool
    rounding: float = 0.0  # the relative error of a solve, if the factors are in single precision


class Accuracy(Enum):
    """What is asked of factors."""

    FULL = auto()
    COMPACT = auto()  # large ones may be in single precision, where two solves make up for that
    ROUGH = auto()  # an iteration corrects them, so three digits will do, or PETSc's six


@dataclass(frozen=True)
class Solver:
    name: str
    clock: Stopwatch = field(default_factory=Stopwatch)

    def invert(
        self,
        layout: Layout,
        matrix: sparse.csr_array,
        fixed: np.ndarray,
        accuracy: Accuracy = Accuracy.FULL,
    ) -> Inverse:
        """Factorise a matrix on the layout's placed unknowns, leaving out the fixed ones."""
        matrix = _checked(matrix, layout.placed)
        if matrix.dtype.kind == "c" and self.name in ("mkl", "petsc"):
            return self._as_real_pairs(layout, matrix, fixed)
        free = np.ones(matrix.shape[0], dtype=bool)
        free[fixed] = False
        with self.clock("factorisation"):
            scales, ids = Scales.of(matrix, free, layout), layout.ids()
            probe, failure = Probe(matrix, free, ids, scales, layout.world), Unsolved()
            if self.name == "direct":
                with suppress(Unsolved):
                    if accuracy == Accuracy.COMPACT and len(free) >= _COMPACT_UNKNOWNS:
                        return _compact(layout, matrix, free, scales, probe)
                    if accuracy == Accuracy.ROUGH and matrix.nnz >= _ROUGH_ENTRIES:
                        return _rough(tree_of(layout, matrix, free), matrix, scales, probe)
            for method in self._methods(layout, free, ids, scales, accuracy):
                try:
                    factors = method(matrix)
                    if factors.needs_no_check:
                        return Inverse(factors, trusted=True)
                    trusted = _TRUSTED_ITERATED_ERROR if factors.iterations else _TRUSTED_ERROR
                    return Inverse(factors, probe.error(factors, trusted) < trusted)
                except Unsolved as unsolved:
                    if unsolved.is_final:
                        raise
                    failure = unsolved
        raise failure

    def _as_real_pairs(
        self, layout: Layout, matrix: sparse.csr_array, fixed: np.ndarray
    ) -> Inverse:
        """For a library that knows only real numbers, a complex field is two fields."""
        blocks = np.multiply.outer(matrix.data, [[1, 1j], [-1j, 1]]).real.copy()
        shape = (2 * matrix.shape[0],) * 2
        paired = sparse.bsr_array((blocks, matrix.indices, matrix.indptr), shape).tocsr()
        doubled = Layout([each for each in layout.fields for _ in range(2)])
        inverse = self.invert(doubled, paired, np.r_[2 * fixed, 2 * fixed + 1])

        def solve(right: np.ndarray) -> np.ndarray:
            return inverse.factors.solve(right.astype(complex).view(float)).view(complex)

        return replace(inverse, factors=replace(inverse.factors, solve=solve))

    def _methods(
        self, layout: Layout, free: np.ndarray, ids: np.ndarray, scales: Scales, accuracy: Accuracy
    ) -> Iterator[Method]:
        """Those to try, in turn. A library gets the matrix without the cells' inner unknowns."""
        space, fields, _ = layout.runs[-1]
        inner, cells = space.inner * len(fields), space.spaces.mesh.n_cells
        outer = len(free) - inner * cells
        kept, methods = np.flatnonzero(free[:outer]), list[Method]()
        if self.name == "petsc":
            from symvem.solve.linear import petsc

            whole, is_rough = space.spaces.subdomain.cells, accuracy == Accuracy.ROUGH
            methods = petsc.methods(kept, ids, layout.width, whole, rough=is_rough)
        elif self.name == "iterative" and len(kept):
            methods = [partial(multigrid.factorise, free=kept, fields=scales.fields[kept])]
        elif self.name != "direct" and len(kept):
            methods = [partial({"jacobi": jacobi, "mkl": mkl}[self.name].factorise, free=kept)]
        for method in methods:
            yield partial(scales.applied, partial(condensed, free, outer, inner, method))
        # Multigrid takes one field at a time, which fails where they are tightly coupled.
        if not methods or (self.name == "iterative" and layout.width > 1):
            yield lambda matrix: multifrontal.factorise(
                matrix, tree_of(layout, matrix, free), scales.row_sums
            )
            yield partial(scales.applied, partial(superlu.factorise, free=np.flatnonzero(free)))


def _compact(
    layout: Layout, matrix: sparse.csr_array, free: np.ndarray, scales: Scales, probe: Probe
) -> Inverse:
    """Memory is what counts here, so the plan is not kept."""
    runtime().lib.release_memory()
    tree = plan(matrix, groups_of(layout, free))
    factors = multifrontal.factorise(matrix, tree, scales.row_sums, single=True, once=True)
    runtime().lib.release_memory()
    return Inverse(factors, trusted=False, rounding=probe.rounding(factors))


def _rough(tree: Any, matrix: sparse.csr_array, scales: Scales, probe: Probe) -> Inverse:
    factors = multifrontal.factorise(matrix, tree, scales.row_sums, single=True)
    if not probe.missed_share(factors) < _ROUGH_ERROR:
        raise Unsolved
    return Inverse(factors, trusted=False)


def _checked(matrix: sparse.csr_array, size: int) -> sparse.csr_array:
    if matrix.shape != (size, size):
        raise ValueError(f"A matrix of shape {matrix.shape} does not fit {size} unknowns.")
    matrix = matrix.tocsr().astype(complex if matrix.dtype.kind == "c" else float, copy=False)
    return matrix if matrix.data.flags.c_contiguous else matrix.copy()
