"""From a case and a mesh to each process's share of the discretisation."""

from dataclasses import replace

import numpy as np

from symvem.assembly import labels
from symvem.assembly.fluxes import Balanced, balance
from symvem.assembly.functions import CompiledCase
from symvem.assembly.part import Part
from symvem.assembly.topology import Topology
from symvem.assembly.world import World
from symvem.errors import InputError
from symvem.launcher import launched_processes
from symvem.mesh import Mesh


def world_for(solver: str) -> World:
    if solver == "petsc":
        from symvem.solve.distributed import petsc_world

        return petsc_world()
    if launched_processes() > 1:
        raise InputError(
            f"mpiexec started {launched_processes()} processes, and each would run the whole "
            "problem alone. Add --solver petsc, or run without mpiexec."
        )
    return World()


def distribute(world: World, mesh: Mesh | None, functions: CompiledCase) -> tuple[Part, Balanced]:
    """Each process's cells and initial field. Only the first process is given the mesh."""
    if mesh is not None:
        if mesh.n_cells < world.size:
            raise InputError(f"{mesh.n_cells} cells are too few for {world.size} processes.")
        functions.validate(labels.sample_points(mesh))
        topology = Topology(mesh, functions.case.periodic)
        media = labels.cell_media(mesh, functions)
        labels.refuse_sheet_currents(topology, media, functions)
        whole = Part.whole(topology, media, labels.edge_conditions(topology, functions))
        start, ranks = (
            balance(topology, functions),
            world.partition(mesh.corner_edges, mesh.offsets),
        )

    def share(rank: int) -> tuple[Part, Balanced]:
        part = whole.restricted(np.flatnonzero(ranks == rank))
        if start.vertex_potential is None:
            return part, start
        return part, replace(start, vertex_potential=start.vertex_potential[part.vertex_class])

    return world.deal(share)
