"""The one policy for default steps and schemes, from what each part asks for."""

import math
from collections.abc import Sequence
from functools import cache, partial

from symvem.physics.coupling import Features
from symvem.physics.discretisation import Discretisation
from symvem.physics.meshed import AtTime, MeshedPart, Pace
from symvem.solve.frequency import averaging
from symvem.solve.records import Defaults
from symvem.solve.settings import Settings
from symvem.solve.time.schemes import SinglyImplicit

LOOSEST = 1e-3  # default tolerance
_COARSE = 12  # unknowns across a mesh for which the loosest is enough
_COURANT = 0.5
_TRANSITS = 100  # of the domain, beyond which the fields have settled or the user must choose
_AVERAGED_STEPS = 20  # in the case's time scale


def defaults(
    discrete: Discretisation,
    features: Features,
    parts: Sequence[MeshedPart],
    paces: Sequence[Pace],
    at: AtTime,
) -> Defaults:
    settings = discrete.settings
    if features.is_averaged:
        pairs = () if features.has_mean_heat else zip(parts, paces, strict=True)
        controlled = [pace for each, pace in pairs if pace.tolerances and not each.part.is_magnetic]
        paces = [_averaged_pace(settings, is_alone=not controlled), *controlled]
    tolerance = _tolerance(discrete, paces)
    if settings.tolerance:
        schemes = [pace.controlled_scheme for pace in paces]
    else:
        schemes = [pace.equal_scheme for pace in paces if features.is_averaged or not tolerance]
    precisions = [pace.precision for pace in paces if pace.precision] or [Defaults.precision]
    least = max(pace.least_steps for pace in paces)
    has_control = any(pace.tolerances for pace in paces)
    steps = cache(partial(_steps, discrete, features, parts, at, least))
    scheme, limit = next(filter(None, schemes), None), min(p.consistency_limit for p in paces)
    if scheme == "crank-nicolson" and limit < math.inf and not discrete.is_steady:
        dt = settings.dt or discrete.final_time / (settings.steps or steps())
        scheme = scheme if dt < limit else "sirk2"  # which damps the ringing
    return Defaults(
        steps,
        scheme=scheme,
        tolerance=tolerance,
        data_steps=min([Defaults.data_steps, *(pace.data_steps for pace in paces if has_control)]),
        precision=min(*precisions, 10 * (settings.tolerance or tolerance or 1)),
        damping=min(pace.damping for pace in paces) if features.has_flow else 0.0,
        has_long_steps=features.has_flow,
    )


def is_blind(discrete: Discretisation) -> bool:
    """Whether the user left the steps open, and no exact solution will show their error."""
    settings = discrete.settings
    are_chosen = settings.steps or settings.dt or settings.tolerance
    return not (are_chosen or discrete.is_steady or discrete.inputs.has_exact)


def can_follow_error(settings: Settings) -> bool:
    is_chosen = settings.scheme is not None or settings.theta is not None
    return not is_chosen or isinstance(settings.time_scheme(), SinglyImplicit)


def _averaged_pace(settings: Settings, *, is_alone: bool) -> Pace:
    """Each stage is a periodic state to find, so there are few, unless another part needs more."""
    return Pace(
        tolerances=(LOOSEST, LOOSEST),
        equal_scheme="sirk2" if is_alone and settings.order > 1 else None,
        data_steps=1.0,
        precision=averaging.PRECISION,
        damping=0.0,
    )


def _tolerance(discrete: Discretisation, paces: Sequence[Pace]) -> float | None:
    """It follows the mesh, so that the error in time falls with that in space."""
    ranges, order = [pace.tolerances for pace in paces if pace.tolerances], discrete.settings.order
    if not (ranges and is_blind(discrete) and can_follow_error(discrete.settings)):
        return None
    wanted = LOOSEST * (_COARSE / (discrete.cells_across * order)) ** min(order + 1, 5)
    return min(min(max(wanted, tightest), loosest) for tightest, loosest in ranges)


def _steps(
    discrete: Discretisation,
    features: Features,
    parts: Sequence[MeshedPart],
    at: AtTime,
    least: float,
) -> float:
    """How many equal ones: dt ∝ h, short enough for the case's time scale and for what moves."""
    end, across = discrete.final_time, discrete.cells_across
    if features.is_averaged:
        return _AVERAGED_STEPS * max(1.0, end / discrete.inputs.time_scale)
    speed = max(part.speed(at) for part in parts)
    transits = min(end * speed / discrete.extent, _TRANSITS)
    by_scale = across * end / discrete.inputs.time_scale
    return max(by_scale, across, across * transits / _COURANT, least)
