import json

import pytest

from symvem.mesh import read


def test_other_tools_files_match_their_index(shared_meshes):
    entries = json.loads((shared_meshes / "public" / "index.json").read_text())
    assert entries
    for entry in entries:
        mesh = read(shared_meshes / "public" / entry["file"])
        found = mesh.summary() | mesh.regularity()
        expected = {key: entry[key] for key in found if entry.get(key) is not None}
        expected["area"] = pytest.approx(entry["area"], rel=1e-11)
        assert {key: found[key] for key in expected} == expected, entry["file"]


def test_the_authors_tiny_edges_stay(shared_meshes):
    mesh = read(shared_meshes / "paper" / "voronoi-5.off")
    assert mesh.repairs == []
    assert mesh.regularity()["edge_ratio"] < 1e-9
