"""A user's program for symvem 0.2.0. `python program.py FOLDER` wrote `stored/` under it."""

import json
import os
import pickle
import signal
import sys
import warnings
from pathlib import Path

import numpy as np

import symvem

AIR = {"conductivity": 0}
BARS = {"go": "0.25 < x < 0.5 and abs(y) < 0.5", "back": "0.25 < -x < 0.5 and abs(y) < 0.5"}
CORE = {"core": "x < 0.25 and abs(y) < 0.5", "coil": "0.5 < x < 0.75 and abs(y) < 0.5"}
VORTICES = {
    "stream": "(1 - x^2)^2 * (1 - y^2)^2 * sin(3*x + 2*y + 1)",
    "potential": "(1 - x^2) * (1 - y^2) * cos(2*x - 3*y)/2",
}
CASES = {
    "vortices": {
        "flow": {"viscosity": 0.05, "density": 1.5},
        "medium": {"resistivity": 0.04, "permeability": 2},
        "initial": VORTICES,
        "outputs": {"heat": "joule", "lift": "pressure * y"},
        "final_time": 0.25,
    },
    "manufactured flow": {
        "flow": {"viscosity": 0.2, "density": 1.5, "hall": 0.2},
        "medium": {"resistivity": 0.3, "permeability": 2},
        "exact": {
            "stream": "cos(pi*x/2)^2 * cos(pi*y/2)^2 * (1 + t)/2",
            "potential": "sin(2*x + t)*cos(y) + y",
            "pressure": "sin(x + y)",
            "u_z": "sin(x + 2*y - t)",
            "B_z": "cos(2*x - y + t)/2",
        },
        "final_time": 0.25,
    },
    "channel": {
        "flow": {"viscosity": 0.1, "density": 2},
        "medium": {"conductivity": 4},
        "regions": {"wall": {"solid": True, "conductivity": 10}, "air": {"solid": True} | AIR},
        "initial": {"B": [0, 1]},
        "boundaries": {
            "left": {"velocity": ["max(0.25 - y^2, 0)", 0]},
            "right": {"velocity": "outflow"},
        },
        "mesh": {"regions": {"wall": "y < -0.5", "air": "y > 0.5"}},
        "final_time": 0.5,
    },
    "bars": {
        "medium": AIR,
        "regions": {
            "go": {"conductivity": 9, "total_current": "cos(2*pi*t)"},
            "back": {"conductivity": 9, "return_of": "go"},
        },
        "boundaries": {"*": {"open": True}},
        "mesh": {"regions": BARS},
    },
    "choke": {
        "geometry": "axisymmetric",
        "domain": [0, 1, -1, 1],
        "medium": AIR,
        "regions": {
            "core": {"conductivity": 1, "bh_curve": [[0.5, 0.01], [1, 0.05], [1.5, 0.4]]},
            "coil": {"turns": 10, "voltage": "3*sin(2*pi*t)", "resistance": 2, "inductance": 0.1},
        },
        "boundaries": {"*": {"E": 0}},
        "mesh": {"regions": CORE},
        "final_time": 0.5,
    },
    "magnet": {
        "medium": AIR,
        "regions": {"go": {"remanence": [1, 0.5]}, "back": {"permeability": 50}},
        "boundaries": {"*": {"potential": "0.1*y"}},
        "mesh": {"regions": BARS},
        "scheme": "steady",
    },
    "heater": {
        "geometry": "axisymmetric",
        "domain": [0, 1, -1, 1],
        "equations": {"T": "dt(T) = 0.1*lap(T) + mean_joule"},
        "medium": AIR,
        "regions": {
            "core": {"conductivity": "2/(1 + T)"},
            "coil": {"turns": 5, "total_current": "cos(40*t)"},
        },
        "boundaries": {"*": {"open": True, "T": 0}},
        "outputs": {"heat": "T"},
        "mesh": {"regions": CORE},
    },
    "joule heating": {
        "equations": {"T": "dt(T) = lap(T) + joule"},
        "medium": {"conductivity": "1 + T"},
        "initial": {"potential": VORTICES["potential"]},
        "boundaries": {"*": {"E": 0, "T": 0}},
        "final_time": 0.1,
    },
    "rod": {
        "geometry": "axisymmetric",
        "domain": [0, 1, 0, 1],
        "exact": {"potential": "x^2 * cos(x + y) * exp(-t)"},
        "medium": {"velocity": [0, "1 - x^2"]},
    },
    "reaction": {
        "equations": {"u": "dt(u) = 0.1*lap(u) + u*(1 - u) - v", "v": "v - lap(v) = u/2"},
        "initial": {"u": "exp(-4*(x^2 + y^2))"},
        "boundaries": {"left": {"u": 0}, "top": {"flux.v": "1 - v"}},
        "outputs": {"mass": "u"},
    },
    "front": {
        "initial_potential": "exp(-20*((x - 0.2)^2 + y^2))",
        "velocity": ["-y", "x"],
        "conductivity": 5,
        "boundaries": {"*": {"E": 0}},
        "final_time": 0.2,
    },
}
RUNS = {
    "vortices": ("vortices", "voronoi:8", {}),
    "vortices under a tolerance": ("vortices", "voronoi:6", {"tolerance": 1e-3, "order": 2}),
    "manufactured flow": ("manufactured flow", "quads:6", {}),
    "channel": ("channel", "squares:8", {"order": 2}),
    "steady channel": ("channel", "squares:8", {"order": 2, "scheme": "steady"}),
    "cavity": ("cavity", "squares:6", {"parameters": {"Re": 100}}),
    "duct": ("duct", "squares:4", {"parameters": {"Ha": 10, "c": 0.1}}),
    "hartmann-flow": ("hartmann-flow", "squares:3x6", {}),
    "orszag-tang": ("orszag-tang", "squares:8", {"final_time": 0.1}),
    "magnetoconvection": ("magnetoconvection", "squares:4", {"final_time": 0.05, "steps": 10}),
    "bars": ("bars", "squares:8", {"scheme": "harmonic", "order": 2}),
    "bars in time": ("bars", "squares:8", {"steps": 24}),
    "choke": ("choke", "squares:4x8", {}),
    "magnet": ("magnet", "squares:8", {"order": 2}),
    "heater": ("heater", "squares:4x8", {}),
    "joule heating": ("joule heating", "voronoi:6", {}),
    "rod": ("rod", "voronoi:5", {"order": 2}),
    "reaction": ("reaction", "voronoi:6", {}),
    "bratu": ("bratu", "squares:6", {"order": 2}),
    "nonlinear-heat": ("nonlinear-heat", "voronoi:6", {}),
    "front": ("front", "squares:8", {"adapt": 0.15}),
    "reaction that adapts": ("reaction", "squares:4", {"adapt": 0.1, "final_time": 0.3}),
}
STOPPED = ("vortices", "channel", "choke", "heater", "joule heating", "reaction", "front")
PICKLED = ("vortices", "bars in time", "reaction that adapts")
NODAL = ("E", "potential", "stream", "vorticity", "u_z", "B_z", "T", "u", "v")


