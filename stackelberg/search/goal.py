"""What every search is asked for."""

import math
from collections.abc import Callable
from typing import NamedTuple

from stackelberg.base.clock import Deadline


class Goal(NamedTuple):
    """`report` is told the best value and the bound as they move.

    Points above `ceiling` are withheld: they count as worth only that. A good point hides a wrong bound, so tests
    set it below the optimum.
    """

    gap: float
    deadline: Deadline
    report: Callable[[float, float], None]
    workers: int | None = 1
    ceiling: float = math.inf

    def counted(self, value: float) -> float:
        return self.ceiling if value > self.ceiling else value

    def cutoff(self, value: float) -> float:
        """A bound at or below this closes the gap, with room for the rounding of the final prices."""
        value = self.counted(value)
        return value + 0.9 * self.gap * abs(value) if value > -math.inf else value

    def closes(self, bound: float, value: float) -> bool:
        """A little above the cutoff, so that a search which has reached it counts as finished."""
        value = self.counted(value)
        return bound <= value + 0.95 * self.gap * abs(value)
