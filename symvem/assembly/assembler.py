"""Sum weak forms over the cells and the sides: their residuals, and their Jacobians."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from symvem.assembly.form_source import SPACES
from symvem.assembly.integration import Block, Form, Integrator, Local
from symvem.assembly.pattern import Pattern
from symvem.assembly.tables import Tables

OnSide = tuple[Form, int, np.ndarray]  # a form, its medium, and a mask of edges
Buffers = dict[Block, tuple[np.ndarray, list[np.ndarray]]]


class Quadrature:
    """A domain's tables, packed once for all the forms that are integrated over it."""

    def __init__(self, tables: Tables) -> None:
        self.tables, self.domain = tables, tables.domain
        self.cells = [Integrator(table) for table in tables.cells]

    def on_side(self, edges: np.ndarray, medium: int) -> list[Integrator]:
        cells = self.domain.spaces.subdomain.medium == medium
        return [Integrator(table) for table in self.tables.sides(edges, cells)]


class Assembler:
    """`in_cells` has a form for each medium. All forms have the same rows."""

    def __init__(
        self, quadrature: Quadrature, in_cells: Sequence[Form], on_sides: Sequence[OnSide] = ()
    ) -> None:
        self.quadrature, groups = quadrature, quadrature.domain.spaces.groups
        self._cells = [
            (in_cells[group.medium], each)
            for group, each in zip(groups, quadrature.cells, strict=True)
        ]
        self._sides = [
            (form, each)
            for form, medium, edges in on_sides
            for each in quadrature.on_side(edges, medium)
        ]
        forms = [*in_cells, *(form for form, *_ in on_sides)]
        self.blocks = sorted({block for form in forms for block in form.blocks})
        self.is_constant = all(form.is_constant for form in forms)
        self.fields: set[int] = set().union(*(form.fields for form in forms))
        self.in_time = any(form.about["in_time"] for form in forms)
        self._about = forms[0].about

    def pattern(self, block: Block) -> Pattern:
        kinds = self._about["row_space"][block[0]], self._about["field_space"][block[1]]
        return self.quadrature.domain.connectivity.pattern(SPACES[kinds[0]], SPACES[kinds[1]])

    def in_cells(self, time: float, local: Local) -> list[np.ndarray]:
        """The `residuals` without the sides' terms."""
        return [each(form, time, local) for form, each in self._cells]

    def in_some(self, cells: Integrator, time: float, local: Local) -> np.ndarray:
        """`in_cells`, for a part of one group."""
        return cells(self._cells[cells.table.group][0], time, local)

    def residuals(self, time: float, local: Local) -> list[np.ndarray]:
        """[row, cell, place] for each group."""
        found = self.in_cells(time, local)
        for form, each in self._sides:
            _add(
                found[each.table.group].swapaxes(0, 1), each, each(form, time, local).swapaxes(0, 1)
            )
        return found

    def matrices(self, time: float, local: Local) -> tuple[Buffers, list[np.ndarray]]:
        """Each block's local matrices, as a `Pattern.buffer`; and the `residuals`."""
        buffers = {block: self.pattern(block).buffer() for block in self.blocks}
        found = []
        for k, (form, each) in enumerate(self._cells):
            for block in buffers.keys() - form.blocks:
                buffers[block][1][k][:] = 0
            found.append(each(form, time, local, [buffers[block][1][k] for block in form.blocks]))
        for form, each in self._sides:
            table, matrices = each.table, list(map(np.empty, each.block_shapes(form)))
            residual = each(form, time, local, matrices)
            _add(found[table.group].swapaxes(0, 1), each, residual.swapaxes(0, 1))
            for block, matrix in zip(form.blocks, matrices, strict=True):
                _add(buffers[block][1][table.group], each, matrix)
        return buffers, found

    def filled(self, buffers: Buffers) -> dict[Block, np.ndarray]:
        """The entries of each block's matrix. One pass over a pattern fills two."""
        entries: dict[Block, np.ndarray] = {}
        for pattern in dict.fromkeys(map(self.pattern, buffers)):
            blocks = [block for block in buffers if self.pattern(block) is pattern]
            for pair in (blocks[k : k + 2] for k in range(0, len(blocks), 2)):
                entries |= zip(
                    pair, pattern.fill(*(buffers[block][0] for block in pair)), strict=True
                )
        return entries

    def matrix(self, time: float, local: Local) -> sparse.csr_array:
        """The Jacobian of forms that have one block."""
        ((block, entries),) = self.filled(self.matrices(time, local)[0]).items()
        return self.pattern(block).matrix(entries).copy()

    def integrals(self, time: float, local: Local) -> np.ndarray:
        """[row, cell]: each row tested with 1."""
        parts = [found.sum(axis=2).T for found in self.residuals(time, local)]
        return self.quadrature.domain.spaces.in_cell_order(parts).T


def flattened(residuals: list[np.ndarray]) -> np.ndarray:
    """[row, place], with the places of one cell after another, group by group."""
    parts = [found.reshape(len(found), found.shape[1] * found.shape[2]) for found in residuals]
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def _add(by_cell: np.ndarray, side: Integrator, by_edge: np.ndarray) -> None:
    assert side.table.rows is not None
    np.add.at(by_cell, side.table.rows, by_edge)
