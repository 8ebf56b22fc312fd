"""The property checks as assertions, for use in anyone's tests."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike

from symvem.assembly.kernels import Kernels
from symvem.elements.element import Stabilisation, make_element
from symvem.elements.nodal import Reconstruction
from symvem.errors import InputError, suggestion
from symvem.mesh import Mesh
from symvem.physics.magnetics.tuned.cell.kernels import derive
from symvem.studies.verification.cells import CELL_PROPERTIES
from symvem.studies.verification.checks import PROPERTIES, Checks
from symvem.studies.verification.polynomials import cross


class Verifier:
    """Checks one element. Make it once for many tests, as it keeps the kernels that it builds."""

    def __init__(
        self,
        *,
        order: int = 1,
        reconstruction: str | Reconstruction = "elliptic",
        nodal_stabilisation: Stabilisation | None = None,
        edge_stabilisation: Stabilisation | None = None,
    ) -> None:
        element = make_element(order, reconstruction, nodal_stabilisation, edge_stabilisation)
        self._checks = Checks(Kernels(derive, element))

    def check_polygon(self, polygon: ArrayLike, *properties: str) -> None:
        """Raise AssertionError unless these properties, or all of a cell's, hold on a polygon."""
        vertices = _counter_clockwise(polygon)
        for name in _chosen(properties, CELL_PROPERTIES, " of one polygon"):
            if failure := self._checks.on_polygon(name, vertices):
                raise AssertionError(f"{name}: {failure}")

    def check_mesh(self, mesh: Mesh, *properties: str) -> None:
        """Raise AssertionError unless these properties, or all, hold on a mesh and its cells."""
        if not isinstance(mesh, Mesh):
            raise InputError(f"The mesh must be a Mesh, not {type(mesh).__name__}.")
        if failures := self._checks.on_mesh(_chosen(properties, PROPERTIES), mesh):
            raise AssertionError("\n".join(f"{name}: {why}" for name, why in failures.items()))


def _chosen(names: Sequence[str], known: Collection[str], kind: str = "") -> Sequence[str]:
    for name in names:
        if name not in known:
            raise InputError(f"There is no property {name!r}{kind}. {suggestion(str(name), known)}")
    return names or list(known)


def _counter_clockwise(polygon: ArrayLike) -> np.ndarray:
    import shapely

    try:
        vertices = np.array(polygon, dtype=float)
        sound = vertices.shape[1:] == (2,) and np.isfinite(vertices).all()
        sound = sound and len(np.unique(vertices, axis=0)) == len(vertices) > 2
    except (TypeError, ValueError):
        sound = False
    if not sound or not shapely.Polygon(vertices).is_valid:
        raise InputError(
            "A polygon is three or more distinct points x, y, and cannot cross itself."
        )
    offsets = vertices - vertices[0]
    return vertices if cross(offsets[:-1], offsets[1:]).sum() > 0 else vertices[::-1].copy()
