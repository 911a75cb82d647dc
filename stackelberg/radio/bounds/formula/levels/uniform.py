"""Power levels with any utility, and one price for all."""

import math

import numpy as np

from stackelberg.base.types import Bools
from stackelberg.radio.bounds.common.price_ranges import RangeBound
from stackelberg.radio.bounds.formula.game import HIGH, bound_at_prices, formula_of, game_of, payment_slopes
from stackelberg.radio.bounds.formula.levels.incumbent import BestProfile
from stackelberg.radio.bounds.formula.levels.per_user import Root, concluded, held_levels, search_priced
from stackelberg.radio.followers.levels.playable import extent_of
from stackelberg.radio.model.contract import ProvedLevels, Start
from stackelberg.radio.model.problem import Problem
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Proof


class ObjectiveRanges(RangeBound):
    incumbent: BestProfile

    def __init__(self, problem: Problem, best: BestProfile, gap: float) -> None:
        self._problem, self._game, ceiling = problem, game_of(problem), float(problem.silencing_prices()[0])
        self._per_payment = float(payment_slopes(self._game)[HIGH].max())
        if not formula_of(problem).silenceable.all():  # steps between levels are finite, though the first slope is not
            costs = held_levels(self._game, problem, 0.0, math.inf)[1]
            ceiling = 1.01 * float(problem.scaled.prices(costs[HIGH, :, 1:].max(axis=1)).max())
        super().__init__(best, np.array([[0.0, ceiling], [ceiling, ceiling]]), gap / 100, least=1e-30 * ceiling)

    def allowed(self, low: float, high: float) -> Bools | None:
        return held_levels(self._game, self._problem, low, high)[0]

    def bound_on(self, allowed: Bools, low: float, high: float) -> float:
        return bound_at_prices(self._game, extent_of(self._problem.levels, allowed), low, high, self._per_payment)

    def per_user_bound(self, goal: Goal) -> Proof:
        proof = Proof(goal, self.incumbent)
        search_priced(proof, Root(self._problem), self.incumbent, goal.deadline.share(0.5))
        return proof


def prove(problem: Problem, goal: Goal, hint: Start | None) -> ProvedLevels:
    best = BestProfile(problem, goal.gap)
    return concluded(best, *ObjectiveRanges(problem, best, goal.gap).prove(goal))
