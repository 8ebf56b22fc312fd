"""VTK's XML formats: .vtu, .vtp and the structured .vts, .vtr and .vti."""

from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from symvem.errors import InputError
from symvem.mesh import ragged
from symvem.mesh.arrays import integers
from symvem.mesh.draft import Draft
from symvem.mesh.formats import elements, markup
from symvem.mesh.formats.lines import load
from symvem.mesh.formats.markup import child
from symvem.mesh.formats.vtk_arrays import NUMERIC, Document

# In the order in which cell data counts them.
_POLYDATA = {
    "Verts": elements.POLYVERTEX,
    "Lines": elements.POLYLINE,
    "Polys": elements.POLYGON,
    "Strips": elements.STRIP,
}


def read(path: Path) -> Draft:
    document = Document(load(path))
    grid = child(document.root, "*[Piece]")
    parts, labels, n_points = [], [], 0
    for piece in grid.findall("Piece"):
        if piece.get("NumberOfPoints", "").strip() == "0":
            continue
        points = _points(document, grid, piece)
        kinds, sizes, nodes = _elements(document, piece)
        parts.append((points, kinds, sizes, np.where(nodes < 0, nodes, nodes + n_points)))
        labels.append(_scalars(document, piece.findall("CellData/DataArray")))
        n_points += len(points)
    if not parts:
        raise InputError("The mesh has no cells.")
    points, kinds, sizes, nodes = map(np.concatenate, zip(*parts, strict=True))
    data = {name: np.concatenate([each.get(name, []) for each in labels]) for name in labels[0]}
    groups = elements.labelled(data, len(kinds))
    draft = elements.draft_of(points, kinds, ragged.offsets_of(sizes), nodes, groups)
    fields = {
        name: document.array(array)
        for array in grid.findall("FieldData/DataArray")
        if (name := array.get("Name", "")).startswith(elements.BOUNDARY_PREFIX)
    }
    return replace(draft, boundaries=draft.boundaries | elements.stored_boundaries(fields))


def _scalars(document: Document, arrays: list[Element]) -> dict[str, NDArray]:
    return {
        array.get("Name", ""): document.array(array)
        for array in arrays
        if array.get("NumberOfComponents", "1").strip() in ("", "1")
        and NUMERIC.fullmatch(array.get("type", ""))
    }


def _attribute(element: Element, name: str, default: str) -> NDArray:
    return markup.numbers(element.get(name, default), np.dtype(float), name)


def _extent(piece: Element) -> tuple[NDArray, NDArray]:
    """The first index and the number of points along each axis."""
    low, high = integers(_attribute(piece, "Extent", ""), "The extent").reshape(3, 2).T
    return low, high - low + 1


def _points(document: Document, grid: Element, piece: Element) -> NDArray:
    if grid.tag == "ImageData":
        (first, shape), spacing = _extent(piece), _attribute(grid, "Spacing", "1 1 1")
        turn = _attribute(grid, "Direction", "1 0 0 0 1 0 0 0 1").reshape(3, 3)
        points = elements.even_lattice(first * spacing, spacing, shape) @ turn.T
        return points + _attribute(grid, "Origin", "0 0 0")
    if grid.tag == "RectilinearGrid":
        return elements.lattice(*map(document.array, child(piece, "Coordinates"))).astype(float)
    array = child(piece, "Points/DataArray")
    values, width = document.array(array), 2 if array.get("NumberOfComponents") == "2" else 3
    if len(values) % width:
        raise InputError(f"The points have {len(values)} coordinates, not {width} for each.")
    return values.reshape(-1, width).astype(float)


def _elements(document: Document, piece: Element) -> tuple[NDArray, ...]:
    """Kinds, sizes and nodes."""

    def array(section: Element, name: str) -> NDArray:
        return integers(document.array(child(section, f"DataArray[@Name='{name}']")), f"The {name}")

    def lists(section: Element) -> tuple[NDArray, NDArray]:
        ends, nodes = array(section, "offsets"), array(section, "connectivity")
        if len(ends) and ends[-1] != len(nodes):
            raise InputError(f"The offsets end at {ends[-1]}, the connectivity at {len(nodes)}.")
        return np.diff(ends, prepend=0), nodes

    if "Extent" in piece.attrib:
        kinds, offsets, nodes = elements.structured(_extent(piece)[1])
        return kinds, np.diff(offsets), nodes
    if (cells := piece.find("Cells")) is not None:
        return array(cells, "types"), *lists(cells)
    blocks = [(np.empty(0, np.int64),) * 3]
    for name, kind in _POLYDATA.items():
        if piece.get(f"NumberOf{name}", "0").strip() != "0":
            sizes, nodes = lists(child(piece, name))
            blocks.append((np.full(len(sizes), kind), sizes, nodes))
    return tuple(map(np.concatenate, zip(*blocks, strict=True)))
