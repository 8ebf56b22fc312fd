"""pypolydim, with its compiled assembler: the nodal mass and stiffness of order 1."""

import numpy as np
from pypolydim import gedim, polydim
from scipy import sparse

from benchmarks.measure import best_of

tools = polydim.pde_tools


def assemble(mesh):
    geometry = gedim.GeometryUtilities(gedim.GeometryUtilitiesConfig())
    storage = gedim.MeshMatrices()
    polygons = gedim.MeshMatricesDAO(storage)
    cells = np.split(np.array([mesh.corners, mesh.corner_edges]), mesh.offsets[1:-1], axis=1)
    points = np.vstack([mesh.points.T, np.zeros(mesh.n_vertices)])
    gedim.MeshUtilities.fill_mesh2_d(points, mesh.edges.T, cells, polygons)
    shapes = tools.mesh.pde_mesh_utilities.compute_mesh_2_d_geometry_data(geometry, polygons)

    spaces, manager = tools.local_space_pcc_2_d, tools.do_fs.DOFsManager
    element = spaces.create_reference_element(spaces.MethodTypes.vem_pcc, 1)
    inside = manager.MeshDOFsInfo.BoundaryInfo(manager.MeshDOFsInfo.BoundaryInfo.BoundaryTypes.none)
    layout = spaces.set_mesh_do_fs_info(element, polygons, {0: inside})
    connectivity = tools.mesh.MeshMatricesDAO_mesh_connectivity_data(polygons)
    unknowns = manager().create_do_fs_2_d(layout, connectivity)

    def matrices():
        forms, built = tools.assembler_utilities.pcc_2_d, []
        for form in (forms.assemble_reaction_operator, forms.assemble_diffusion_operator):
            arguments = (geometry, polygons, shapes, unknowns, unknowns, element, element)
            entries = form(*arguments, lambda x, y, z: 1.0).operator_dofs
            built.append(sparse.csr_array((entries.values, (entries.rows, entries.cols))))
        return built

    seconds, built = best_of(1, matrices)
    linear = 3 + mesh.points @ (1, 2)
    return seconds, [(built[0] @ linear).sum(), linear @ built[1] @ linear]
