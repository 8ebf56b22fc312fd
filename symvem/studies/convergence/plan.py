"""From the arguments of a study to its levels. Bad input is refused here, before any run."""

import hashlib
import json
import math
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from symvem.cases.case import Case
from symvem.cases.meshing import MeshLike, mesh_for
from symvem.elements.element import load_plugins
from symvem.errors import InputError, suggestion
from symvem.mesh import Mesh
from symvem.runs.engine import settings_for
from symvem.runs.setup import world_for
from symvem.solve.settings import Settings
from symvem.solve.time.schemes import SinglyImplicit
from symvem.studies.convergence.level import PAPER_STEPS, Level
from symvem.studies.convergence.meshes import Ladder, ladder

Meshes = MeshLike | Sequence[MeshLike] | None

_REFINEMENTS = ("space", "time")
_MAX_LEVELS = 20
_STEPS_PER_TIME_SCALE = 8


@dataclass(frozen=True)
class Plan:
    mesh_name: str
    refine: str
    expected: dict[str, int]  # the rates that theory gives
    solver: str
    levels: list[tuple[str, Level]]  # each with a digest of all that decides its result


def make_plan(
    case: Case,
    mesh: Meshes,
    count: int | None,
    refine: str,
    options: dict[str, Any],
    *,
    fixed_step: bool = False,
) -> Plan:
    options = {name: value for name, value in options.items() if value is not None}
    plugins = _paths(options.pop("plugins", ()))
    settings = settings_for(case, _settings(options, plugins, case.order))
    _check(case, count, refine, settings)
    in_time = refine == "time"
    if not options.keys() & {"steps", "dt", "tolerance"}:
        if in_time:
            spans = (settings.final_time or case.final_time) / case.time_scale
            options["steps"] = _STEPS_PER_TIME_SCALE * math.ceil(spans)
        elif settings.theta is not None:
            options["steps"] = PAPER_STEPS
    rungs = ladder(case, mesh, count, settings.order, in_time)
    world = world_for(settings.solver)
    with world.together():
        first_h, digests = world.from_first(lambda: _survey(case, rungs))
    levels = [
        Level(
            case,
            source,
            options,
            plugins,
            mesh_halvings=halvings,
            step_halvings=k if in_time else None,
            first_h=None if fixed_step else first_h,
        )
        for k, (source, halvings) in enumerate(rungs.meshes)
    ]
    keys = [_key(level, digest, settings) for level, digest in zip(levels, digests, strict=True)]
    expected = _expected_rates(case, settings, in_time)
    return Plan(rungs.name, refine, expected, settings.solver, list(zip(keys, levels, strict=True)))


def check_count(name: str, value: Any, limit: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= limit:
        raise InputError(f"{name} must be a whole number from 1 to {limit}, not {value!r}.")


def _paths(plugins: str | PathLike[str] | Iterable[str | PathLike[str]]) -> tuple[Path, ...]:
    return tuple(map(Path, [plugins] if isinstance(plugins, str | PathLike) else plugins))


def _settings(options: dict[str, Any], plugins: tuple[Path, ...], usual_order: int) -> Settings:
    formulas = load_plugins(plugins)
    if twice := formulas.keys() & options.keys():
        raise InputError(f"Both a plug-in and an option give {min(twice)}. Leave one out.")
    some_steps = {"steps": 1} if options.get("steps") == PAPER_STEPS else {}
    return Settings.of(options | formulas | some_steps, usual_order)


def _check(case: Case, count: int | None, refine: str, settings: Settings) -> None:
    if count is not None:
        check_count("levels", count, _MAX_LEVELS)
    if settings.adapt:
        raise InputError("A study refines its own meshes, so it cannot take adapt. Use a run.")
    if refine not in _REFINEMENTS:
        raise InputError(f"Cannot refine {refine!r}. {suggestion(str(refine), _REFINEMENTS)}")
    if refine == "space" and not case.has_exact:
        raise InputError(
            f"The case {case.name!r} has no exact solution to measure errors against. "
            "Give it one, or study the time step alone with --refine time."
        )
    if refine == "time" and (settings.tolerance or settings.time_scheme() is None):
        raise InputError("A study in time needs equal steps: no tolerance, and no steady scheme.")


def _expected_rates(case: Case, settings: Settings, in_time: bool) -> dict[str, int]:
    scheme, in_space = settings.time_scheme(), case._physics.rates(settings.order)
    if not in_time or scheme is None:
        return in_space
    if isinstance(scheme, SinglyImplicit):
        return dict.fromkeys(in_space, scheme.order)
    return dict.fromkeys(in_space, 2 if scheme.memory or scheme.implicit == 0.5 else 1)


def _survey(case: Case, rungs: Ladder) -> tuple[float, list[str]]:
    """The first mesh's h, and for each level a text that changes whenever its mesh does."""
    first = mesh_for(case, rungs.meshes[0][0])
    rungs.refuse_too_fine(first)
    if rungs.generated:
        return first.h, [str(source) for source, _ in rungs.meshes]
    digests = {rungs.meshes[0][0]: _mesh_digest(first)}
    for source, _ in rungs.meshes:
        digests[source] = digests.get(source) or _mesh_digest(mesh_for(case, source))
    return first.h, [digests[source] for source, _ in rungs.meshes]


def _mesh_digest(mesh: Mesh) -> str:
    names = [*mesh.boundaries.items(), *mesh.regions.items()]
    digest = hashlib.sha256(json.dumps([mesh.summary(), [name for name, _ in names]]).encode())
    for array in (mesh.points, mesh.offsets, mesh.corners, *(ids for _, ids in names)):
        digest.update(array.tobytes())
    digest.update(mesh.edge_points([0.25, 0.5], mesh.curved_edges).tobytes())
    return digest.hexdigest()


def _key(level: Level, mesh_digest: str, settings: Settings) -> str:
    if settings.element().identity is None:
        # A user's formulas can read any state, so an earlier result says nothing about them.
        return uuid.uuid4().hex
    deciding = [
        level.case.to_data(),
        mesh_digest,
        {k: v for k, v in asdict(replace(settings, threads=None)).items() if k != "adapt"},
        level.options.get("steps") == PAPER_STEPS,
        [level.mesh_halvings, level.step_halvings, level.first_h],
    ]
    return hashlib.sha256(json.dumps(deciding, sort_keys=True).encode()).hexdigest()[:32]
