"""The stream function on a mesh: its start, its values on the walls, and its shared unknowns."""

import numpy as np

from symvem.assembly.modes import Mode
from symvem.assembly.sides import side_edges
from symvem.errors import InputError
from symvem.formulas.symbols import t
from symvem.physics.discretisation import Discretisation
from symvem.physics.flow.laws import STREAM
from symvem.physics.flow.stated import Flow, wall_key
from symvem.physics.flow.walls import Bodies, Walls
from symvem.physics.setup import Setup


class StreamFunction:
    """It adds its modes and its Dirichlet values to the discretisation."""

    def __init__(self, flow: Flow, discrete: Discretisation, setup: Setup, bodies: Bodies) -> None:
        self._discrete, self._field = discrete, discrete.number(STREAM)
        spaces, is_ring = discrete.spaces, discrete.inputs.is_axisymmetric
        which = np.where(discrete.axis, -1, side_edges(spaces, [wall.side for wall in flow.walls]))
        if discrete.world.any(~spaces.subdomain.exterior[which >= 0]):
            raise InputError(
                "A side inside the fluid cannot take a velocity. Give it a solid region."
            )
        for k, wall in enumerate(flow.walls):
            is_stated = wall.side != "*" and not wall.slips
            if is_ring and is_stated and not discrete.world.any(which == k):
                raise InputError(
                    f"The boundary {wall.side!r} is the axis, which takes no condition."
                )
        functions, axis = discrete.functions, discrete.axis if is_ring else None
        sides = [
            (which == k, (functions[wall_key(wall, "x")], functions[wall_key(wall, "y")]))
            for k, wall in enumerate(flow.walls)
            if wall.velocity is not None
        ]
        self.walls = walls = Walls(discrete.domain, bodies, sides, axis)
        outflows = [k for k, wall in enumerate(flow.walls) if wall.velocity is None]
        self.outflow = np.isin(which, outflows)
        self._start, cuts = flow.start.on_mesh(discrete, setup)
        if flow.start.potential is None and len(walls.body) and not is_ring:
            self._start -= walls.levels(self._start)[0]
        if not discrete.is_steady:
            walls.refuse_crossing(self._start, cuts, self._fastest(cuts))
        levels, self._amounts = walls.levels(self._start), list[tuple[int, np.ndarray, float]]()
        for k in np.flatnonzero(~walls.is_first).tolist():
            shape, test = walls.chain(k)
            self._add(Mode(self._field, shape, test=test), levels[k])
        across = [
            self._add(Mode(self._field, walls.against(cut), cut), cut @ cuts)
            for cut in walls.given_cuts
        ]
        has_outflow = discrete.world.any(self.outflow)
        for cut in walls.free_cuts if has_outflow or discrete.inputs.periodic else ():
            if is_ring:
                raise InputError(
                    "Round an axis, no net flow can leave a hole, or cross a periodic mesh "
                    "from the axis."
                )
            unknown = self._add(Mode(self._field, walls.against(cut), cut), cut @ cuts)
            if discrete.is_steady and not has_outflow and not len(walls.body):
                discrete.prescribe(np.array([unknown]))  # no wall could hold a mean flow
        levels *= walls.is_first
        varies = any(part.has(t) for part in flow.data())
        constant = walls.dirichlet_values(0.0, levels)

        def values(times: np.ndarray) -> np.ndarray:
            rows = (walls.dirichlet_values(time, levels) if varies else constant for time in times)
            return np.array(list(rows))

        discrete.prescribe(np.r_[discrete.index(STREAM, walls.nodes), across].astype(int), values)
        # A body of fluid with no wall needs its level held.
        anchors = np.isin(spaces.node_ids, np.delete(bodies.anchors, walls.body))
        discrete.prescribe(discrete.index(STREAM, np.flatnonzero(anchors)))

    def start(self, values: np.ndarray) -> None:
        stream = self._discrete.layout.of(values, self._field)
        stream[:] = self._start
        for unknown, shape, amount in self._amounts:
            stream -= amount * shape
            values[unknown] = amount

    def _add(self, mode: Mode, amount: float) -> int:
        assert mode.shape is not None
        self._amounts.append((unknown := self._discrete.add_mode(mode), mode.shape, amount))
        return unknown

    def _fastest(self, cuts: np.ndarray) -> float:
        """The largest speed across an edge at the start."""
        discrete, spaces = self._discrete, self._discrete.spaces
        (tail, head), mesh, stream = spaces.flux_ends, spaces.mesh, discrete.radii**2 * self._start
        fluxes = (stream[head] - stream[tail] + spaces.cuts @ cuts)[: spaces.edge_flux_count]
        widths = np.hypot(*np.diff(mesh.points[mesh.edges], axis=1)[:, 0].T) + 1e-6 * mesh.h
        if discrete.inputs.is_axisymmetric:
            widths *= mesh.points[mesh.edges, 0].mean(axis=1) + 1e-6 * mesh.h
        speeds = np.abs(fluxes.reshape(-1, spaces.order).sum(axis=1)) / widths
        return discrete.world.max(speeds.max() + 1e-12 * np.abs(self._start).max() / mesh.h)
