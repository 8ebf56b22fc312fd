"""Mesh files."""

from pathlib import Path

from symvem.mesh.formats import off
from symvem.mesh.mesh import Mesh, build


def read(path: str | Path) -> Mesh:
    return build(off.read(Path(path)))
