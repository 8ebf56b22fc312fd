"""Lists of unequal length, held as one flat array and the offsets where each list starts.

A position in the flat array is called a slot.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Blocks of this many slots keep NumPy's temporaries in the cache.
_BLOCK = 1 << 15


def offsets_of(sizes: ArrayLike) -> NDArray:
    return np.concatenate([[0], np.cumsum(sizes, dtype=np.int64)])


def owners(offsets: NDArray) -> NDArray:
    """The list that each slot belongs to."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def owner_of(offsets: NDArray, slots: NDArray | np.integer | int) -> NDArray:
    return np.searchsorted(offsets, slots, side="right") - 1


def following(offsets: NDArray, values: NDArray) -> NDArray:
    """For each slot, the next value round its list. No list may be empty."""
    shifted = np.roll(values, -1)
    shifted[offsets[1:] - 1] = values[offsets[:-1]]
    return shifted


def preceding(offsets: NDArray, values: NDArray) -> NDArray:
    """For each slot, the previous value round its list. No list may be empty."""
    shifted = np.roll(values, 1)
    shifted[offsets[:-1]] = values[offsets[1:] - 1]
    return shifted


def ranges(starts: NDArray, sizes: NDArray) -> NDArray:
    """All the ranges from `starts[i]` up to `starts[i] + sizes[i]`, end to end."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])


def select(offsets: NDArray, lists: NDArray) -> tuple[NDArray, NDArray]:
    """The offsets of the given lists on their own, and the slots that they come from."""
    sizes = offsets[lists + 1] - offsets[lists]
    return offsets_of(sizes), ranges(offsets[lists], sizes)


def blocks(offsets: NDArray) -> Iterator[tuple[NDArray, NDArray]]:
    """Groups of m lists with the same size n: their numbers (m,) and their slots (n, m)."""
    sizes = np.diff(offsets)
    for size in np.flatnonzero(np.bincount(sizes)).tolist():
        alike = np.flatnonzero(sizes == size)
        step = _BLOCK // size + 1
        for start in range(0, len(alike), step):
            lists = alike[start : start + step]
            yield lists, offsets[lists] + np.arange(size)[:, None]


def grouped(labels: NDArray, values: NDArray) -> dict[int, NDArray]:
    """The values that carry each label, in their order."""
    order = np.argsort(labels, kind="stable")
    found, starts = np.unique(labels[order], return_index=True)
    return dict(zip(map(int, found), np.split(values[order], starts[1:]), strict=False))


def distinct(ids: NDArray) -> NDArray:
    """As np.unique, whose hash table is many times slower on a million different numbers."""
    ids = np.sort(ids, axis=None)
    return np.delete(ids, np.flatnonzero(ids[1:] == ids[:-1]))
