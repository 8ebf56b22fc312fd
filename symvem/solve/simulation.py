"""Pickles of release 0.2.0 name this module."""

from symvem.runs.simulation import _Moment, _restored

__all__ = ["_Moment", "_restored"]
