"""One price for all, with any formula: the best price found so far."""

import math

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.bounds.common.best_price import OnePrice
from stackelberg.radio.bounds.formula.game import HIGH, LOW, game_of, new_trail, tape_gives_objective
from stackelberg.radio.bounds.formula.per_user.holding import value_of
from stackelberg.radio.bounds.formula.per_user.incumbent import repaired
from stackelberg.radio.followers.continuous.check import Deviations, deviations
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import best_responses

_RESOLVED = 1e-25  # of a cap. A best response that comes out lower may be only where its search gave up.


class BestPrice(OnePrice):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, by_newton=True)
        self.game, self.trail = game_of(problem), new_trail(len(self.x))

    def _keep(self, price: float, x: Floats, value: float) -> None:
        self.trail.append((np.full(len(x), price), x))
        self.price, self.x, self.value = price, x, value

    def _value(self, price: float, x: Floats) -> float:
        if tape_gives_objective(self.problem):
            return value_of(self.game, x, self.problem.scaled.costs(price))
        return self.problem.objective(price, self.problem.watts(x))

    def _deviations(self, price: float, x: Floats) -> Deviations:
        return deviations(self.problem, np.full(len(x), price), self.problem.watts(x))

    def offer(self, price: float, start: Floats) -> None:
        costs = self.problem.scaled.costs(price)
        if (x := self.settled(costs, start)) is None or not (value := self._value(price, x)) > self.value:
            return
        if ((x == 0) | (x > _RESOLVED * self.game.cap)).all() or self._deviations(price, x).verified:
            self._keep(price, x, value)

    def _tie_prices(self, price: float, x: Floats) -> list[float]:
        """Those at which a link is indifferent between its power and a distant best response to this price."""
        problem, scaled = self.problem, self.problem.scaled
        replies = best_responses(scaled, scaled.base + scaled.coupling @ x, scaled.costs(price))
        apart = (np.abs(replies - x) > 1e-3 * (replies + x)) & (scaled.leak > 0)
        floors = problem.floors(problem.watts(x))
        own, other = (problem.utility.in_si(problem.watts(at), floors) for at in (x, replies))
        ties = (own - other)[apart] / (scaled.leak * (x - replies))[apart]
        return [tie for tie in np.unique(ties).tolist() if tie >= 0]

    def offer_tie(self, box: Floats) -> None:
        """Where a follower is indifferent, best responses leave an equilibrium that the check still accepts."""
        problem, cap = self.problem, self.game.cap
        x = repaired(problem, self.game, np.where(box[LOW, :-1] > 1e-9 * cap, box[HIGH, :-1], 0))
        near = float(box[LOW, -1])
        for price in [*self._tie_prices(near, x)[:3], near] if problem.constraints.admits(x) else ():
            if (value := self._value(price, x)) > self.value:
                checked = self._deviations(price, x)
                if checked.verified and checked.regret < 1e-11 and checked.misstated < 1e-9:
                    self._keep(price, x, value)
                    return

    def polish(self, width: float) -> None:
        if self.value > -math.inf:
            self.pattern_search(width)
