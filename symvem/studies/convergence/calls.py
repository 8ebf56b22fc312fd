"""The calls that run a study, or a sweep of studies."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from symvem.errors import InputError
from symvem.progress import progress
from symvem.runs.setup import world_for
from symvem.runs.simulation import CaseLike, as_case
from symvem.studies.convergence import store
from symvem.studies.convergence.level import Summary
from symvem.studies.convergence.plan import Meshes, Plan, check_count, make_plan
from symvem.studies.convergence.results import Results, Study, Sweep
from symvem.studies.convergence.workers import run_levels

Folder = str | PathLike[str] | None

_MAX_JOBS = 1024
_MAX_STUDIES = 10_000


def converge(
    case: CaseLike = "decay",
    mesh: Meshes = None,
    *,
    levels: int | None = None,
    refine: str = "space",
    parameters: dict[str, Any] | None = None,
    out: Folder = None,
    overwrite: bool = False,
    jobs: int = 1,
    **options: Any,
) -> Study:
    """Run a case on ever finer meshes, or with ever shorter steps, and fit the rates.

    `mesh` is a family, `FAMILY:N` to start from, a file or Mesh to refine, or a list of meshes.
    The options are those of `Simulation`, and `plugins`. `steps` or `dt` is that of the first
    level; `steps="paper"` takes the paper's. With `out`, a repeated call skips finished levels.
    """
    plan = make_plan(as_case(case, parameters), mesh, levels, refine, options)
    (study,) = run_plans([plan], out, overwrite, jobs)
    _keep(study, plan, out)
    return study


def sweep(
    case: CaseLike = "decay",
    *,
    meshes: Iterable[Meshes] | None = None,
    reconstructions: Iterable[Any] | None = None,
    orders: Iterable[int] | None = None,
    parameters: Mapping[str, Any] | None = None,
    levels: int | None = None,
    refine: str = "space",
    out: Folder = None,
    overwrite: bool = False,
    jobs: int = 1,
    **options: Any,
) -> Sweep:
    """A study for each combination of the listed values. A lone value holds for all of them.

    The other arguments are those of `converge`.
    """
    listed = {"mesh": meshes, "reconstruction": reconstructions, "order": orders}
    axes = {}
    for name, values in listed.items():
        lone = options.pop(name, None)
        if lone is not None and values is not None:
            raise InputError(f"{name} is both swept and fixed. Give it once.")
        axes[name] = [lone] if values is None else _values(name, values)
    choices = {name: _values(name, values) for name, values in (parameters or {}).items()}
    if (count := math.prod(map(len, [*axes.values(), *choices.values()]))) > _MAX_STUDIES:
        raise InputError(f"The sweep has {count:,} studies, and the limit is {_MAX_STUDIES:,}.")
    case = as_case(case)
    cases = [as_case(case, values) for values in _combinations(choices)]
    plans = [
        make_plan(variant, chosen["mesh"], levels, refine, options | chosen | {"mesh": None})
        for chosen in _combinations(axes)
        for variant in cases
    ]
    return run_sweep(plans, out, overwrite, jobs)


def run_sweep(plans: Sequence[Plan], out: Folder, overwrite: bool, jobs: int) -> Sweep:
    studies = Sweep(run_plans(plans, out, overwrite, jobs))
    _keep(studies, plans[0], out)
    return studies


def run_plans(plans: Sequence[Plan], out: Folder, overwrite: bool, jobs: int) -> list[Study]:
    check_count("jobs", jobs, _MAX_JOBS)
    world = world_for(plans[0].solver)
    if jobs > 1 and world.size > 1:
        raise InputError("Under mpiexec the processes share each level, so leave out jobs.")
    # With the studies interleaved, workers that start together compile different kernels.
    rounds = itertools.zip_longest(*(plan.levels for plan in plans))
    levels = dict(filter(None, itertools.chain.from_iterable(rounds)))
    done: dict[str, Summary] = {}
    if out is not None:
        with world.together():
            done = world.from_first(lambda: store.open_folder(Path(out), levels, overwrite))
    left = {key: level for key, level in levels.items() if key not in done}
    with progress("Levels", len(left)) as advance, closing(run_levels(left, jobs)) as finished:
        for key, summary in finished:
            done[key] = summary
            with world.together():
                if out is not None and world.rank == 0:
                    store.keep_level(Path(out), key, summary)
            advance(1)
    return [
        Study([done[key] for key, _ in plan.levels], plan.mesh_name, plan.refine, plan.expected)
        for plan in plans
    ]


def _keep(results: Results, plan: Plan, out: Folder) -> None:
    world = world_for(plan.solver)
    with world.together():
        if out is not None and world.rank == 0:
            store.keep_results(Path(out), results)


def _values(name: str, given: Any) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not values:
        raise InputError(f"The sweep has no values for {name}.")
    return values


def _combinations(axes: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
