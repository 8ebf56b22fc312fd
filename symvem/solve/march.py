"""The same steps as `OneSolve.step`, many to one compiled call."""

from dataclasses import replace

import numpy as np

from symvem.codegen.kernel import pointer
from symvem.codegen.runtime import runtime
from symvem.solve.schemes import OneSolve
from symvem.solve.stages import StageSolver
from symvem.solve.state import State


def march(
    stages: StageSolver,
    scheme: OneSolve,
    state: State,
    anchor: int,
    count: int,
    steps: int,
    final_time: float,
) -> State:
    """Take `count` of a run's equal `steps`. The flow must be steady, and the factors trusted."""
    equations, module, dt = stages.equations, runtime(), state.dt
    inverse, operator = stages.inverse(state.time, scheme.implicit * dt)
    sweeps, fixed, size = inverse.factors.sweeps, equations.fixed, len(state.A)
    assert sweeps is not None
    times = final_time * ((state.step + np.arange(count)) / steps) + scheme.node * dt
    given = equations.given(times)
    loads = equations.loads(times if equations.has_load else times[:1], operator)
    stages.drive = max(stages.drive, equations.drive(given, loads))

    weights = [scheme.memory, scheme.implicit * dt, scheme.weight * dt]
    nodes = [anchor, len(fixed), pointer(module, fixed, np.int32, fixed.shape)]
    A, change, E = state.A.copy(), state.change.copy(), state.E.copy()
    module.lib.march(
        operator.in_c,
        sweeps.parts,
        sweeps.count,
        module.ffi.new("struct stride *", [*weights, *nodes]),
        count,
        pointer(module, given, np.float64, (count, len(fixed))),
        pointer(module, loads, np.float64, (len(loads), size)),
        size if len(loads) == count else 0,
        *(pointer(module, vector, np.float64, (size,)) for vector in (A, change, E)),
        pointer(module, np.empty(2 * size), np.float64, (2 * size,)),
    )
    done = (state.step + count) / steps
    state = replace(state, A=A, change=change, E=E, step=state.step + count, done=done)
    return replace(state, time=final_time * done, E_time=final_time * done - (1 - scheme.node) * dt)
