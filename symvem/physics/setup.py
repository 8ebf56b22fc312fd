"""One process's share of a mesh, with the options of the run."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from symvem.assembly.connectivity import Connectivity
from symvem.assembly.domain import Domain
from symvem.assembly.fluxes import Balanced, balance
from symvem.assembly.functions import Solenoidal
from symvem.assembly.kernels import Kernels
from symvem.elements import kernels
from symvem.elements.element import Element
from symvem.solve.linear.inverse import Solver
from symvem.solve.settings import Settings
from symvem.spaces.subdomain import Subdomain
from symvem.spaces.topology import Topology


@dataclass
class Setup:
    settings: Settings
    solver: Solver
    connectivity: Connectivity
    # Only the first process knows the whole mesh, and which of its cells each process holds.
    topology: Topology | None
    whole: Subdomain | None
    ranks: np.ndarray | None
    records: dict[str, Any]  # what the parts kept in a checkpoint
    _domains: dict[object, Domain] = field(default_factory=dict)

    def domain(self, element: Element) -> Domain:
        """With the kernels that know no physics. A problem and its estimate share the tables."""
        if (key := element.identity or element) not in self._domains:
            compiled = Kernels(kernels.derive, element)
            self._domains[key] = Domain(self.connectivity, compiled, self.solver.clock)
        return self._domains[key]

    def balanced(self, given: Solenoidal) -> Balanced:
        """This process's share of the solenoidal field nearest to the given one."""
        found = balance(self.topology, given) if self.topology else None

        def share(rank: int) -> Balanced:
            assert found is not None and self.whole is not None
            if found.vertex_potential is None:
                return found
            subdomain = self.whole.restricted(np.flatnonzero(self.ranks == rank))
            return replace(found, vertex_potential=found.vertex_potential[subdomain.vertex_class])

        return self.connectivity.world.deal(share)
