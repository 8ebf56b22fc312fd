"""The keys that a part reads, table by table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from symvem.inputs.arguments import KeyReader

KeyReaders = Mapping[str, KeyReader]


@dataclass(frozen=True)
class Keys:
    """A part with a `table` of its own is asked for by that. All parts share the other tables."""

    table: KeyReader | None = None
    medium: KeyReaders = field(default_factory=dict)
    exact: KeyReaders = field(default_factory=dict)
    initial: KeyReaders = field(default_factory=dict)
    side: KeyReaders = field(default_factory=dict)
    # Whether the shared tables may hold the user's own names too.
    has_free_names: bool = False
    # Keys of a medium that are another way to give some other key.
    same_as: Mapping[str, str] = field(default_factory=dict)
    # Keys of a side, each with its field. A side takes one key for a field.
    conditions: Mapping[str, str] = field(default_factory=dict)
    fluxes: frozenset[str] = frozenset()  # keys that a side inside the mesh cannot take
    gives_way: frozenset[str] = frozenset()  # keys that are the user's if a formula reads them
    homes: Mapping[str, str] = field(default_factory=dict)  # the table of a key that has strayed
    files: Mapping[str, Callable[[object], bool]] = field(default_factory=dict)  # is it a path?

    def __or__(self, other: "Keys") -> "Keys":
        """Those of two parts, in the shared tables."""
        return Keys(
            None,
            {**self.medium, **other.medium},
            {**self.exact, **other.exact},
            {**self.initial, **other.initial},
            {**self.side, **other.side},
            self.has_free_names or other.has_free_names,
            {**self.same_as, **other.same_as},
            {**self.conditions, **other.conditions},
            self.fluxes | other.fluxes,
            self.gives_way | other.gives_way,
            {**self.homes, **other.homes},
            {**self.files, **other.files},
        )
