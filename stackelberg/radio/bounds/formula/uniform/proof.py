"""One price for all: a search over the price and the powers, whose bound covers every pure equilibrium."""

import math

import numpy as np

from stackelberg.base.clock import Deadline, overrun
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.game import HIGH, LOW, bound_at_prices, formula_of, no_answer, payment_slopes
from stackelberg.radio.bounds.formula.sinr.scouts import PriceScout
from stackelberg.radio.bounds.formula.sinr.turns import search_in_turn
from stackelberg.radio.bounds.formula.uniform.incumbent import BestPrice
from stackelberg.radio.bounds.formula.uniform.kernels import expand, reduce_box
from stackelberg.radio.model.contract import Proved, Start
from stackelberg.radio.model.leader_prices import price_grid, solo_prices
from stackelberg.radio.model.problem import Problem
from stackelberg.search.frontier import Frontier
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Bound, Proof, Search


class PriceBound(Bound):
    """`floor` is the greatest bound of a box that is too small to split."""

    incumbent: BestPrice

    def __init__(self, problem: Problem, incumbent: BestPrice, ceiling: float, typical: float) -> None:
        self._game, self.incumbent, self._ceiling, self._typical = incumbent.game, incumbent, ceiling, typical
        highest = ceiling if formula_of(problem).silenceable.all() else math.inf
        self.box = np.array([np.zeros(problem.network.cells + 1), [*self._game.cap, highest]])
        self._per_payment, self._next_polish = payment_slopes(self._game)[HIGH].max(), 64

    def start(self, search: Search) -> None:
        search.tighten(reduce_box(self._game, self.box, self._per_payment, -math.inf))

    def expand(self, children: Floats, search: Search) -> Floats:
        bounds = expand(self._game, children, self._per_payment, self._typical, search.cutoff)
        for index in np.flatnonzero(np.isnan(bounds)):
            box = children[index]
            own = bound_at_prices(self._game, box, box[LOW, -1], box[HIGH, -1], self._per_payment)
            if index % 2 == 0 and own > search.cutoff and not overrun(0):  # its halves are the same
                self.incumbent.offer_tie(box)
            self.floor, bounds[index] = max(self.floor, own), -math.inf
        search.set_aside(self.floor)
        return bounds

    def follow(self, frontier: Frontier, search: Search) -> None:
        best = self.incumbent
        if len(frontier) and not overrun(0):
            box = frontier.best_box()
            best.offer(float(min(box[:, -1].mean(), 2 * box[LOW, -1] + self._ceiling)), box[:, :-1].mean(axis=0))
        if frontier.nodes > self._next_polish:
            best.polish(1e-2)
            if len(frontier) and not overrun(0) and (box := frontier.best_box())[HIGH, -1] < 1.001 * box[LOW, -1]:
                best.offer_tie(box)
            self._next_polish *= 4


def prove(problem: Problem, goal: Goal, hint: Start | None) -> Proved:
    best, silence = BestPrice(problem), np.zeros(problem.network.cells)
    ceiling, solo = float(problem.silencing_prices()[0]), solo_prices(problem.scaled)
    for price in (ceiling, 0.0, *np.quantile(solo, [0.25, 0.5, 1]).tolist()):
        if best.value == -math.inf or not overrun(0.1):
            best.offer(price, silence)
    if hint is not None and hint.price is not None:
        best.offer(hint.price, hint.x)
    proof, typical = Proof(goal, best), float(np.median(solo)) or 1.0

    def in_power(deadline: Deadline) -> None:
        proof.search(PriceBound(problem, best, ceiling, typical), deadline)

    search_in_turn(problem, proof, PriceScout(best, typical), in_power)
    if not proof.is_closed():  # the search went where the bound was highest, which no equilibrium reached
        for price in price_grid(problem.scaled, 4).tolist():
            if not goal.deadline.passed():
                best.offer(price, silence)
        best.polish(0.3)
    best.polish(1e-4)
    if best.value == -math.inf:
        raise no_answer(proof.upper, "a pure equilibrium", problem)
    return Proved(*best.trail[-1], proof.final_bound(), proof.nodes, best.trail)
