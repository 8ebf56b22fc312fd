"""Factorise mass and stiffness of a system, with its Dirichlet, pinned and shared unknowns."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from symvem.assembly.jacobian import Weights
from symvem.solve.linear.bordered import bordered
from symvem.solve.linear.factors import Factors, Unsolved, on_free_unknowns
from symvem.solve.linear.inverse import Accuracy, Inverse
from symvem.solve.records import Operator
from symvem.solve.system import System
from symvem.spaces.layout import Layout

_CANCELLED = 1e-13  # of the terms in a row


def factorised(
    system: System,
    operator: Operator,
    mass: Weights,
    stiffness: Weights,
    accuracy: Accuracy = Accuracy.FULL,
) -> Inverse:
    layout, gauge = system.layout, system.gauge
    is_free = np.ones(layout.size, dtype=bool)
    is_free[system.dirichlet.unknowns] = False
    if gauge:
        is_free[gauge.pins(gauge.floats_in_time if np.any(mass) else gauge.floats)] = False
    # A field that is given everywhere stays out of the matrix.
    has_free = [layout.of(is_free, k).any() for k in range(layout.width)]
    is_solved = layout.world.max(np.array(has_free, int))
    fields = tuple(np.flatnonzero(is_solved).tolist()) or (0,)
    narrowed, is_whole = layout.narrowed(fields), len(fields) == layout.width
    kept = slice(layout.placed) if is_whole else layout.places_of(fields)
    matrix = operator.matrix(mass, stiffness, fields)
    ungauged = [k for k, field in enumerate(fields) if not (gauge and field == gauge.field)]
    _refuse_floating(narrowed, matrix, is_free[kept], ungauged)
    inverse = system.solver.invert(narrowed, matrix, np.flatnonzero(~is_free[kept]), accuracy)
    if not is_whole:
        solve = on_free_unknowns(inverse.factors.solve, kept)
        inverse = replace(inverse, factors=Factors(solve, iterations=inverse.factors.iterations))
    if not len(layout.shared):
        return inverse
    free = np.flatnonzero(is_free[layout.placed :])
    return bordered(inverse, operator.border(mass, stiffness), free, layout.world)


def _refuse_floating(
    layout: Layout, matrix: sparse.csr_array, is_free: np.ndarray, fields: list[int]
) -> None:
    """Name a field to which a constant could be added, on some connected part of the mesh."""
    parts = len(layout.spaces[0].spaces.subdomain.anchors)

    def has_any(mask: np.ndarray, among: Iterable[int]) -> np.ndarray:
        members = [layout.spaces[k].component[layout.of(mask, k)] for k in among]
        return layout.world.sum(np.bincount(np.concatenate(members), minlength=parts)) > 0

    def is_unfelt(image: np.ndarray, sizes: np.ndarray | float) -> np.ndarray:
        return ~has_any(is_free & (image > _CANCELLED * sizes), range(layout.width))

    for field in fields:
        if not (floats := ~has_any(~is_free, [field])).any():
            continue
        ones = layout.spread(np.eye(layout.width)[field])
        image = np.abs(matrix @ ones)
        # A bound on the size of any row's terms is cheap, and nearly always decides.
        entries = matrix.data.view(float)
        bound = 2 * len(ones) * max(entries.max(), -entries.min())
        if not (floats & is_unfelt(image, bound)).any():
            continue
        sizes = sparse.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
        if (floats & is_unfelt(image, sizes @ ones)).any():
            name = layout.names[field]
            raise Unsolved(
                f"The problem is singular: nothing fixes the level of {name} on a connected "
                f"part of the mesh. Give {name} a value on a side there."
            )
