"""Where the energy goes. Each term is found on its own, so their sum checks the solution."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from symvem.assembly.assembler import Assembler
from symvem.assembly.integration import Integrator
from symvem.errors import RunError
from symvem.forms.jets import Jet
from symvem.forms.weak import Row
from symvem.physics.discretisation import Discretisation
from symvem.physics.meshed import Arrays, MeshedPart, Numbers
from symvem.physics.snapshot import Snapshot
from symvem.physics.system import StatedSystem
from symvem.physics.terms import Kind

_BY_REGION = ("joule", "viscous", "work", "source", "force_x", "force_y", "torque", "current")
_ALL = slice(None)
_Key = tuple[str, Jet | None, bool]  # a name, a test, and whether the part is magnetic


class Budget:
    def __init__(
        self, discrete: Discretisation, system: StatedSystem, parts: Sequence[MeshedPart]
    ) -> None:
        self._discrete, self._system, self._parts = discrete, system, parts

    def by_cell(self, snapshot: Snapshot, kind: Kind) -> Arrays:
        if kind.value not in snapshot.integrals:
            found = self._integrated(snapshot, kind)
            for part in self._parts:
                found = _added(found, part.by_cell(snapshot, kind))
            snapshot.integrals[kind.value] = found
        return snapshot.integrals[kind.value]

    def over(self, snapshot: Snapshot, kind: Kind, cells: np.ndarray | slice = _ALL) -> Numbers:
        found = self.by_cell(snapshot, kind)
        return self._summed({name: values[cells].sum() for name, values in found.items()})

    def totals(self, snapshot: Snapshot, kind: Kind) -> Numbers:
        found = self.over(snapshot, kind)
        for part in self._parts:
            found = _added(found, part.in_total(snapshot, kind))
        if kind == Kind.POWER and found:
            found = _added(found, self._outflows(snapshot))
            found["imbalance"] = sum(found.values())
        for name, value in found.items():
            finite(value, name.replace("_", " ") if kind == Kind.ENERGY else "power")
        return found

    def regions(self, snapshot: Snapshot) -> dict[str, Numbers]:
        regions = {}
        for name, cells in self._discrete.mesh.regions.items():
            found = self.over(snapshot, Kind.POWER, cells) | self.over(snapshot, Kind.FORCE, cells)
            regions[name] = {key: found[key] for key in _BY_REGION if key in found}
        for part in self._parts:
            part.by_region(snapshot, partial(self.over, snapshot), regions)
        return regions

    def whole(self, snapshot: Snapshot) -> dict[str, Any]:
        """As the JSON has it. It is empty if no part has a budget."""
        if not (powers := self.totals(snapshot, Kind.POWER)):
            return {}
        forces = {k: v for k, v in self.totals(snapshot, Kind.FORCE).items() if k != "current"}
        imbalance = powers.pop("imbalance")
        return powers | forces | {"imbalance": imbalance, "regions": self.regions(snapshot)}

    def _integrated(self, snapshot: Snapshot, kind: Kind) -> Arrays:
        discrete, (names, keys, assembler) = self._discrete, self._forms[kind]
        found = {name: np.zeros(discrete.mesh.n_cells) for name in names}
        if assembler is None:
            return found
        local = snapshot.having({*assembler.fields, *(test.field for _, test, _ in keys if test)})
        times = {True: snapshot.time, False: snapshot.slow_time}
        residuals = {
            time: assembler.residuals(time, local) for time in {times[key[2]] for key in keys}
        }
        for k, group in enumerate(discrete.spaces.groups):
            # Round an axis, rows are tested without the weight r, and unknowns lack a factor r.
            radii = discrete.mesh.centroids[group.cells, 0]
            ring = 2 * np.pi * radii**2 if discrete.inputs.is_axisymmetric else 1
            tests = {test: local.in_cells(test, k) for _, test, _ in keys if test}
            for row, (name, test, is_magnetic) in enumerate(keys):
                shares = residuals[times[is_magnetic]][k][row]
                if test:  # such a row takes constants to zero, so the field's level can go
                    varying = tests[test] - tests[test][:, :1]
                    found[name][group.cells] += ring * np.einsum("cn,cn->c", varying, shares)
                else:
                    found[name][group.cells] += shares.sum(axis=1)
        return found

    @cached_property
    def _forms(self) -> dict[Kind, tuple[list[str], list[_Key], Assembler | None]]:
        """For each kind: the names, the rows that are not empty everywhere, and their assembler."""
        discrete, rows = self._discrete, {kind: dict[_Key, list[Row]]() for kind in Kind}
        for part in self._parts:
            for medium in range(discrete.media):
                for kind, name, row, test in part.terms(medium):
                    key = name, test, part.part.is_magnetic
                    rows[kind].setdefault(key, [Row()] * discrete.media)[medium] += row
        kept = {
            kind: [k for k, each in rows[kind].items() if any(r.formulas for r in each)]
            for kind in Kind
        }
        stated = [
            [rows[kind][key][m] for key in kept[kind]]
            for kind in Kind
            for m in range(discrete.media)
        ]
        forms = discrete.compiled("budget", lambda: stated) if any(kept.values()) else []
        return {
            kind: (
                list(dict.fromkeys(name for name, *_ in rows[kind])),
                kept[kind],
                Assembler(discrete.quadrature, forms[k * discrete.media :][: discrete.media])
                if kept[kind]
                else None,
            )
            for k, kind in enumerate(Kind)
        }

    def _outflows(self, snapshot: Snapshot) -> Numbers:
        """What is left of an equation at the nodes of the rim is what crosses the rim."""
        discrete, local, assembler = self._discrete, snapshot.local, self._system.assembler
        outflows = [
            (each, part.part.is_magnetic) for part in self._parts for each in part.outflows()
        ]
        found = {each.name: 0.0 for each, _ in outflows}
        if assembler is None:
            return found
        inside, weights, integrators = self._rim
        for cells in integrators:
            table, residuals = cells.table, dict[float, np.ndarray]()
            nodes = table.nodal.unknowns
            assert table.rows is not None
            for (name, equation, jet, factor), is_magnetic in outflows:
                nodal = local.layout.of(local.vectors[jet.is_rate], jet.field)
                test = local.in_cells(jet, table.group, table.rows) - nodal[nodes] * inside[nodes]
                if test.any():
                    time = snapshot.time if is_magnetic else snapshot.slow_time
                    if time not in residuals:
                        residuals[time] = assembler.in_some(cells, time, local)
                    left = residuals[time][discrete.number(equation)]
                    found[name] -= factor * float(np.einsum("cn,cn", test * weights[nodes], left))
        return self._summed(found)

    def _summed(self, shares: Numbers) -> Numbers:
        """Over the processes."""
        sums = self._discrete.world.sum(np.array([*shares.values()]))
        return dict(zip(shares, sums.tolist(), strict=True))

    @cached_property
    def _rim(self) -> tuple[np.ndarray, np.ndarray, list[Integrator]]:
        """The nodes off the rim, a weight for each node, and the cells at the rim or at a cut."""
        discrete, cells = self._discrete, []
        inside = ~discrete.nodes_on(discrete.rim)
        at_cuts = self._system.modes.with_offsets()
        for table, is_cut in zip(discrete.quadrature.tables.cells, at_cuts, strict=True):
            if len(rows := np.flatnonzero(is_cut | ~inside[table.nodal.unknowns].all(axis=1))):
                cells.append(Integrator(table.of_cells(rows)))
        if discrete.inputs.is_axisymmetric:
            return inside, 2 * np.pi * discrete.radii**2, cells
        return inside, np.ones(len(inside)), cells


def finite(value: float, name: str) -> float:
    if not math.isfinite(value):
        raise RunError(f"The {name} overflows. Shorten the run, or rescale the fields.")
    return value


def _added(a: dict[str, Any], b: dict[str, Any]) -> dict[str, Any]:
    return a | {name: a.get(name, 0) + value for name, value in b.items()}
