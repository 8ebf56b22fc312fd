"""The energy and the heating of many states, as quadratic forms of the assembled matrices.

The heating is b mass⁻¹ b, where b = (σ drive, v) is the current by Ampère's law, as in the budget.
"""

from collections.abc import Sequence

import numpy as np

from symvem.assembly.fluxes import exact_fluxes
from symvem.codegen.build import load
from symvem.codegen.cache import remember
from symvem.codegen.kernel import pointer
from symvem.codegen.render import render
from symvem.physics.magnetics.tuned.budget import TunedBudget
from symvem.physics.magnetics.tuned.equations import TunedEquations
from symvem.physics.magnetics.tuned.measures import Measures
from symvem.solve.state import State

LANES = 4


class Ledger:
    def __init__(self, equations: TunedEquations, budget: TunedBudget, measures: Measures) -> None:
        self._domain = domain = equations.domain
        self._budget, used, size = budget, equations.first, domain.spaces.node_count
        with domain.clock("kernels"):
            sources = remember(["ledger"], lambda: [render(f"ledger.{end}.j2") for end in "ch"])
            self._module = module = load(*sources)
        at_rest, zero = equations.at_rest(), np.zeros(size)
        cut_load = zero if at_rest.cut_load is None else at_rest.cut_load
        self._cut_energy = 0.0
        if at_rest.cut_load is not None:
            self._cut_energy = measures.energy(exact_fluxes(domain, zero, equations.cut_fluxes))
        # Otherwise the current is no fixed linear function of A and E.
        self._is_linear = equations.is_steady and not (equations.upwinded and equations.current)
        self._is_carried = self._is_linear and at_rest is not used
        # Only at order 1 is the mass close enough to its diagonal.
        self._iterates = self._is_carried and domain.spaces.order == 1 and domain.world.size == 1
        starts, indices = used.pattern.starts, used.pattern.indices
        diagonal = used.pattern.matrix(at_rest.mass).diagonal()
        lower = np.flatnonzero(
            indices < np.repeat(np.arange(size, dtype=np.int32), np.diff(starts))
        )
        self._arrays = {
            "lower_starts": np.searchsorted(lower, starts).astype(np.int32),
            "lower_indices": indices[lower],
            "lower_diffusion": at_rest.stiffness[lower],
            "lower_mass": at_rest.mass[lower],
            "diagonal": diagonal,
            "cut_load": cut_load,
        }
        if self._is_carried:
            self._arrays |= {
                "starts": starts,
                "indices": indices,
                "mass": at_rest.mass,
                "scaling": np.divide(1, diagonal, out=np.zeros(size), where=diagonal != 0),
                "carried": at_rest.stiffness - used.stiffness,
                "inertia": used.mass,
                "carried_load": zero if used.cut_load is None else cut_load - used.cut_load,
            }
        fields = {
            name: pointer(module, a, a.dtype.type, a.shape) for name, a in self._arrays.items()
        }
        self._in_c = module.ffi.new("struct ledger *", fields | {"size": size})
        # Aligned, so that no row of lanes straddles two lines of the cache.
        room = np.empty((3 * size + 1) * LANES)
        self._work = room[-room.ctypes.data // 8 % LANES :][: 3 * size * LANES].reshape(3, size, -1)

    def __call__(self, states: Sequence[State]) -> np.ndarray:
        """The energy and the heating, with a row for each state."""
        batches = (states[start : start + LANES] for start in range(0, len(states), LANES))
        shares = np.concatenate([self._shares(batch) for batch in batches])
        return self._domain.world.sum(shares) + np.array([self._cut_energy, 0.0])

    def _shares(self, states: Sequence[State]) -> np.ndarray:
        module, found = self._module, np.empty((2, LANES))
        filled = [*states, *[states[-1]] * (LANES - len(states))]
        vectors = [
            *(state.values for state in filled),
            *(s.values_at_rate_time if self._is_carried else s.values for s in filled),
            *(state.rate for state in filled),
        ]
        rows = [pointer(module, a, np.float64, self._work.shape[1:2]) for a in vectors]
        outputs = (pointer(module, a, np.float64, a.shape) for a in (self._work, *found))
        if module.lib.ledger(self._in_c, rows, self._iterates, *outputs):
            self._iterates, self._is_linear = False, False
        if not self._is_linear:
            found[1, : len(states)] = [self._budget.heating(state) for state in states]
        elif self._is_carried and not self._iterates:
            currents = np.ascontiguousarray(self._work[2].T[: len(states)])
            solve = self._budget.inverse_mass.solve
            found[1, : len(states)] = [np.einsum("i,i", b, solve(b)) for b in currents]
        return found.T[: len(states)]
