"""Where a coefficient jumps, a smooth exact field has a flux that no source can balance."""

from collections.abc import Sequence

import numpy as np

from symvem.forms.strong import Equation
from symvem.formulas.symbols import NOT_ANALYTIC
from symvem.inputs.sampling import evaluator
from symvem.physics.part import Peers
from symvem.physics.setup import Setup

_ROUND_OFF = 1e-8


def flux_jump(peers: Peers, equations: Sequence[Equation], setup: Setup) -> str | None:
    """A place between two media where the exact solution's normal flux jumps, if there is one."""
    if not (setup.topology and setup.whole) or len(equations) == 1:
        return None
    fields, topology, mesh = peers.fields, setup.topology, setup.topology.mesh
    read = fields.jets_in(*(part for each in equations for part in each.flux))
    if any(fields.at(fields[jet], peers.exact).has(*NOT_ANALYTIC) for jet in read):
        return None
    beside = np.r_[setup.whole.medium, -1][topology.cells_beside()[topology.edge_class]]
    edges = np.flatnonzero((beside[:, 0] != beside[:, 1]) & (beside.min(axis=1) >= 0))
    middles, tangents = (f([0.5], edges)[:, 0] for f in (mesh.edge_points, mesh.edge_tangents))
    for time in (0.0, 0.4 * peers.inputs.final_time) if len(edges) else ():
        values = evaluator(peers.inputs, middles, time)
        flux = np.array(
            [[values(fields.at(part, peers.exact)) for part in each.flux] for each in equations]
        )
        across = (flux[:, 0] * tangents[:, 1] - flux[:, 1] * tangents[:, 0]) / np.hypot(*tangents.T)
        jumps = np.ptp(np.take_along_axis(across.T, beside[edges], axis=1), axis=1)
        if jumps.max() > _ROUND_OFF * np.abs(flux).max():
            return "({:.6g}, {:.6g})".format(*middles[jumps.argmax()])
    return None
