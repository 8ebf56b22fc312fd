"""Check the paper's properties on the compiled kernels, for built-in formulas or a user's own."""

from symvem.studies.verification.report import Property, Report
from symvem.studies.verification.search import verify

__all__ = ["Property", "Report", "verify"]
