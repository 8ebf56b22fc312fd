"""A statement on a mesh, while the parts add to it what no weak form holds."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from symvem.assembly.assembler import Assembler, Quadrature
from symvem.assembly.functions import DERIVING, Functions, NamedFormula
from symvem.assembly.integration import Form, compiled
from symvem.assembly.interpolation import interpolate_nodal
from symvem.assembly.jacobian import Border
from symvem.assembly.modes import Mode
from symvem.assembly.operator import CompiledOperator
from symvem.assembly.sides import axis_edges, node_radii, nodes_on, side_edges, side_values
from symvem.assembly.tables import Tables
from symvem.codegen.cache import remember
from symvem.forms.statement import AXIS, Statement
from symvem.forms.weak import Row
from symvem.physics.part import Peers
from symvem.physics.setup import Setup
from symvem.solve.dirichlet import Dirichlet, DirichletData, InTime
from symvem.solve.gauge import Gauge
from symvem.solve.settings import ONSETS
from symvem.spaces.layout import Layout

_GENERIC_TIMES = np.array([0.0137, 0.618])  # of the run: unlikely to be zeros of the data


class SideOutline(NamedTuple):
    """What a run must know of a condition without deriving it."""

    field: int
    side: str
    is_dirichlet: bool
    is_rate: bool
    media: list[int]  # those beside which it has a term
    is_load: bool  # whether those terms hold no field


class Lumped(Protocol):
    """Linear terms in shared unknowns. Each process adds its share."""

    def couple(self, by_values: Border, by_rates: Border) -> None: ...

    def add_load(self, time: float, residual: np.ndarray) -> None: ...


class BackEnd(Protocol):
    """Kernels for the linear terms of one field's equation in that field, and for its loads."""

    field: int
    is_steady: bool

    def operator(self, time: float) -> CompiledOperator: ...

    def loads(self, times: np.ndarray) -> np.ndarray:
        """A row for each time, or one for all."""

    def remainder(self, medium: int) -> Row:
        """What they leave to the weak forms."""


