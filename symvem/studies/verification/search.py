"""Search for a polygon or a mesh that breaks each property, and shrink what is found."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral
from os import PathLike
from pathlib import Path
from random import Random
from typing import Any

import hypothesis
from hypothesis.configuration import set_hypothesis_home_dir
from hypothesis.errors import NoSuchExample

from symvem.assembly.kernels import Kernels
from symvem.elements.element import Stabilisation, make_element
from symvem.elements.nodal import Reconstruction
from symvem.errors import InputError
from symvem.mesh import Mesh
from symvem.physics.magnetics.keys import is_papers_problem
from symvem.physics.magnetics.tuned.cell.kernels import derive
from symvem.progress import progress
from symvem.runs.simulation import CaseLike, as_case
from symvem.studies.verification.checks import Checks, Failure
from symvem.studies.verification.report import Property, Report, failed
from symvem.studies.verification.stated import StatedChecks
from symvem.studies.verification.strategies import meshes, polygons
from symvem.studies.verification.whole_mesh import MESH_PROPERTIES

MAX_EXAMPLES = 1_000_000
_POLYGONS_PER_MESH = 10


def verify(
    case: CaseLike | None = None,
    *,
    order: int = 1,
    reconstruction: str | Reconstruction = "elliptic",
    nodal_stabilisation: Stabilisation | None = None,
    edge_stabilisation: Stabilisation | None = None,
    mesh: Mesh | None = None,
    seed: int = 0,
    examples: int = 200,
    out: str | PathLike[str] | None = None,
) -> Report:
    """Check an element on `examples` random polygons and a tenth as many meshes, or on `mesh`.

    The picture of each failure goes in the folder `out`, if one is given. A `case` that is stated
    as equations has the Jacobians of its weak forms checked instead, and their patch test.
    """
    seed = _whole("The seed", seed, 0, 2**64 - 1)
    examples = _whole("The number of examples", examples, 1, MAX_EXAMPLES)
    if not isinstance(mesh, Mesh | None):
        raise InputError(f"The mesh must be a Mesh, not {type(mesh).__name__}.")
    folder = None if out is None else Path(out)
    if folder is not None and folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and the pictures need a folder.")

    element = make_element(order, reconstruction, nodal_stabilisation, edge_stabilisation)
    checks: Checks | StatedChecks
    if case is not None and not is_papers_problem((loaded := as_case(case))._arguments):
        checks = StatedChecks(loaded, loaded._physics.statement, element)
    else:
        checks = Checks(Kernels(derive, element))
        checks.build(["fan"] if mesh else ["triangle", "fan", "split"])
    names = list(checks.extremes)
    failures = checks.on_mesh(names, mesh) if mesh else _search(checks, seed, examples)
    if isinstance(checks, StatedChecks) and not failures:
        checks.require_evidence()
    properties = (
        failed(name, failures[name], folder, with_mesh=mesh is None)
        if name in failures
        else Property(name, True, str(checks.extremes[name]))
        for name in names
    )
    return Report(seed, tuple(properties))


def _search(checks: Checks | StatedChecks, seed: int, examples: int) -> dict[str, Failure]:
    failures = {}
    with _no_files_left(), progress("Checking properties", len(checks.extremes)) as advance:
        for name in checks.extremes:

            def fails(drawn: Any, name: str = name) -> Failure | None:
                if isinstance(drawn, Mesh):
                    return checks.on_mesh([name], drawn).get(name)
                return checks.on_polygon(name, drawn)

            if name not in MESH_PROPERTIES:
                failure = _simplest(polygons(), fails, seed, examples)
            else:
                failure = _simplest(meshes(), fails, seed, -(-examples // _POLYGONS_PER_MESH))
            if failure:
                failures[name] = failure
            advance(1)
    return failures


def _simplest(
    strategy: Any, fails: Callable[[Any], Failure | None], seed: int, examples: int
) -> Failure | None:
    settings = hypothesis.settings(
        max_examples=examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        verbosity=hypothesis.Verbosity.quiet,
    )
    try:
        return hypothesis.find(strategy.map(fails), bool, settings=settings, random=Random(seed))
    except NoSuchExample:
        return None


@contextmanager
def _no_files_left() -> Iterator[None]:
    """Even with no database, hypothesis would keep notes in the working folder."""
    with tempfile.TemporaryDirectory(prefix="symvem-") as scratch:
        set_hypothesis_home_dir(scratch)
        try:
            yield
        finally:
            set_hypothesis_home_dir(None)


def _whole(subject: str, value: Any, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(
            f"{subject} must be a whole number from {least} to {most:,}, not {value!r}."
        )
    return int(value)
