"""Turn a mesh, a file name or `FAMILY:N` into the mesh that a case runs on."""

import re
from os import PathLike
from pathlib import Path

from symvem.cases import Case
from symvem.errors import InputError, suggestion
from symvem.mesh import FAMILIES, Mesh, generate, read

MeshLike = Mesh | str | PathLike[str]

_GENERATED = re.compile(r"([a-z][a-z-]+):(\d{1,9})(?:x(\d{1,9}))?")


def mesh_for(case: Case, source: MeshLike | None = None) -> Mesh:
    """A generated mesh follows all of the case's `[mesh]` table; any other takes only its names."""
    hints = case.mesh
    source = hints.default if source is None else source
    if isinstance(source, Mesh):
        mesh = source
    elif not isinstance(source, str | PathLike):
        raise InputError(f"A mesh is a Mesh, a file name or FAMILY:N, not {type(source).__name__}.")
    elif Path(source).exists() or not (recipe := _recipe(str(source))):
        mesh = read(Path(source))
    else:
        size = case.function(hints.size) if hints.size is not None else None
        graded = size if recipe[0].startswith("voronoi") else None
        mesh = generate(*recipe, case.domain, periodic=case.periodic, size=graded)
        if hints.map is not None:
            parts = [case.function(part) for part in hints.map]
            mesh = mesh.mapped(lambda x, y: tuple(part(x, y) for part in parts))
        for condition in hints.refine:
            mesh = mesh.refined(case.function(condition))
    if not hints.boundaries and not hints.regions:
        return mesh
    return mesh.named(
        boundaries={name: case.function(where) for name, where in hints.boundaries.items()},
        regions={name: case.function(where) for name, where in hints.regions.items()},
    )


def _recipe(text: str) -> tuple[str, int | tuple[int, int]] | None:
    text = text.strip().lower()
    if match := _GENERATED.fullmatch(text):
        family, across, up = match.groups()
        if family not in FAMILIES:
            raise InputError(f"There is no mesh family {family!r}. {suggestion(family, FAMILIES)}")
        return family, int(across) if up is None else (int(across), int(up))
    if (family := text.partition(":")[0]) in FAMILIES:
        raise InputError(f"Give a whole number of cells along a side, as in {family}:32.")
    return None
