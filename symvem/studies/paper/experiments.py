"""Run the paper's experiments. Each gives records: flat dicts, one for each line of a CSV file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from symvem.cases.files import load_case
from symvem.elements.element import RECONSTRUCTIONS
from symvem.runs.simulation import Simulation
from symvem.studies.convergence import Sweep
from symvem.studies.convergence.calls import run_sweep
from symvem.studies.convergence.level import PAPER_STEPS
from symvem.studies.convergence.plan import make_plan
from symvem.studies.paper.energy import energy_margins

Records = list[dict[str, Any]]

FAMILIES = ("triangles", "quads", "voronoi")
GROWTH_RUNS = ((0.1, 0.001, 500), (5.0, 0.21, 2))  # C, dt and the steps that fit into T = 0.5
TABULATED_Q = (0.001, 0.01, 0.1, 1.0, 1.99)
SMALL_MESH_SIZE = 15  # the paper's energy study has about 15² cells
_PAPER_TIMING: dict[str, dict[str, Any]] = {
    "decay": {"theta": 0.5, "steps": PAPER_STEPS},
    "hartmann": {"theta": 0.5, "dt": 0.005},
}


@dataclass(frozen=True)
class Scale:
    """How much work the experiments do."""

    quick: bool
    paper_steps: bool
    threads: int | None = None  # for each level

    @property
    def levels(self) -> int:
        return 3 if self.quick else 4 if self.paper_steps else 5

    @property
    def first_size(self) -> int:
        # The quick meshes stay below the size at which specialised kernels are compiled.
        return 7 if self.quick else 8

    @property
    def hartmann_mesh(self) -> str:
        return "voronoi:28" if self.quick else "voronoi:59"

    def timing(self, case: str) -> dict[str, Any]:
        return _PAPER_TIMING[case] if self.paper_steps else {}


def convergence(name: str, scale: Scale, folder: Path, overwrite: bool, jobs: int) -> Sweep:
    """A study for each family and, within it, each reconstruction."""
    case = load_case(name)
    options = scale.timing(name) | ({"threads": scale.threads} if scale.threads else {})
    plans = [
        make_plan(
            case,
            f"{family}:{scale.first_size}",
            scale.levels,
            "space",
            options | {"reconstruction": reconstruction},
            fixed_step=True,
        )
        for family in FAMILIES
        for reconstruction in RECONSTRUCTIONS
    ]
    return run_sweep(plans, folder / name, overwrite, jobs)


def divergence_history(scale: Scale) -> Records:
    records = []
    for family in FAMILIES:
        run = Simulation("decay", f"{family}:{SMALL_MESH_SIZE}")
        if scale.paper_steps:
            run = Simulation(run.case, run.mesh, theta=0.5, steps=5 * run.mesh.n_cells)
        records += [{"mesh": family, "time": run.time, "divergence": run.divergence()} for _ in run]
    return records


def margins_against_Q() -> Records:
    """At the end of each run. The theorem needs Q ≥ dt, which the slow growth's step just meets."""
    Q = np.union1d(np.geomspace(TABULATED_Q[0], TABULATED_Q[-1], 60)[1:-1], TABULATED_Q)
    return [
        {"C": C, "Q": q, "margin": margin}
        for C, dt, steps in GROWTH_RUNS
        for q, margin in zip(Q.tolist(), _margins(C, dt, steps, Q)[-1].tolist(), strict=True)
    ]


def margins_against_step() -> Records:
    """The fast growth is followed past T = 0.5, where it has made only two steps."""
    return [
        {"C": C, "Q": q, "step": step, "margin": margin}
        for C, dt, steps in GROWTH_RUNS
        for step, row in enumerate(_margins(C, dt, max(steps, 20), TABULATED_Q).tolist(), 1)
        for q, margin in zip(TABULATED_Q, row, strict=True)
    ]


def hartmann_flow(scale: Scale) -> Simulation:
    run = Simulation("hartmann", scale.hartmann_mesh, **scale.timing("hartmann"))
    run.run()
    return run


def hartmann_profile(run: Simulation) -> Records:
    """B_x at the centroid of every cell, beside the exact one."""
    y = run.mesh.centroids[:, 1]
    found = run.sample(run.mesh.centroids)["B_x"]
    exact = np.sinh(y) / (2 * np.sinh(0.5)) - y
    rows = sorted(np.column_stack([y, found, exact]).tolist())
    return [dict(zip(("y", "B_x", "exact_B_x"), row, strict=True)) for row in rows]


def _margins(C: float, dt: float, steps: int, Q: Any) -> np.ndarray:
    return energy_margins(f"voronoi:{SMALL_MESH_SIZE}", C, dt, steps, Q)
