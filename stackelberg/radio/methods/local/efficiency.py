"""The paper's continuous game in Pyomo, and the equilibrium beside a point from IPOPT."""

import numpy as np
import pyomo.environ as pyo

from stackelberg.base.types import Floats
from stackelberg.radio.followers.continuous.check import deviations
from stackelberg.radio.followers.continuous.responses import settle
from stackelberg.radio.methods.local.model import PowerModel
from stackelberg.radio.model.contract import Proposal, Start
from stackelberg.radio.model.leader_prices import holding_prices
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import best_paying_powers, slopes


def _as_equilibrium(problem: Problem, x: Floats, prices: Floats) -> Proposal | None:
    """Remove IPOPT's last digits of error, and keep the point only if it then is an equilibrium."""
    settled = settle(problem.scaled, problem.scaled.costs(prices), x)
    if settled is None or not problem.constraints.admits(settled / (1 + 1e-10)):
        return None
    powers = problem.watts(settled)
    return Proposal(prices, powers) if deviations(problem, prices, powers).verified else None


def per_user(problem: Problem, x: Floats, price: float) -> Proposal | None:
    x = x if problem.constraints.admits(x) else problem.constraints.within_caps(x, 1 - 1e-13)
    return _as_equilibrium(problem, x, holding_prices(problem.scaled, x))


def uniform(problem: Problem, x: Floats, price: float) -> Proposal | None:
    return _as_equilibrium(problem, x, np.full(len(x), price))


def build(problem: Problem, start: Start) -> PowerModel:
    game = problem.scaled
    floor_unit = game.base + game.coupling @ start.x
    paying = best_paying_powers(game, floor_unit)
    power_unit = np.maximum(start.x, np.where(start.x > 0, 1e-2, 1) * paying)
    payoff_unit = power_unit / ((floor_unit + power_unit) * (1 + power_unit))
    if start.price is None:
        price_unit = game.prices(slopes(game, np.minimum(start.x, paying), floor_unit))
    else:
        price_unit = np.full(len(paying), start.price)
    cost_unit = game.costs(price_unit)
    power_unit /= np.maximum(cost_unit * floor_unit, 1)  # keeps the multiplier of a link far priced out near 1
    reach = np.minimum(game.cap, 3 + 3 * np.sqrt(game.base + game.coupling @ game.cap))  # efficiency falls beyond it
    built = PowerModel(problem, start.x, power_unit, price_unit, x=start.x, prices=price_unit, cap=reach)
    model = built.model
    for k, cell in model.cell.items():
        x, z = float(power_unit[k]) * cell.power, float(floor_unit[k]) * model.floor[k]
        payoff = pyo.log(1 + x / z) / (1 + x) - float(cost_unit[k]) * built.prices[k] * x
        cell.payoff = pyo.Objective(expr=payoff / float(payoff_unit[k]), sense=pyo.maximize)
    payment_unit = price_unit * game.leak * power_unit
    shares = payment_unit / np.sum(payment_unit * np.maximum(start.x / power_unit, 1e-6)) * len(paying)
    payments = zip(shares.tolist(), built.prices, built.powers, strict=True)
    model.revenue = pyo.Objective(
        expr=sum(share * price * power for share, price, power in payments), sense=pyo.maximize
    )
    return built
