"""Damp a step of Newton's by an energy that it should lower.

Where a coefficient changes a thousandfold within the step, as in iron that saturates, the next
correction says little. The slope of a convex energy still has one zero along the step.
"""

import math
from collections.abc import Callable

import numpy as np

from symvem.solve.system import System

_FLAT = 0.25  # of the slope at the start
_TRIALS = 60


def share_of_step(
    system: System,
    step: np.ndarray,
    image: Callable[[np.ndarray], np.ndarray],
    residual: Callable[[float], np.ndarray],
) -> float:
    """`image` is the Jacobian, and `residual` is that after a share of the step.

    Only what the Jacobian did not foresee is taken from the residual. So the step may also move
    Dirichlet values, and unknowns that have no energy.
    """
    convex = system.traits.convex
    assert convex is not None
    free = step * (convex > 0)
    free[system.dirichlet.unknowns] = 0
    test, world = convex * free, system.layout.world
    curvature, start = world.sum(test @ image(free)), world.sum(test @ residual(0.0))
    low, high, share = 0.0, 1.0, 1.0
    for _ in range(_TRIALS if curvature > 0 else 0):
        slope = (world.sum(test @ residual(share)) - (1 - share) * (start + curvature)) / curvature
        if slope <= _FLAT and (share == 1 or slope >= -_FLAT):
            return share
        low, high = (share, high) if slope < 0 else (low, share)
        share = math.sqrt(low * high) if low else high / 4
    return low or share
