"""Equations in text as a part of a case: read them, their sides and their start."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import sympy as sp

from symvem.assembly.functions import NamedFormula
from symvem.errors import InputError
from symvem.forms.jets import NORMAL, Jet
from symvem.forms.statement import Condition
from symvem.forms.strong import Equation
from symvem.forms.weak import integrand
from symvem.formulas.identity import vanishes
from symvem.formulas.tree import Node
from symvem.inputs.arguments import EXACT
from symvem.inputs.names import FLUX
from symvem.physics.coupling import Unknown
from symvem.physics.part import Balance, Part

MAX_FIELDS = 64


class Equations(Part):
    """Another part can state scalar laws in SymPy, by overriding `field_names` and `stated`."""

    @cached_property
    def field_names(self) -> list[str]:
        return list(self.inputs.arguments["equations"])

    def fields(self) -> list[Unknown]:
        if not self.field_names:
            raise InputError('[equations] is empty. Give one, as in T = "dt(T) = lap(T)".')
        if len(self.field_names) > MAX_FIELDS:
            raise InputError(
                f"There are {len(self.field_names)} equations, and the limit is {MAX_FIELDS}."
            )
        for name in self.field_names:
            if name.casefold() in (FLUX, EXACT):
                raise InputError(
                    f"{name.casefold()!r} cannot name a field, as it has a meaning on sides."
                )
            if f"grad_{name}" in self.field_names:
                raise InputError(
                    f"'grad_{name}' cannot name a field, as it names an error of {name}."
                )
        return [Unknown(name) for name in self.field_names]

    def read(self) -> None:
        fields = self.peers.fields
        self._exact, self._initial = self._formulas("exact"), self._formulas("initial")
        for name in self.field_names:
            if self.inputs.has_exact and name not in self._exact:
                raise InputError(f"[exact] has no formula for the field {name!r}.")
            is_alone = len(fields) == len(self.field_names)
            if is_alone and all(fields.names[jet.field] != name for jet in self._jets):
                raise InputError(f"The field {name!r} appears in no equation.")

    @cached_property
    def stated(self) -> list[dict[str, Equation]]:
        """For each medium, with no manufactured source."""
        return [
            {name: self._equation(name, m) for name in self.field_names}
            for m in range(len(self.peers.media))
        ]

    def has_rates(self) -> bool:
        return any(jet.is_rate for jet in self._jets)

    def quantities(self, medium: int, *, is_result: bool) -> Mapping[str, sp.Expr]:
        return {name: self.peers.fields[name] for name in self.field_names}

    def solution(self) -> Mapping[str, sp.Expr]:
        return self._exact

    def initial(self) -> Mapping[str, sp.Expr]:
        """In a steady case, Newton's method must find the exact solution by itself."""
        is_steady = len(self.peers.fields) == len(self.field_names) and not self.has_rates()
        return self._initial if is_steady else self._initial | self._exact

    def equations(self, medium: int) -> Mapping[str, Balance]:
        return {name: self._manufactured(each) for name, each in self.stated[medium].items()}

    def conditions(self) -> Iterator[Condition]:
        exact = self.peers.exact
        for name in self.field_names:
            field, stated = self.peers.fields.names.index(name), []
            for side, table in self.inputs.sides.items():
                value, flux = table.get(name), table.get(FLUX, {}).get(name)
                place = f"boundaries.{side}.{'' if flux is None else 'flux.'}{name}"
                if value is not None and flux is not None:
                    raise InputError(f"The boundary {side!r} gives {name} a value and a flux.")
                if EXACT in (value, flux) and not exact:
                    raise InputError(f"{place} is 'exact', but there is no exact solution.")
                if value is not None:
                    given = exact[name] if value == EXACT else self._side_value(value, place)
                    stated.append(Condition(field, side, given))
                elif flux is not None:
                    if all(each[name].flux == (0, 0) for each in self.stated):
                        raise InputError(f"In {place}: the equation for {name} has no div or lap.")
                    rows = [integrand(-each) for each in self._fluxes(name, flux, place)]
                    stated.append(Condition(field, side, rows=rows))
            if exact and all(each.side != "*" for each in stated):
                stated.append(Condition(field, "*", exact[name]))
            yield from stated

    def formulas(self) -> Iterator[NamedFormula]:
        for name, value in self._exact.items() if not self.initial() else ():
            yield NamedFormula(exact_key(name), f"exact {name}", value)

    def measured(self) -> Mapping[str, Sequence[sp.Expr]]:
        fields, found = self.peers.fields, dict[str, Sequence[sp.Expr]]()
        for name in self.field_names:
            found |= {name: [fields[name]], f"grad_{name}": fields.grad(fields[name])}
        return found

    def rates(self, order: int) -> Mapping[str, int]:
        return {k: order + 1 if k in self.field_names else order for k in self.measured()}

    @cached_property
    def _jets(self) -> list[Jet]:
        formulas = (f for each in self.stated for e in each.values() for f in (e.source, *e.flux))
        return self.peers.fields.jets_in(*formulas)

    def _formulas(self, table: str) -> dict[str, sp.Expr]:
        given, found = self.inputs.arguments.get(table, {}), {}
        for name in (name for name in given if name in self.field_names):
            found[name] = self.peers.reader(0, False).scalar(given[name], f"{table}.{name}")
            if self.peers.fields.jets_in(found[name]):
                raise InputError(f"In {table}.{name}: this may not depend on a field.")
        return found

    def _equation(self, name: str, medium: int) -> Equation:
        region = self.inputs.regions[medium]
        place = f"the equation for {name}" + (f" in the region {region!r}" if region else "")
        text = self.inputs.arguments["equations"][name]
        equation = self.peers.reader(medium, False).equation(text, place)
        if not self.peers.fields.jets_in(equation.source, *equation.flux):
            raise InputError(f"In {place}: no field is left in it.")
        return equation

    def _manufactured(self, equation: Equation) -> Balance:
        fields, exact = self.peers.fields, self.peers.exact
        if not exact or vanishes(needed := fields.at(equation.residual(fields), exact)):
            return Balance(equation)
        return Balance(replace(equation, source=equation.source - needed), manufactured=needed)

    def _by_medium(self, node: Node, place: str) -> list[sp.Expr]:
        media = range(len(self.peers.media))
        return [self.peers.reader(m, False).scalar(node, place) for m in media]

    def _side_value(self, node: Node, place: str) -> sp.Expr:
        first, *others = self._by_medium(node, place)
        if self.peers.fields.jets_in(first):
            raise InputError(f"In {place}: a value may not depend on a field, but a flux may.")
        if any(other != first for other in others):
            raise InputError(f"In {place}: a value may not use a coefficient that has regions.")
        return first

    def _fluxes(self, name: str, node: Any, place: str) -> list[sp.Expr]:
        """With an exact solution, a flux gains what that solution needs, as the equation does."""
        stated = [sp.S.Zero] * len(self.stated) if node == EXACT else self._by_medium(node, place)
        stated = [self.peers.geometry.radius * flux for flux in stated]
        if not self.peers.exact:
            return stated
        at = partial(self.peers.fields.at, solution=self.peers.exact)
        normal = [sp.Add(*map(sp.Mul, NORMAL, each[name].flux)) for each in self.stated]
        return [flux + at(whole) - at(flux) for flux, whole in zip(stated, normal, strict=True)]


def exact_key(name: str) -> str:
    return f"exact {name}"
