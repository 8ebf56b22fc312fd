"""Fields for ParaView: one VTU file for each saved step and process, and a PVD index."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from symvem.mesh import on_outlines, outlines, vtu_bytes
from symvem.output.atomic import write_whole
from symvem.output.patches import patches
from symvem.runs.engine import Engine

Arrays = Mapping[str, np.ndarray]


def series_names(order: int) -> tuple[str, ...]:
    return ("fields", "detail") if order > 1 else ("fields",)


def write_step(folder: Path, engine: Engine) -> None:
    spaces, state = engine.spaces, engine.state
    mesh, region = spaces.mesh, np.full(spaces.mesh.n_cells, -1)
    for k, cells in enumerate(mesh.regions.values()):
        region[cells] = k
    on_vertices, on_cells = engine.results.on_mesh(state)
    on_cells |= {"region": region, "cell": spaces.subdomain.cell_ids}
    if engine.adaptation:
        on_cells["estimate"] = np.sqrt(engine.adaptation.estimate(state).squares)
        on_cells["refinements"] = engine.adaptation.level.grid.depths
    on_points = {name: on_outlines(mesh, np.asarray(v)) for name, v in on_vertices.items()}
    _write(folder, "fields", engine, outlines(mesh), on_points, on_cells)
    if "detail" in series_names(spaces.order):
        fine = patches(engine)
        triangles = fine.points, np.arange(len(fine.triangles) + 1) * 3, fine.triangles.ravel()
        shown = {
            view.name: np.squeeze(np.column_stack([fine.values[c] for c in view.components]))
            for view in engine.results.views
        }
        owners = {"cell": spaces.subdomain.cell_ids[fine.cells[fine.triangles[:, 0]]]}
        _write(folder, "detail", engine, triangles, shown, owners)


def write_index(folder: Path, order: int, saved: list[tuple[int, float]]) -> None:
    for series in series_names(order):
        root = xml.Element("VTKFile", type="Collection", version="1.0")
        collection = xml.SubElement(root, "Collection")
        for step, time in saved:
            files = (folder / f"{series}_{step:06}{suffix}" for suffix in (".vtu", ".pvtu"))
            if found := [path for path in files if path.exists()]:
                newest = max(found, key=lambda path: path.stat().st_mtime_ns)
                xml.SubElement(collection, "DataSet", timestep=repr(time), file=newest.name)
        _write_xml(folder / f"{series}.pvd", root)


def _write(
    folder: Path,
    series: str,
    engine: Engine,
    grid: tuple[np.ndarray, np.ndarray, np.ndarray],
    on_points: Arrays,
    on_cells: Arrays,
) -> None:
    world, state = engine.world, engine.state
    stem = f"{series}_{state.step:06}"
    pieces = (
        [f"{stem}_{rank}.vtu" for rank in range(world.size)] if world.size > 1 else [f"{stem}.vtu"]
    )
    about = {"TimeValue": [state.time], "E_time": [state.rate_time]}
    about |= {f"region number of {name}": [k] for k, name in enumerate(engine.spaces.mesh.regions)}
    write_whole(folder / pieces[world.rank], vtu_bytes(*grid, on_points, on_cells, about))
    if world.size > 1:
        world.from_first(
            lambda: _write_pieces(folder / f"{stem}.pvtu", pieces, on_points, on_cells)
        )


def _write_pieces(path: Path, pieces: list[str], on_points: Arrays, on_cells: Arrays) -> None:
    root = xml.Element("VTKFile", type="PUnstructuredGrid", version="1.0")
    grid = xml.SubElement(root, "PUnstructuredGrid", GhostLevel="0")
    sections = {
        "PPointData": on_points,
        "PCellData": on_cells,
        "PPoints": {"Points": np.zeros((0, 2))},
    }
    for tag, arrays in sections.items():
        section = xml.SubElement(grid, tag)
        for name, values in arrays.items():
            kind = "Float64" if values.dtype == float else "Int64"
            width = "3" if values.ndim > 1 else "1"
            xml.SubElement(section, "PDataArray", Name=name, type=kind, NumberOfComponents=width)
    for piece in pieces:
        xml.SubElement(grid, "Piece", Source=piece)
    _write_xml(path, root)


def _write_xml(path: Path, root: xml.Element) -> None:
    xml.indent(root)
    write_whole(path, xml.tostring(root, "utf-8", xml_declaration=True))
