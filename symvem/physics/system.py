"""The system that the solvers see: the weak forms, any tuned kernels, and the lumped terms."""

from functools import cached_property, partial

import numpy as np

from symvem.assembly.assembler import Assembler, flattened
from symvem.assembly.jacobian import Border, Jacobian, Sparsity
from symvem.assembly.modes import Modes
from symvem.assembly.operator import CompiledOperator
from symvem.forms.weak import Row
from symvem.physics.discretisation import BackEnd, Discretisation, SideOutline
from symvem.solve.dirichlet import Dirichlet
from symvem.solve.records import Operator, Traits
from symvem.solve.system import Instant, System
from symvem.spaces.layout import Layout, pseudo_random


class StatedSystem(System):
    """`assembler` is None where the tuned kernels leave nothing over."""

    def __init__(self, discrete: Discretisation) -> None:
        self._discrete, self._back_end = discrete, discrete.back_end
        layout = Layout(discrete.layout.fields, [mode.field for mode in discrete.modes])
        dirichlet = Dirichlet(discrete.dirichlet)
        self.modes = Modes(discrete.domain, layout, discrete.modes, discrete.cuts)
        self.assembler = _assembler(discrete)
        blocks = list(self.assembler.blocks if self.assembler else ())
        # Then the tuned kernels hold the whole operator, and compiled loops can step with it.
        back_end = discrete.back_end
        self.compiled = back_end if layout.size == layout.spaces[0].size and not blocks else None
        blocks += [(back_end.field, back_end.field, True)] if back_end else []
        self._sparsity = Sparsity(discrete.domain.connectivity, layout, blocks)
        self._lumped = [Border.zeros(layout) for _ in range(2)]
        for each in discrete.lumped:
            each.couple(*self._lumped)
        convex = np.zeros(layout.size) if discrete.convex else None
        for field, weights in discrete.convex.items():
            assert convex is not None
            layout.of(convex, field)[:] = weights
        with_rate = [field for _, field, is_rate in blocks if is_rate]
        is_steady = not back_end or back_end.is_steady
        traits = Traits(
            has_rate=np.isin(range(layout.width), with_rate),
            is_constant=is_steady and (not self.assembler or self.assembler.is_constant),
            convex=convex,
            may_round=bool(self.compiled)
            and discrete.spaces.order == 1,  # higher ones need all digits
        )
        gauge = discrete.gauge(layout, dirichlet) if discrete.gauge else None
        super().__init__(layout, dirichlet, gauge, discrete.solver, traits)

    def at(self, times: np.ndarray) -> list[Instant]:
        if not self.compiled:
            return [Instant(self._residual_at(time)) for time in times]
        instants = []
        for time in times:
            operator, (load,) = self.compiled.operator(time), self.loads(np.array([time]))
            instants.append(Instant(partial(operator.residual, load), operator.apply))
        return instants

    def loads(self, times: np.ndarray) -> np.ndarray:
        if not self.compiled:
            return super().loads(times)
        loads = self.compiled.loads(times)
        if not self.assembler:
            return loads
        if not self.assembler.in_time:
            return loads + self._steady_remainder
        return loads + [self._remainder_load(time) for time in times]

    def jacobian(self, time: float, values: np.ndarray, rate: np.ndarray) -> Operator:
        if self.compiled:
            return self.compiled.operator(time)
        borders, entries = [Border(*map(np.copy, each)) for each in self._lumped], {}
        with self._discrete.domain.clock("assembly"):
            if self.assembler:
                buffers, _ = self.assembler.matrices(time, self.modes.local(values, rate))
                for (row, field, is_rate), (_, views) in buffers.items():
                    self.modes.add_border(row, field, views, borders[is_rate])
                entries = self.assembler.filled(buffers)
            if self._back_end:
                field, operator = self._back_end.field, self._back_end.operator(time)
                for is_rate, more in ((False, operator.stiffness), (True, operator.mass)):
                    entries[field, field, is_rate] = entries.get((field, field, is_rate), 0) + more
        return Jacobian(self.layout, self._sparsity, entries, borders)

    def round_off(self, time: float, values: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """That of the sum over cells, and that of differences within a formula, as in T - 400."""
        if self.compiled or not self.assembler:
            return super().round_off(time, values, rate)
        errors = np.finfo(float).eps * self._signs
        local, moved = (self._local(time, each, rate) for each in (values, values * (1 + errors)))
        found = errors * self.modes.summed(np.abs(local)) + self.modes.summed(moved - local)
        if self._back_end:
            of_field = partial(self.layout.of, field=self._back_end.field)
            apply = self._back_end.operator(time).apply
            of_field(found)[:] += apply(of_field(values * errors), of_field(rate * errors))
        return found

    def _residual_at(self, time: float) -> partial[np.ndarray]:
        back_end = self._back_end
        tuned = (back_end.operator(time), back_end.loads(np.array([time]))[0]) if back_end else None
        return partial(self._residual, time, tuned)

    def _residual(
        self,
        time: float,
        tuned: tuple[CompiledOperator, np.ndarray] | None,
        values: np.ndarray,
        rate: np.ndarray,
    ) -> np.ndarray:
        layout, found = self.layout, np.zeros(self.layout.size)
        if self.assembler:
            found = self.modes.summed(self._local(time, values, rate))
        if self._back_end and tuned:
            (operator, load), of_field = tuned, partial(layout.of, field=self._back_end.field)
            of_field(found)[:] += operator.residual(load, of_field(values), of_field(rate))
        if self._discrete.lumped:
            self._lumped[0].add_image(values, found)
            found[layout.placed :] += self._lumped[1].corner @ rate[layout.placed :]
        for each in self._discrete.lumped:
            each.add_load(time, found)
        return found

    def _local(self, time: float, values: np.ndarray, rate: np.ndarray) -> np.ndarray:
        assert self.assembler is not None
        return flattened(self.assembler.residuals(time, self.modes.local(values, rate)))

    def _remainder_load(self, time: float) -> np.ndarray:
        zero = np.zeros(self.layout.size)
        return self.modes.summed(self._local(time, zero, zero))

    @cached_property
    def _steady_remainder(self) -> np.ndarray:
        return self._remainder_load(0.0)

    @cached_property
    def _signs(self) -> np.ndarray:
        return pseudo_random(np.arange(self.layout.size))


def _assembler(discrete: Discretisation) -> Assembler | None:
    back_end, width = discrete.back_end, discrete.layout.width
    on_sides = [
        (k, side, m)
        for k, side in enumerate(discrete.sides)
        for m in side.media
        if not _is_served(side, back_end)
    ]

    def forms() -> list[list[Row]]:
        statement = discrete.statement()

        def row(medium: int, field: int) -> Row:
            if back_end and field == back_end.field:
                return back_end.remainder(medium)
            return statement.row(medium, field, upwind=discrete.upwinded)

        found = [[row(medium, field) for field in range(width)] for medium in range(discrete.media)]
        for k, side, medium in on_sides:
            term = statement.conditions[k].rows[medium]
            found.append([term if field == side.field else Row() for field in range(width)])
        return found

    compiled = discrete.compiled("system", forms, range(width))
    if not any(compiled):
        return None
    pairs = zip(compiled[discrete.media :], on_sides, strict=True)
    sides = [
        (form, medium, discrete.edges_of(side.field, side.side))
        for form, (_, side, medium) in pairs
    ]
    return Assembler(discrete.quadrature, compiled[: discrete.media], sides)


def _is_served(side: SideOutline, back_end: BackEnd | None) -> bool:
    return back_end is not None and side.field == back_end.field and side.is_load