def started(name):
    case, mesh, options = RUNS[name]
    return symvem.Simulation(_case(case), mesh, **options)


def results(run):
    """All that a program can read of a run, once that has ended."""
    with warnings.catch_warnings(action="ignore", category=symvem.SymvemWarning):
        run.run()
    found = {key: value for key, value in run.summary().items() if key != "seconds"}
    found["samples"] = {k: v.tolist() for k, v in run.sample(run.mesh.centroids[1::17][:4]).items()}
    readers = {name: lambda name=name: _thinned(run.field(name)) for name in NODAL}
    readers = {f"field {name}": read for name, read in readers.items()}
    readers |= {"B": lambda: _thinned(run.B), "budget": run.budget, "final energy": run.energy}
    readers["impedance"] = lambda: {
        name: np.r_[Z.real, Z.imag].tolist() for name, Z in run.impedance([0.5, 3]).items()
    }
    for key, read in readers.items():
        try:
            found[key] = read()
        except symvem.InputError:
            continue
    return found


def _thinned(values):
    return values[1 :: len(values) // 5].tolist()


def _case(name):
    return symvem.Case(name=name, **CASES[name]) if name in CASES else name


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
        for path in out.glob("*.vtu"):  # no later run reads them
            path.unlink()
        return
    raise AssertionError("The run was not stopped.")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for name in STOPPED:
        _stop_midway(name, folder / name.replace(" ", "-"))
    for name in PICKLED:
        (halfway := started(name)).step(2)
        (folder / f"{name.replace(' ', '-')}.pickle").write_bytes(pickle.dumps(halfway))
    lines = (f"{json.dumps(name)}: {json.dumps(results(started(name)))}" for name in RUNS)
    (folder / "results.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
