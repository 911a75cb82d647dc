"""The paper's semi-exhaustive search: a grid of prices, each played out by best responses, refined by sectioning.

Per-user prices are searched one at a time, so the result is only optimal along each coordinate.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from stackelberg.base.clock import Deadline, overrun
from stackelberg.base.types import Floats
from stackelberg.radio.model.contract import MethodFailure, Options, Proposal
from stackelberg.radio.model.leader_prices import peaks, price_grid, solo_prices
from stackelberg.radio.model.problem import Problem

_GOLDEN = (3 - math.sqrt(5)) / 2


class _Search:
    """Keeps the best prices among all that it tries."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.problem, self.deadline = problem, deadline
        self.prices = np.zeros(problem.network.cells)
        self.revenue = -math.inf
        self.trials = 0

    def attempt(self, prices: Floats) -> float:
        if self.deadline.passed() and (self.revenue > -math.inf or overrun(0.2)):
            return -math.inf
        self.trials += 1
        revenue = self.problem.earnings(prices)
        if revenue > self.revenue:
            self.prices, self.revenue = prices, revenue
        return revenue

    def attempt_one(self, others: Floats, link: int, price: float) -> float:
        prices = others.copy()
        prices[link] = price
        return self.attempt(prices)


def _scan(attempt: Callable[[float], float], grid: Floats, refined: int, precision: float) -> None:
    revenues = np.array([attempt(price) for price in grid])
    for peak in peaks(revenues)[:refined]:
        low, best, high = grid[max(peak - 1, 0)], grid[peak], grid[min(peak + 1, len(grid) - 1)]
        top = revenues[peak]
        while high - low > precision * (best or grid[min(1, len(grid) - 1)]):
            trial = best + _GOLDEN * ((high if high - best > best - low else low) - best)
            if (revenue := attempt(trial)) > top:
                trial, best, top = best, trial, revenue
            low, high = (low, trial) if trial > best else (trial, high)


def scan_uniform(search: _Search) -> None:
    problem, cells = search.problem, search.problem.network.cells
    grid = np.append(problem.utility.prices_off_the_grid, price_grid(problem.scaled, 40))
    _scan(lambda price: search.attempt(np.full(cells, price)), grid, cells, 1e-10)


def scan_per_user(search: _Search) -> None:
    game = search.problem.scaled
    ceiling, solo = game.silencing_prices(), search.problem.followers.opening_share * solo_prices(game)
    off_the_grid = search.problem.utility.prices_off_the_grid
    if search.attempt(solo) == -math.inf:  # one surcharge for all, to meet the macro target
        _scan(lambda surcharge: search.attempt(np.minimum(solo + surcharge, ceiling)), price_grid(game, 4), 1, 1e-6)
    for _ in range(100):
        before = search.revenue
        for link in np.flatnonzero(game.leak).tolist():
            now = search.prices[link]
            lowest = min(solo[link], now or solo[link])
            grid = np.unique([*off_the_grid, *np.geomspace(lowest / 30, ceiling[link], 12), now])
            _scan(partial(search.attempt_one, search.prices, link), grid, 1, 1e-8)
        if not search.revenue > before + 1e-9 * abs(before):
            break


def propose(problem: Problem, options: Options) -> Proposal:
    search, network = _Search(problem, options.deadline), problem.network
    problem.scan(search)
    if search.revenue == -math.inf and overrun(0.2) and problem.constraints.admits(np.zeros(network.cells)):
        search.prices = problem.silencing_prices()
    elif search.revenue == -math.inf:
        raise MethodFailure(
            "at none of the prices tried did the followers settle within the constraints; try the method exact"
        )
    notes = ("The search was stopped before it had finished.",) if options.deadline.passed() else ()
    return Proposal(search.prices, iterations=search.trials, notes=notes)
