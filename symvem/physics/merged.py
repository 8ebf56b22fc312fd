"""The physics of a case: its parts, merged into one statement."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, reduce
from itertools import starmap
from operator import or_
from typing import Any

import sympy as sp

from symvem.assembly.functions import Functions, NamedFormula
from symvem.errors import InputError
from symvem.forms import weak
from symvem.forms.jets import NODAL
from symvem.forms.statement import Statement
from symvem.formulas.operations import brief
from symvem.formulas.symbols import t
from symvem.inputs.arguments import trees_in
from symvem.inputs.inputs import Inputs
from symvem.inputs.listing import Entry, Findings
from symvem.physics import checking, names
from symvem.physics.discretisation import dirichlet_and_initial
from symvem.physics.keys import Keys
from symvem.physics.part import Balance, Part, Peers
from symvem.physics.registry import PartType


class Physics:
    """`keys` are those of all the types, less any that the user has taken as names."""

    def __init__(self, inputs: Inputs, types: Sequence[PartType], keys: Keys) -> None:
        self.inputs, self.types, self.keys = inputs, list(types), keys
        self.peers = peers = Peers(inputs, keys)
        peers.parts += [each.stated(peers) for each in types]
        self.parts, self.fields, self.features = peers.parts, peers.fields, peers.features
        self.width = sum(not each.is_derived for each in peers.unknowns)
        names.refuse_clashes(peers)
        peers.has_slow_data = self.features.is_averaged and self._has_slow_data()
        for part in self.parts:
            part.read()
        if inputs.has_exact and "initial" in inputs.arguments and not self.is_steady:
            raise InputError("Give an exact solution or an initial field, not both.")
        # Magnetics alone can wait, so that a run whose formulas are cached derives nothing.
        if self.outputs or not all(part.is_magnetic for part in self.parts):
            self._refuse_derived_fields()
            names.refuse_unread(peers)

    @property
    def names(self) -> list[str]:
        """Of the parts that act."""
        pairs = zip(self.types, self.parts, strict=True)
        return [kind.name for kind, part in pairs if part.is_active()]

    @property
    def nodal_width(self) -> int:
        return self.fields.spaces[: self.width].count(NODAL)

    @cached_property
    def is_steady(self) -> bool:
        """Whether no equation has a rate, so that the case has only a steady state."""
        if len(self.fields.users) < self.width:
            return False
        return not any(part.has_rates() for part in self.parts)

    @cached_property
    def statement(self) -> Statement:
        balances = {
            (m, self.fields.names.index(name)): balance
            for m, by_field in enumerate(self._balances)
            for name, balance in by_field.items()
        }
        order = {side: k for k, side in enumerate(self.inputs.sides)}
        conditions = [each for part in self.parts for each in part.conditions()]
        solved = self.fields.names[: self.width]
        return Statement(
            fields=self.fields,
            equations=[
                [each[name].equation if name in each else None for name in solved]
                for each in self._balances
            ],
            conditions=sorted(conditions, key=lambda each: order.get(each.side, len(order))),
            initial={name: value for part in self.parts for name, value in part.initial().items()},
            exact=self.peers.exact,
            stabilisation={
                k: b.stabilisation for k, b in balances.items() if b.stabilisation is not None
            },
            upwinding={k: b.upwinding for k, b in balances.items() if b.upwinding is not None},
        )

    @cached_property
    def outputs(self) -> dict[str, list[sp.Expr]]:
        """What is integrated over the area of each medium."""
        peers, media = self.peers, range(len(self.peers.media))
        return {
            name: [
                peers.geometry.volume * peers.reader(m, True).scalar(node, f"outputs.{name}")
                for m in media
            ]
            for name, node in self.inputs.arguments.get("outputs", {}).items()
        }

    def compiled_formulas(self) -> Functions:
        """Those of the Dirichlet conditions, of the start, and of the parts."""

        def formulas() -> Iterator[NamedFormula]:
            yield from dirichlet_and_initial(self.statement)
            for part in self.parts:
                yield from part.formulas()

        return Functions(self.inputs, formulas)

    def numbers_of(self, parts: Sequence[Part]) -> list[int]:
        """Those of the fields that these parts solve for."""
        solved = (each for part in parts for each in part.fields() if not each.is_derived)
        return sorted(self.fields.names.index(each.name) for each in solved)

    def data(self, parts: Sequence[Part]) -> list[sp.Expr]:
        """The formulas that drive these parts. They may hold the fields."""
        further = [formula for part in parts for formula in part.data()]
        return self.statement.formulas(self.numbers_of(parts)) + further

    def nonlinearity(self, parts: Sequence[Part]) -> str | None:
        """A clause that says why these parts are not linear with constant coefficients."""
        if clause := next(filter(None, (part.nonlinearity() for part in parts)), None):
            return clause
        among = self.numbers_of(parts)
        for formula in self.statement.formulas([k for k in among if k in self._unexplained]):
            for term in sp.Add.make_args(formula):
                for slope in weak.slopes(term, self.fields, among).values():
                    if any(jet.field in among for jet in self.fields.jets_in(slope)):
                        return f"the term {brief(term)} is not linear"
                    if slope.has(t):
                        return f"the coefficient {brief(slope)} depends on t"
        return None

    def gives_values(self, side: str) -> bool:
        """Whether the side has no fluxes, and so can lie inside the mesh."""
        return not self.keys.fluxes & self.inputs.sides[side].keys()

    def overlapping(self, regions: Sequence[str], table: dict[str, Any]) -> dict[str, Any]:
        for part in self.parts:
            table = part.overlapping(regions, table)
        return table

    def rates(self, order: int) -> dict[str, int]:
        return {name: rate for part in self.parts for name, rate in part.rates(order).items()}

    def listing(self) -> list[Entry]:
        """The case's formulas, and the derived ones."""
        entries = [entry for part in self.parts for entry in part.listing()]
        entries += checking.listing(self.inputs, self.statement, self._balances, self._unexplained)
        return entries + [Entry(k, "to integrate", each[0]) for k, each in self.outputs.items()]

    def findings(self) -> Findings:
        each = [part.findings() for part in self.parts]
        each.append(checking.findings(self.inputs, self.statement, self._unexplained))
        return Findings(sum((f.laws for f in each), ()), sum((f.failures for f in each), ()))

    @cached_property
    def _balances(self) -> list[dict[str, Balance]]:
        return [
            {k: v for part in self.parts for k, v in part.equations(medium).items()}
            for medium in range(len(self.peers.media))
        ]

    @cached_property
    def _unexplained(self) -> list[int]:
        explained = {name for part in self.parts for name in part.explained_fields()}
        return [k for k in range(self.width) if self.fields.names[k] not in explained]

    def _has_slow_data(self) -> bool:
        pairs = zip(self.types, self.parts, strict=True)
        fast = reduce(or_, (kind.keys for kind, part in pairs if part.is_magnetic))
        known = {*self.keys.medium, *self.keys.side, *self.keys.exact}
        skipped = known & {*fast.medium, *fast.side, *fast.exact}

        def reads_time(key: str, value: Any) -> bool:
            if isinstance(value, Mapping):
                return any(starmap(reads_time, value.items()))
            return key not in skipped and any("t" in tree.names() for tree in trees_in(value))

        return reads_time("", self.inputs.arguments)

    def _refuse_derived_fields(self) -> None:
        jets = self.fields.jets_in(*self.statement.formulas(range(self.width)))
        if jets and (field := jets[-1].field) >= self.width:
            name = self.fields.names[field].replace("total_", "")
            raise InputError(f"The {name} is found after each step, so only outputs may use it.")
