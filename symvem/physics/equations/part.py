"""A case with the table `equations` states its own."""

from symvem.physics.equations.keys import KEYS
from symvem.physics.equations.meshed import MeshedEquations
from symvem.physics.equations.stated import Equations
from symvem.physics.registry import PartType

PART = PartType("equations", KEYS, Equations, MeshedEquations, rank=4)
