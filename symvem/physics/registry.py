"""Find the parts: each is a folder here, whose `part.py` has a `PART`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Generic

from symvem.physics.discretisation import Discretisation
from symvem.physics.folders import part_folders
from symvem.physics.keys import Keys
from symvem.physics.meshed import MeshedPart
from symvem.physics.part import Peers, SomePart
from symvem.physics.setup import Setup


@dataclass(frozen=True)
class PartType(Generic[SomePart]):
    name: str  # also that of its table, if it has one
    keys: Keys
    stated: Callable[[Peers], SomePart]
    meshed: Callable[[SomePart, Discretisation, Setup], MeshedPart[SomePart]]
    brings: tuple[str, ...] = ()  # the parts whose keys are read whenever its own are
    is_default: bool = False  # whether a case that asks for no part has this one
    rank: int = 9  # its place among the parts


@cache
def part_types() -> list[PartType]:
    found = [import_module(f"symvem.physics.{path.name}.part").PART for path in part_folders()]
    return sorted(found, key=lambda each: each.rank)
