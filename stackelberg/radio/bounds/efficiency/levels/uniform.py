"""Power levels in the paper's game, with one price for all."""

import math

import numpy as np

from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Bools
from stackelberg.radio.bounds.common.price_ranges import RangeBound
from stackelberg.radio.bounds.efficiency.levels.incumbent import BestProfile, BestUniform
from stackelberg.radio.bounds.efficiency.levels.per_user import SlopeBound, root_levels
from stackelberg.radio.followers.levels.playable import playable
from stackelberg.radio.model.contract import ProvedLevels, Start
from stackelberg.radio.model.problem import Problem
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Proof


class PaymentRanges(RangeBound):
    def __init__(self, problem: Problem, best: BestUniform, gap: float) -> None:
        super().__init__(best, np.array([[0.0, best.ceiling]]), gap / 4)
        self._problem = problem

    def allowed(self, low: float, high: float) -> Bools:
        return playable(self._problem.scaled, self._problem.levels, low, high)

    def bound_on(self, allowed: Bools, low: float, high: float) -> float:
        game, x, budget = self._problem.scaled, self._problem.levels.x, self._problem.constraints.loose_budget
        least, most = np.where(allowed, x, np.inf).min(axis=1), (allowed * x).max(axis=1)
        if game.leak @ least * DOWN > budget:
            return -math.inf
        # No link pays more than psi, which is below ln(1 + x/z).
        payments = np.minimum(high * game.leak * most, game.weight * np.log1p(most / game.base))
        return min(float(payments.sum()), high * budget) * UP

    def per_user_bound(self, goal: Goal) -> Proof:
        problem, best = self._problem, BestProfile(self._problem, goal.gap)
        proof, multipliers = Proof(goal, best), np.zeros(len(problem.constraints.limits))
        proof.search(SlopeBound(problem, best, root_levels(problem), multipliers), goal.deadline.share(0.3))
        return proof


def prove(problem: Problem, goal: Goal, hint: Start | None) -> ProvedLevels:
    best = BestUniform(problem, goal.gap)
    proof, supports = PaymentRanges(problem, best, goal.gap).prove(goal)
    prices = np.full(problem.network.cells, best.price)
    return ProvedLevels(prices, best.profile, proof.final_bound(), proof.nodes, supports)
