"""One price for all: a search over the price and the powers, whose bound covers every equilibrium at each price."""

import math

import numpy as np

from stackelberg._jit import kernel
from stackelberg._types import Floats
from stackelberg.continuous.enclosure import HIGH, LOW, enclose, first_box, widest_link
from stackelberg.continuous.followers import equilibrium, settle
from stackelberg.game.pricing import solo_prices
from stackelberg.game.problem import Problem
from stackelberg.game.rounding import DOWN, UP
from stackelberg.game.scaled import Scaled, dot
from stackelberg.search.frontier import Frontier
from stackelberg.search.goal import Goal, Outcome
from stackelberg.search.starts import Start


@kernel
def _reduce(game: Scaled, box: Floats, budget: float, cutoff: float) -> float:
    bound = math.inf
    for _ in range(100):
        progress = enclose(game, box, 2)
        if progress < 0 or dot(game.leak, box[LOW]) * DOWN > budget:
            return -math.inf
        most = 0.0
        for k in range(len(game.leak)):
            # A link pays at most x s(x, z) < x / (z + x), which matters where the prices span decades.
            x, z = box[HIGH, k], game.base[k] + dot(game.coupling[k], box[LOW])
            most += min(box[HIGH, -1] * game.leak[k] * x, game.weight[k] * x / (z + x))
        bound = min(most, box[HIGH, -1] * budget) * UP
        if bound <= cutoff or progress < 0.1:
            break
    return bound


@kernel
def _expand(game: Scaled, children: Floats, budget: float, cutoff: float) -> Floats:
    bounds = np.empty(len(children))
    for index in range(len(children)):
        box = children[index]
        if index % 2 == 0:
            low, high = box[LOW, -1], box[HIGH, -1]
            column, cut = len(game.leak), math.sqrt(low * high) if low > 0 else high / 16
            link, link_cut, amplification = widest_link(game, box)
            if amplification > 8:  # the price's range no longer explains the powers', as between two equilibria
                column, cut = link, link_cut
            box[HIGH, column] = children[index + 1, LOW, column] = cut
        bounds[index] = _reduce(game, box, budget, cutoff)
    return bounds


class _Best:
    def __init__(self, game: Scaled, budget: float) -> None:
        self.game, self.budget = game, budget
        self.price, self.x, self.revenue = 0.0, np.zeros_like(game.base), -math.inf

    def offer(self, price: float, start: Floats, slack: float = 0.0) -> float:
        costs = self.game.costs(price)
        x = settle(self.game, costs, start) if len(start) <= 200 else None
        x = equilibrium(self.game, costs, start) if x is None else x
        if x is None or (load := float(self.game.leak @ x)) > self.budget:
            return -math.inf
        if price * load > self.revenue - slack:
            self.price, self.x, self.revenue = price, x, price * load
        return price * load

    def polish(self, width: float) -> None:
        """A pattern search on the price, which also finds a kink or the edge of the macro target."""
        for _ in range(200):
            price = self.price
            self.offer(price * (1 + width), self.x)
            self.offer(price / (1 + width), self.x)
            width *= 0.25 if self.price == price else 1.5
            if width < 1e-12:
                break
        # Values alone place a smooth peak to eight digits only; a parabola through wider points does better.
        price, top = self.price, self.revenue
        below, above = (self.offer(price * (1 + step), self.x) for step in (-1e-5, 1e-5))
        if -math.inf < below + above < 2 * top:
            self.offer(price * (1 + 1e-5 * (above - below) / (2 * (2 * top - above - below))), self.x, 1e-14 * top)


def prove_uniform(problem: Problem, goal: Goal, hint: Start | None = None) -> Outcome:
    """`hint` is a known good price, with its scaled powers."""
    game = problem.scaled
    ceiling, budget = float(game.silencing_prices().max()), problem.budget + problem.budget_error
    best = _Best(game, problem.budget)
    for price in (ceiling, *np.quantile(solo_prices(game), [0.25, 0.5, 1])):
        best.offer(float(price), np.zeros_like(game.base))
    if hint is not None and hint.price is not None:
        best.offer(hint.price, hint.x)
    root = first_box(game, 0.0, ceiling)
    frontier = Frontier(root, _reduce(game, root, budget, -math.inf))
    next_polish = 64
    while not goal.deadline.passed() and frontier.step(
        lambda children: _expand(game, children, budget, goal.cutoff(best.revenue)), goal.cutoff(best.revenue)
    ):
        if len(frontier):
            box = frontier.best_box()
            best.offer(float(box[:, -1].mean()), box[:, :-1].mean(axis=0))
        if frontier.nodes > next_polish:
            best.polish(1e-2)
            next_polish *= 8
        goal.report(best.revenue, frontier.bound)
    best.polish(1e-4)
    return Outcome(np.full(len(game.base), best.price), best.x, max(frontier.bound, best.revenue * UP), frontier.nodes)
