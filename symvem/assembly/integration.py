"""Compile weak forms, and integrate them over the cells or the sides of a table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from symvem.assembly.form_source import GEOMETRY, KINDS, OPERATIONS, SPACES, describe
from symvem.assembly.functions import DERIVING
from symvem.assembly.tables import Table
from symvem.codegen.build import Unit, load_all
from symvem.codegen.cache import remember
from symvem.codegen.kernel import check_indices, pointer, support_header
from symvem.codegen.render import render
from symvem.forms.jets import Fields, Jet
from symvem.forms.weak import Row
from symvem.inputs.inputs import Inputs
from symvem.spaces.layout import Layout
from symvem.stopwatch import counted_as

Block = tuple[int, int, bool]

_WORTH_SPECIALISING = 20_000  # cells at order 1
# The lists of a form, in the order of `struct form`, and the struct of an entry of each.
_LISTS = {
    "variable": "variable",
    "term": "term",
    "stable": "stable",
    "term_slope": "slope",
    "stable_slope": "slope",
    "blocks": "block",
}


@dataclass(frozen=True)
class Local:
    """Fields as the loops take them: values and rates, and what cuts add to them in each cell."""

    layout: Layout
    vectors: tuple[np.ndarray, np.ndarray]
    offsets: Sequence[list[np.ndarray] | None] = (None, None)  # [cell, place, field] by group

    def of(self, name: str, *, is_rate: bool = False) -> np.ndarray:
        return self.layout.of(self.vectors[is_rate], self.layout.names.index(name))

    def in_cells(self, jet: Jet, group: int, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """[cell, place]: a field's values or rates in some rows of a group."""
        unknowns, offsets = self.layout.spaces[jet.field].padded[group], self.offsets[jet.is_rate]
        found = self.layout.of(self.vectors[jet.is_rate], jet.field)[unknowns[rows]]
        return found + offsets[group][rows, :, jet.field] if offsets else found

    def extended(self, layout: Layout, more: np.ndarray) -> "Local":
        """With further fields, which have no rates, in the last run of a wider layout."""
        values, rates = (vector[: self.layout.placed] for vector in self.vectors)
        wider = [(0, 0), (0, 0), (0, layout.width - self.layout.width)]
        offsets = [each and [np.pad(some, wider) for some in each] for each in self.offsets]
        return Local(layout, (np.r_[values, more], np.r_[rates, 0 * more]), offsets)


class Form:
    """One compiled list of rows."""

    def __init__(self, about: dict[str, Any], addresses: Sequence[int], given: np.ndarray) -> None:
        self.about, self.addresses, self.parameters = about, addresses, given
        self.rows, self.is_constant = about["rows"], about["is_constant"]
        self.blocks: list[Block] = [(row, field, bool(r)) for row, field, r in about["blocks"]]
        read = [(v[0], v[2]) for v in about["variable"]] + [s[2:4] for s in about["stable"]]
        self.fields: set[int] = {field for field, _ in read}
        self.has_rates = any(is_rate for _, is_rate in read)
        self.spaces = {*about["row_space"], *(about["field_space"][k] for k in self.fields)}

    def __bool__(self) -> bool:
        return bool(self.about["term"] or self.about["stable"])


def compiled(
    inputs: Inputs,
    identity: list[Any],
    fields: Fields,
    forms: Callable[[], Sequence[Sequence[Row]]],
    unknown: Sequence[int] = (),
    onset: float = 0.0,
) -> list[Form]:
    """`forms` is called only if nothing is cached for this case under `identity`."""
    with counted_as("kernels"):
        derived = remember(
            ["forms", inputs.fingerprint, fields.names, list(unknown), *identity],
            lambda: describe(forms(), fields, unknown, inputs.symbols),
            DERIVING,
        )
        parameters = np.array([*inputs.parameters.values(), min(onset, 1e300)])
        if not any(about["term"] or about["stable"] for about in derived["forms"]):
            return [Form(about, (), parameters) for about in derived["forms"]]
        unit = Unit(derived["source"], "void *pointwise_address(int);", "-O2")
        module = load_all([unit, _loops_unit()], 2)[0]

    def address(index: int) -> int:
        return int(module.ffi.cast("uintptr_t", module.lib.pointwise_address(index)))

    return [
        Form(about, [address(2 * k), address(2 * k + 1)], parameters)
        for k, about in enumerate(derived["forms"])
    ]


