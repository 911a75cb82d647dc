"""One local solve of the Pyomo model, with IPOPT."""

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.radio.followers.continuous.check import deviations
from stackelberg.radio.followers.continuous.responses import settle
from stackelberg.radio.methods.local.efficiency_model import build_game
from stackelberg.radio.methods.local.ipopt import KktModel
from stackelberg.radio.model.contract import Attempt, Proposal, Start
from stackelberg.radio.model.leader_prices import holding_prices
from stackelberg.radio.model.problem import Problem


def _as_equilibrium(problem: Problem, x: Floats, price: float | None) -> Proposal | None:
    """Remove IPOPT's last digits of error, and keep the point only if it then is an equilibrium."""
    game, budget = problem.scaled, problem.constraints.budget
    if price is None:
        load = game.leak @ x
        x = x * (budget / load * (1 - 1e-13) if load > budget else 1)
        prices = holding_prices(game, x)
    else:
        prices = np.full(len(x), price)
    settled = settle(game, game.costs(prices), x)
    if settled is None or game.leak @ settled > budget * (1 + 1e-10):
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
