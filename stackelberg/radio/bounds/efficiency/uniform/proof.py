"""One price for all: a search over the price and the powers, whose bound covers every equilibrium at each price."""

import math

import numpy as np

from stackelberg._clock import overrun, sweeps_in_a_moment
from stackelberg._types import Floats
from stackelberg.base.rounding import UP
from stackelberg.radio.bounds.common.centred import centre_of
from stackelberg.radio.bounds.common.pattern import GRACE, pattern_search
from stackelberg.radio.bounds.efficiency.uniform.bound import expand, reduce_box
from stackelberg.radio.followers.continuous.enclosure import first_box
from stackelberg.radio.followers.continuous.responses import equilibrium, settle
from stackelberg.radio.model.contract import Outcome, Start
from stackelberg.radio.model.leader_prices import solo_prices
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import Scaled
from stackelberg.search.frontier import Frontier
from stackelberg.search.goal import Goal

_EASY_NODES = 1000  # beyond these, the best equilibrium may be one that best responses run from


class _Best:
    def __init__(self, game: Scaled, budget: float) -> None:
        self.game, self.budget, self.by_newton = game, budget, False
        self.price, self.x, self.revenue = 0.0, np.zeros_like(game.base), -math.inf

    def offer(self, price: float, start: Floats, slack: float = 0.0) -> float:
        costs = self.game.costs(price)
        x = settle(self.game, costs, start) if self.by_newton and len(start) <= 200 else None
        x = equilibrium(self.game, costs, start) if x is None else x
        if x is None or (load := float(self.game.leak @ x)) > self.budget:
            return -math.inf
        if price * load > self.revenue - slack:
            self.price, self.x, self.revenue = price, x, price * load
        return price * load

    def _to_vertex(self, step: float) -> bool:
        """Values alone place a smooth peak to eight digits only; a parabola does better. True if it fitted."""
        price, top = self.price, self.revenue
        below, above = (self.offer(price * (1 + move), self.x) for move in (-step, step))
        if not -math.inf < below + above < 2 * top:
            return False
        move = step * (above - below) / (2 * (2 * top - above - below))
        if abs(move) > 0.01:
            return False
        reached = self.offer(price * (1 + move), self.x, 1e-14 * top)
        return abs(reached - top - move * (above - below) / (4 * step)) <= 1e-13 * top

    def sharpen(self) -> None:
        """On a flat peak, rounding blurs a narrow parabola. A slope of fourth order can use wider points."""
        price, top, step = self.price, self.revenue, 1e-3
        far_below, below, above, far_above = (self.offer(price * (1 + n * step), self.x) for n in (-2, -1, 1, 2))
        if 0 < (fall := 2 * top - above - below) < 0.1 * step**2 * top and far_below + far_above > -math.inf:
            move = step * (8 * (above - below) - far_above + far_below) / (12 * fall)
            self.offer(price * (1 + min(max(move, -step), step)), self.x, 1e-14 * top)

    def polish(self, width: float) -> None:
        """Parabolas for a smooth peak, or else a pattern search, which finds a kink or the edge of the macro target."""
        if any(self._to_vertex(1e-5) for _ in range(3) if not overrun(GRACE)):
            return
        if pattern_search(self, width):
            self._to_vertex(1e-5)


def prove_uniform(problem: Problem, goal: Goal, hint: Start | None = None) -> Outcome:
    """`hint` is a known good price, with its scaled powers."""
    game, cells = problem.scaled, problem.network.cells
    ceiling, budget = float(game.silencing_prices().max()), problem.budget + problem.budget_error
    best, solo = _Best(game, problem.budget), np.sort(solo_prices(game))
    best.offer(ceiling, np.zeros(cells))
    for price in solo[[-1, cells // 2, cells // 4]].tolist():
        if not overrun(0.1):
            best.offer(price, np.zeros(cells))
    if hint is not None and hint.price is not None:
        best.by_newton = True
        best.offer(hint.price, hint.x)
        best.by_newton = False
    root, transposed = first_box(game, 0.0, ceiling), problem.transposed
    rounds = min(max(sweeps_in_a_moment(cells) // 4, 3), 200)
    fan = 8 if cells <= 50 else 2  # small boxes are quick to bound, so several halvings share the cost of a step
    frontier = Frontier(root, reduce_box(game, transposed, root, budget, -math.inf, rounds), fan=fan)

    def split(children: Floats) -> Floats:
        return expand(game, transposed, children, fan, budget, goal.cutoff(best.revenue), rounds)

    next_polish = _EASY_NODES
    while not goal.deadline.passed() and frontier.step(split, goal.cutoff(best.revenue)):
        if len(frontier) and not goal.deadline.passed():
            centre = centre_of(frontier.best_box())
            best.offer(float(centre[-1]), centre[:-1])
        if frontier.nodes > next_polish:
            best.by_newton, next_polish = True, 8 * next_polish
            best.polish(1e-2)
        goal.report(best.revenue, frontier.bound)
    best.polish(1e-4)
    if not overrun(0):
        best.sharpen()
    return Outcome(np.full(cells, best.price), best.x, max(frontier.bound, best.revenue * UP), frontier.nodes)
