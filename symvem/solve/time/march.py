"""The same steps as `OneSolve.step`, many to one compiled call. The C holds minus the rate."""

from dataclasses import replace

import numpy as np

from symvem.assembly.operator import CompiledOperator
from symvem.codegen.kernel import pointer
from symvem.codegen.runtime import runtime
from symvem.solve.state import State
from symvem.solve.time.schemes import OneSolve
from symvem.solve.time.stages import StageSolver


def march(
    stages: StageSolver, scheme: OneSolve, state: State, times: np.ndarray, *, each: bool
) -> list[State]:
    """The vectors after `each` step with a stage at these times, or after the last one.

    There are none if the system or its factors cannot be stepped in this way.
    """
    system, dt, gauge = stages.system, state.dt, stages.system.gauge
    keeps_zero_level = gauge is not None and gauge.keeps_zero_level
    if not system.traits.is_constant or (gauge and keeps_zero_level and len(gauge.floats) > 1):
        return []
    inverse, operator = stages.inverse(state.time, scheme.implicit * dt)
    sweeps = inverse.factors.sweeps if inverse.trusted or inverse.rounding else None
    if sweeps is None or not isinstance(operator, CompiledOperator):
        return []
    module, fixed, size, count = runtime(), system.dirichlet.unknowns, len(state.values), len(times)

    shift, ahead = scheme.implicit * dt, stages.data.span.room(times[-1], scheme.ahead * dt)

    def reaching(targets: np.ndarray) -> np.ndarray:
        values, change, rates = state.values[fixed], state.change[fixed], np.empty(targets.shape)
        for rate, target in zip(rates, targets, strict=True):
            rate[:] = (target - values - scheme.memory * change) / (shift + ahead)
            change = scheme.memory * change + scheme.weight * dt * rate
            values = values + change
        return rates

    given, loads = -system.dirichlet.rates(times, reaching, ahead), system.loads(times)
    weights = [scheme.memory, shift, scheme.weight * dt, inverse.rounding]
    anchor = gauge.anchors[0] if gauge and keeps_zero_level else -1
    unknowns = [anchor, len(fixed), pointer(module, fixed, np.int32, fixed.shape)]
    values, change, fall = state.values.copy(), state.change.copy(), -state.rate
    trend = None
    if inverse.rounding:
        trend = np.zeros(size) if state.trend is None else -state.trend
    stride = module.ffi.new("struct stride *", [*weights, *unknowns])
    vectors = [
        module.ffi.NULL if vector is None else pointer(module, vector, np.float64, vector.shape)
        for vector in (values, change, fall, trend, np.empty(3 * size))
    ]
    given_rows = pointer(module, given, np.float64, (count, len(fixed)))
    load_rows = pointer(module, loads, np.float64, (len(loads), size))
    spacing, at_once, states = size if len(loads) == count else 0, 1 if each else count, []
    solver = sweeps.add_solution, sweeps.factors
    for k in range(0, count, at_once):
        data = given_rows + k * len(fixed), load_rows + k * spacing, spacing
        module.lib.march(operator.in_c, *solver, stride, at_once, *data, *vectors)
        if k + at_once < count:
            states.append(replace(state, values=values.copy(), change=change.copy(), rate=-fall))
    trend = None if trend is None else np.negative(trend, out=trend)
    return [*states, replace(state, values=values, change=change, rate=-fall, trend=trend)]
