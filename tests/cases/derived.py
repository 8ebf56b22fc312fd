"""What the magnetic part derives from a case, as plain formulas."""

from types import SimpleNamespace

import sympy as sp

from symvem.inputs.sampling import sample_points
from symvem.physics.magnetics.stated import Magnetics


def magnetics(case):
    return case._physics.peers.part(Magnetics)


def derive(case):
    """`media` has the default one under None."""
    part = magnetics(case)
    start = SimpleNamespace(**{"potential": None, "E": None} | part.start_fields())
    media = zip(case._inputs.regions, part.laws, strict=True)
    return SimpleNamespace(
        media={name: _formulas(laws.medium) for name, laws in media},
        exact=start if case.has_exact else None,
        initial=start,
        boundaries={side: (key, value) for side, key, value in part.sides},
    )


def validate(case, points=None):
    magnetics(case).validate(sample_points(case._inputs, points))


def _formulas(medium):
    velocity = medium.velocity.parts if medium.velocity else (sp.S.Zero,) * 2
    return SimpleNamespace(
        conductivity=medium.conductivity,
        permeability=medium.permeability,
        velocity_x=velocity[0],
        velocity_y=velocity[1],
        current=medium.current,
    )
