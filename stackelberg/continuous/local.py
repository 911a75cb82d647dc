"""One local solve of the Pyomo model, with IPOPT."""

import numpy as np

from stackelberg._clock import Deadline
from stackelberg._types import Floats
from stackelberg.continuous.check import deviations
from stackelberg.continuous.followers import settle
from stackelberg.continuous.model import build_game
from stackelberg.game.contract import Attempt, Proposal
from stackelberg.game.pricing import holding_prices
from stackelberg.game.problem import Problem
from stackelberg.search.ipopt import KktModel
from stackelberg.search.starts import Start


def _as_equilibrium(problem: Problem, x: Floats, price: float | None) -> Proposal | None:
    """Remove IPOPT's last digits of error, and keep the point only if it then is an equilibrium."""
    game = problem.scaled
    if price is None:
        load = game.leak @ x
        x = x * (problem.budget / load * (1 - 1e-13) if load > problem.budget else 1)
        prices = holding_prices(game, x)
    else:
        prices = np.full(len(x), price)
    settled = settle(game, game.costs(prices), x)
    if settled is None or game.leak @ settled > problem.budget * (1 + 1e-10):
        return None
    powers = problem.watts(settled)
    return Proposal(prices, powers) if deviations(problem, prices, powers).verified else None


def solve_from(problem: Problem, start: Start, tolerance: float, deadline: Deadline) -> Attempt:
    built = build_game(problem, start.x, start.price)
    model = built.model
    kkt = KktModel(model, model.cell)
    points, iterations = kkt.solve(tolerance, deadline)
    for point in points:
        x = kkt.values(point, [cell.power for cell in model.cell.values()]) * built.power_unit
        price = None if start.price is None else kkt.values(point, [model.price])[0] * built.price_unit[0]
        if found := _as_equilibrium(problem, x, price):
            return Attempt(found, iterations)
    return Attempt(None, iterations)
