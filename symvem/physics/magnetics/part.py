"""A case that asks for no other part is magnetic."""

from symvem.physics.magnetics.keys import KEYS
from symvem.physics.magnetics.meshed import MeshedMagnetics
from symvem.physics.magnetics.stated import Magnetics
from symvem.physics.registry import PartType

PART = PartType(
    "magnetics", KEYS, Magnetics, MeshedMagnetics, ("circuits", "exterior"), is_default=True, rank=0
)
