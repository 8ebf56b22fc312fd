"""Shewchuk's Triangle: .node and .ele, with markers from an .edge or .poly file beside them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from symvem.errors import InputError
from symvem.mesh import ragged
from symvem.mesh.draft import Draft
from symvem.mesh.formats import elements
from symvem.mesh.formats.lines import Lines, load_text


def read(path: Path) -> Draft:
    with _part(path, ".node") as lines:
        count, dimension = _header(lines, 2, "the number of points and their dimension")
        rows = lines.rows(count, "points")
        points = rows.table(3 if dimension == 3 else 2, start=1)
        base = int(rows.column(0)[0]) if count else 0
    with _part(path, ".ele") as lines:
        n_cells, size = _header(lines, 2, "the number of triangles and the nodes in each")
        if size not in (3, 6):
            raise elements.not_flat(f"elements with {size} nodes")
        rows = lines.rows(n_cells, "triangles")
        sizes = np.full(n_cells, size)
        nodes = rows.vertices(1, sizes, base, count)
        has_attribute = n_cells and (rows.sizes > 1 + size).all()
        tags = rows.table(1, 1 + size)[:, 0] if has_attribute else np.zeros(n_cells)
    groups = elements.numbered(tags, np.arange(n_cells)) if (tags % 1 == 0).all() else {}
    kinds = np.full(n_cells, elements.TRIANGLE)
    draft = elements.draft_of(points, kinds, ragged.offsets_of(sizes), nodes, groups)
    draft.boundaries.update(_marked_edges(path, base, count))
    return draft


def _marked_edges(path: Path, base: int, n_points: int) -> dict[str, NDArray]:
    suffix = next((s for s in (".edge", ".poly") if _beside(path, s).exists()), None)
    if suffix is None:
        return {}
    with _part(path, suffix) as lines:
        # A .poly file with points of its own is Triangle's input, and is numbered otherwise.
        if suffix == ".poly" and lines.count("the number of points"):
            return {}
        rows = lines.rows(lines.count("the number of edges"), "edges")
        if (rows.sizes < 4).all():
            return {}
        pairs = rows.vertices(1, np.full(len(rows), 2), base, n_points).reshape(-1, 2)
        markers = rows.column(3)
    return elements.numbered(markers[markers != 0], pairs[markers != 0])


def _header(lines: Lines, needed: int, what: str) -> list[int]:
    return lines.counts(lines.line(what).split(), needed, what)


def _beside(path: Path, suffix: str) -> Path:
    if path.suffix.lower() == suffix:
        return path
    upper = path.with_suffix(suffix.upper())
    return upper if upper.exists() else path.with_suffix(suffix)


@contextmanager
def _part(path: Path, suffix: str) -> Iterator[Lines]:
    """One of the mesh's files. Errors in a file that the user did not name say which."""
    part = _beside(path, suffix)
    lines = Lines(load_text(part))
    try:
        yield lines
    except InputError as error:
        raise InputError(f"{part.name}: {error}" if part != path else str(error)) from None
