"""How a mesh or a run shows itself in a notebook, without knowing of pictures."""

from collections.abc import Callable

# The package sets this. It gives the PNG of what `symvem.plot` draws.
as_png: Callable[[object], bytes]
