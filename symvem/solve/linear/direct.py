"""SuperLU's factors, applied by the generated sweeps.

A large mesh is factorised part by part, each with its border last. What that leaves on the border
is the part's share of the separator's Schur complement. So parts are factorised and swept on
separate threads, and SuperLU's workspace for one is freed before the next begins.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from threadpoolctl import ThreadpoolController

from symvem.assembly.locality import Dissection
from symvem.codegen.kernel import pointer
from symvem.codegen.runtime import runtime, thread_count
from symvem.solve.linear.factors import Factors, Sweeps, Unsolved, on_free_nodes

_WORTH_DISSECTING = 5000


@dataclass(frozen=True)
class _Part:
    fields: list[Any]  # of `struct part`; they keep their arrays alive
    schur: sparse.coo_array | None


def factorise(matrix: sparse.csr_array, free: np.ndarray, dissection: Dissection) -> Factors:
    """Without pivoting, which keeps the fill low. The caller checks the result."""
    labels = _labels(matrix, free, dissection)
    with _blas().limit(limits=1, user_api="blas"):
        if labels is None:
            parts = [_last_part(matrix[free][:, free], free, "MMD_AT_PLUS_A")]
        else:
            parts = _dissected(matrix, free, labels)
    module = runtime()
    table = module.ffi.new("struct part[]", [part.fields for part in parts])
    kept, size = [part.fields for part in parts], matrix.shape[0]

    def solve(right: np.ndarray) -> np.ndarray:
        solution = np.zeros(size)
        vectors = (pointer(module, a, np.float64, (size,)) for a in (right, solution))
        module.lib.add_solution(table, len(kept), *vectors)
        return solution

    stored = sum(8 * len(triangle[-1]) for fields in kept for triangle in fields[4:6])
    return Factors(solve, sweeps=Sweeps(table, len(kept), stored))


def factorise_with_pivoting(matrix: sparse.csr_array, free: np.ndarray) -> Factors:
    return Factors(on_free_nodes(_splu(matrix[free][:, free].tocsc()).solve, free))


def _labels(
    matrix: sparse.csr_array, free: np.ndarray, dissection: Dissection
) -> np.ndarray | None:
    """The part of each free node, or None where minimum degree will order the matrix better."""
    if len(free) < _WORTH_DISSECTING:
        return None
    # The number of parts follows the size alone, so results do not depend on the threads.
    levels = 2 if len(free) < 400_000 else 3
    labels = dissection[free].parts(levels)
    # Straight cuts through stretched cells make long separators.
    expected = levels * np.sqrt(matrix.nnz / 7)
    return labels if np.count_nonzero(labels < 0) < 3 * expected else None


def _dissected(matrix: sparse.csr_array, free: np.ndarray, labels: np.ndarray) -> list[_Part]:
    separator = free[labels < 0]

    def inner_part(label: int) -> _Part:
        inside = free[labels == label]
        touched = np.zeros(matrix.shape[0], dtype=bool)
        touched[matrix[inside].indices] = True
        border = np.flatnonzero(touched[separator])
        nodes = np.r_[inside, separator[border]]
        block, count = matrix[nodes][:, nodes], len(inside)
        lower, upper, place = _lu(block, "NATURAL")
        if not np.array_equal(place, np.arange(len(nodes))):
            raise Unsolved
        left = lower[:, count:][count:].toarray() @ upper[count:][:, count:].toarray()
        share = sparse.coo_array(left - block[count:][:, count:].toarray())
        places = border[share.row], border[share.col]
        schur = sparse.coo_array((share.data, places), shape=(len(separator),) * 2)
        return _Part(_fields(lower, upper, inside, border), schur)

    with ThreadPoolExecutor(thread_count()) as pool:
        parts = list(pool.map(inner_part, np.flatnonzero(np.bincount(labels[labels >= 0]))))
    schur = matrix[separator][:, separator]
    for part in parts:
        schur = schur + part.schur
    return [*parts, _last_part(schur, separator, "NATURAL")]


def _last_part(matrix: sparse.csr_array, nodes: np.ndarray, ordering: str) -> _Part:
    lower, upper, place = _lu(matrix, ordering)
    return _Part(_fields(lower, upper, nodes[np.argsort(place)], np.zeros(0)), None)


def _lu(matrix: sparse.csr_array, ordering: str) -> tuple[Any, Any, np.ndarray]:
    """L by columns, U by rows, and the place that each unknown took."""
    if matrix.shape[0] == 0:
        return matrix.tocsc(), matrix, np.zeros(0, dtype=int)
    lu = _splu(matrix.tocsc(), ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})
    if not np.array_equal(lu.perm_r, lu.perm_c):
        raise Unsolved  # a zero pivot made it exchange rows
    lower, upper, place = lu.L, lu.U, lu.perm_c.copy()
    del lu
    return lower, upper.tocsr(), place


def _splu(*arguments: Any, **options: Any) -> Any:
    try:
        return splu(*arguments, **options)
    except RuntimeError:  # it is exactly singular
        raise Unsolved from None


def _fields(lower: Any, upper: Any, unknowns: np.ndarray, border: np.ndarray) -> list[Any]:
    size, total = len(unknowns), lower.shape[0]
    return [
        size,
        len(border),
        _in_c(unknowns.astype(np.int32)),
        _in_c(border.astype(np.int32)),
        _packed(lower, size, reverse=False),
        _packed(upper, size, reverse=True),
        _in_c(np.empty(total)),
        _in_c(np.empty(total)),
    ]


def _packed(triangle: Any, columns: int, *, reverse: bool) -> list[Any]:
    """The fields of `struct triangle`."""
    module, entries = runtime(), triangle.indptr[columns]
    first_column, first_row = np.empty((2, columns + 1), dtype=np.int32)
    rows, values = np.empty(entries, dtype=np.int32), np.empty(entries)
    packed = module.ffi.new(
        "struct triangle *", [0, *map(_in_c, (first_column, first_row, rows, values))]
    )
    given = (
        triangle.indptr.astype(np.int32),
        triangle.indices.astype(np.int32, copy=False),
        triangle.data,
    )
    position = np.full(triangle.shape[0], -1, dtype=np.int32)
    module.lib.pack(packed, columns, *map(_in_c, given), reverse, _in_c(position))
    used = rows[: first_row[packed.panels]].copy()
    return [packed.panels, *map(_in_c, (first_column, first_row, used, values))]


def _in_c(array: np.ndarray) -> Any:
    return pointer(runtime(), array, array.dtype.type, (len(array),))


_blas: Callable[[], ThreadpoolController] = cache(ThreadpoolController)
