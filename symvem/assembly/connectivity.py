"""Each space on one process's cells, and the sparsity patterns between spaces."""

from symvem.assembly.pattern import Occurrences, Pattern
from symvem.spaces.numbering import Spaces
from symvem.spaces.space import SPACES, Space
from symvem.spaces.world import World


class Connectivity:
    """Each is made once, and serves every element: those differ only within a cell."""

    def __init__(self, spaces: Spaces, world: World) -> None:
        self.spaces, self.world = spaces, world
        self._spaces: dict[str, Space] = {}
        self._occurrences: dict[str, Occurrences] = {}
        self._patterns: dict[tuple[str, str], Pattern] = {}

    def space(self, kind: str) -> Space:
        if kind not in self._spaces:
            self._spaces[kind] = SPACES[kind](self.spaces, self.world)
        return self._spaces[kind]

    def occurrences(self, kind: str) -> Occurrences:
        if kind not in self._occurrences:
            self._occurrences[kind] = Occurrences(self.space(kind).numbering)
        return self._occurrences[kind]

    def pattern(self, rows: str, columns: str) -> Pattern:
        if (rows, columns) not in self._patterns:
            self._patterns[rows, columns] = Pattern(*map(self.occurrences, (rows, columns)))
        return self._patterns[rows, columns]
