"""What every search is asked for, and what it hands back."""

import math
from collections.abc import Callable
from typing import NamedTuple

from stackelberg._clock import Deadline


class Goal(NamedTuple):
    """`report` is told the best revenue and the bound as they move."""

    gap: float
    deadline: Deadline
    report: Callable[[float, float], None]
    workers: int | None = 1

    def cutoff(self, revenue: float) -> float:
        """A bound at or below this closes the gap, with room for the rounding of the final prices."""
        return revenue + 0.9 * self.gap * abs(revenue) if revenue > -math.inf else revenue

    def closes(self, bound: float, revenue: float) -> bool:
        """A little above the cutoff, so that a search which has reached it counts as finished."""
        return bound <= revenue + 0.95 * self.gap * abs(revenue)
