"""The coordinates, and the functions that a built expression may hold."""

import sympy as sp

x, y, t = sp.symbols("x y t", real=True)

# mpmath knows each of these by its SymPy name.
ANALYTIC = (
    *(sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan, sp.atan2),
    *(sp.sinh, sp.cosh, sp.tanh, sp.asinh, sp.acosh, sp.atanh),
    *(sp.exp, sp.log, sp.erf, sp.erfc),
)
STEPS = (sp.sign, sp.floor, sp.ceiling)
NOT_ANALYTIC = (*STEPS, sp.Abs, sp.Min, sp.Max, sp.Piecewise)


def piecewise(*branches: tuple[sp.Expr, sp.Basic]) -> sp.Expr:
    """A Piecewise exactly as written.

    SymPy's constructor rewrites the conditions, at a cost that is exponential in their nesting.
    """
    kept = []
    for value, condition in branches:
        if condition is not sp.false:
            kept.append((value, condition))
        if condition is sp.true:
            if all(other == value for other, _ in kept):
                return value
            break
    pair = sp.functions.elementary.piecewise.ExprCondPair
    pairs = (sp.Tuple.__new__(pair, *branch) for branch in kept)
    return sp.Basic.__new__(sp.Piecewise, *pairs) if kept else sp.nan
