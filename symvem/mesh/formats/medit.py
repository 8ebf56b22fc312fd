"""Medit's text format, .mesh."""

from pathlib import Path

import numpy as np

from symvem.errors import InputError
from symvem.mesh import ragged
from symvem.mesh.draft import Draft
from symvem.mesh.formats import elements
from symvem.mesh.formats.lines import load_text
from symvem.mesh.formats.streams import TextStream

_SECTIONS = {
    "edges": (elements.LINE, 2),
    "edgesp2": (elements.LINE, 3),
    "edgesp3": (elements.LINE, 4),
    "triangles": (elements.TRIANGLE, 3),
    "trianglesp2": (elements.TRIANGLE, 6),
    "trianglesp3": (elements.TRIANGLE, 10),
    "quadrilaterals": (elements.QUAD, 4),
    "quadrangles": (elements.QUAD, 4),
    "quadrilateralsq2": (elements.QUAD, 9),
}
_HIGHER_ORDER = {"triangles": (6, 10), "quadrilaterals": (8, 9, 16)}
_SOLIDS = ("tetrahedra", "hexahedra", "prisms", "pyramids", "pentahedra")


def read(path: Path) -> Draft:
    stream = TextStream(load_text(path))
    dimension, points = 3, np.empty((0, 3))
    blocks = [(np.empty(0, np.int64),) * 4]
    while (keyword := stream.word().lower()) not in ("", "end"):
        what = f"the {keyword}"
        if keyword == "mfem":
            raise InputError("This is an MFEM mesh, not a Medit one. Export it as VTK.")
        if keyword == "dimension":
            dimension = stream.integer("i8", what)
            if dimension not in (2, 3):
                raise stream.fault(f"gives the dimension {dimension}")
        elif keyword == "vertices":
            points = stream.table(stream.integer("i8", what), dimension + 1, "f8", what)[:, :-1]
        elif keyword in _SECTIONS:
            kind, size = _SECTIONS[keyword]
            count = stream.integer("i8", what)
            # Gmsh puts higher-order nodes under the plain headings too.
            if count and (width := stream.line_width()) - 1 in _HIGHER_ORDER.get(keyword, ()):
                size = width - 1
            rows = stream.table(count, size + 1, "i8", what)
            if len(points):
                stream.check_range(rows, np.arange(size + 1) < size, 1, len(points))
            kinds, sizes = np.full(len(rows), kind), np.full(len(rows), size)
            blocks.append((kinds, sizes, rows[:, :-1].ravel() - 1, rows[:, -1]))
        elif keyword.startswith(_SOLIDS) and stream.integer("i8", what):
            raise elements.not_flat(keyword)
    kinds, sizes, nodes, tags = map(np.concatenate, zip(*blocks, strict=True))
    groups = elements.numbered(tags, np.arange(len(tags)))
    return elements.draft_of(points, kinds, ragged.offsets_of(sizes), nodes, groups)
