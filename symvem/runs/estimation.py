"""Estimate the error of a model's fields, from their recovered gradients."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from symvem.assembly.nodal.cells import Cells
from symvem.assembly.nodal.recovery import Recovery
from symvem.assembly.nodal.transfer import by_cell
from symvem.physics.model import Model
from symvem.physics.norms import energy_weights
from symvem.runs.nodal_fields import unpacked
from symvem.solve.adaptivity.level import Estimate
from symvem.solve.state import State

_FLAT = 1e-11  # a gradient this small against the values is round-off
_FADED = 1e-6  # of its peak, below which a field is measured against that
# Of the stronger of u and B, below which the other is measured against that
_SLIGHT_IN_TIME, _SLIGHT_WHEN_STEADY = 0.1, 1e-4


class Estimator:
    """It follows the fields that hold energy, and the user's own."""

    def __init__(self, model: Model, cells: Cells) -> None:
        self._model, self._cells, self._unknowns = model, cells, model.physics.peers.unknowns
        self._weights = energy_weights(self._unknowns, model.parts)
        self._fields = sorted(
            [*self._weights, *map(model.discrete.number, model.discrete.fields.users)]
        )

    def __call__(self, state: State, peaks: Sequence[float]) -> Estimate:
        """The fields' relative errors add in squares."""
        model, fields, vectors = self._model, self._fields, [(state.values, False)]
        if model.discrete.period:  # these squares add up to the mean over a period
            cycle = model.cycle(state)
            vectors = [
                (cycle.mean, False),
                *((np.sqrt(0.5) * v, True) for v in (cycle.phasor.real, cycle.phasor.imag)),
            ]
        parts = [unpacked(model, vector, is_rate=alternates) for vector, alternates in vectors]
        nodal, cuts = (np.stack(each, axis=1)[..., fields] for each in zip(*parts, strict=True))
        # Scaling first keeps the squares of very large and very small fields in range.
        largest = np.abs(np.r_[nodal, cuts]).max(axis=(0, 1))
        scales = np.ldexp(1.0, np.frexp(largest)[1] - 1)
        scaled = ((a / scales).reshape(len(a), len(parts) * len(fields)) for a in (nodal, cuts))
        found = self._recovery.squares(by_cell(self._cells, *scaled))
        errors, squares = found.reshape(2, -1, len(parts), len(fields)).sum(axis=2)
        weights = np.column_stack(list(map(self._in_cells, fields)))
        sizes = np.sqrt((squares * weights).sum(axis=0)) * scales
        against = np.maximum(self._against(sizes), _FADED * np.array(peaks) if len(peaks) else 0)
        counts = (sizes > _FLAT * largest) & (sizes > _FLAT**2 * sizes.max())
        shares = np.divide(scales, against, out=np.zeros(len(sizes)), where=counts)
        return Estimate((errors * weights) @ np.square(shares), sizes)

    def _in_cells(self, field: int) -> np.ndarray:
        """What the square of a field's gradient counts.

        Round an axis the volume grows with r, and so does a vector for a gradient of its unknown.
        """
        discrete, mesh = self._model.discrete, self._model.discrete.mesh
        power = (3 if field in self._weights else 1) if discrete.inputs.is_axisymmetric else 0
        radii = mesh.centroids[:, 0] / mesh.bounds[1] if power else 1.0
        return discrete.is_present[discrete.cell_media, field] * radii**power

    def _against(self, sizes: np.ndarray) -> np.ndarray:
        """u and B can each grow out of nothing from the other, in units of the Alfvén speed."""
        found = sizes.copy()
        slight = _SLIGHT_WHEN_STEADY if self._model.discrete.is_steady else _SLIGHT_IN_TIME
        for is_potential in (True, False):
            pair = [k for k in self._weights if self._unknowns[k].is_potential == is_potential]
            if len(pair) > 1:
                places = [self._fields.index(k) for k in pair]
                units = np.sqrt([self._weights[k] for k in pair])
                least = slight * (sizes[places] * units).max() / units
                found[places] = np.maximum(sizes[places], least)
        return found

    @cached_property
    def _recovery(self) -> Recovery:
        return Recovery(self._cells)
