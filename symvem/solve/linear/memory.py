"""Choose a solver that fits in memory, before the run starts."""

import importlib.util

import numpy as np

from symvem.errors import InputError, RunError
from symvem.limits import available_memory
from symvem.mesh import Mesh

_TRIFLING = 1e6  # bytes. Asking for the free memory takes a tenth of so small a run.


def memory_needed(mesh: Mesh, order: int, solver: str, width: int = 1) -> float:
    """An estimate of the peak, fitted to measured runs."""
    sizes = np.diff(mesh.offsets) * order
    local_entries = float(((sizes + order * (order - 1) // 2) ** 2).sum())
    nodes = mesh.n_vertices + mesh.n_edges * (order - 1)
    shared = (mesh.n_edges - len(mesh.exterior_edges)) * order * (order + 1)
    entries = nodes + float((sizes * (sizes - 1)).sum()) - shared
    local_entries, entries = local_entries * width**2, entries * width**2
    assembly = 45 * local_entries + 300 * nodes
    if solver == "iterative":
        return assembly + 20 * entries + 400 * nodes
    return assembly + 7.5 * entries * np.log2(nodes)


def choose_solver(name: str, mesh: Mesh | None, order: int, width: int = 1) -> str:
    """Only the first process has the mesh."""
    if name == "mkl" and importlib.util.find_spec("pypardiso") is None:
        raise InputError("--solver mkl needs MKL, on x86 only: run `pip install pypardiso`.")
    if name == "petsc" or mesh is None:
        return name
    automatic = ("direct", "iterative") if width == 1 else ("direct",)
    for candidate in automatic if name == "auto" else (name,):
        needed = memory_needed(mesh, order, candidate, width)
        if needed < _TRIFLING or needed <= (room := available_memory()):
            return candidate
    can_iterate = width == 1 and candidate != "iterative"
    remedy = "Use --solver iterative" if can_iterate else "Use a coarser mesh"
    raise RunError(
        f"This run needs about {needed / 1e9:.2g} GB of memory, and {room / 1e9:.2g} GB is free. "
        f"{remedy}, or several machines with --solver petsc."
    )
