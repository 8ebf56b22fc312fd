"""Pickles of release 0.2.0 name this module."""

from symvem.solve.time.spans import Span

__all__ = ["Span"]
