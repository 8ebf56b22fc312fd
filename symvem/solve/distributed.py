"""The processes of an MPI run, and the nodes that they share, through mpi4py and PETSc."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from symvem.errors import InputError, RunError
from symvem.spaces.world import Sharing, World

try:
    import pymetis
    from mpi4py import MPI
    from petsc4py import PETSc
except (ImportError, RuntimeError) as error:
    raise InputError(
        f"--solver petsc needs petsc4py, mpi4py and pymetis ({error}). Run `make petsc` in "
        "symvem's checkout, or install PETSc and then symvem's extra `petsc`."
    ) from None

T = TypeVar("T")


class PetscWorld(World):
    """Every collective step begins with a roll call, where a process that has failed says so.

    So no process ever waits for one that has left, and all of them raise the same error.
    """

    def __init__(self) -> None:
        self._comm = MPI.COMM_WORLD
        self.rank, self.size = self._comm.rank, self._comm.size
        if self.size > 1 and "OMP_NUM_THREADS" not in os.environ:
            self.default_threads = 1
        self._depth = 0
        self._agreed: BaseException | None = None

    def roll_call(self, failure: BaseException | None = None) -> None:
        if not self._comm.allreduce(failure is not None, MPI.LOR):
            return
        report = None
        if isinstance(failure, InputError | RunError):
            report = (isinstance(failure, InputError), str(failure))
        elif failure is not None:
            report = (False, f"Process {self.rank} failed: {type(failure).__name__}: {failure}")
        bad_input, message = next(filter(None, self._comm.allgather(report)))
        self._agreed = InputError(message) if bad_input else RunError(message)
        raise self._agreed from failure

    @contextmanager
    def together(self) -> Iterator[None]:
        self._depth += 1
        try:
            yield
        except Exception as failure:
            if failure is self._agreed:
                raise
            self.roll_call(failure)
        finally:
            self._depth -= 1
        if self._depth == 0:
            self.roll_call()

    def sum(self, value: Any) -> Any:
        self.roll_call()
        return self._comm.allreduce(value)

    def max(self, value: Any) -> Any:
        self.roll_call()
        return self._comm.allreduce(value, np.maximum)

    def from_first(self, make: Callable[[], T]) -> T:
        value = make() if self.rank == 0 else None
        self.roll_call()
        return self._comm.bcast(value)

    def deal(self, make: Callable[[int], T]) -> T:
        received: Any = None
        for rank in range(1, self.size):
            value = make(rank) if self.rank == 0 else None
            self.roll_call()
            if self.rank == 0:
                self._comm.send(value, rank)
            elif self.rank == rank:
                received = self._comm.recv(source=0)
        return make(0) if self.rank == 0 else received

    def collect(self, value: T) -> Iterator[T]:
        if self.rank == 0:
            yield value
        for rank in range(1, self.size):
            self.roll_call()
            if self.rank == 0:
                yield self._comm.recv(source=rank)
            elif self.rank == rank:
                self._comm.send(value, 0)

    def partition(self, corner_edges: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        cells = len(offsets) - 1
        in_order = np.arange(cells) * self.size // cells
        if self.size == 1:
            return in_order
        edges = sparse.csr_array((np.ones(len(corner_edges), np.int8), corner_edges, offsets))
        neighbours = edges @ edges.T
        neighbours.setdiag(0)
        neighbours.eliminate_zeros()
        graph = pymetis.CSRAdjacency(neighbours.indptr, neighbours.indices)
        ranks = np.asarray(pymetis.part_graph(self.size, graph).vertex_part)
        # On a handful of cells METIS can leave a part empty.
        return ranks if np.bincount(ranks, minlength=self.size).all() else in_order

    def share(self, node_ids: np.ndarray) -> "PetscSharing":
        return PetscSharing(self, node_ids)


class PetscSharing(Sharing):
    """The highest rank that holds a node owns it. `rows` are its places in PETSc's vectors."""

    def __init__(self, world: PetscWorld, node_ids: np.ndarray) -> None:
        self._world = world
        self._connect(node_ids, (PETSc.DECIDE, int(world.max(node_ids.max(initial=0))) + 1))
        self._owned = self.maximum(np.full(len(node_ids), float(world.rank))) == world.rank
        self.owned_count = int(self._owned.sum())
        first = MPI.COMM_WORLD.exscan(self.owned_count) or 0
        rows = self.maximum(np.where(self._owned, first + np.cumsum(self._owned) - 1.0, -1.0))
        self.rows = rows.astype(PETSc.IntType)
        self._connect(self.rows, (self.owned_count, PETSc.DETERMINE))

    def agree(self, values: np.ndarray) -> np.ndarray:
        self.vector.array[:] = values[self._owned]
        values[:] = self.spread(self.vector)
        return values

    def maximum(self, values: np.ndarray) -> np.ndarray:
        return self.spread(self.gather(values, PETSc.InsertMode.MAX_VALUES, -np.inf))

    def dot(self, a: np.ndarray, b: np.ndarray) -> float:
        return self._world.sum(super().dot(a[..., self._owned], b[..., self._owned]))

    def gather(
        self, values: np.ndarray, mode: Any = PETSc.InsertMode.ADD_VALUES, start: float = 0
    ) -> Any:
        """The PETSc vector that combines every copy of each node."""
        self._world.roll_call()
        self._local.array[:], self.vector.array[:] = values, start
        self._scatter.scatter(self._local, self.vector, mode, PETSc.ScatterMode.REVERSE)
        return self.vector

    def spread(self, vector: Any) -> np.ndarray:
        self._world.roll_call()
        self._scatter.scatter(vector, self._local)
        return self._local.array.copy()

    def _connect(self, rows: np.ndarray, sizes: tuple[int, int]) -> None:
        self.vector, self._local = PETSc.Vec().createMPI(sizes), PETSc.Vec().createSeq(len(rows))
        wanted = PETSc.IS().createGeneral(rows.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self.vector, wanted, self._local, None)


petsc_world = cache(PetscWorld)
