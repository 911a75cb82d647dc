"""What a search is asked for in a game."""

from stackelberg.base.clock import Deadline
from stackelberg.radio.model.contract import Options
from stackelberg.radio.model.problem import Problem
from stackelberg.search.goal import Goal


def goal_for(problem: Problem, options: Options) -> Goal:
    """A target that silence barely meets is known to few digits, and the gap cannot be closed beyond them."""
    constraints = problem.constraints
    if constraints.budget == 0:
        return Goal(options.gap, Deadline(0) if problem.is_papers_game else options.deadline, options.progress)
    gap = max(options.gap, 4 * constraints.budget_error / constraints.budget)
    return Goal(gap, options.deadline, options.progress, options.workers)
