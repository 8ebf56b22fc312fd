"""The case that the checks on whole meshes run, fitted to any mesh."""

from functools import cache, cached_property
from typing import Any

import numpy as np

from symvem.assembly.connectivity import Connectivity
from symvem.assembly.interpolation import field_unknowns
from symvem.assembly.kernels import Kernels
from symvem.cases.case import Case
from symvem.mesh import Mesh
from symvem.physics.magnetics.tuned.domain import TunedDomain
from symvem.runs.simulation import Simulation
from symvem.spaces.numbering import Spaces
from symvem.spaces.subdomain import Subdomain
from symvem.spaces.topology import Topology
from symvem.spaces.world import World
from symvem.studies.verification.measure import ROUND_OFF

STEPS, DT = 3, 0.125


@cache
def _case() -> Case:
    """Fields of one size on any mesh, since X and Y run over at most -1 to 1."""

    def placed(formula: str) -> str:
        return formula.replace("X", "((x - x0)/L)").replace("Y", "((y - y0)/L)")

    return Case(
        name="verification",
        parameters={"x0": 0, "y0": 0, "L": 1},
        initial_potential=placed("X - 2*Y + X*Y^2 + X^3*Y^2 - Y^5/2"),
        velocity=(placed("L*(1 + X^2*Y)/8"), placed("L*(X - 2*Y + Y^3)/8")),
        conductivity="2/L^2",
        permeability=1.25,
        boundaries={"*": {"E": placed("(1 + X - Y^2)*cos(3*t)")}},
        final_time=STEPS * DT,
    )


def velocity_divergence(X: np.ndarray, Y: np.ndarray) -> np.ndarray:
    return (2 * X * Y - 2 + 3 * Y**2) / 8


def boundary_E(X: np.ndarray, Y: np.ndarray, time: float) -> np.ndarray:
    return (1 + X - Y**2) * np.cos(3 * time)


class Trial:
    """The checks' own case, fitted to a mesh."""

    def __init__(self, mesh: Mesh, kernels: Kernels) -> None:
        self.mesh, self.kernels, self.order = mesh, kernels, kernels.element.order
        low, high = np.reshape(mesh.bounds, (2, 2)).T
        self.centre, self.radius = (low + high) / 2, float((high - low).max() / 2)
        x0, y0 = self.centre.tolist()
        self.case = _case().with_parameters({"x0": x0, "y0": y0, "L": self.radius})
        self.spaces = Spaces(Subdomain.whole(Topology(mesh)), self.order)
        self.round_off = ROUND_OFF * (1 + np.abs(self.centre).max() / self.radius)

    @cached_property
    def discretisation(self) -> TunedDomain:
        return TunedDomain(
            Connectivity(self.spaces, World()), self.case._physics.compiled_formulas(), self.kernels
        )

    def scaled(self, points: np.ndarray) -> np.ndarray:
        """X and Y."""
        return np.moveaxis((points - self.centre) / self.radius, -1, 0)

    def simulation(self, **options: Any) -> Simulation:
        options |= {"steps": STEPS, "solver": "direct", "upwind": "off"}
        return Simulation(self.case, self.mesh, reconstruction=self.kernels.element, **options)

    def fluxes(self, name: str) -> np.ndarray:
        """The interpolant of one of the case's vector fields, whose keys fit `name`."""
        d = self.discretisation
        return field_unknowns(d, (d.functions[name.format("x")], d.functions[name.format("y")]), 0)
