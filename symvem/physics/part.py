"""A part of a case in SymPy, and what the parts of one case know of each other."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple, TypeVar

import sympy as sp

from symvem.assembly.functions import NamedFormula
from symvem.errors import InputError
from symvem.forms.geometry import Geometry
from symvem.forms.jets import NODAL, Fields, Slopes
from symvem.forms.rings import RingReader
from symvem.forms.statement import Condition, Stabilisation
from symvem.forms.strong import Equation, Reader, Value
from symvem.forms.weak import Row
from symvem.formulas.symbols import t, x, y
from symvem.formulas.tree import Node
from symvem.inputs.arguments import EXACT
from symvem.inputs.inputs import Inputs
from symvem.inputs.listing import Entry, Findings
from symvem.physics.coupling import Coupling, Features, Load, Unknown, summed
from symvem.physics.keys import Keys


class Balance(NamedTuple):
    """One field's equation in one medium."""

    equation: Equation
    stabilisation: Stabilisation | None = None  # in place of the derived one
    upwinding: Row | None = None  # in place of SUPG
    manufactured: sp.Expr = sp.S.Zero  # the source that was added for an exact solution


class Part:
    """Media are numbered, with the default one first. A part overrides what it has to say."""

    is_magnetic = False  # in a case that is averaged, its fields are the periodic ones

    def __init__(self, peers: "Peers") -> None:
        self.peers, self.inputs = peers, peers.inputs

    # What it is

    def features(self) -> Features:
        return Features()

    def fields(self) -> Iterable[Unknown]:
        return ()

    def read(self) -> None:
        """Read and check every key. What takes long to derive may wait until it is asked for."""

    def is_active(self) -> bool:
        return True

    def has_rates(self) -> bool:
        return True

    # What it gives the other parts

    def coupling(self, medium: int) -> Coupling:
        return Coupling()

    def load(self, medium: int) -> Load:
        return Load()

    def quantities(self, medium: int, *, is_result: bool) -> Mapping[str, sp.Expr]:
        """What can be sampled, and read by formulas. A result may use derived fields."""
        return {}

    def names(self, medium: int, *, is_result: bool) -> Mapping[str, Value]:
        """What else formulas can read."""
        return {}

    # Its share of the statement

    def solution(self) -> Mapping[str, sp.Expr | Slopes]:
        """The exact fields that the case gives, or that follow from this part alone."""
        return {}

    def implied_solution(self) -> Mapping[str, sp.Expr]:
        """The exact fields that follow from those of all parts."""
        return {}

    def initial(self) -> Mapping[str, sp.Expr]:
        """The fields that start as the interpolants of these formulas."""
        return {}

    def equations(self, medium: int) -> Mapping[str, Balance]:
        return {}

    def conditions(self) -> Iterable[Condition]:
        return ()

    def formulas(self) -> Iterable[NamedFormula]:
        """Further formulas in x, y and t, to be compiled for its own use on a mesh."""
        return ()

    def data(self) -> Iterable[sp.Expr]:
        """Those of them that drive a run."""
        return ()

    def overlapping(self, regions: Sequence[str], table: dict[str, Any]) -> dict[str, Any]:
        """The table for the cells that these regions share, given all of their keys."""
        return table

    def harmonic_tables(self) -> Mapping[str, Any]:
        """The tables of the case that read differently under the harmonic scheme."""
        return {}

    # What is said of it

    def measured(self) -> Mapping[str, Sequence[sp.Expr]]:
        """The components of each quantity that has an error."""
        return {}

    def rates(self, order: int) -> Mapping[str, int]:
        """The errors that a study follows, and the rate that theory gives each."""
        return {}

    def explained_fields(self) -> Sequence[str]:
        """Those that its `listing`, `findings` and `nonlinearity` cover in their own words."""
        return ()

    def listing(self) -> Iterable[Entry]:
        return ()

    def findings(self) -> Findings:
        return Findings()

    def nonlinearity(self) -> str | None:
        """A clause that says why its coefficients are not constant."""
        return None

    def printed_laws(self) -> tuple[Mapping[str, sp.Basic], str]:
        """Its laws by name, and what their letters mean."""
        return {}, ""


