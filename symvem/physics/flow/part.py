"""A case with the table `flow` solves for the flow."""

from symvem.physics.flow.keys import KEYS
from symvem.physics.flow.meshed import MeshedFlow
from symvem.physics.flow.stated import Flow
from symvem.physics.registry import PartType

PART = PartType("flow", KEYS, Flow, MeshedFlow, ("magnetics",), rank=3)
