"""The tree of fronts for a pattern. It is planned once, and serves each matrix on that pattern."""

from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from symvem.codegen.build import load
from symvem.codegen.cache import remember
from symvem.codegen.kernel import check_indices, pointer
from symvem.codegen.render import render
from symvem.spaces.layout import Layout
from symvem.spaces.space import Space

_KEPT_PATTERNS = 3


@cache
def planning() -> ModuleType:
    return load(*remember(["tree"], lambda: [render("tree.c.j2"), render("planning.h.j2")]))


@dataclass(frozen=True)
class _Known:
    identity: tuple[np.ndarray, ...]
    tree: Any


_known: WeakKeyDictionary[Space, list[_Known]] = WeakKeyDictionary()


def tree_of(layout: Layout, matrix: sparse.csr_array, free: np.ndarray) -> Any:
    """A `struct tree`. The patterns are compared, since SciPy may sort one in place."""
    identity, known = (free, matrix.indptr, matrix.indices), _known.setdefault(layout.spaces[0], [])
    for entry in known:
        if all(map(np.array_equal, entry.identity, identity)):
            return entry.tree
    tree = plan(matrix, groups_of(layout, free))
    known[:] = [_Known(tuple(map(np.copy, identity)), tree), *known[: _KEPT_PATTERNS - 1]]
    return tree


def groups_of(layout: Layout, free: np.ndarray) -> np.ndarray:
    return np.where(free, layout.fronts(), np.int32(-1))


def plan(matrix: sparse.csr_array, groups: np.ndarray) -> Any:
    """Unknowns are eliminated in the order of their groups, and never if the group is -1."""
    module, size = planning(), matrix.shape[0]
    check_indices(matrix.indices, size)
    count = max(1, int(groups.max()) + 1)
    tree = module.lib.plan(
        size, *pattern(matrix), count, pointer(module, groups, np.int32, (size,))
    )
    if not tree:
        raise MemoryError
    return module.ffi.gc(tree, module.lib.free_tree)


def pattern(matrix: sparse.csr_array) -> list[Any]:
    arrays = (np.ascontiguousarray(array, np.int32) for array in (matrix.indptr, matrix.indices))
    return [planning().ffi.from_buffer("int32_t[]", array) for array in arrays]
