"""Seeded meshes of boxes and polygonal domains."""

from symvem.mesh.generators.families import FAMILIES, generate

__all__ = ["FAMILIES", "generate"]
