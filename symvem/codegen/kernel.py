"""Call compiled kernels with NumPy arrays, which are checked before they reach C."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from symvem.codegen.build import Unit, load_all
from symvem.codegen.cache import remember
from symvem.codegen.render import render

_FIELD_TYPE = (
    "typedef int64_t (*symvem_field)"
    "(int64_t, const double *, const double *, double, const double *, double *);\n"
)
_NO_MEMORY = -1


class Build(NamedTuple):
    """How to compile a kernel. A draft gives the same results, and compiles in half the time."""

    vertices: int | None = None  # None serves any count
    draft: bool = True

    @property
    def optimisation(self) -> str:
        """Loops of unknown length gain nothing from -O3."""
        return "-O3" if self.vertices else "-Og" if self.draft else "-O1"


class BadValue(Exception):
    """One of the caller's functions refused a point."""

    def __init__(self, function: str, x: float, y: float) -> None:
        self.function, self.x, self.y = function, x, y


def pointer(module: ModuleType, array: np.ndarray, dtype: type, shape: tuple[int, ...]) -> Any:
    if not isinstance(array, np.ndarray) or array.dtype != dtype or not array.flags.c_contiguous:
        raise TypeError(f"A kernel needs a contiguous array of {np.dtype(dtype)}.")
    if array.shape != shape:
        raise ValueError(f"A kernel needs an array of shape {shape}, not {array.shape}.")
    return module.ffi.from_buffer(_array_type(dtype), array)


@cache
def _array_type(dtype: type) -> str:
    """NumPy is slow to name a type."""
    return "double[]" if dtype is np.float64 else f"{np.dtype(dtype)}_t[]"


def check_indices(indices: np.ndarray, size: int) -> None:
    if indices.size and not 0 <= indices.min() <= indices.max() < size:
        raise IndexError(f"A kernel was given an index outside 0 to {size - 1}.")


@dataclass(frozen=True)
class Kernel:
    description: dict[str, Any]
    module: ModuleType

    def shapes(self, kind: str, cells: int, n: int, pieces: int = 0) -> dict[str, tuple[int, ...]]:
        return {
            name: (cells, *(a * n + b * pieces + c for a, b, c in shape))
            for name, shape in self.description[kind].items()
        }

    def __call__(
        self,
        points: np.ndarray,
        corners: np.ndarray,
        arguments: Mapping[str, Any],
        out: Mapping[str, np.ndarray] | None = None,
    ) -> dict[str, np.ndarray]:
        """Run on cells with the same vertex count, one row of `corners` each.

        `arguments` holds, by name, the scalars, the addresses of the functions, their
        `parameters`, and the input arrays.
        """
        module, about = self.module, self.description
        if np.ndim(corners) != 2:
            raise ValueError("A kernel needs one row of corners for each cell.")
        cells, n = np.shape(corners)
        geometry = (
            pointer(module, points, np.float64, (len(points), 2)),
            pointer(module, corners, np.int32, (cells, n)),
        )
        check_indices(corners, len(points))
        if not all(array.flags.writeable for array in (out or {}).values()):
            raise ValueError("A kernel cannot write its results to a read-only array.")
        counts = [arguments[name] for name in about["counts"]]
        shapes = self.shapes("outputs", cells, n, *counts)
        results = {
            name: np.empty(shape) for name, shape in shapes.items() if name not in (out or {})
        }
        results |= out or {}
        parameters, fault = arguments.get("parameters", np.zeros(0)), np.zeros(2)
        status = getattr(module.lib, about["name"])(
            cells,
            n,
            *geometry,
            *counts,
            *(arguments[name] for name in about["scalars"]),
            *(module.ffi.cast("symvem_field", arguments[name]) for name in about["functions"]),
            pointer(module, parameters, np.float64, (len(parameters),)),
            *(
                pointer(module, arguments[name], np.float64, shape)
                for name, shape in self.shapes("inputs", cells, n, *counts).items()
            ),
            *(pointer(module, results[name], np.float64, shape) for name, shape in shapes.items()),
            pointer(module, fault, np.float64, (2,)),
        )
        if status == _NO_MEMORY:
            raise MemoryError(f"no room for the matrices of a cell with {n} vertices")
        if status < 0:
            raise ValueError(f"The kernel {about['name']} was not built for {n} vertices.")
        if status > 0:
            raise BadValue(about["functions"][status - 1], *fault)
        return results


def support_header() -> str:
    """It is remembered, so that a warm run need not import Jinja2."""
    return remember(["support"], lambda: render("symvem_kernel.h.j2"))


def load_kernels(wanted: Iterable[tuple[dict[str, Any], Build]], count: int) -> list[Kernel]:
    """Build lowered kernels."""
    support, descriptions = support_header(), []

    def units() -> Iterator[Unit]:
        for about, build in wanted:
            descriptions.append(about)
            fixed = f"#define SYMVEM_VERTICES {build.vertices}\n" if build.vertices else ""
            source = about["source"].replace('#include "symvem_kernel.h"\n', support)
            source = source.replace('#include "symvem_geometry.h"\n', about["geometry"])
            declarations = _FIELD_TYPE + about["prototype"].strip() + ";"
            yield Unit(fixed + source, declarations, build.optimisation)

    modules = load_all(units(), count)
    return list(map(Kernel, descriptions, modules))
