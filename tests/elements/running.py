"""Run kernels on polygons, in one medium."""

from functools import cache

import numpy as np

from symvem.assembly.kernels import Kernels
from symvem.cases.case import Case
from symvem.codegen.kernel import Build
from symvem.elements.element import make_element
from symvem.elements.kernels import Variant
from symvem.physics.magnetics.tuned.cell.kernels import derive

CONDUCTIVITY, PERMEABILITY, VELOCITY = 3, 2, ("1 + x*y", "x - 2*y")


@cache
def built_in(reconstruction="elliptic", order=1):
    return Kernels(derive, make_element(order, reconstruction))


@cache
def arguments():
    flow = Case(potential=0, velocity=VELOCITY)._physics.compiled_formulas()
    return {
        "conductivity": CONDUCTIVITY,
        "permeability": PERMEABILITY,
        "time": 0.0,
        "parameters": flow.parameters,
    } | {f"velocity_{axis}": flow[f"velocity_{axis} 0"].address for axis in "xy"}


def run(kernels, name, polygons, layout="fan", vertices=None, draft=True, **given):
    """The outputs on polygons (m, n, 2)."""
    polygons = np.array(polygons, dtype=float)
    (kernel,) = kernels.get([(Variant(name, layout), Build(vertices, draft))])
    corners = np.arange(polygons.size // 2, dtype=np.int32).reshape(polygons.shape[:2])
    return kernel(polygons.reshape(-1, 2), corners, arguments() | given)


def rough_polygons(count, n):
    """Regular polygons with their vertices shaken."""
    angles = 2 * np.pi * np.arange(n) / n
    regular = np.column_stack([np.cos(angles), np.sin(angles)])
    return regular + np.random.default_rng(n).uniform(-1, 1, (count, n, 2)) / n
