"""Convergence studies: plan the levels, run them, fit the rates and show them."""

from symvem.studies.convergence.calls import converge, sweep
from symvem.studies.convergence.results import Study, Sweep

__all__ = ["Study", "Sweep", "converge", "sweep"]
