"""A case has circuits if a region has one of their keys."""

from symvem.physics.circuits.meshed import MeshedCircuits
from symvem.physics.circuits.stated import KEYS, Circuits
from symvem.physics.registry import PartType

PART = PartType("circuits", KEYS, Circuits, MeshedCircuits, ("magnetics",), rank=1)
