"""What a case says about its domain, and about the meshes that suit it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from symvem.errors import InputError
from symvem.formulas.scope import Scope

Domain = tuple[float, float, float, float] | dict[str, Any]


@dataclass(frozen=True)
class MeshHints:
    """The `[mesh]` table. `Case.function` evaluates its formulas and conditions."""

    default: str
    regions: dict[str, sp.Basic]
    boundaries: dict[str, sp.Basic]
    refine: tuple[sp.Basic, ...]
    size: sp.Expr | None
    map: tuple[sp.Expr, ...] | None
    fit: bool = False


def read_hints(table: Mapping[str, Any], scope: Scope) -> MeshHints:
    def named(key: str) -> dict[str, sp.Basic]:
        nodes = table.get(key, {})
        return {name: scope.condition(node, f"mesh.{key}.{name}") for name, node in nodes.items()}

    moved = tuple(scope.expression(node, "mesh.map", "xy") for node in table.get("map", ()))
    return MeshHints(
        default=table.get("default", "voronoi:32"),
        regions=named("regions"),
        boundaries=named("boundaries"),
        refine=tuple(scope.condition(node, "mesh.refine") for node in table.get("refine", ())),
        size=scope.expression(table["size"], "mesh.size", "xy") if "size" in table else None,
        map=moved or None,
        fit=table.get("fit", False),
    )


def read_domain(domain: Any, scope: Scope) -> Domain:
    if isinstance(domain, list):
        x0, x1, y0, y1 = (scope.number(node, "domain") for node in domain)
        if not (x0 < x1 and y0 < y1):
            raise InputError(
                f"The domain [{x0:g}, {x1:g}, {y0:g}, {y1:g}] is empty. "
                "The order is x0, x1, y0, y1."
            )
        return x0, x1, y0, y1

    def ring(given: Any) -> Any:
        if isinstance(given, list):
            return [[scope.number(node, "domain") for node in point] for point in given]
        if "circle" not in given:
            raise InputError("An outline or a hole of the domain needs points or a circle.")
        circle = [scope.number(node, "domain") for node in given["circle"]]
        if circle[2] <= 0:
            raise InputError(
                f"A circle of the domain has the radius {circle[2]:g}; it must be above 0."
            )
        return {"circle": circle}

    if ("outline" in domain) == ("circle" in domain):
        raise InputError("The domain needs an outline or a circle, and not both.")
    holes = [ring(hole) for hole in domain.get("holes", ())]
    return {"outline": ring(domain.get("outline", domain)), "holes": holes}


def ring_points(ring: Any) -> NDArray:
    """The corners of a polygon, or points round a circle."""
    if isinstance(ring, list):
        return np.array(ring)
    x, y, radius = ring["circle"]
    angles = np.arange(256) * np.pi / 128
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])
