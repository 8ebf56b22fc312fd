"""The experiments of Naranjo Alvarez, Bokil, Gyrya and Manzini, arXiv 2004.11467."""

from symvem.studies.paper.energy import energy_margins
from symvem.studies.paper.report import reproduce

__all__ = ["energy_margins", "reproduce"]
