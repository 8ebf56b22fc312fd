"""Open space: outside the mesh the field is the applied one, plus a sum of multipoles.

Their sizes are unknowns, fitted to the potential on the open sides. In turn they give the
tangential H there. So the condition is exact for each multipole, on a side of any shape.
"""

import numpy as np

from symvem.assembly.functions import Function
from symvem.assembly.jacobian import Border
from symvem.assembly.modes import Mode
from symvem.assembly.signals import Signal
from symvem.assembly.tables import Table
from symvem.errors import InputError
from symvem.physics.discretisation import Discretisation
from symvem.physics.exterior.stated import APPLIED, Exterior
from symvem.physics.magnetics.keys import POTENTIAL
from symvem.physics.magnetics.stated import Magnetics
from symvem.physics.meshed import MeshedPart
from symvem.physics.setup import Setup
from symvem.spaces.topology import components

RETURN_RADIUS = 10  # times that of the mesh: where a net current returns, and the potential is 0
_MOST_IN_THE_PLANE, _MOST_ROUND_AN_AXIS = 25, 20  # multipoles
_NODES_FOR_EACH = 3
_DEPENDENT = 1e-12
_STEP = 1e-5
_FOCUS = 0.95  # of the ellipse's own, so that it stays clear of the ends


class Multipoles(MeshedPart[Exterior]):
    def __init__(self, part: Exterior, discrete: Discretisation, setup: Setup) -> None:
        super().__init__(part, discrete, setup)
        self._field, self._is_ring = discrete.number(POTENTIAL), self.inputs.is_axisymmetric
        edges = np.any([discrete.edges_of(self._field, side) for side in part.sides], axis=0)
        self._permeability = _permeability_outside(part.peers.part(Magnetics), discrete, edges)
        self._tables = discrete.quadrature.tables.sides(edges)
        x0, x1, y0, y1 = discrete.bounds
        self._centre = complex(0 if self._is_ring else (x0 + x1) / 2, (y0 + y1) / 2)
        self._half = complex(x1 - self._centre.real, y1 - self._centre.imag)
        nodes = discrete.world.sum(int(edges.sum())) * discrete.spaces.order
        most = _MOST_ROUND_AN_AXIS if self._is_ring else _MOST_IN_THE_PLANE
        self._count = min(most, nodes // _NODES_FOR_EACH | 1)

        gram, area = np.zeros((self._count,) * 2), 0.0
        for table in self._tables:
            values, weights = self._multipoles(_points(table)), self._weights(table.geometry)
            gram += np.einsum("meq,neq,eq->mn", values, values, weights)
            area += weights.sum()
        self._area = discrete.world.sum(area)
        gram = discrete.world.sum(gram) / self._area
        scales = np.diag(gram) ** -0.5
        if not np.isfinite(scales).all():
            raise InputError("An open side must keep away from the middle of the mesh.")
        sizes, vectors = np.linalg.eigh(scales[:, None] * gram * scales)
        kept = sizes > _DEPENDENT * sizes[-1]
        self._orthonormal = (scales[:, None] * vectors[:, kept] / np.sqrt(sizes[kept])).T
        self._unknowns = np.array([discrete.add_mode(Mode(self._field)) for _ in self._orthonormal])
        self._load = Signal(len(self._unknowns))
        discrete.lumped.append(self)

    def add_load(self, time: float, residual: np.ndarray) -> None:
        residual[self._unknowns] += self._load(np.array([time]))[0]

    def couple(self, by_values: Border, by_rates: Border) -> None:
        discrete, applied = self.discrete, self.discrete.functions[APPLIED]
        first = self._unknowns[0] - discrete.layout.placed
        block = slice(first, first + len(self._unknowns))
        if discrete.world.rank == 0:
            by_values.corner[block, block] = np.eye(len(self._unknowns))
        for table in self._tables:
            about, points = table.geometry, _points(table)
            step = _STEP * abs(self._half) * (about["n_x"] + 1j * about["n_y"])
            values, outer, inner = (
                np.einsum("km,meq->keq", self._orthonormal, self._multipoles(points + shift))
                for shift in (0, step, -step)
            )
            flux = (outer - inner) / (2 * np.abs(step))
            if self._is_ring:
                flux = about["x"] * flux + 2 * about["n_x"] * values
            fitting = values * self._weights(about)
            tests = np.einsum("emq,emj->eqj", table.basis, table.nodal.projections["value"])
            for target, terms in (
                (by_values.columns, (flux * about["weight"] + fitting) / self._permeability),
                (by_values.rows, fitting / self._area),
            ):
                local = np.einsum("keq,eqj->kej", terms, tests)
                nodes = discrete.layout.index(self._field, table.nodal.unknowns)
                np.subtract.at(target[block].T, nodes, local.transpose(1, 2, 0))
            places = np.stack([about["x"], about["y"]], -1)
            self._load.add(applied, _Fit(fitting / self._area, places))

    def _weights(self, about: dict[str, np.ndarray]) -> np.ndarray:
        """Those of the term that the statement has on an open side."""
        return about["weight"] / about["spacing"] * (about["x"] if self._is_ring else 1)

    def _multipoles(self, points: np.ndarray) -> np.ndarray:
        z = (points - self._centre) / abs(self._half)
        if self._is_ring:
            from scipy.special import eval_gegenbauer

            degrees = np.arange(self._count)[:, None, None]
            return eval_gegenbauer(degrees, 1.5, z.imag / abs(z)) / abs(z) ** (degrees + 3)
        # Those of an ellipse with the mesh's proportions, which suit a long box too.
        focus = _FOCUS * np.sqrt(complex(self._half.real**2 - self._half.imag**2)) / abs(self._half)
        with np.errstate(all="ignore"):
            mapped = z * (1 + np.sqrt(1 - (focus / z) ** 2)) / 2
            powers = mapped ** -np.arange(1, self._count // 2 + 1)[:, None, None]
            return np.concatenate([[np.log(abs(mapped) / RETURN_RADIUS)], powers.real, powers.imag])


def _permeability_outside(
    magnetics: Magnetics, discrete: Discretisation, is_open: np.ndarray
) -> float:
    """That of the air. Multipoles know nothing of iron, or of a wall, that runs on to infinity."""

    mesh, exterior = discrete.mesh, discrete.spaces.subdomain.exterior
    wrong = ~(is_open | discrete.axis)
    if discrete.world.size == 1:
        loop = components(mesh.edges[exterior], mesh.n_vertices)
        wrong = np.where(loop[mesh.edges[:, 0]] == loop[mesh.points[:, 0].argmax()], wrong, is_open)
    if discrete.world.any(wrong & exterior):
        raise InputError(
            "Open sides must be all of the outer boundary, apart from an axis, and nothing else. "
            "Mesh the whole device, with no plane of symmetry."
        )
    beside = discrete.media_at(is_open)
    if len(iron := beside[magnetics.is_permeable[beside]]):
        region = discrete.inputs.regions[iron[0]] or "[medium]"
        raise InputError(f"An open side must lie in air, and {region} is magnetic there.")
    return float(magnetics.permeabilities[beside[0]])


class _Fit:
    def __init__(self, weights: np.ndarray, points: np.ndarray) -> None:
        self._weights, self._points = weights, points

    def __call__(self, function: Function, time: float) -> np.ndarray:
        return np.einsum("keq,eq->k", self._weights, function(self._points, time))


def _points(table: Table) -> np.ndarray:
    return table.geometry["x"] + 1j * table.geometry["y"]
