"""Which cases the tuned kernels can serve, and the formulas that they call."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy as sp

from symvem.assembly.functions import NamedFormula
from symvem.forms.geometry import Vector
from symvem.forms.jets import NORMAL, substituted
from symvem.forms.statement import Condition
from symvem.formulas.calculus import derivative
from symvem.formulas.symbols import t
from symvem.inputs.inputs import Inputs
from symvem.physics.magnetics.laws import Laws
from symvem.physics.part import Peers

MEDIUM = ("conductivity", "permeability", "velocity_x", "velocity_y", "current")
SIDE_PARTS = ("plain", "n_x", "n_y")
_LOWER = {"conductivity": "nonnegative", "permeability": "positive"}


def has_linear_media(media: Sequence[Laws]) -> bool:
    """Whether the paper's matrices and norms exist for these."""
    fields = media[0].geometry.fields
    materials = [f for m in media for f in (m.conductivity, m.medium.permeability)]
    return not (
        media[0].geometry.is_axisymmetric
        or fields.jets_in(*materials)
        or any(each.has(t, sp.zoo) for each in materials)
        or any(each.medium.curve and not each.medium.curve.straight for each in media)
    )


def is_served(peers: Peers, media: Sequence[Laws], *, moves: bool) -> bool:
    """A coupled field at rest gains nothing, as the weak forms give the same matrices."""
    width = sum(not each.is_derived for each in peers.unknowns)
    is_alone = width == 1 and not peers.features.is_open
    given = (f for each in media for f in (*each.u.parts, each.medium.current))
    return (
        has_linear_media(media)
        and not peers.features.has_flow
        and (moves or is_alone)
        and not peers.fields.jets_in(*given)
        and not any(each.coupling.is_fed and each.u for each in media)
        and media[0].third not in peers.fields.names
    )


def formulas(
    inputs: Inputs,
    media: Sequence[Laws],
    exact: Mapping[str, sp.Expr],
    conditions: Iterable[Condition],
) -> Iterator[NamedFormula]:
    fields = media[0].geometry.fields
    yield NamedFormula("zero", "zero", sp.S.Zero)
    for m, (region, laws) in enumerate(zip(inputs.regions, media, strict=True)):
        velocity = laws.medium.velocity or Vector()
        current = sp.S.Zero if laws.is_mixed else laws.medium.current
        values = laws.conductivity, laws.medium.permeability, velocity.x, velocity.y, current
        for name, value in zip(MEDIUM, values, strict=True):
            label = name if region is None else f"{name} in the region {region!r}"
            value = sp.S.Zero if fields.jets_in(value) else value
            lower = _LOWER.get(name, "any")
            yield NamedFormula(medium_key(name, m), label, value, lower, split=name == "current")
    for name, value in exact.items():
        yield NamedFormula(f"exact_{name}", f"exact {name}", value, split=name != "potential")
    for each in conditions if not media[0].is_mixed else ():
        place = "the boundary" if each.side == "*" else f"the boundary {each.side!r}"
        for m, row in enumerate(each.rows):
            if row.formulas and not fields.jets_in(*row.formulas):
                flux = row.tests["value"]
                plain = substituted(flux, dict.fromkeys(NORMAL, sp.S.Zero))
                label = f"H_tangential on {place}"
                parts = plain, *(derivative(flux, n) for n in NORMAL)
                for name, value in zip(SIDE_PARTS, parts, strict=True):
                    yield NamedFormula(side_key(name, each.side, m), label, value, split=True)


def medium_key(name: str, medium: int) -> str:
    return f"{name} {medium}"


def side_key(part: str, side: str, medium: int) -> str:
    """A side's flux is its `plain` part, plus two more times the components of the normal."""
    return f"flux {part} {medium} on {side}"
