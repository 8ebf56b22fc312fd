"""The start of a field with no divergence, from its potential or from its components."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from symvem.assembly.fluxes import balanced_potential
from symvem.assembly.functions import NamedFormula
from symvem.errors import InputError
from symvem.forms.geometry import Vector
from symvem.forms.jets import substituted
from symvem.formulas.symbols import x
from symvem.inputs.sampling import evaluator
from symvem.physics.discretisation import Discretisation
from symvem.physics.part import Peers
from symvem.physics.setup import Setup

_ALONG_RADIUS = 24  # Gauss points
_UNBOUNDED = 1e4  # times the largest value off the axis


class InitialField:
    """The keys `potential` and `vector` of [initial] or [exact]. With neither, the field is 0."""

    def __init__(self, peers: Peers, potential: str, vector: str) -> None:
        self.name, self._vector, self._geometry = potential, vector, peers.geometry
        table, place = peers.start, peers.start_name
        if potential in table and vector in table:
            raise InputError(f"Give the {place} field by its {potential} or by {vector}, not both.")
        self.given: Vector | None = None
        self.potential: sp.Expr | None = sp.S.Zero
        if vector in table:
            nodes = enumerate(table[vector])
            self.given = Vector(*(peers.formula(n, f"{place}.{vector}[{k}]") for k, n in nodes))
            self.potential = None
        elif potential in table:
            self.potential = peers.formula(table[potential], f"{place}.{potential}")

    @property
    def unknown(self) -> sp.Expr | None:
        """Round an axis it is the flux through a disc over 2π r², for which B_y is enough."""
        if self.potential is not None:
            return self._geometry.divided(self.potential, 2)
        assert self.given is not None
        if not self._geometry.is_axisymmetric:
            return None
        if not self.given.y.has(x):
            return self.given.y / 2
        points, weights = np.polynomial.legendre.leggauss(_ALONG_RADIUS)
        terms = zip(((points + 1) / 2).tolist(), weights.tolist(), strict=True)
        return sp.Add(
            *(s * weight / 2 * substituted(self.given.y, {x: s * x}) for s, weight in terms)
        )

    @property
    def components(self) -> Vector:
        return self._curl(self.unknown) if self.given is None else self.given

    def formulas(self) -> Iterator[NamedFormula]:
        if (unknown := self.unknown) is not None:
            value = self._geometry.off_axis(unknown)
            yield NamedFormula(f"start {self.name}", f"initial {self.name}", value)
        if not self._geometry.is_axisymmetric:
            for axis, part in zip("xy", self.components.parts, strict=False):
                label = f"initial {self._vector}_{axis}"
                yield NamedFormula(f"start {self.name} {axis}", label, part)

    def _curl(self, unknown: sp.Expr) -> Vector:
        geometry = self._geometry
        curl = geometry.curl(geometry.vector_of(self.name))
        return geometry.at(curl, {self.name: unknown}, at_tips=True)

    def on_mesh(self, discrete: Discretisation, setup: Setup) -> tuple[np.ndarray, np.ndarray]:
        """The potential's unknowns, and its jumps across the cuts."""
        spaces, key = discrete.spaces, f"start {self.name}"
        if self._geometry.is_axisymmetric:
            self._refuse_divergence(discrete)
            nodal = discrete.interpolant(key)
            refuse_on_axis(discrete, nodal, f"initial {self.name}", "x^2")
            return nodal, np.zeros(spaces.cuts.shape[1])
        field = discrete.functions.solenoidal(f"initial {self._vector}", f"{key} {{}}", key)
        varies = field.potential and field.potential.entry.in_space
        if field.x.entry.is_zero and field.y.entry.is_zero and not varies:
            level = field.potential(np.zeros((1, 2)))[0] if field.potential else 0.0
            return np.full(spaces.node_count, level), np.zeros(spaces.cuts.shape[1])
        with discrete.domain.clock("mesh"):
            balanced = setup.balanced(field)
        nodal = balanced_potential(discrete.domain, field, balanced)
        if field.potential and balanced.vertex_potential is not None:
            # Balancing knows only differences, so the given level is put back.
            is_anchor = spaces.subdomain.vertex_class == spaces.subdomain.anchors[0]
            points = spaces.mesh.points[is_anchor]
            nodal += discrete.world.max(field.potential(points).max(initial=-np.inf))
        return nodal, balanced.cut_fluxes

    def _refuse_divergence(self, discrete: Discretisation) -> None:
        """Round an axis the potential comes from one component, so it must give back both."""
        if self.given is None:
            return
        centroids = discrete.mesh.centroids
        values = evaluator(discrete.inputs, centroids[:: 1 + len(centroids) // 2000], 0.0)
        pairs = zip(self.given.parts, self._curl(self.unknown).parts, strict=True)
        sizes = [[abs(values(f)).max() for f in (a - b, a)] for a, b in pairs]
        largest = np.nan_to_num(sizes, nan=np.inf, posinf=np.inf).max(axis=0)
        missed, whole = discrete.world.max(largest)
        if not missed <= 1e-6 * whole < np.inf:
            raise InputError(
                f"The initial {self._vector} has a divergence round the axis, or is not smooth up "
                f"to it. Give the initial {self.name} instead."
            )


def refuse_on_axis(discrete: Discretisation, unknown: np.ndarray, what: str, like: str) -> None:
    """An unknown is a quantity over a power of r, so that quantity must vanish on the axis."""
    on_axis = discrete.nodes_on(discrete.axis)
    sizes = [np.abs(unknown[chosen]).max(initial=0.0) for chosen in (on_axis, ~on_axis)]
    there, elsewhere = discrete.world.max(np.array(sizes))
    if there > _UNBOUNDED * elsewhere:
        raise InputError(f"The {what} does not vanish on the axis as it must: like {like}.")


def refuse_sides_on_axis(discrete: Discretisation, name: str, what: str, like: str) -> None:
    """The same, for the Dirichlet data of a field."""
    if not discrete.world.any(discrete.axis) or name not in discrete.layout.names:
        return
    for data in discrete.sampled_side_data(name):
        refuse_on_axis(discrete, data, what, like)
