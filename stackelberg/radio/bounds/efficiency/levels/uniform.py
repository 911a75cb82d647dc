"""Power levels, one price for all: split the price range, and strike out the levels that it cannot support."""

import heapq
import math

import numpy as np

from stackelberg._clock import overrun
from stackelberg._types import Bools, Ints
from stackelberg.base.rounding import DOWN, UP
from stackelberg.radio.bounds.efficiency.levels.bound import holding_costs
from stackelberg.radio.bounds.efficiency.levels.per_user import LevelSearch, shading
from stackelberg.radio.followers.levels.playable import playable
from stackelberg.radio.followers.levels.responses import take_turns
from stackelberg.radio.model.contract import LevelOutcome
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.utilities.efficiency.ranges import payment_ceilings
from stackelberg.search.goal import Goal


class BestUniform:
    """The best pure equilibrium under one price that has been met so far."""

    def __init__(self, problem: Problem, goal: Goal) -> None:
        self._game, self._levels, self._budget = problem.scaled, problem.levels, problem.budget
        self._shading, self._generator = shading(goal), np.random.default_rng(0)
        self.ceiling = float(self._game.silencing_prices().max())
        self.price, self.profile, self.revenue = self.ceiling, np.zeros_like(self._levels.counts), -math.inf
        self._offer(self.ceiling, self.profile.copy())

    def _offer(self, price: float, profile: Ints) -> None:
        """Play it out, then raise the price to the most that the outcome bears."""
        game = self._game
        if not take_turns(game, self._levels, game.costs(price), profile, np.zeros(self._levels.x.shape)):
            return
        x, costs = holding_costs(game, self._levels, profile)
        paying, load = game.leak * x > 0, float(game.leak @ x)
        price = max(price, float(game.prices(costs)[paying].min(initial=self.ceiling)) * self._shading)
        if load <= self._budget and price * load > self.revenue:
            self.price, self.profile, self.revenue = price, profile, price * load

    def explore(self, price: float, allowed: Bools) -> None:
        """Where the levels are in doubt there may be several equilibria, so start from several profiles."""
        order = np.arange(1.0, 1 + allowed.shape[1])
        doubtful = allowed.sum() > len(allowed)
        for merit in (order, 1 / order, *self._generator.random((3, *allowed.shape)))[: 5 if doubtful else 1]:
            if overrun(0.1):
                break
            self._offer(price, (allowed * merit).argmax(axis=1))


def prove_uniform_levels(problem: Problem, goal: Goal) -> LevelOutcome:
    game, levels, budget = problem.scaled, problem.levels, problem.budget + problem.budget_error
    best = BestUniform(problem, goal)

    def entry(low: float, high: float) -> tuple[float, float, float]:
        allowed = playable(game, levels, low, high)
        best.explore(low, allowed)
        least, most = np.where(allowed, levels.x, np.inf).min(axis=1), (allowed * levels.x).max(axis=1)
        if game.leak @ least * DOWN > budget:
            return math.inf, low, high
        payments = np.minimum(high * game.leak * most, game.weight * payment_ceilings(most, game.base))
        return -min(float(payments.sum()), high * budget) * UP, low, high

    # Entries are (-bound, lowest price, highest price). A range is stuck when splitting it cannot lower the bound.
    waiting, nodes = [entry(0.0, best.ceiling)], 1
    stuck: list[tuple[float, float, float]] = []
    deadline = goal.deadline.share(0.7)
    while waiting and -waiting[0][0] > goal.cutoff(best.revenue) and not deadline.passed():
        top = _, low, high = heapq.heappop(waiting)
        if high - low < high * (0.01 if stuck else goal.gap / 4):
            stuck.append(top)
            continue
        middle = math.sqrt(low * high) or high / 16
        for half in (entry(low, middle), entry(middle, high)):
            heapq.heappush(waiting, half)
        nodes += 2
        goal.report(best.revenue, -min(stuck[:1] + waiting[:1])[0])
    bound = max(-min(stuck + waiting[:1])[0], best.revenue * UP)
    supports = []
    if bound > goal.cutoff(best.revenue) and not overrun(0.1):
        per_user = LevelSearch(problem, Goal(goal.gap, goal.deadline, lambda *_: None))
        per_user.maximise(0.0, False, 0.3)
        bound, nodes = min(bound, per_user.bound), nodes + per_user.nodes
        masks = (playable(game, levels, low, high) for _, low, high in stuck[:50] if not overrun(0))
        supports = list({mask.tobytes(): mask for mask in masks}.values())[:4]
    return LevelOutcome(np.full(len(game.base), best.price), best.profile, bound, nodes, supports)
