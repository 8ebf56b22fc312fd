"""Formats of triangles and quadrilaterals that meshio reads well."""

from pathlib import Path

import numpy as np

from symvem.errors import InputError
from symvem.mesh import ragged
from symvem.mesh.draft import Draft
from symvem.mesh.formats import elements

MODULES = {".inp": "abaqus", ".meshb": "medit", ".stl": "stl"}
_KINDS = {
    "vertex": elements.VERTEX,
    "line": elements.LINE,
    "triangle": elements.TRIANGLE,
    "quad": elements.QUAD,
}


def read(path: Path) -> Draft:
    import meshio

    name = MODULES[path.suffix.lower()]
    try:
        # meshio.read itself would print and exit on a bad file.
        mesh = getattr(meshio, name).read(str(path))
    except Exception as error:  # meshio reports damage by many kinds of exception.
        reason = str(error).rstrip(".") or "it is damaged"
        raise InputError(f"meshio cannot read the file as {name}: {reason}.") from None
    if not mesh.cells:
        raise InputError("The file has no cells, or is cut short.")
    blocks = []
    for block in mesh.cells:
        if (kind := _KINDS.get(block.type.rstrip("0123456789"))) is None:
            raise elements.not_flat(f"cells of the type {block.type}")
        count, size = block.data.shape
        blocks.append((np.full(count, kind), np.full(count, size), block.data.ravel().astype(int)))
    kinds, sizes, nodes = map(np.concatenate, zip(*blocks, strict=True))
    data = {key: np.concatenate(values) for key, values in mesh.cell_data.items()}
    groups = elements.numbered(data.pop("medit:ref", np.zeros(0)), np.arange(len(kinds)))
    groups |= elements.labelled(data, len(kinds))
    firsts = ragged.offsets_of([len(block) for block in mesh.cells])
    for key, members in mesh.cell_sets.items():
        parts = [first + np.asarray(ids, int) for first, ids in zip(firsts, members, strict=False)]
        groups[key] = np.unique(np.concatenate(parts))
    points = np.asarray(mesh.points, float)
    return elements.draft_of(points, kinds, ragged.offsets_of(sizes), nodes, groups)
