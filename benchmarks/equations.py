"""A user's equation: dt(T) = div((1 + T²) grad T) - w·grad T + 1, with w = (-y, x)."""

import numpy as np

from benchmarks import problem
from benchmarks.measure import alone, best_of, require_same, row

DT = 0.01


def nonlinear_heat(n=500):
    """residual plus Jacobian of a backward Euler step of nonlinear heat, on 500,000 triangles"""
    from benchmarks.peers import ngsolve_

    points, cells = problem.triangle_arrays(n)
    state = np.cos(points @ (2, 1)), np.sin(points @ (1, 3))
    results = {"symvem": alone(_assemble, points, cells, *state)}
    for label, by_hand in (("its own linearisation", False), ("a typed Jacobian", True)):
        results[f"NGSolve with {label}"] = alone(ngsolve_.heat, points, cells, *state, DT, by_hand)
    require_same({name: result[1] for name, result in results.items()}, 1e-9)
    for name, (seconds, _) in results.items():
        row(name, f"{seconds:.3f} s")
    ours, *peers = (seconds for seconds, _ in results.values())
    row("the faster of them over symvem", f"{min(peers) / ours:.1f}")


def _assemble(points, cells, *state):
    from symvem import Case, Mesh, Simulation
    from symvem.runs.simulation import engine_of

    case = Case(equations={"T": "dt(T) = div((1 + T^2) * grad(T)) - dot([-y, x], grad(T)) + 1"})
    engine = engine_of(Simulation(case, Mesh(points, cells), steps=1, solver="iterative"))
    system, node_of = engine.model.system, engine.spaces.node_of
    values, rate = (vector[np.argsort(node_of)] for vector in state)

    def both():
        jacobian = system.jacobian(0.0, values, rate)
        return system.at(np.zeros(1))[0].residual(values, rate), jacobian.matrix(1 / DT, 1.0, (0,))

    seconds, (residual, matrix) = best_of(15, both)
    return seconds, [residual[node_of], DT * (matrix @ rate)[node_of]]
