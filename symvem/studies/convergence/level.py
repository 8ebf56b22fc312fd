"""One level of a study: a run that depends on no other, and can be sent to another process."""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from symvem.cases.case import Case
from symvem.cases.meshing import MeshLike, mesh_for
from symvem.elements.element import load_plugins
from symvem.mesh import Mesh
from symvem.runs.setup import world_for
from symvem.runs.simulation import Simulation, engine_of
from symvem.solve.settings import Settings
from symvem.solve.state import State
from symvem.stopwatch import Stopwatch

PAPER_STEPS = "paper"
_PAPER_STEPS_PER_CELL_AND_TIME = 20
_REFERENCE_SCHEME = "sirk5"
_REFERENCE_SUBSTEPS = 8

Summary = dict[str, Any]


@dataclass(frozen=True)
class Level:
    case: Case
    source: MeshLike
    options: dict[str, Any]
    plugins: tuple[Path, ...] = ()
    mesh_halvings: int = 0
    step_halvings: int | None = None  # in a study in time
    first_h: float | None = None  # for which `steps` or `dt` is meant; without it they are fixed

    def run(self) -> Summary:
        world, clock = world_for(self.options.get("solver", "auto")), Stopwatch()
        with world.together(), clock("mesh"):
            mesh = self._mesh() if world.rank == 0 else None
            timing = world.from_first(lambda: mesh and self._timing(mesh))
            options = self.options | load_plugins(self.plugins) | (timing or {})
        simulation = Simulation(self.case, mesh, **options)
        simulation.run()
        summary = simulation.summary()
        for phase, seconds in clock.read().items():
            summary["seconds"][phase] += seconds
        if self.step_halvings is not None:
            summary["errors"] = _errors_in_time(simulation, mesh, options)
        return summary

    def _mesh(self) -> Mesh:
        mesh = mesh_for(self.case, self.source)
        for _ in range(self.mesh_halvings):
            mesh = mesh.refined()
        return mesh

    def _timing(self, mesh: Mesh) -> dict[str, Any]:
        steps, dt = self.options.get("steps"), self.options.get("dt")
        end = self.options.get("final_time", self.case.final_time)
        finer = self.first_h / mesh.h if self.first_h else 1
        if steps == PAPER_STEPS:
            steps, finer = _whole(_PAPER_STEPS_PER_CELL_AND_TIME * mesh.n_cells * end), 1
        if self.step_halvings is not None:
            first = steps or _whole(end / self.options["dt"])
            return {"steps": first << self.step_halvings, "dt": None}
        return {"steps": steps and max(round(steps * finer), 1), "dt": dt and dt / finer}


def _whole(steps: float) -> int:
    return max(math.ceil(min(steps, 1e18) * (1 - 1e-12)), 1)


def _errors_in_time(
    run: Simulation, mesh: Mesh | None, options: dict[str, Any]
) -> dict[str, float]:
    """The distance from a far more accurate run with the same discretisation in space."""
    accurate: dict[str, Any] = options | {
        "scheme": _REFERENCE_SCHEME,
        "theta": None,
        "steps": _REFERENCE_SUBSTEPS * run.steps_taken,
        "upwind": Settings.of(options).upwinding,
    }
    accurate.pop("final_time", None)

    @cache
    def reference(time: float) -> State:
        simulation = Simulation(run.case, mesh, final_time=time or None, **accurate)
        if time:
            simulation.run()
        return engine_of(simulation).state

    engine = engine_of(run)
    with engine.working():
        return engine.results.distances(engine.state, reference)
