"""Geomview's OFF, with polygons of any size."""

import re
from pathlib import Path

from symvem.mesh import ragged
from symvem.mesh.draft import Draft
from symvem.mesh.formats.lines import Lines, load_text

# Prefixes announce colours, normals or texture coordinates, which follow x y z on a row.
_KEYWORD = re.compile(r"\b(?:ST)?C?N?OFF(?![a-z])", re.IGNORECASE)
_COUNTS = "the numbers of vertices and cells"


def read(path: Path) -> Draft:
    lines = Lines(re.sub("[{}]", " ", load_text(path)))
    # The keyword is optional, and Geomview's appearance settings may come before it.
    while not (header := lines.line("the word OFF"))[0].isdigit():
        if keyword := _KEYWORD.search(header):
            header = header[keyword.end() :].strip() or lines.line(_COUNTS)
            break
    n_points, n_cells = lines.counts(header.split(), 2, _COUNTS)
    rows = lines.rows(n_points, "vertices")
    points = rows.table(2 if n_points and rows.sizes[0] == 2 else 3)
    rows = lines.rows(n_cells, "cells")
    sizes = rows.column(0)
    corners = rows.vertices(1, sizes, 0, n_points)
    if re.match(r"\d+(\s+\d+){3}", lines.peek()):
        lines.line("the end")
        raise lines.fault(f"holds a cell beyond the {n_cells} that the header announces")
    return Draft(points, ragged.offsets_of(sizes), corners)
