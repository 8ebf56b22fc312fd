"""What a flow carries through a side on which a field is free."""

import sympy as sp

from symvem.forms.geometry import Geometry
from symvem.forms.weak import Row, integrand
from symvem.formulas.symbols import Piecewise


def leaving(speed: sp.Expr) -> sp.Expr:
    return Piecewise((speed, sp.Gt(speed, 0, evaluate=False)), (sp.S.Zero, sp.true))


def outflow_of(geometry: Geometry, stream: str, amount: sp.Expr) -> Row:
    """What skew transport lacks on a side, where an inflow brings none of the amount."""
    speed = geometry.across_side(stream)
    return integrand(amount * (leaving(speed) - speed / 2))
