"""PETSc's Krylov solvers. Each process owns its rows, and PETSc's own options choose the method."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from symvem.errors import InputError
from symvem.solve.distributed import PETSc, PetscSharing, petsc_world
from symvem.solve.linear.factors import Factors, Method, Unsolved, on_free_unknowns

_TOLERANCE, _ROUGH_TOLERANCE = 1e-11, 1e-6
_MAX_ITERATIONS = 300
_MANY_UNKNOWNS = 50_000  # full factors of fewer cost less than iterating
_MUMPS = {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 300}  # room to delay pivots
_OVERLAP = 1 / 8  # of the width of a process's part


def methods(
    free: np.ndarray, ids: np.ndarray, width: int, cells: int, *, rough: bool
) -> list[Method]:
    """Multigrid suits diffusion, and incomplete factors suit transport. Full ones come last."""
    has, world = PETSc.Sys.hasExternalPackage, petsc_world()
    sharing = PetscSharing(world, ids[free])
    full = [{"pc_type": "lu"} | _MUMPS] if has("mumps") else []
    kinds: list[Mapping[str, Any]]
    kinds = [{"pc_type": "hypre" if has("hypre") else "gamg"}, {"pc_type": "asm"}, *full]
    if width > 1:  # coupled fields defeat multigrid that takes them for one
        is_large = full and world.size > 1 and sharing.vector.size >= _MANY_UNKNOWNS
        kinds = [*([_schwarz(cells / world.size)] if is_large else []), *kinds[:0:-1]]
    users = any(
        name.startswith(("ksp_", "pc_")) and not _only_reports(name)
        for name in PETSc.Options().getAll()
    )
    if users:
        kinds = [{} if "pc_type" in PETSc.Options() else kinds[0]]
    tolerance = _ROUGH_TOLERANCE if rough else _TOLERANCE
    return [partial(_factorise, free, sharing, kind, users, tolerance) for kind in kinds]


def _schwarz(cells: float) -> dict[str, Any]:
    """Full factors of each part. An overlap of fixed width keeps the iterations level."""
    return {
        "ksp_gmres_restart": 100,
        "pc_type": "asm",
        "pc_asm_overlap": math.ceil(_OVERLAP * math.sqrt(cells)),
        "sub_pc_type": "lu",
        **{f"sub_{name}": value for name, value in _MUMPS.items()},
    }


def _only_reports(option: str) -> bool:
    return option.startswith(("ksp_monitor", "ksp_view", "ksp_converged_r"))


def _factorise(
    free: np.ndarray,
    sharing: PetscSharing,
    kind: Mapping[str, Any],
    users: bool,
    tolerance: float,
    matrix: sparse.csr_array,
) -> Factors:
    petsc_world().roll_call()
    PETSc.garbage_cleanup()  # earlier factors are freed only when all processes ask
    assembled = _assembled(matrix[free][:, free], sharing)
    krylov = PETSc.KSP().create()
    krylov.setOperators(assembled)
    krylov.setType("gmres")
    krylov.setTolerances(rtol=tolerance, atol=0.0, max_it=_MAX_ITERATIONS)
    with _options_checked(users), _defaults(kind):
        krylov.setFromOptions()
        krylov.setUp()
        krylov.setUpOnBlocks()
    solution = sharing.vector.duplicate()

    def solve(right: np.ndarray) -> np.ndarray:
        summed = sharing.gather(right)
        scale = summed.norm(PETSc.NormType.INFINITY)
        if scale == 0:
            return np.zeros(len(right))
        summed.scale(1 / scale)
        with _options_checked(users):
            krylov.solve(summed, solution)
        if (reason := krylov.getConvergedReason()) < 0:
            name = next(k for k, v in vars(PETSc.KSP.ConvergedReason).items() if v == reason)
            raise Unsolved(
                f"PETSc's solve did not converge ({name} after {krylov.getIterationNumber()} "
                "iterations). Take smaller steps, or choose another -ksp_type or -pc_type."
            )
        return scale * sharing.spread(solution)

    iterations = krylov.getIterationNumber
    return Factors(on_free_unknowns(solve, free), iterations=iterations, needs_no_check=users)


def _assembled(local: sparse.csr_array, sharing: PetscSharing) -> Any:
    """The sum of every process's matrix on its own nodes."""
    local.setdiag(local.diagonal())  # incomplete factors need a place even for a zero
    local.sort_indices()
    structure = (local.indptr.astype(PETSc.IntType), local.indices.astype(PETSc.IntType))
    mine = PETSc.Mat().createAIJWithArrays(
        local.shape, (*structure, local.data), comm=PETSc.COMM_SELF
    )
    petsc_world().roll_call()
    rows, unassembled = PETSc.LGMap().create(sharing.rows), PETSc.Mat().create()
    unassembled.setSizes([(sharing.owned_count, PETSc.DETERMINE)] * 2)
    unassembled.setType("is")
    unassembled.setLGMap(rows, rows)
    unassembled.setISLocalMat(mine)
    unassembled.assemble()
    assembled = unassembled.convert("aij", PETSc.Mat())
    unassembled.destroy()
    return assembled


@contextmanager
def _defaults(defaults: Mapping[str, Any]) -> Iterator[None]:
    options = PETSc.Options()
    added = [name for name in defaults if name not in options]
    for name in added:
        options[name] = defaults[name]
    try:
        yield
    finally:
        for name in added:
            del options[name]


@contextmanager
def _options_checked(users: bool) -> Iterator[None]:
    try:
        yield
    except PETSc.Error as error:
        reason = str(error).strip().splitlines()[-1].partition("] ")[2] or str(error)
        if not users:
            raise Unsolved(f"PETSc failed: {reason}.") from None
        raise InputError(f"PETSc refused its options: {reason}.") from None
