"""The longest stable step of a theta scheme below θ = ½."""

import math

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from symvem.errors import InputError
from symvem.solve.factorisation import factorised
from symvem.solve.nonlinear.consistent import evolving
from symvem.solve.system import System
from symvem.spaces.layout import pseudo_random

_FAST = 0.1  # of the largest rate: the modes that count
_DENSE = 400  # unknowns, up to which all eigenvalues are found


def refuse_unstable(
    system: System, values: np.ndarray, theta: float, dt: float, end: float, limit: float
) -> None:
    """`limit` is one for forward Euler that the eigenvalues of the fastest modes do not show."""
    if system.solver.name == "petsc":
        raise InputError("--solver petsc needs theta of at least 0.5.")
    times = [0.0] if system.traits.is_constant else np.linspace(0, end, 3)
    limit = min(limit, *(_euler_limit(system, time, values) for time in times)) / (1 - 2 * theta)
    if dt > limit:
        enough = f"at least {math.ceil(end / limit):,} steps, or " if limit > 0 else ""
        raise InputError(
            f"With theta = {theta:g} the step {dt:.4g} is past the stability limit {limit:.4g} of "
            f"this mesh. Use {enough}theta of at least 0.5."
        )


def _euler_limit(system: System, time: float, values: np.ndarray) -> float:
    """Forward Euler keeps a mode that decays at the rate λ bounded for dt ≤ 2 Re λ / |λ|²."""
    size, zero = len(values), np.zeros(len(values))
    operator = system.jacobian(time, values, zero)
    if len(
        np.setdiff1d(np.flatnonzero(evolving(system, operator) == 0), system.dirichlet.unknowns)
    ):
        raise InputError(
            "No step is stable below theta = 0.5 where an equation has no rate, as in an "
            "insulator, a flow or a circuit. Use theta of at least 0.5."
        )
    solve = factorised(system, operator, 1.0, 0.0).factors.solve
    rates = LinearOperator(
        (size, size), lambda v: solve(operator.apply(v.ravel(), zero)), dtype=float
    )
    if size <= _DENSE:
        found = np.linalg.eigvals(rates @ np.eye(size))
    else:
        try:
            start = pseudo_random(np.arange(size))
            found = eigs(rates, 4, ncv=40, tol=1e-6, v0=start, return_eigenvectors=False)
        except ArpackNoConvergence:
            raise InputError(
                "Cannot find the stability limit. Use theta of at least 0.5."
            ) from None
    fast = found[np.abs(found) > _FAST * np.abs(found).max()]
    return max(0.0, (2 * fast.real / np.abs(fast) ** 2).min(initial=np.inf))
