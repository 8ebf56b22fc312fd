"""Resistive MHD electromagnetics on polygonal meshes, with div B exactly zero.

These names are the public interface, with `symvem.testing`. Each loads on first use, so that the
command line starts without SymPy or SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from symvem import display
from symvem.errors import InputError, RunError, SymvemError, SymvemWarning

if TYPE_CHECKING:
    from symvem.cases.case import Case
    from symvem.cases.files import load_case
    from symvem.cases.report import check
    from symvem.formulas.symbols import t, x, y
    from symvem.formulas.tables import Table
    from symvem.mesh import Mesh
    from symvem.mesh import generate as generate_mesh
    from symvem.mesh import read as read_mesh
    from symvem.mesh import write as write_mesh
    from symvem.output.films import film
    from symvem.output.graphs import graph
    from symvem.output.pictures import plot
    from symvem.runs.simulation import Simulation
    from symvem.studies.convergence import converge, sweep
    from symvem.studies.export import generate as generate_kernels
    from symvem.studies.paper import reproduce as reproduce_paper
    from symvem.studies.runs import resume, run, write_report
    from symvem.studies.verification import verify

_PLACES = {
    "Case": "cases.case.Case",
    "Mesh": "mesh.Mesh",
    "Simulation": "runs.simulation.Simulation",
    "Table": "formulas.tables.Table",
    "check": "cases.report.check",
    "converge": "studies.convergence.converge",
    "film": "output.films.film",
    "generate_kernels": "studies.export.generate",
    "generate_mesh": "mesh.generate",
    "graph": "output.graphs.graph",
    "load_case": "cases.files.load_case",
    "plot": "output.pictures.plot",
    "read_mesh": "mesh.read",
    "reproduce_paper": "studies.paper.reproduce",
    "resume": "studies.runs.resume",
    "run": "studies.runs.run",
    "sweep": "studies.convergence.sweep",
    "t": "formulas.symbols.t",
    "verify": "studies.verification.verify",
    "write_mesh": "mesh.write",
    "write_report": "studies.runs.write_report",
    "x": "formulas.symbols.x",
    "y": "formulas.symbols.y",
}

__all__ = [
    "Case",
    "InputError",
    "Mesh",
    "RunError",
    "Simulation",
    "SymvemError",
    "SymvemWarning",
    "Table",
    "check",
    "converge",
    "film",
    "generate_kernels",
    "generate_mesh",
    "graph",
    "load_case",
    "plot",
    "read_mesh",
    "reproduce_paper",
    "resume",
    "run",
    "sweep",
    "t",
    "verify",
    "write_mesh",
    "write_report",
    "x",
    "y",
]


def __getattr__(name: str) -> Any:
    if name not in _PLACES:
        raise AttributeError(f"module 'symvem' has no attribute {name!r}")
    module, _, attribute = _PLACES[name].rpartition(".")
    return getattr(import_module(f"symvem.{module}"), attribute)


def __dir__() -> list[str]:
    return list(__all__)


display.as_png = lambda subject: __getattr__("plot")(subject).encoded()
