"""A user's program for symvem 0.1.0. `python program.py FOLDER` wrote `stored/` under it."""

import json
import os
import signal
import sys
from pathlib import Path

import numpy as np

import symvem

ROTOR = {
    "name": "rotor",
    "parameters": {"omega": 2},
    "resistivity": 0.5,
    "regions": {"rotor": {"conductivity": 1, "permeability": 3, "velocity": ("-omega*y", "x")}},
    "initial_B": (0, 1),
    "boundaries": {"*": {"E": 0}, "top": {"H_tangential": "x*t"}},
    "mesh": {"default": "squares:8", "regions": {"rotor": "max(abs(x), abs(y)) < 0.5"}},
}
RUNS = {
    "decay": ("decay", "voronoi:12", {}),
    "growth": ("growth", "squares:8", {}),
    "hartmann": ("hartmann", "squares:8", {}),
    "skin-effect": ("skin-effect", "squares:8", {}),
    "l-shape": ("l-shape", "voronoi:6", {}),
    "rotating-hump": ("rotating-hump", "squares:8", {"parameters": {"sigma": 2}, "steps": 51}),
    "field-loop": ("field-loop", "squares:8", {"parameters": {"sigma": 1}, "final_time": 0.1}),
    "flux-expulsion": ("flux-expulsion", "squares:8", {"parameters": {"Rm": 3}}),
    "theta": ("decay", "triangles:5", {"theta": 0.5, "steps": 6}),
    "tolerance": ("decay", "quads:5", {"tolerance": 1e-4, "upwind": "off"}),
    "steady": ("hartmann", "squares:6", {"scheme": "steady"}),
    "galerkin": ("decay", "voronoi:12", {"reconstruction": "galerkin"}),
    "order 2": ("decay", "voronoi:6", {"order": 2}),
    "order 3": ("decay", "voronoi:4", {"order": 3}),
    "rotor": (ROTOR, None, {}),
    "fast hump": ("rotating-hump", "voronoi:24", {}),
    "fast reconnection": ("reconnection", None, {}),
}
STUDIES = {
    "family": lambda out: symvem.converge("growth", mesh="voronoi:3", levels=2, out=out),
    "own mesh": lambda out: symvem.converge("decay", mesh=_fan(), levels=2, out=out),
    "in time": lambda out: symvem.converge(_case(ROTOR), refine="time", levels=2, out=out),
}
STOPPED = ("rotor", "tolerance")


def results(name):
    case, mesh, options = RUNS[name]
    run = symvem.run(_case(case), mesh, **options)
    place = run.mesh.centroids[1:3]
    summary = {key: value for key, value in run.summary().items() if key != "seconds"}
    return summary | {
        "budget": run.budget(),
        "samples": {key: values.tolist() for key, values in run.sample(place).items()},
        "E": run.E[:: len(run.E) // 4].tolist(),
        "B": run.B[:: len(run.B) // 4].tolist(),
        "matrices": {k: float(abs(m).sum()) for k, m in vars(run.matrices()).items()},
    }


def _case(case):
    return symvem.Case(**case) if isinstance(case, dict) else case


def _fan():
    points = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [0.25, 0.125]])
    return symvem.Mesh(points, [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])


def _stop_midway(name, out):
    """Send SIGTERM as soon as step 2 is written."""
    case, mesh, options = RUNS[name]

    def watch(event, arguments):
        if event == "os.rename" and str(arguments[1]).endswith("2.vtu") and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGTERM))

    sent = []
    sys.addaudithook(watch)
    try:
        symvem.run(_case(case), mesh, out=out, save_every=2, **options)
    except KeyboardInterrupt:
        return
    raise AssertionError("The run was not stopped.")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for name, study in STUDIES.items():
        study(folder / name.replace(" ", "-"))
    for name in STOPPED:
        _stop_midway(name, folder / name)
    lines = (f"{json.dumps(name)}: {json.dumps(results(name))}" for name in RUNS)
    (folder / "results.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