SomePart = TypeVar("SomePart", bound=Part)


class Peers:
    """`media`, `start` and `sides` hold the keys of the parts. The other keys are the user's."""

    def __init__(self, inputs: Inputs, keys: Keys) -> None:
        self.inputs, self.parts, arguments = inputs, list[Part](), inputs.arguments
        tables = [arguments.get("medium", {}), *arguments.get("regions", {}).values()]
        self.places = ["medium." if name is None else f"regions.{name}." for name in inputs.regions]
        self.media = [{k: v for k, v in each.items() if k in keys.medium} for each in tables]
        self.coefficients = [
            {k: v for k, v in (tables[0] | each).items() if k not in keys.medium} for each in tables
        ]
        self.start_name = "exact" if inputs.has_exact else "initial"
        known = keys.exact if inputs.has_exact else keys.initial
        self.start = {k: v for k, v in arguments.get(self.start_name, {}).items() if k in known}
        self.sides = {
            side: {k: v for k, v in table.items() if k in keys.side}
            for side, table in inputs.sides.items()
        }
        self.has_slow_data = False  # whether a key of a part that is not magnetic depends on t
        self.keys, self._readers = keys, list[Reader]()
        self._plain = self._reader(Reader, Fields(()), self.coefficients[0])
        self.reader = cache(self._full_reader)
        self.coupling, self.load = cache(self._coupling), cache(self._load)
        self._medium_reader = cache(self._new_medium_reader)

    def part(self, kind: type[SomePart]) -> SomePart:
        return next(part for part in self.parts if isinstance(part, kind))

    @cached_property
    def features(self) -> Features:
        return summed([part.features() for part in self.parts])

    @cached_property
    def unknowns(self) -> list[Unknown]:
        """In the order of the layout. Those that are solved for come first."""
        listed = [each for part in self.parts for each in part.fields()]
        names = [each.name for each in listed]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"The case has a field {name!r} already. Give yours another name.")
        return sorted(listed, key=lambda each: (each.is_derived, each.space != NODAL, each.rank))

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(Fields(self.unknowns), self.inputs.is_axisymmetric)

    @property
    def fields(self) -> Fields:
        return self.geometry.fields

    @cached_property
    def solution(self) -> dict[str, sp.Expr | Slopes]:
        return {k: v for part in self.parts for k, v in part.solution().items()}

    @cached_property
    def exact(self) -> dict[str, sp.Expr | Slopes]:
        """Every field of the exact solution, or nothing."""
        if not self.inputs.has_exact:
            return {}
        return self.solution | {k: v for p in self.parts for k, v in p.implied_solution().items()}

    def condition_on(self, side: str, field: str) -> tuple[str, Any] | None:
        """The one key that a side has for a field, and its value."""
        table = self.sides.get(side, {})
        given = [key for key in table if self.keys.conditions.get(key) == field]
        if len(given) > 1:
            raise InputError(
                f"The boundary {side!r} has both {given[0]} and {given[1]}, and takes exactly one."
            )
        if given and table[given[0]] == EXACT and not self.inputs.has_exact:
            raise InputError(f"The boundary {side!r} is 'exact', but there is no exact solution.")
        return (given[0], table[given[0]]) if given else None

    def third_key(self, vector: str) -> str:
        """The name of a vector's third component, such as B_z. The other geometry's is refused."""
        right, wrong = f"{vector}_z", f"{vector}_phi"
        if self.inputs.is_axisymmetric:
            right, wrong = wrong, right
        if any(wrong in table for table in (self.start, *self.sides.values())):
            where = "Round an axis" if self.inputs.is_axisymmetric else "In the plane"
            raise InputError(f"{where} the third component is {right}, and there is no {wrong}.")
        return right

    def formula(self, node: Node, place: str, variables: str = "xyt") -> sp.Expr:
        """One in x, y, t, the parameters and the coefficients of [medium]."""
        return self._read(self._plain, node, place, variables)

    def start_formula(self, key: str) -> sp.Expr:
        """One of [initial] or [exact], which is 0 if it is not given."""
        node = self.start.get(key)
        return sp.S.Zero if node is None else self.formula(node, f"{self.start_name}.{key}")

    def coefficient(self, medium: int, node: Node, key: str, variables: str = "xyt") -> sp.Expr:
        """One that may read the medium's own coefficients, and the fields."""
        return self._read(self._medium_reader(medium), node, self.places[medium] + key, variables)

    def matters(self, value: Any) -> bool:
        """Whether a key's formulas may be other than 0, for these values of the parameters."""
        if isinstance(value, list):
            return any(map(self.matters, value))
        if not isinstance(value, Node):
            return False
        is_number = set(value.names()) <= self.inputs.scope.names.keys() - {"x", "y", "t"}
        return not (is_number and self.inputs.is_zero(self.formula(value, "the case")))

    @property
    def used(self) -> set[str]:
        """The coefficients and quantities that any formula has read so far."""
        return set().union(*(reader.used for reader in self._readers))

    def _coupling(self, medium: int) -> Coupling:
        return summed([part.coupling(medium) for part in self.parts])

    def _load(self, medium: int) -> Load:
        return summed([part.load(medium) for part in self.parts])

    def _full_reader(self, medium: int, is_result: bool) -> Reader:
        """For formulas that may read all that the parts offer. A user's own name wins."""
        names = self._results_names if is_result else self._equations_names
        jumping = {k for table in names for k, value in table.items() if value != names[0].get(k)}
        kind = RingReader if self.inputs.is_axisymmetric else Reader
        return self._reader(kind, self.fields, names[medium], jumping)

    @cached_property
    def _equations_names(self) -> list[dict[str, Value]]:
        return [self._names(medium, is_result=False) for medium in range(len(self.media))]

    @cached_property
    def _results_names(self) -> list[dict[str, Value]]:
        return [self._names(medium, is_result=True) for medium in range(len(self.media))]

    def _names(self, medium: int, *, is_result: bool) -> dict[str, Value]:
        offered: dict[str, Value] = {}
        for part in self.parts:
            offered |= part.quantities(medium, is_result=is_result)
            offered |= part.names(medium, is_result=is_result)
        return self._with_coefficients(medium, offered | self._built_in)

    def _new_medium_reader(self, medium: int) -> Reader:
        return self._reader(Reader, self.fields, self._with_coefficients(medium, self._built_in))

    def _with_coefficients(self, medium: int, offered: Mapping[str, Value]) -> dict[str, Value]:
        taken = {*self.inputs.scope.symbols, *self.fields.users}
        return {k: v for k, v in offered.items() if k not in taken} | self.coefficients[medium]

    @cached_property
    def _built_in(self) -> dict[str, Value]:
        """In the plane, a flow's unknowns are the quantities of the same names."""
        if self.inputs.is_axisymmetric or not self.features.has_flow:
            return {}
        solved = (each for each in self.unknowns if not each.is_derived)
        return {each.name: self.fields[each.name] for each in solved if each.symbol == each.name}

    def _reader(
        self,
        kind: type[Reader],
        fields: Fields,
        names: Mapping[str, Value],
        jumping: Iterable[str] = (),
    ) -> Reader:
        self._readers.append(kind(fields, self.inputs.scope, names, set(jumping)))
        return self._readers[-1]

    def _read(self, reader: Reader, node: Node, place: str, variables: str) -> sp.Expr:
        if not reader.is_needed(node):
            return self.inputs.scope.expression(node, place, variables)
        value = reader.scalar(node, place)
        for variable in (x, y, t):
            if variable.name not in variables and value.has(variable):
                raise InputError(f"In {place}: this may not depend on {variable}.")
        return value
