"""Cases and meshes that several test modules share. Each distinct case costs one compilation."""

import json
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import symvem
from symvem.cli import app
from symvem.runs.engine import Engine

WITH_HOLE = {
    "outline": [[-1, -1], [1, -1], [1, 1], [-1, 1]],
    "holes": [[[-0.3, -0.3], [0.3, -0.3], [0.3, 0.3], [-0.3, 0.3]]],
}


def exhaustive(*values, **options):
    return pytest.param(*values, marks=pytest.mark.exhaustive, **options)


def polynomial_case(degree, **more):
    """The method holds this solution exactly, in space from order `degree` on, and in time."""
    return symvem.Case(
        potential=f"(1 + t) * (x + 2*y + (x - y/2)^{degree} - x*y^{degree - 1})"
        if degree > 1
        else "(1 + t) * (x + 2*y)",
        velocity=(1, 1),
        **more,
    )


# B = (-y, x)/r² circles the hole; B = (x, y)/r² streams out of it, and has no potential.
OUT_OF_HOLE = symvem.Case(
    B=("x/(x^2 + y^2) + exp(-t)*cos(y)", "y/(x^2 + y^2)"),
    E="exp(-t)*sin(y)",
    velocity=("1", "x"),
    domain=WITH_HOLE,
    final_time=0.5,
)

MEAN_FIELD = symvem.Case(
    potential="0.3*y - 0.7*x + exp(-t)*sin(pi*(x - t))*cos(pi*y)",
    velocity=(1, 0.5),
    periodic=["x", "y"],
    final_time=0.5,
)

UNSTEADY_FLOW = symvem.Case(
    potential="exp(-t)*sin(2*x + t)*cos(y)",
    velocity=("-y*cos(3*t)", "x + t"),
    final_time=0.5,
)

Q = [0.001, 0.01, 0.1, 1, 1.99]
# C, dt, steps and the margins that a separate NumPy implementation found on the authors' mesh.
MARGINS = [
    (0.1, 0.001, 500, [0.344, 0.996, 1.000, 1.000, 1.000]),
    (5, 0.21, 2, [83.6, 82.9, 76.3, 33.2, 9.04]),
]


def rates(case, meshes, **options):
    """The rates of E and B between two meshes, and the finer run's summary."""
    coarse, fine = (symvem.run(case, mesh, **options).summary() for mesh in meshes)
    ratio = np.log(coarse["mesh"]["h"] / fine["mesh"]["h"])
    found = [np.log(coarse["errors"][name] / fine["errors"][name]) / ratio for name in "EB"]
    return *found, fine


def invoke(*words):
    """A command in this process, which spares the second that imports take."""
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def command(*arguments):
    return [sys.executable, "-m", "symvem", *map(str, arguments)]


def call(*arguments, **options):
    return subprocess.run(command(*arguments), capture_output=True, text=True, **options)


def call_json(*arguments, **options):
    done = call(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def crash(monkeypatch, after_step, *arguments, **options):
    advance = Engine.advance

    def failing(engine, most):
        if engine.state.step == after_step:
            raise SystemExit
        advance(engine, 1)

    with monkeypatch.context() as patched, pytest.raises(SystemExit):
        patched.setattr(Engine, "advance", failing)
        symvem.run(*arguments, **options)
