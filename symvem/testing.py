"""For your own tests: the hypothesis strategies and the checks behind `symvem verify`."""

from symvem.studies.verification.strategies import meshes, polygons
from symvem.studies.verification.verifier import Verifier

__all__ = ["Verifier", "meshes", "polygons"]
