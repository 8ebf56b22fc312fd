"""One process's cells with an element on them: run kernels over them, group by group."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from symvem.assembly.connectivity import Connectivity
from symvem.assembly.functions import Function
from symvem.assembly.kernels import Kernels
from symvem.assembly.pattern import Occurrences, Pattern
from symvem.codegen.kernel import BadValue, Kernel
from symvem.elements.kernels import Variant
from symvem.forms.jets import NODAL
from symvem.spaces.groups import Group
from symvem.spaces.layout import Layout
from symvem.stopwatch import Stopwatch

ByGroup = list[np.ndarray]


class Domain:
    def __init__(
        self, connectivity: Connectivity, kernels: Kernels, clock: Stopwatch | None = None
    ) -> None:
        self.connectivity, self.kernels, self.clock = connectivity, kernels, clock or Stopwatch()
        self.spaces, self.world = connectivity.spaces, connectivity.world
        self.nodal = connectivity.space(NODAL)
        self.sharing, self._runs = self.nodal.sharing, Counter[str]()

    @property
    def nodes(self) -> Occurrences:
        return self.connectivity.occurrences(NODAL)

    @property
    def pattern(self) -> Pattern:
        """That of a matrix from the nodal space to itself."""
        return self.connectivity.pattern(NODAL, NODAL)

    def layout(self, name: str) -> Layout:
        """That of one nodal field."""
        return Layout([(name, self.nodal)])

    @cached_property
    def tables(self) -> dict[str, ByGroup]:
        """The outputs of the kernel of that name."""
        return self.run("tables")

    def marks(self, nodes: np.ndarray) -> np.ndarray:
        """1 at these nodes and at those that another process names, and 0 elsewhere."""
        marks = np.zeros(self.spaces.node_count)
        marks[nodes] = 1
        return self.sharing.maximum(marks)

    def coefficients(self, group: Group) -> dict[str, Any]:
        """Arguments that every kernel gets. `varying` says that some of them are functions."""
        return {"varying": False}

    def run(
        self,
        kernel: str,
        time: float = 0.0,
        out: Mapping[str, ByGroup] | None = None,
        only_medium: int | None = None,
        **given: Any,
    ) -> dict[str, ByGroup]:
        """A kernel's outputs. An argument given as a list has one value for each group."""
        groups, results = self.spaces.groups, dict[str, ByGroup]()
        self._runs[kernel] += 1
        for k, (group, compiled) in enumerate(zip(groups, self.compiled(kernel), strict=True)):
            if only_medium not in (None, group.medium):
                continue
            arguments = self.coefficients(group) | group.shape | {"time": time}
            arguments |= {key: v[k] if isinstance(v, list) else v for key, v in given.items()}
            places = {name: views[k] for name, views in (out or {}).items()}
            for name, values in self._call(compiled, group, arguments, places).items():
                results.setdefault(name, []).append(values)
        return results

    def run_on(self, kernel: str, k: int, rows: np.ndarray, **given: Any) -> dict[str, np.ndarray]:
        """A kernel's outputs on some rows of group k."""
        whole = self.spaces.groups[k]
        group = whole.reordered(rows)
        arguments = self.coefficients(whole) | group.shape | {"time": 0.0} | given
        return self._call(self.compiled(kernel)[k], group, arguments, {})

    def totals(self, kernel: str, time: float = 0.0, **given: Any) -> dict[str, float]:
        """The sums over the whole mesh of a kernel's outputs."""
        results = self.run(kernel, time, **given)
        sums = np.array([sum(part.sum() for part in parts) for parts in results.values()])
        return dict(zip(results, self.world.sum(sums).tolist(), strict=True))

    def compiled(self, *kernels: str) -> list[Kernel]:
        """Each of these kernels for each group. Those asked for together are built side by side."""
        wanted = [
            (
                Variant(kernel, group.layout, self.coefficients(group)["varying"]),
                self.kernels.build(kernel, group, self.spaces.mesh.n_cells, self._runs[kernel]),
            )
            for kernel in kernels
            for group in self.spaces.groups
        ]
        with self.clock("kernels"):
            return self.kernels.get(wanted)

    def _call(
        self, kernel: Kernel, group: Group, arguments: dict[str, Any], out: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        functions = {key: f for key, f in arguments.items() if isinstance(f, Function)}
        compiled: dict[str, Any] = {key: f.address for key, f in functions.items()}
        if functions:  # all are of one case
            compiled["parameters"] = next(iter(functions.values())).parameters
        try:
            return kernel(self.spaces.mesh.points, group.corners, arguments | compiled, out)
        except BadValue as bad:
            raise arguments[bad.function].fault(bad.x, bad.y, arguments["time"]) from None