class Integrator:
    """A table laid out for the loops. Each array is packed when a form first needs it."""

    def __init__(self, table: Table) -> None:
        self.table, (self.cells, polynomials, points) = table, table.basis.shape
        self._counts = [table.spaces[kind].unknowns.shape[1] for kind in SPACES]
        self.places = max(self._counts)
        is_hot = self.cells >= _WORTH_SPECIALISING and table.rows is None and polynomials == 3
        self._sizes = (points, self.places) if is_hot else ()
        self._packed_arrays: dict[str, Any] = {}
        self._prepared: dict[Form, tuple[ModuleType, Any, Any, list[Any]]] = {}

    def __call__(
        self, form: Form, time: float, local: Local, jacobian: Sequence[np.ndarray] | None = None
    ) -> np.ndarray:
        """The residuals [row, cell, place]. `jacobian` has an array to fill for each block."""
        if not form:
            return np.zeros((form.rows, self.cells, self.places))
        if form not in self._prepared:
            self._prepared[form] = self._prepare(form, local.layout)
        (module, tables, struct, _), table, layout = self._prepared[form], self.table, local.layout
        ffi, shape = module.ffi, (self.cells, self.places, layout.width)
        if max(form.fields, default=0) >= layout.width or len(local.vectors[0]) < layout.placed:
            raise ValueError("The form reads a field that it was not given.")
        vectors = [
            pointer(module, each, np.float64, local.vectors[0].shape) for each in local.vectors
        ]
        vectors[1] = vectors[1] if form.has_rates else ffi.NULL
        offsets = [ffi.NULL] * 2
        for k, by_group in enumerate(local.offsets):
            if by_group:
                in_table = by_group[table.group][slice(None) if table.rows is None else table.rows]
                offsets[k] = pointer(module, in_table, np.float64, shape)
        shapes = self.block_shapes(form) if jacobian else ()
        blocks = [
            pointer(module, b, np.float64, s) for b, s in zip(jacobian or (), shapes, strict=True)
        ]
        placements = ffi.from_buffer("struct placement[]", layout.table)
        residual = np.empty((form.rows, self.cells, self.places))
        if module.lib.integrate(
            tables,
            struct,
            ffi.new("struct fields *", [layout.width, placements, vectors, offsets]),
            time,
            ffi.from_buffer("double[]", form.parameters),
            ffi.from_buffer("double[]", residual),
            ffi.new("double *[]", blocks) if blocks else ffi.NULL,
        ):
            raise MemoryError
        return residual

    def block_shapes(self, form: Form) -> list[tuple[int, int, int]]:
        """Those of the local matrices."""
        counts, rows, fields = self._counts, form.about["row_space"], form.about["field_space"]
        return [(self.cells, counts[rows[r]], counts[fields[f]]) for r, f, _ in form.blocks]

    def _prepare(self, form: Form, layout: Layout) -> tuple[ModuleType, Any, Any, list[Any]]:
        """The loops, `struct tables`, `struct form`, and the lists that the last points to."""
        module = _loops(*self._sizes if form.spaces == {0} else ())
        about = form.about
        table = self.table
        ffi, (_, polynomials, points) = module.ffi, table.basis.shape
        tables = ffi.new("struct tables *", [self.cells, points, polynomials, self.places])

        def packed(name: str, array: np.ndarray) -> Any:
            if name not in self._packed_arrays:
                self._packed_arrays[name] = _in_lanes(array, module.lib.lanes())
            return ffi.from_buffer("double[]", self._packed_arrays[name])

        tables.weight = packed("weight", table.geometry["weight"])
        tables.basis = packed("basis", table.basis)
        for k, name in enumerate(GEOMETRY.values()):
            if k in about["geometry"]:
                tables.geometry[k] = packed(name, table.geometry[name])
        for number in form.spaces:
            kind, space = SPACES[number], tables.space[number]
            local = table.spaces[kind]
            unknowns = self._packed_arrays.setdefault(
                kind, np.ascontiguousarray(local.unknowns, np.int32)
            )
            for each in {each for each in layout.spaces if each.kind == kind}:
                check_indices(unknowns, each.size)
            space.unknowns = ffi.from_buffer("int32_t[]", unknowns)
            space.count, space.adds_up_to_one = self._counts[number], local.adds_up_to_one
            for k in {entry[1] for entry in (*about["variable"], *about["term"])}:
                if (projection := local.projections.get(OPERATIONS[k])) is not None:
                    space.sizes[k] = projection.shape[1]
                    space.projection[k] = packed(f"{kind} {OPERATIONS[k]}", projection)
            for k in {entry[1] for entry in about["stable"]}:
                if (matrices := local.stabilisations.get(KINDS[k])) is not None:
                    space.stabilisation[k] = packed(f"{kind} {KINDS[k]}", matrices)
        numbers = [ffi.new("int32_t[]", about[k]) for k in ("row_space", "field_space", "geometry")]
        lists = [ffi.new(f"struct {kind}[]", about[name]) for name, kind in _LISTS.items()]
        counts = [form.rows, len(about["geometry"]), *map(len, lists)]
        functions = [ffi.cast("void *", address) for address in form.addresses]
        struct = ffi.new("struct form *", [*counts, *numbers, *lists, *functions])
        return module, tables, struct, [*numbers, *lists]


def _in_lanes(array: np.ndarray, lanes: int) -> np.ndarray:
    """With a cell in each SIMD lane, and aligned. The lanes past the last cell repeat it."""
    cells, rows = len(array), array.reshape(len(array), -1)
    whole, size = cells // lanes, rows.shape[1]
    room = np.empty((-(-cells // lanes) * size + 1) * lanes)
    start = -room.ctypes.data // 8 % lanes
    packed = room[start : len(room) - lanes + start].reshape(-1, size, lanes)
    packed[:whole] = rows[: whole * lanes].reshape(whole, lanes, size).swapaxes(1, 2)
    packed[whole:] = rows[np.minimum(whole * lanes + np.arange(lanes), cells - 1)].T
    return packed


def loops_source() -> str:
    return render("weak_form.c.j2")


@cache
def _loops_unit(points: int = 0, nodes: int = 0) -> Unit:
    fixed = f"#define SYMVEM_POINTS {points}\n#define SYMVEM_VERTICES {nodes}\n" if points else ""
    source = loops_source().replace('#include "symvem_kernel.h"\n', support_header())
    return Unit(fixed + source, render("weak_form.h.j2"), "-O3" if points else "-O2")


@cache
def _loops(*sizes: int) -> ModuleType:
    return load_all([_loops_unit(*sizes)], 1)[0]
