"""Wavefront OBJ."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from symvem.mesh import ragged
from symvem.mesh.draft import Draft
from symvem.mesh.formats.elements import MAX_LABELS
from symvem.mesh.formats.lines import Lines, Rows, load_text


def read(path: Path) -> Draft:
    content = re.sub(r"\\[ \t]*\n", " ", load_text(path))
    # Texture and normal indices follow a vertex's number after a slash.
    rows = Lines(re.sub(r"(?<=\d)/[-\d/]*", "", content)).rest()
    keywords = np.char.lower(rows.words[rows.offsets[:-1]].astype("U7"))
    is_vertex, is_face = keywords == "v", keywords == "f"
    vertices, faces = rows.only(is_vertex), rows.only(is_face)
    points = vertices.table(2 if len(vertices) and vertices.sizes[0] == 3 else 3, start=1)
    sizes = faces.sizes - 1
    given = faces.lists(1, sizes)
    # A negative number counts back from the last vertex so far.
    so_far = np.repeat(np.cumsum(is_vertex)[is_face], sizes)
    corners = np.where(given < 0, so_far + given, given - 1)
    offsets = ragged.offsets_of(sizes)
    wrong = np.flatnonzero((corners < 0) | (corners >= len(points)))
    if len(wrong):
        raise faces.fault(
            int(ragged.owner_of(offsets, wrong[0])),
            f"lists vertex {given[wrong[0]]}, but the vertices are 1 to {len(points)}",
        )
    regions: dict[str, NDArray] = {}
    for keyword in ("o", "g", "usemtl"):
        regions |= _groups(rows, keywords == keyword, is_face)
    return Draft(points, offsets, corners, regions=regions)


def _groups(rows: Rows, is_heading: NDArray, is_face: NDArray) -> dict[str, NDArray]:
    """The faces under each name, unless one name covers them all."""
    headings = rows.only(is_heading)
    words = np.split(headings.words, headings.offsets[1:-1]) if len(headings) else []
    names, labels = np.unique(["", *(" ".join(row[1:]) for row in words)], return_inverse=True)
    groups = ragged.grouped(labels[np.cumsum(is_heading)[is_face]], np.arange(is_face.sum()))
    if not 1 < len(groups) <= MAX_LABELS:
        return {}
    return {str(names[label]): faces for label, faces in groups.items() if names[label]}
