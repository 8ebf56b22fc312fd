"""A model's nodal fields apart from its vector, in which form they pass from mesh to mesh.

The only field of another space, the circuits' feed, is the sum of its shared unknowns.
"""

import numpy as np

from symvem.physics.model import Model


def nodal_part(model: Model, vector: np.ndarray) -> np.ndarray:
    """A view, by [node, field]."""
    return next(model.whole.layout.by_run(vector))[1]


def unpacked(model: Model, vector: np.ndarray, *, is_rate: bool) -> tuple[np.ndarray, np.ndarray]:
    """The whole fields at [node, field], and their jumps across [cut, field]."""
    modes = model.whole.modes
    nodal = nodal_part(model, modes.whole(vector))
    return nodal, np.column_stack(
        [modes.cut_fluxes(vector, k, is_rate=is_rate) for k in range(nodal.shape[1])]
    )


def packed(
    model: Model, nodal: np.ndarray, cuts: np.ndarray, old: Model, like: np.ndarray
) -> np.ndarray:
    """The inverse of `unpacked`. Shared unknowns stay near those of `like` on the old mesh."""
    layout, before = model.whole.layout, old.whole.layout
    whole = np.zeros(layout.size)
    for field in np.unique(layout.shared):
        if (is_own := layout.shared == field).sum() == (before.shared == field).sum():
            whole[layout.placed :][is_own] = like[before.placed :][before.shared == field]
    whole = model.whole.modes.whole(whole)
    nodal_part(model, whole)[:] = nodal
    return model.whole.modes.split(whole, dict(enumerate(cuts.T)))
