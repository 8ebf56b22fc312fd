"""XDMF 2 and 3, with its numbers in the XML, in HDF5 or in raw binary files."""

from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from symvem.errors import InputError
from symvem.mesh import ragged
from symvem.mesh.arrays import integers
from symvem.mesh.draft import Draft
from symvem.mesh.formats import elements, markup
from symvem.mesh.formats.lines import MAX_BYTES, load, shown
from symvem.mesh.formats.markup import child

# Each topology's number in a mixed list, its kind, and its nodes (0 where they vary).
_TOPOLOGIES = {
    "polyvertex": (1, elements.POLYVERTEX, 0),
    "polyline": (2, elements.POLYLINE, 0),
    "polygon": (3, elements.POLYGON, 0),
    "triangle": (4, elements.TRIANGLE, 3),
    "quadrilateral": (5, elements.QUAD, 4),
    "edge_3": (34, elements.LINE, 3),
    "quadrilateral_9": (35, elements.QUAD, 9),
    "triangle_6": (36, elements.TRIANGLE, 6),
    "quadrilateral_8": (37, elements.QUAD, 8),
}


def read(path: Path) -> Draft:
    root = markup.parse(load(path))
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
    if not grids:
        raise InputError("The file has no <Grid> with a <Topology>.")
    source = _Source(root, path.parent)
    grid = next((grid for grid in grids if grid.find("Geometry") is not None), grids[0])
    points = _points(source, child(grid, "Geometry"))
    kinds, offsets, nodes = _topology(source, child(grid, "Topology"))
    groups = elements.labelled(_cell_data(source, grid), len(kinds))
    draft = elements.draft_of(points, kinds, offsets, nodes, groups)
    # DOLFINx keeps tags in further grids that share the points and list their own elements.
    for other in grids:
        if other.find("Geometry") is None and other.find("Time") is None:
            _add_tags(draft, source, other)
    return draft


class _Source:
    def __init__(self, root: Element, folder: Path) -> None:
        self._root, self._folder = root, folder

    def values(self, item: Element) -> NDArray:
        if reference := item.get("Reference"):
            where = (item.text or "").strip() if reference == "XML" else reference
            item = child(self._root, "." + where.removeprefix("/Xdmf"))
        kind = item.get("NumberType", item.get("DataType", "Float")).lower()
        size = 1 if kind.endswith("char") else int(item.get("Precision", "4"))
        dtype = np.dtype(f"{kind[0] if kind[0] in 'fu' else 'i'}{size}")
        content, layout = markup.own_text(item).strip(), item.get("Format", "XML").upper()
        shape = [int(word) for word in item.get("Dimensions", "-1").split()]
        if layout == "XML":
            values = markup.numbers(content, dtype, "A <DataItem>")
        elif layout == "BINARY":
            dtype = dtype.newbyteorder(">" if item.get("Endian") == "Big" else "<")
            count, seek = int(np.prod(shape)), int(item.get("Seek", "0"))
            values = np.frombuffer(load(self._beside(content)), dtype, count, seek)
        else:
            return self._dataset(*content.rsplit(":", 1))
        if -1 not in shape and values.size != np.prod(shape):
            raise InputError(f"A <DataItem> has {values.size} of its {np.prod(shape)} values.")
        return values.reshape(shape)

    def _beside(self, name: str) -> Path:
        """Some writers give the path from where they ran, not from the XDMF file."""
        for path in (self._folder / name, self._folder / PureWindowsPath(name).name):
            if path.is_file():
                return path
        raise InputError(f"Its data file {self._folder / name} is missing.")

    def _dataset(self, name: str, inner: str) -> NDArray:
        import h5py

        with h5py.File(self._beside(name), "r") as file:
            if not isinstance(dataset := file.get(inner), h5py.Dataset):
                raise InputError(f"{name} has no dataset {shown(inner)}.")
            if dataset.nbytes > MAX_BYTES:
                raise InputError(f"{inner} in {name} passes the limit of {MAX_BYTES:,} bytes.")
            return np.asarray(dataset)


def _points(source: _Source, geometry: Element) -> NDArray:
    layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if layout in ("X_Y", "X_Y_Z"):
        columns = [source.values(item).ravel() for item in geometry.findall("DataItem")]
        return np.column_stack(columns).astype(float)
    if layout not in ("XY", "XYZ"):
        raise InputError(f"The geometry type {shown(layout)} cannot be read. Use XY or XYZ.")
    return source.values(child(geometry, "DataItem")).reshape(-1, len(layout)).astype(float)


def _topology(source: _Source, topology: Element) -> tuple[NDArray, NDArray, NDArray]:
    """Kinds, offsets and nodes."""
    name = topology.get("TopologyType", topology.get("Type", "")).lower()
    name = name.replace("tri_", "triangle_").replace("quad_", "quadrilateral_")
    if name != "mixed" and name not in _TOPOLOGIES:
        raise InputError(f"The topology {shown(name)} is 3D or structured, and cannot be read.")
    table = integers(source.values(child(topology, "DataItem")), "The topology")
    if name == "mixed":
        return _mixed(table.ravel())
    _, kind, size = _TOPOLOGIES[name]
    size = size or int(topology.get("NodesPerElement") or table.shape[-1])
    nodes = table.reshape(-1, size) - int(topology.get("BaseOffset", "0"))
    return np.full(len(nodes), kind), np.arange(len(nodes) + 1) * size, nodes.ravel()


def _mixed(values: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Records of a topology's number, a count if its nodes vary, and the nodes."""
    kinds, sizes = np.zeros((2, len(values)), np.int64)
    for code, kind, size in _TOPOLOGIES.values():
        kinds[values == code], sizes[values == code] = kind, size
    has_count = sizes == 0
    sizes[has_count] = np.abs(np.roll(values, -1))[has_count]
    # A topology that is not known ends the walk.
    lengths = np.where(kinds > 0, 1 + has_count + sizes, len(values) - np.arange(len(values)))
    starts = elements.record_starts(lengths, len(values))
    if not kinds[starts].all():
        raise elements.not_flat(f"cell {len(starts) - 1} of XDMF type {values[starts[-1]]}")
    nodes = values[ragged.ranges(starts + 1 + has_count[starts], sizes[starts])]
    return kinds[starts], ragged.offsets_of(sizes[starts]), nodes


def _cell_data(source: _Source, grid: Element) -> dict[str, NDArray]:
    return {
        attribute.get("Name", ""): source.values(child(attribute, "DataItem"))
        for attribute in grid.findall("Attribute[@Center='Cell']")
    }


def _add_tags(draft: Draft, source: _Source, grid: Element) -> None:
    kinds, offsets, nodes = _topology(source, child(grid, "Topology"))
    groups = elements.labelled(_cell_data(source, grid), len(kinds))
    tagged = elements.draft_of(draft.points, kinds, offsets, nodes, groups)
    draft.boundaries.update(tagged.boundaries)
    if tagged.regions:
        own, theirs = _fingerprints(draft), _fingerprints(tagged)
        for name, cells in tagged.regions.items():
            draft.regions[name] = np.flatnonzero(np.isin(own, theirs[cells]))


def _fingerprints(draft: Draft) -> NDArray:
    """A number for each cell that depends on its vertices but not on their order."""
    tokens = np.random.default_rng(0).integers(2**63, size=len(draft.points), dtype=np.uint64)
    return np.add.reduceat(tokens[draft.corners], draft.offsets[:-1])
