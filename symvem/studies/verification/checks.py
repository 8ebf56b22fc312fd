"""Run one element's kernels on given polygons and meshes, and check their properties."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from symvem.assembly.kernels import Kernels
from symvem.cases.case import Case
from symvem.codegen.kernel import Build
from symvem.elements.kernels import Variant
from symvem.errors import RunError
from symvem.mesh import Mesh
from symvem.progress import progress
from symvem.spaces.groups import Shape, straight_shapes
from symvem.studies.verification.cells import (
    CELL_PROPERTIES,
    CONDUCTIVITY,
    PERMEABILITY,
    VELOCITY,
    Cells,
)
from symvem.studies.verification.measure import Extremes, Measure
from symvem.studies.verification.polynomials import Polygons, batches
from symvem.studies.verification.trial import Trial
from symvem.studies.verification.whole_mesh import MESH_PROPERTIES

PROPERTIES = (*CELL_PROPERTIES, *MESH_PROPERTIES)


@dataclass(frozen=True)
class Failure:
    """Where a property fails: on a polygon, on a cell of a mesh, or on a mesh as a whole."""

    reason: str
    polygon: np.ndarray | None = None
    mesh: Mesh | None = None
    cell: int | None = None

    @classmethod
    def at(cls, mesh: Mesh, cell: int | None, reason: str) -> "Failure":
        if cell is None:
            return cls(reason, mesh=mesh)
        corners = mesh.corners[mesh.offsets[cell] : mesh.offsets[cell + 1]]
        return cls(reason, mesh.points[corners], mesh, cell)

    def __str__(self) -> str:
        if self.mesh is None:
            assert self.polygon is not None
            return f"On a polygon with {len(self.polygon)} vertices, {self.reason}."
        place = "a mesh" if self.cell is None else f"cell {self.cell} of a mesh"
        return f"On {place} with {self.mesh.n_cells} cells, {self.reason}."


class Checks:
    """Finds failures, and keeps the extremes of all that it measures."""

    def __init__(self, kernels: Kernels) -> None:
        self.kernels, self.extremes = kernels, {name: Extremes() for name in PROPERTIES}
        self._flow = Case(potential=0, velocity=VELOCITY)._physics.compiled_formulas()

    def build(self, layouts: Iterable[str]) -> None:
        """Compile side by side what would otherwise be compiled one kernel at a time."""
        names = ["basis_values", "matrices", "system", "norms"]
        names += ["nodal_moments", "edge_moments"] if self.kernels.element.order > 1 else []
        self.kernels.get([(Variant(name, layout), Build()) for layout in layouts for name in names])

    def on_polygon(self, name: str, polygon: np.ndarray) -> Failure | None:
        ((_, layout, shape),) = straight_shapes(polygon, np.arange(len(polygon))[None], True)
        cells = self._cells(Polygons(polygon[None], self.kernels.element.order), layout, shape)
        fault = self._first_fault(name, CELL_PROPERTIES[name](cells))
        return Failure(fault[1], polygon) if fault else None

    def on_mesh(self, names: Sequence[str], mesh: Mesh) -> dict[str, Failure]:
        """The first failure of each of these properties."""
        found: dict[str, Failure] = {}
        if by_cell := [name for name in names if name in CELL_PROPERTIES]:
            for numbers, cells in self._cells_of(mesh):
                for name in (name for name in by_cell if name not in found):
                    if fault := self._first_fault(name, CELL_PROPERTIES[name](cells)):
                        found[name] = Failure.at(mesh, int(numbers[fault[0]]), fault[1])
        trial = Trial(mesh, self.kernels)
        for name in (name for name in names if name in MESH_PROPERTIES):
            try:
                fault = self._first_fault(name, MESH_PROPERTIES[name](trial))
            except RunError as error:
                fault = None, f"the run broke down ({str(error).rstrip('.')})"
            if fault:
                found[name] = Failure.at(mesh, *fault)
        return found

    def _cells_of(self, mesh: Mesh) -> Iterator[tuple[np.ndarray, Cells]]:
        with progress("Checking cells", mesh.n_cells) as advance:
            for group, polygons in batches(mesh, self.kernels.element.order):
                yield group.cells, self._cells(polygons, group.layout, group.shape)
                advance(len(group.cells))

    def _cells(self, polygons: Polygons, layout: str, shape: Shape) -> Cells:
        return Cells(polygons, partial(self._run, polygons.vertices, layout, shape))

    def _run(
        self, vertices: np.ndarray, layout: str, shape: Shape, name: str
    ) -> dict[str, np.ndarray]:
        (kernel,) = self.kernels.get([(Variant(name, layout), Build())])
        corners = np.arange(vertices.size // 2, dtype=np.int32).reshape(vertices.shape[:2])
        arguments = {
            "conductivity": CONDUCTIVITY,
            "permeability": PERMEABILITY,
            "time": 0.0,
            "parameters": self._flow.parameters,
            **shape,
        } | {f"velocity_{axis}": self._flow[f"velocity_{axis} 0"].address for axis in "xy"}
        return kernel(vertices.reshape(-1, 2), corners, arguments)

    def _first_fault(self, name: str, measures: Iterator[Measure]) -> tuple[Any, str] | None:
        # A wrong formula may give any value, and `fault` reports those that are not finite.
        with np.errstate(all="ignore"):
            for measure in measures:
                if fault := measure.fault():
                    return fault
                self.extremes[name].add(measure)
        return None
