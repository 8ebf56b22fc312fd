"""A stretch of a run between two jumps or kinks of its data."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Span:
    """Equal steps, over which the data are smooth. A scheme starts anew in each span.

    Data are taken from `earliest` to `latest` only, which keeps a stage on its own side of a jump.
    """

    start: float
    end: float
    steps: int
    dt: float
    first_step: int = 0
    earliest: float = -math.inf
    latest: float = math.inf

    def time(self, share: float) -> float:
        return self.end if share == 1 else self.start + (self.end - self.start) * share

    def room(self, time: float, wanted: float) -> float:
        """How far beyond a time the data may be taken, up to what is wanted."""
        return min(wanted, self.latest - time)
