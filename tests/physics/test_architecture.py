"""The part on the architecture page works with no change to any other file."""

import json
import math
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from scipy.special import j0, jn_zeros

import symvem

PAGE = Path(__file__).parents[2] / "docs" / "architecture.md"
ROOT = jn_zeros(0, 1)[0]
# A plug of fluid carries a pipe's slowest mode along, while the wall absorbs it.
PIPE = f"""
geometry = "axisymmetric"
domain = [0, 1, 0, "2*pi"]
periodic = ["y"]
final_time = 1

[flow]
viscosity = 0

[solute]
diffusivity = 0.1

[initial]
velocity = [0, 1]
c = "besselj(0, {ROOT}*x) * cos(y)"

[boundary.right]
c = 0
"""


@pytest.mark.slow
def test_the_manuals_part_combines_with_a_flow_round_an_axis(tmp_path):
    package = shutil.copytree(Path(symvem.__file__).parent, tmp_path / "symvem")
    shutil.copytree(PAGE.parents[1] / "templates", tmp_path / "templates")
    name, code = re.search(r"```python\n# symvem/(\S+)\n(.*?)```", PAGE.read_text(), re.S).groups()
    (package / name).parent.mkdir()
    (package / name).with_name("__init__.py").touch()
    (package / name).write_text(code)
    (tmp_path / "pipe.toml").write_text(PIPE)
    words = "run pipe.toml --mesh squares:4x12 --order 3 --point 0.3,1 --out out --json"
    command = [sys.executable, "-m", "symvem", *words.split()]
    found = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert found["physics"] == ["flow", "solute"]
    expected = j0(0.3 * ROOT) * math.exp(-0.1 * (ROOT**2 + 1))
    assert found["samples"]["c"][0] == pytest.approx(expected, rel=1e-3)


def test_the_page_names_every_folder():
    package = Path(symvem.__file__).parent
    folders = {path.parent.name for path in package.rglob("__init__.py")} - {"symvem"}
    assert folders - set(re.findall(r"`(\w+)/`", PAGE.read_text())) == set()


def test_no_stage_below_the_physics_names_their_materials():
    package, words = Path(symvem.__file__).parent, "conductivity|permeability|resistivity|viscosity"
    above = {"physics", "studies", "cli"}
    below = (p for p in package.rglob("*.py") if p.relative_to(package).parts[0] not in above)
    assert [path.name for path in below if re.search(words, path.read_text(), re.I)] == []
