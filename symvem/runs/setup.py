"""From a case and a mesh to each process's share of the discretisation."""

import warnings

import numpy as np

from symvem.assembly.connectivity import Connectivity
from symvem.cases.case import Case
from symvem.cases.overlaps import combined
from symvem.errors import InputError, SymvemWarning
from symvem.launcher import launched_processes
from symvem.mesh import Mesh
from symvem.physics.merged import Physics
from symvem.physics.setup import Setup
from symvem.solve.linear.inverse import Solver
from symvem.solve.linear.memory import choose_solver
from symvem.solve.settings import Settings
from symvem.solve.time.schemes import HARMONIC
from symvem.spaces import labels
from symvem.spaces.numbering import Spaces
from symvem.spaces.subdomain import Subdomain
from symvem.spaces.topology import Topology
from symvem.spaces.world import World
from symvem.stopwatch import Stopwatch


def world_for(solver: str) -> World:
    if solver == "petsc":
        from symvem.solve.distributed import petsc_world

        world = petsc_world()
        if world.size < launched_processes():
            raise InputError(
                f"{launched_processes()} processes were started, but MPI joins only {world.size}. "
                "Use the mpiexec of PETSc's own MPI, or srun --mpi=pmix."
            )
        return world
    if launched_processes() > 1:
        raise InputError(
            f"mpiexec started {launched_processes()} processes (or srun did), and each would run "
            "the whole problem alone. Add --solver petsc, or start just one."
        )
    return World()


def set_up(
    case: Case, mesh: Mesh | None, settings: Settings, world: World, clock: Stopwatch
) -> tuple[Physics, Setup]:
    """Only the first process is given the mesh."""
    physics, topology, whole, ranks = case._physics, None, None, None
    solver = choose_solver(settings.solver, mesh, settings.order, physics.nodal_width)
    case, media = _with_overlaps(_as_solved(case, settings), mesh, world)
    if mesh is not None:
        if mesh.n_cells < world.size:
            raise InputError(f"{mesh.n_cells} cells are too few for {world.size} processes.")
        topology = Topology(mesh, case.periodic)
        conditions = labels.edge_conditions(
            topology, list(physics.inputs.sides), physics.gives_values
        )
        whole = Subdomain.whole(topology, media, conditions)
        ranks = world.partition(mesh.corner_edges, mesh.offsets)

    def share(rank: int) -> Subdomain:
        assert whole is not None
        return whole.restricted(np.flatnonzero(ranks == rank))

    subdomain = world.deal(share)
    with clock("assembly"):
        connectivity = Connectivity(Spaces(subdomain, settings.order, renumber=True), world)
    return case._physics, Setup(
        settings, Solver(solver, clock), connectivity, topology, whole, ranks, {}
    )


def _as_solved(case: Case, settings: Settings) -> Case:
    parts = case._physics.parts if settings.scheme == HARMONIC else ()
    changes = {name: table for part in parts for name, table in part.harmonic_tables().items()}
    return Case(**case._arguments | changes) if changes else case


def _with_overlaps(case: Case, mesh: Mesh | None, world: World) -> tuple[Case, np.ndarray | None]:
    """The case with a medium for each overlap of its regions, and each cell's medium."""
    named = [name for name in case._inputs.regions if name is not None]
    kind, found = labels.memberships(mesh, named) if mesh is not None else (None, [])
    kinds = world.from_first(lambda: found)
    overlaps = [regions for regions in kinds if len(regions) > 1]
    case, names, clashes = combined(case, overlaps)
    if kind is None:
        return case, None
    for clash in clashes:
        warnings.warn(clash, SymvemWarning, stacklevel=2)
    number = {name: m for m, name in enumerate(case._inputs.regions)}
    name_of = (
        {(): None} | {(name,): name for name in named} | dict(zip(overlaps, names, strict=True))
    )
    return case, np.array([number[name_of[regions]] for regions in kinds])[kind]
