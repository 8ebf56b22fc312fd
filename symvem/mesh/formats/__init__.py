"""Mesh files. Each reader turns a path into a draft, which is then repaired like any other."""

from symvem.mesh.formats.files import read, write
from symvem.mesh.formats.writers import vtu_bytes

__all__ = ["read", "vtu_bytes", "write"]
