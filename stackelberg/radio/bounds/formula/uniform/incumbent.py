"""One price for all, with any formula: the best price found so far."""

import math

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.bounds.common.pattern import pattern_search
from stackelberg.radio.bounds.formula.game import HIGH, LOW, game_of
from stackelberg.radio.bounds.formula.per_user.holding import value_of
from stackelberg.radio.bounds.formula.per_user.incumbent import repaired
from stackelberg.radio.bounds.formula.trail import Trail
from stackelberg.radio.followers.continuous.check import Deviations, deviations
from stackelberg.radio.followers.continuous.responses import equilibrium, settle
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import best_responses

_RESOLVED = 1e-25  # of a cap. A best response that comes out lower may be only where its search gave up.


class BestPrice:
    """The best price met so far, with its equilibrium."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._game = problem, game_of(problem)
        self.price, self.x, self.value = 0.0, np.zeros_like(problem.scaled.base), -math.inf
        self.trail = Trail(problem)

    def _keep(self, price: float, x: Floats, value: float) -> None:
        self.trail.add(np.full(len(x), price), x)
        self.price, self.x, self.value = price, x, value

    def _deviations(self, price: float, x: Floats) -> Deviations:
        return deviations(self._problem, np.full(len(x), price), self._problem.watts(x))

    def offer(self, price: float, start: Floats) -> None:
        scaled = self._problem.scaled
        costs = scaled.costs(price)
        x = settle(scaled, costs, start) if len(start) <= 200 else None
        x = equilibrium(scaled, costs, start) if x is None else x
        if (
            x is None
            or not self._problem.constraints.admits(x)
            or not (value := value_of(self._game, x, costs)) > self.value
        ):
            return
        resolved = np.all((x == 0) | (x > _RESOLVED * scaled.cap))
        if resolved or self._deviations(price, x).verified:
            self._keep(price, x, value)

    def _tie_prices(self, price: float, x: Floats) -> list[float]:
        """Those at which a link is indifferent between its power and a distant best response to this price."""
        problem, scaled = self._problem, self._problem.scaled
        replies = best_responses(scaled, scaled.base + scaled.coupling @ x, scaled.costs(price))
        apart = (np.abs(replies - x) > 1e-3 * (replies + x)) & (scaled.leak > 0)
        floors = problem.floors(problem.watts(x))
        own, other = (problem.utility.in_si(problem.network, problem.watts(at), floors) for at in (x, replies))
        ties = (own - other)[apart] / (scaled.leak * (x - replies))[apart]
        return [tie for tie in np.unique(ties).tolist() if tie >= 0]

    def offer_tie(self, box: Floats) -> None:
        """Where a follower is indifferent, best responses leave an equilibrium that the check still accepts."""
        problem, cap = self._problem, self._game.cap
        x = repaired(problem, self._game, np.where(box[LOW, :-1] > 1e-9 * cap, box[HIGH, :-1], 0))
        near = float(box[LOW, -1])
        for price in [*self._tie_prices(near, x)[:3], near] if problem.constraints.admits(x) else ():
            if (value := value_of(self._game, x, problem.scaled.costs(price))) > self.value:
                checked = self._deviations(price, x)
                if checked.verified and checked.regret < 1e-11 and checked.misstated < 1e-9:
                    self._keep(price, x, value)
                    return

    def polish(self, width: float) -> None:
        if self.value > -math.inf:
            pattern_search(self, width)
