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

    def __init__(self, flow: Flow, d: Discretisation, setup: Setup, bodies: Bodies) -> None:
        self._d, self._field = d, d.number(STREAM)
        spaces, is_ring = d.spaces, d.inputs.is_axisymmetric
        which = np.where(d.axis, -1, side_edges(spaces, [wall.side for wall in flow.walls]))
        if d.world.any(~spaces.subdomain.exterior[which >= 0]):
            raise InputError(
                "A side inside the fluid cannot take a velocity. Give it a solid region."
            )
        for k, wall in enumerate(flow.walls):
            if is_ring and wall.side != "*" and not wall.slips and not d.world.any(which == k):
                raise InputError(
                    f"The boundary {wall.side!r} is the axis, which takes no condition."
                )
        sides = [
            (which == k, (d.functions[wall_key(wall, "x")], d.functions[wall_key(wall, "y")]))
            for k, wall in enumerate(flow.walls)
            if wall.velocity is not None
        ]
        self.walls = walls = Walls(d.domain, bodies, sides, d.axis if is_ring else None)
        outflows = [k for k, wall in enumerate(flow.walls) if wall.velocity is None]
        self.outflow = np.isin(which, outflows)
        self._start, cuts = flow.start.on_mesh(d, setup)
        if flow.start.potential is None and len(walls.body) and not is_ring:
            self._start -= walls.levels(self._start)[0]
        if not d.is_steady:
            walls.refuse_crossing(self._start, cuts, self._fastest(cuts))
        levels, self._amounts = walls.levels(self._start), list[tuple[int, np.ndarray, float]]()
        for k in np.flatnonzero(~walls.is_first).tolist():
            shape, test = walls.chain(k)
            self._add(Mode(self._field, shape, test=test), levels[k])
        across = [
            self._add(Mode(self._field, walls.against(cut), cut), cut @ cuts)
            for cut in walls.given_cuts
        ]
        has_outflow = d.world.any(self.outflow)
        for cut in walls.free_cuts if has_outflow or d.inputs.periodic else ():
            if is_ring:
                raise InputError(
                    "Round an axis, no net flow can leave a hole, or cross a periodic mesh "
                    "from the axis."
                )
            unknown = self._add(Mode(self._field, walls.against(cut), cut), cut @ cuts)
            if d.is_steady and not has_outflow and not len(walls.body):
                d.prescribe(np.array([unknown]))  # no wall could hold a mean flow
        levels *= walls.is_first
        varies = any(part.has(t) for part in flow.data())
        constant = walls.dirichlet_values(0.0, levels)

        def values(times: np.ndarray) -> np.ndarray:
            rows = (walls.dirichlet_values(time, levels) if varies else constant for time in times)
            return np.array(list(rows))

        d.prescribe(np.r_[d.index(STREAM, walls.nodes), across].astype(int), values)
        # A body of fluid with no wall needs its level held.
        anchors = np.isin(spaces.node_ids, np.delete(bodies.anchors, walls.body))
        d.prescribe(d.index(STREAM, np.flatnonzero(anchors)))

    def start(self, values: np.ndarray) -> None:
        stream = self._d.layout.of(values, self._field)
        stream[:] = self._start
        for unknown, shape, amount in self._amounts:
            stream -= amount * shape
            values[unknown] = amount

    def _add(self, mode: Mode, amount: float) -> int:
        assert mode.shape is not None
        self._amounts.append((unknown := self._d.add_mode(mode), mode.shape, amount))
        return unknown

    def _fastest(self, cuts: np.ndarray) -> float:
        """The largest speed across an edge at the start."""
        d, spaces = self._d, self._d.spaces
        (tail, head), mesh, stream = spaces.flux_ends, spaces.mesh, d.radii**2 * self._start
        fluxes = (stream[head] - stream[tail] + spaces.cuts @ cuts)[: spaces.edge_flux_count]
        widths = np.hypot(*np.diff(mesh.points[mesh.edges], axis=1)[:, 0].T) + 1e-6 * mesh.h
        if d.inputs.is_axisymmetric:
            widths *= mesh.points[mesh.edges, 0].mean(axis=1) + 1e-6 * mesh.h
        speeds = np.abs(fluxes.reshape(-1, spaces.order).sum(axis=1)) / widths
        return d.world.max(speeds.max() + 1e-12 * np.abs(self._start).max() / mesh.h)
