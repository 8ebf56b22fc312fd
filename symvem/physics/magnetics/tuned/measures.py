"""The paper's norms, errors and matrices."""

from functools import cached_property

import numpy as np

from symvem.assembly.connectivity import Connectivity
from symvem.assembly.interpolation import interpolate_fluxes, interpolate_nodal
from symvem.assembly.kernels import Kernels
from symvem.assembly.matrices import Matrices
from symvem.physics.discretisation import Discretisation
from symvem.physics.magnetics.keys import POTENTIAL
from symvem.physics.magnetics.tuned.cell.kernels import derive
from symvem.physics.magnetics.tuned.domain import TunedDomain
from symvem.physics.meshed import AtTime, Numbers
from symvem.physics.snapshot import Snapshot
from symvem.spaces.numbering import Spaces
from symvem.spaces.subdomain import Subdomain
from symvem.spaces.topology import Topology
from symvem.spaces.world import World


class Measures:
    def __init__(self, discrete: Discretisation) -> None:
        self._discrete = discrete

    @cached_property
    def domain(self) -> TunedDomain:
        plain, kernels = self._discrete.domain, Kernels(derive, self._discrete.settings.element())
        return TunedDomain(plain.connectivity, self._discrete.functions, kernels, plain.clock)

    def norms(self, E: np.ndarray, B: np.ndarray) -> tuple[float, float]:
        """E and B in the method's own norms, which hold σ and 1/μ."""
        # Scaling first keeps the squares of very large and very small fields in range.
        domain = self.domain
        scales = domain.world.max(np.array([np.abs(E).max(), np.abs(B).max()]))
        scales = np.ldexp(1.0, np.frexp(scales)[1] - 1)
        squares = domain.totals("norms", **domain.local_fields(E / scales[0], B / scales[1]))
        nodal, edge = scales * np.sqrt(np.maximum([squares["E_square"], squares["B_square"]], 0))
        return float(nodal), float(edge)

    def energy(self, B: np.ndarray) -> float:
        norm = self.norms(np.zeros(self._discrete.spaces.node_count), B)[1]
        return 0.5 * norm * norm

    def exact_E(self, time: float) -> np.ndarray:
        return interpolate_nodal(self.domain, self._discrete.functions["exact_E"], time)

    def errors(self, snapshot: Snapshot) -> Numbers:
        """Relative errors, in L² and against the interpolant. Absolute ones for a zero field."""
        domain, E, B = self.domain, _E(snapshot), snapshot.fluxes(POTENTIAL)
        time, E_time = snapshot.time, snapshot.state.rate_time
        exact = {name: domain.functions[name] for name in ("exact_E", "exact_B_x", "exact_B_y")}
        field = domain.functions.solenoidal("exact B", "exact_B_{}", "exact_potential")
        interpolants = self.exact_E(E_time), interpolate_fluxes(domain, field, time)
        largest = domain.world.max(np.array([np.abs(values).max() for values in interpolants]))
        E_scale, B_scale = np.where(largest > 1e-300, largest, 1.0)
        scales = {"E_scale": 1 / E_scale, "B_scale": 1 / B_scale}
        arguments = scales | exact | domain.local_fields(E, B)
        squares = domain.totals("errors", time, E_time=E_time, **arguments)
        missed = self.norms(E - interpolants[0], B - interpolants[1])
        whole = self.norms(*interpolants)
        return {
            "E": (squares["E_error"] / (squares["E_exact"] or 1)) ** 0.5,
            "B": (squares["B_error"] / (squares["B_exact"] or 1)) ** 0.5,
            "E_discrete": missed[0] / (whole[0] or 1),
            "B_discrete": missed[1] / (whole[1] or 1),
        }

    def distances(self, snapshot: Snapshot, reference: AtTime) -> Numbers:
        E, B = _E(reference(snapshot.state.rate_time)), reference(snapshot.time).fluxes(POTENTIAL)
        missed = self.norms(_E(snapshot) - E, snapshot.fluxes(POTENTIAL) - B)
        whole = self.norms(E, B)
        E_error, B_error = (a / (b or 1) for a, b in zip(missed, whole, strict=True))
        return {"E": E_error, "B": B_error, "E_discrete": E_error, "B_discrete": B_error}

    def matrices(self, time: float) -> Matrices:
        """In the user's numbering, with periodic sides apart."""
        domain, spaces = self.domain, self._discrete.spaces
        whole = Subdomain.whole(Topology(spaces.mesh), spaces.subdomain.medium)
        apart = Connectivity(Spaces(whole, spaces.order), World())
        return TunedDomain(apart, domain.functions, domain.kernels).matrices(time)


def _E(snapshot: Snapshot) -> np.ndarray:
    return -snapshot.local.of(POTENTIAL, is_rate=True)
