"""Read results with VTK's own readers."""

from types import SimpleNamespace

from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader


def read_grid(path):
    pieces = path.suffix == ".pvtu"
    reader = vtkXMLPUnstructuredGridReader() if pieces else vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()

    def arrays(data):
        count = data.GetNumberOfArrays()
        return {data.GetArrayName(k): vtk_to_numpy(data.GetArray(k)) for k in range(count)}

    def corners(cell):
        return [cell.GetPointId(k) for k in range(cell.GetNumberOfPoints())]

    return SimpleNamespace(
        points=vtk_to_numpy(grid.GetPoints().GetData()),
        cells=[corners(grid.GetCell(k)) for k in range(grid.GetNumberOfCells())],
        on_points=arrays(grid.GetPointData()),
        on_cells=arrays(grid.GetCellData()),
    )
