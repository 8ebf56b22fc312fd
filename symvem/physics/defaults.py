"""The one policy for default steps and schemes, from what each part asks for."""

from collections.abc import Sequence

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
    d: Discretisation, features: Features, parts: Sequence[MeshedPart], at: AtTime
) -> Defaults:
    settings, paces = d.settings, [part.pace(at) for part in parts]
    if features.is_averaged:
        # Each stage is a periodic state to find, so there must be few.
        scheme = "sirk2" if settings.order > 1 else None
        paces = [Pace(0, (LOOSEST, LOOSEST), scheme, None, 1.0, averaging.PRECISION, 0.0)]
    ranges = [pace.tolerances for pace in paces if pace.tolerances]
    tolerance = None
    if ranges and is_blind(d) and can_follow_error(settings):
        # It follows the mesh, so that the error in time falls with that in space.
        across = d.cells_across * settings.order
        wanted = LOOSEST * (_COARSE / across) ** min(settings.order + 1, 5)
        tolerance = min(min(max(wanted, tightest), loosest) for tightest, loosest in ranges)
    schemes = [
        pace.controlled_scheme if settings.tolerance else pace.equal_scheme for pace in paces
    ]
    if tolerance and not features.is_averaged:
        schemes = []
    precision = min(
        (pace.precision for pace in paces if pace.precision), default=Defaults.precision
    )
    damping = min(pace.damping for pace in paces)

    def steps() -> float:
        """dt ∝ h, short enough for the case's time scale and for what moves."""
        end, across = d.final_time, d.cells_across
        if features.is_averaged:
            return _AVERAGED_STEPS * max(1.0, end / d.inputs.time_scale)
        speed = max(part.speed(at) for part in parts)
        transits = min(end * speed / d.extent, _TRANSITS)
        least = max(pace.least_steps for pace in paces)
        return max(across * end / d.inputs.time_scale, across, across * transits / _COURANT, least)

    return Defaults(
        steps,
        scheme=next(filter(None, schemes), None),
        tolerance=tolerance,
        data_steps=min([Defaults.data_steps, *(pace.data_steps for pace in paces if ranges)]),
        precision=min(precision, 10 * (settings.tolerance or tolerance or 1)),
        damping=damping if features.has_flow else 0.0,
        has_long_steps=features.has_flow,
    )


def is_blind(d: Discretisation) -> bool:
    """Whether the user left the steps open, and no exact solution will show their error."""
    settings = d.settings
    return not (
        settings.steps or settings.dt or settings.tolerance or d.is_steady or d.inputs.has_exact
    )


def can_follow_error(settings: Settings) -> bool:
    is_chosen = settings.scheme is not None or settings.theta is not None
    return not is_chosen or isinstance(settings.time_scheme(), SinglyImplicit)
