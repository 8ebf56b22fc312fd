"""What a run needs from the processes that share its mesh. Here there is just one."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


class Sharing:
    """The nodes that this process holds. Those on a seam are held by its neighbours too."""

    def agree(self, values: np.ndarray) -> np.ndarray:
        """Every copy of a node takes its owner's value."""
        return values

    def maximum(self, values: np.ndarray) -> np.ndarray:
        """Every copy of a node takes the largest of the copies' values."""
        return values

    def dot(self, a: np.ndarray, b: np.ndarray) -> float:
        # einsum, unlike BLAS, sums in an order that does not depend on the number of threads.
        return float(np.einsum("i,i", a.ravel(), b.ravel()))


class World:
    rank = 0
    size = 1
    default_threads: int | None = None

    def sum(self, value: Any) -> Any:
        return value

    def max(self, value: Any) -> Any:
        return value

    def any(self, flags: np.ndarray | bool) -> bool:
        """Whether any process has a flag that is set."""
        return bool(self.max(int(np.any(flags))))

    def from_first(self, make: Callable[[], T]) -> T:
        """What `make` returns on the first process, which alone calls it."""
        return make()

    def deal(self, make: Callable[[int], T]) -> T:
        """What `make(rank)` returns on the first process, which calls it for one rank at a time."""
        return make(0)

    def collect(self, value: T) -> Iterator[T]:
        """Yields each process's value in turn on the first one, and nothing on the others."""
        yield value

    def gather_all(self, value: T) -> list[T]:
        """Each process's value, on all of them."""
        values = list(self.collect(value))
        return self.from_first(lambda: values)

    def partition(self, corner_edges: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The rank of each cell."""
        return np.zeros(len(offsets) - 1, dtype=np.int32)

    def share(self, node_ids: np.ndarray) -> Sharing:
        return Sharing()

    def together(self) -> AbstractContextManager[None]:
        """Inside, an error on one process is raised on all of them."""
        return nullcontext()
