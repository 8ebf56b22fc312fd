"""Read each medium: how it conducts, how it is magnetised, and what is imposed on it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symvem.errors import InputError
from symvem.forms.geometry import Vector
from symvem.physics.magnetics.curves import Curve, curve_of
from symvem.physics.magnetics.keys import CURRENT_FREE
from symvem.physics.part import Peers

_ZERO, _ONE = sp.S.Zero, sp.S.One
_CONDUCTION, _MAGNETISATION = ("conductivity", "resistivity"), ("permeability", "bh_curve")


@dataclass(frozen=True)
class Medium:
    """In a coil the conductivity is that of the wire. In an ideal conductor it is infinite."""

    conductivity: sp.Expr
    permeability: sp.Expr  # with a curve, that of its straight start if it has one
    velocity: Vector | None  # as given; None until the current-free one is derived
    current: sp.Expr
    remanence: Vector
    curve: Curve | None
    # Beside a flow, Ohm's law is written with one resistivity for all media, which may be 0,
    # and with each medium's conductivity as a multiple of its inverse.
    resistivity: sp.Expr = _ONE
    ratio: sp.Expr = _ONE
    # What a manufactured solution needs in Ohm's law, and in Faraday's for the third component
    emf: sp.Expr = _ZERO
    third_source: sp.Expr = _ZERO

    @property
    def is_ideal(self) -> bool:
        return self.conductivity == sp.zoo


def read_media(peers: Peers, *, is_mixed: bool) -> list[Medium]:
    air = peers.media[0].get("permeability")
    air = _ONE if air is None else peers.coefficient(0, air, "permeability", "xy")
    media = [
        _read(peers, m, _with_defaults(peers, m), air, is_mixed) for m in range(len(peers.media))
    ]
    return _with_one_resistivity(peers, media) if is_mixed else media


def _with_defaults(peers: Peers, m: int) -> dict[str, Any]:
    """A region's table over the default one. A key replaces its alternative too."""
    stated, place, table = peers.media[m], peers.places[m], dict(peers.media[0] if m else {})
    # Beside a curve, the default permeability is that of the air.
    for keys in (_CONDUCTION, _MAGNETISATION) if m else (_CONDUCTION,):
        if all(key in stated for key in keys):
            raise InputError(f"Give {place}{keys[0]} or {place}{keys[1]}, not both.")
        # A coil has no resistance but that which it states itself.
        if any(key in stated for key in keys) or (
            keys == _CONDUCTION and peers.coupling(m).is_coil
        ):
            table = {key: value for key, value in table.items() if key not in keys}
    return table | stated


def _read(peers: Peers, m: int, table: dict[str, Any], air: sp.Expr, is_mixed: bool) -> Medium:
    inputs, place, coupling = peers.inputs, peers.places[m], peers.coupling(m)
    has_flow = peers.features.has_flow

    def scalar(node: Any, key: str, variables: str = "xyt") -> sp.Expr:
        value = peers.coefficient(m, node, key, variables)
        if not is_mixed and any(jet.is_rate or jet.degree for jet in peers.fields.jets_in(value)):
            raise InputError(f"In {place}{key}: this may depend on a field, but not on its slope.")
        return value

    def vector(key: str) -> Vector:
        return Vector(*(scalar(node, f"{key}[{k}]") for k, node in enumerate(table.get(key, ()))))

    key = "resistivity" if "resistivity" in table else "conductivity"
    value = _ZERO if coupling.is_coil else _ONE
    if key in table:
        value = scalar(table[key], key, "xyt" if is_mixed else "xy")
    if has_flow and inputs.number(value) < 0:
        raise InputError(f"{place}{key} is {inputs.number(value):g}, and must not be negative.")
    value = _ZERO if is_mixed and inputs.is_zero(value) else value
    if key == "resistivity" and value == 0 and not is_mixed:
        raise InputError(
            f"{place}resistivity is 0, and must be positive. For the ideal limit, give a "
            "small value."
        )
    permeability = _ONE
    if "permeability" in table:
        permeability = scalar(table["permeability"], "permeability", "xy")
    if permeability == 0 or (has_flow and inputs.number(permeability) <= 0):
        raise InputError(
            f"{place}permeability is {inputs.number(permeability):g}, and must be positive."
        )
    curve = None
    if "bh_curve" in table:
        curve = curve_of(table["bh_curve"], air, inputs, f"{place}bh_curve")
    if curve and curve.straight:
        permeability, curve = curve.straight[0], curve if curve.straight[1] < math.inf else None
    medium = Medium(
        conductivity=1 / value if key == "resistivity" else value,
        permeability=permeability,
        velocity=None if table.get("velocity") == CURRENT_FREE else vector("velocity"),
        current=scalar(table["current"], "current") if "current" in table else _ZERO,
        remanence=vector("remanence"),
        curve=curve,
    )
    if medium.velocity is None and (not inputs.has_exact or medium.current != 0):
        raise InputError(f"A {CURRENT_FREE} velocity needs an exact solution and no current.")
    if coupling.is_coil and medium.velocity:
        raise InputError(f"A coil cannot move, so {place}velocity must be 0.")
    if coupling.is_fed and not coupling.is_coil and (medium.conductivity == 0 or medium.is_ideal):
        raise InputError(
            f"{place}{key} is 0, so no current can be fed to it. Give it a {key}, "
            "or make it a stranded coil with turns."
        )
    return medium


def _with_one_resistivity(peers: Peers, media: list[Medium]) -> list[Medium]:
    conducts = [
        each.conductivity != 0 and not peers.coupling(m).is_coil for m, each in enumerate(media)
    ]
    conductors = [each for each, does in zip(media, conducts, strict=True) if does]
    if len({each.is_ideal for each in conductors}) > 1:
        raise InputError("A resistivity of 0 must hold in all conductors. Give a small one.")
    first = conductors[0].conductivity if conductors else _ONE

    def ratio(medium: Medium) -> sp.Expr:
        return _ONE if medium.conductivity == first else medium.conductivity / first

    return [
        replace(each, resistivity=1 / first, ratio=ratio(each) if does else _ZERO)
        for each, does in zip(media, conducts, strict=True)
    ]
