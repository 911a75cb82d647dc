"""What every search is asked for, and what it hands back."""

import math
from collections.abc import Callable
from typing import NamedTuple

from stackelberg._clock import Deadline
from stackelberg._types import Floats
from stackelberg.game.contract import Options
from stackelberg.game.problem import Problem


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


class Outcome(NamedTuple):
    """The best prices found, the scaled powers at their equilibrium, and an upper bound on every revenue."""

    prices: Floats
    x: Floats
    bound: float
    nodes: int


def goal_for(problem: Problem, options: Options) -> Goal:
    """A target that silence barely meets is known to few digits, and the gap cannot be closed beyond them."""
    if problem.budget == 0:
        return Goal(options.gap, Deadline(0) if problem.is_papers_game else options.deadline, options.progress)
    gap = max(options.gap, 4 * problem.budget_error / problem.budget)
    return Goal(gap, options.deadline, options.progress, options.workers)