class Discretisation:
    """`statement` is called only for what is not in the cache."""

    def __init__(
        self,
        peers: Peers,
        setup: Setup,
        statement: Callable[[], Statement],
        functions: Callable[[], Functions],
    ) -> None:
        self.inputs, self.fields, self.statement = peers.inputs, peers.fields, statement
        self.settings, self.solver, self.records = setup.settings, setup.solver, setup.records
        self.domain = domain = setup.domain(self.settings.element())
        self.spaces, self.world, self.media = domain.spaces, domain.world, len(peers.media)
        self.mesh, self.cell_media = self.spaces.mesh, self.spaces.subdomain.medium
        self.final_time = self.settings.final_time or self.inputs.final_time
        self.is_steady = self.settings.time_scheme() is None
        self.onset = ONSETS[self.settings.upwinding]
        self.upwinded = self.settings.upwinding != "off"
        fields = [(each.name, domain.connectivity.space(each.space)) for each in peers.unknowns]
        width = sum(not each.is_derived for each in peers.unknowns)
        self.layout, self.wide_layout = Layout(fields[:width]), Layout(fields, apart=width)
        with domain.clock("kernels"):
            self.functions = functions()
            outline = remember(["outline", self.inputs.fingerprint], self._outline, DERIVING)
        self.sides = [SideOutline(*each) for each in outline["sides"]]
        self.is_present = np.array(outline["is_present"])  # [medium, field]
        self.period: float | None = None  # of a state that is found without stepping through it
        # What the parts add
        self.dirichlet = [*self._absent(), *self._on_sides()]
        self.modes: list[Mode] = []
        self.cuts: dict[int, np.ndarray] = {}  # by field, jumps across the cuts that never change
        self.lumped: list[Lumped] = []
        self.back_end: BackEnd | None = None
        self.gauge: Callable[[Layout, Dirichlet], Gauge] | None = None
        self.convex: dict[int, np.ndarray] = {}  # by field, its weights in a convex energy
        # The edges through which energy leaves one part: the sides, and any that a part adds.
        self.rim = self.spaces.subdomain.exterior | (self.spaces.subdomain.condition >= 0)

    def number(self, name: str) -> int:
        return self.fields.names.index(name)

    def index(self, name: str, unknowns: np.ndarray) -> np.ndarray:
        return self.layout.index(self.number(name), unknowns)

    def add_mode(self, mode: Mode) -> int:
        """Returns the place of its unknown."""
        self.modes.append(mode)
        return self.layout.placed + len(self.modes) - 1

    def prescribe(self, unknowns: np.ndarray, values: InTime | None = None) -> None:
        """Give these unknowns Dirichlet values. With none, they keep their initial ones."""
        self.dirichlet.append(DirichletData(unknowns, values))

    def prescribe_zero(self, name: str, nodes: np.ndarray) -> None:
        self.prescribe(self.index(name, nodes), lambda times: np.zeros((len(times), len(nodes))))

    def dirichlet_nodes(self, name: str) -> np.ndarray:
        """Those at which a side gives the field's value or rate."""
        return np.unique(
            np.concatenate([np.zeros(0, int), *self._side_nodes.get(self.number(name), ())])
        )

    def sampled_side_data(self, name: str) -> np.ndarray:
        """A field's Dirichlet values or rates at a few times, with 0 at its other unknowns."""
        dirichlet, times = Dirichlet(self.dirichlet), self.final_time * _GENERIC_TIMES
        vectors = np.zeros((len(times), self.layout.placed + len(self.modes)))
        vectors[:, dirichlet.unknowns] = dirichlet.data(times)
        return self.layout.of(vectors, self.number(name))

    def edges_of(self, field: int, side: str) -> np.ndarray:
        """A mask of the edges where this condition holds, and no later one on its field does."""
        if side == AXIS:
            return self.axis
        names = [each.side for each in self.sides if each.field == field and each.side != AXIS]
        return (side_edges(self.spaces, names) == names.index(side)) & ~self.axis

    def nodes_on(self, edges: np.ndarray) -> np.ndarray:
        """A mask of the nodes on the edges in a mask, on whichever process those lie."""
        return self.domain.marks(nodes_on(self.domain, np.flatnonzero(edges))) > 0

    def nodes_in(self, media: np.ndarray) -> np.ndarray:
        """Likewise, for the cells of the media in a mask."""
        return self.domain.nodal.touched(media[self.cell_media])

    def interpolant(self, key: str, time: float = 0.0) -> np.ndarray:
        """The nodal one of a compiled formula."""
        return interpolate_nodal(self.domain, self.functions[key], time)

    def media_at(self, edges: np.ndarray) -> np.ndarray:
        """Those of the cells beside the edges in a mask."""
        found = np.zeros(self.media)
        for group in self.spaces.groups:
            found[group.medium] += edges[group.edges].any()
        return np.flatnonzero(self.world.max(found))

    @property
    def bounds(self) -> np.ndarray:
        """x0, x1, y0 and y1 of the whole mesh."""
        signs = np.array([-1, 1, -1, 1])
        return signs * self.world.max(signs * self.mesh.bounds)

    @property
    def extent(self) -> float:
        """The root of the whole mesh's area."""
        return math.sqrt(self.world.sum(self.mesh.area))

    @property
    def cells_across(self) -> float:
        return math.sqrt(self.spaces.subdomain.cells)

    @cached_property
    def axis(self) -> np.ndarray:
        """A mask of its edges."""
        if self.inputs.is_axisymmetric:
            return axis_edges(self.domain)
        return np.zeros(self.mesh.n_edges, dtype=bool)

    @cached_property
    def radii(self) -> np.ndarray:
        """Of each node round an axis. In the plane it is a single 1."""
        return node_radii(self.domain) if self.inputs.is_axisymmetric else np.ones(1)

    @cached_property
    def quadrature(self) -> Quadrature:
        self.domain.compiled("tables")
        return Quadrature(Tables(self.domain))

    def compiled(
        self, name: str, forms: Callable[[], Sequence[Sequence[Row]]], unknown: Sequence[int] = ()
    ) -> list[Form]:
        """`name` must tell these forms from all others of the case."""
        return compiled(self.inputs, [name, self.upwinded], self.fields, forms, unknown, self.onset)

    def assembler(
        self, name: str, rows: Callable[[int], Sequence[Row]], unknown: Sequence[int] = ()
    ) -> Assembler:
        """For the rows of each medium."""
        forms = self.compiled(name, lambda: [rows(m) for m in range(self.media)], unknown)
        return Assembler(self.quadrature, forms)

    def _outline(self) -> dict[str, list]:
        statement = self.statement()
        sides = [
            SideOutline(
                each.field,
                each.side,
                each.value is not None,
                each.is_rate,
                [medium for medium, row in enumerate(each.rows) if row.formulas],
                not self.fields.jets_in(*(f for row in each.rows for f in row.formulas)),
            )
            for each in statement.conditions
        ]
        is_present = [[each is not None for each in medium] for medium in statement.equations]
        return {"sides": sides, "is_present": is_present}

    def _absent(self) -> Iterator[DirichletData]:
        """A field is not solved for where no cell has its equation."""
        for field in np.flatnonzero(~self.is_present.all(axis=0)).tolist():
            cells = self.is_present[self.cell_media, field]
            has_it = self.layout.spaces[field].touched(cells)
            yield DirichletData(self.layout.index(field, np.flatnonzero(~has_it)))

    def _on_sides(self) -> Iterator[DirichletData]:
        # At a corner, a side that is named wins over "*", and one named later over an earlier one.
        sides = sorted(enumerate(self.sides), key=lambda entry: entry[1].side != "*")
        self._side_nodes: dict[int, list[np.ndarray]] = {}
        for field, is_rate in sorted({(s.field, s.is_rate) for s in self.sides if s.is_dirichlet}):
            chosen = [
                (np.flatnonzero(self.edges_of(field, each.side)), self.functions[_condition_key(k)])
                for k, each in sides
                if each.is_dirichlet and (each.field, each.is_rate) == (field, is_rate)
            ]
            nodes, signal = side_values(self.domain, chosen)
            self._side_nodes.setdefault(field, []).append(nodes)
            is_users = self.fields.names[field] in self.fields.users
            unknowns = self.layout.index(field, nodes)
            yield DirichletData(unknowns, signal, is_rate, holds_at_once=is_users)


def dirichlet_and_initial(statement: Statement) -> Iterator[NamedFormula]:
    for name, value in statement.initial.items():
        yield NamedFormula(initial_key(name), f"initial {name}", value)
    for k, each in enumerate(statement.conditions):
        if each.value is not None:
            place = "the boundary" if each.side == "*" else f"the boundary {each.side!r}"
            label = (each.key or f"value of {statement.fields.names[each.field]}") + f" on {place}"
            yield NamedFormula(_condition_key(k), label, each.value, split=True)


def initial_key(name: str) -> str:
    return f"initial {name}"


def _condition_key(number: int) -> str:
    return f"condition {number}"
