"""The margin by which the paper's discrete energy estimate holds."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from symvem.cases.meshing import MeshLike
from symvem.errors import InputError, SymvemWarning
from symvem.runs.simulation import Simulation

_THETA = 0.5


def energy_margins(mesh: MeshLike, C: float, dt: float, steps: int, Q: ArrayLike) -> np.ndarray:
    """The estimate's right side less its left, over |B⁰|²: a row for each step, a column each Q.

    The case is `growth`, with θ = ½, and the lift E₀ of the boundary values is the exact field.
    """
    Q = np.atleast_1d(np.asarray(Q, dtype=float))
    if not ((Q > 0) & (_THETA * Q < 1)).all():
        raise InputError(f"The energy estimate needs 0 < Q < {1 / _THETA:g}.")
    beta, gamma = (1 - _THETA * Q) / (1 + (1 - _THETA) * Q), 1 / (1 - _THETA * Q)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SymvemWarning)  # the estimate is for long steps too
        run = Simulation(
            "growth", mesh, parameters={"C": C}, theta=_THETA, steps=steps, final_time=steps * dt
        )
    matrices, first_lift, initial = run.matrices(), run.E, 2 * run.energy()
    gained, margins = np.zeros_like(Q), []
    for _ in run:
        lift = first_lift * math.exp(C * run.E_time)
        supplied = _square(lift, matrices.nodal_mass)
        supplied += _square(matrices.rot @ lift, matrices.edge_mass)
        spent = _square(run.E - lift, matrices.nodal_mass) / 2
        weight = beta**run.steps_taken
        gained += gamma * dt * weight * (supplied - spent)
        margins.append(1 + (gained - weight * _square(run.B, matrices.edge_mass)) / initial)
    return np.array(margins)


def _square(values: np.ndarray, mass: sparse.csr_array) -> float:
    return float(values @ (mass @ values))
