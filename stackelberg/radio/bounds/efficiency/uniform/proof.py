"""One price for all: a search over the price and the powers, whose bound covers every equilibrium at each price."""

import math

import numpy as np

from stackelberg.base.clock import overrun, sweeps_in_a_moment
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.common.centred import centre_of
from stackelberg.radio.bounds.efficiency.uniform.incumbent import BestPrice
from stackelberg.radio.bounds.efficiency.uniform.kernels import expand, reduce_box
from stackelberg.radio.followers.continuous.enclosure import first_box
from stackelberg.radio.model.contract import Proved, Start
from stackelberg.radio.model.leader_prices import solo_prices
from stackelberg.radio.model.problem import Problem
from stackelberg.search.frontier import Frontier
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Bound, Proof, Search

_EASY_NODES = 1000  # beyond these, the best equilibrium may be one that best responses run from


class PriceBound(Bound):
    incumbent: BestPrice

    def __init__(self, problem: Problem, incumbent: BestPrice, ceiling: float) -> None:
        self.incumbent, self.box, cells = incumbent, first_box(problem.scaled, 0.0, ceiling), problem.network.cells
        self._game, self._budget = (problem.scaled, problem.transposed), problem.constraints.loose_budget
        self._rounds, self._next_polish = min(max(sweeps_in_a_moment(cells) // 4, 3), 200), _EASY_NODES
        self._fan = 8 if cells <= 50 else 2  # small boxes are quick to bound, so several halvings share a step's cost

    def start(self, search: Search) -> None:
        search.tighten(reduce_box(*self._game, self.box, self._budget, -math.inf, self._rounds))

    def frontier(self, upper: float) -> Frontier:
        return Frontier(self.box, upper, fan=self._fan)

    def expand(self, children: Floats, search: Search) -> Floats:
        return expand(*self._game, children, self._fan, self._budget, search.cutoff, self._rounds)

    def follow(self, frontier: Frontier, search: Search) -> None:
        if len(frontier) and not search.deadline.passed():
            centre = centre_of(frontier.best_box())
            self.incumbent.offer(float(centre[-1]), centre[:-1])
        if frontier.nodes > self._next_polish:
            self.incumbent.by_newton, self._next_polish = True, 8 * self._next_polish
            self.incumbent.polish(1e-2)


def prove(problem: Problem, goal: Goal, hint: Start | None) -> Proved:
    game, cells = problem.scaled, problem.network.cells
    best, ceiling = BestPrice(problem, by_newton=False), float(game.silencing_prices().max())
    best.offer(ceiling, np.zeros(cells))
    for price in np.sort(solo_prices(game))[[-1, cells // 2, cells // 4]].tolist():
        if not overrun(0.1):
            best.offer(price, np.zeros(cells))
    if hint is not None and hint.price is not None:
        best.by_newton = True
        best.offer(hint.price, hint.x)
        best.by_newton = False
    proof = Proof(goal, best)
    proof.search(PriceBound(problem, best, ceiling))
    best.polish(1e-4)
    if not overrun(0):
        best.sharpen()
    return Proved(np.full(cells, best.price), best.x, proof.final_bound(), proof.nodes)
