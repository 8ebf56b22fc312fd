"""A case has an exterior if a side is open."""

from symvem.physics.exterior.multipoles import Multipoles
from symvem.physics.exterior.stated import KEYS, Exterior
from symvem.physics.registry import PartType

PART = PartType("exterior", KEYS, Exterior, Multipoles, ("magnetics",), rank=2)
