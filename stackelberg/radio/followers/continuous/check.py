"""Measures of an equilibrium with continuous powers. Each utility has its own code for them, in its `audit`."""

from typing import NamedTuple

from stackelberg.base.rounding import REGRET_TOLERANCE
from stackelberg.base.types import Floats
from stackelberg.radio.model.problem import Problem


class Deviations(NamedTuple):
    """`residual` is the largest min(unbalanced marginal payoff, room to move), both relative.

    Regret is blind to powers far below a link's usual ones, so two shares of the revenue stand beside it: what best
    responses would pay differently, and what the rounding of the prices leaves undecided.
    """

    regret: float
    residual: float
    misstated: float
    undecided: float

    @property
    def verified(self) -> bool:
        return self.regret <= REGRET_TOLERANCE and self.residual <= 1e-7 and self.misstated <= 1e-6


def deviations(problem: Problem, prices: Floats, powers: Floats) -> Deviations:
    return Deviations(*problem.utility.deviations(prices * problem.charged, powers, problem.floors(powers)))
