"""All that a run needs to go on."""

from dataclasses import dataclass

import numpy as np


@dataclass
class State:
    """Vectors have one value for each of the process's nodes. B is rot A plus the cuts' fluxes."""

    A: np.ndarray
    change: np.ndarray  # of A in the last step
    E: np.ndarray
    cut_fluxes: np.ndarray
    dt: float  # of the last step
    initial_energy: float
    initial_spread: float  # of A
    step: int = 0
    time: float = 0.0
    E_time: float = 0.0
    # Under a tolerance: the share of the run that is done, the next step as 2**-level of the
    # whole, and the largest field so far.
    done: float = 0.0
    level: int = 4
    peak: float = 0.0
    # From the stage solver
    factored: tuple[float, float] | None = None
    factorisations: int = 0
    drive: float = 0.0
    peclet: float = 0.0  # the largest so far

    @property
    def A_at_E_time(self) -> np.ndarray:
        if self.step == 0:
            return self.A - self.E_time * self.E
        return self.A - (self.time - self.E_time) / self.dt * self.change


VECTORS = ("A", "change", "E")
