"""The paper's continuous game as a bilevel Pyomo model. Only payoffs are stated: `bilevel` derives the rest."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stackelberg.base.types import Floats
from stackelberg.radio.methods.local.rows import row_sides, weighted
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import best_paying_powers, slopes
from stackelberg.radio.model.utilities.efficiency.utility import Efficiency


@dataclass(frozen=True)
class PyomoGame:
    """Variables are multiples of their size at the start, as IPOPT does not converge in watts and raw prices."""

    model: Any
    power_unit: Floats
    price_unit: Floats


def build_game(problem: Problem, start: Floats, uniform_price: float | None) -> PyomoGame:
    """A model that starts from the scaled powers `start`."""
    game, utility = problem.scaled, Efficiency()
    cells = range(len(start))
    floor_unit = game.base + game.coupling @ start
    paying = best_paying_powers(game, floor_unit)
    power_unit = np.maximum(start, np.where(start > 0, 1e-2, 1) * paying)
    payoff_unit = utility.payment_sizes(power_unit, floor_unit)
    if uniform_price is None:
        price_unit = game.prices(slopes(game, np.minimum(start, paying), floor_unit))
    else:
        price_unit = np.full(len(start), uniform_price)
    cost_unit, ceiling = game.costs(price_unit), game.silencing_prices()
    power_unit /= np.maximum(cost_unit * floor_unit, 1)  # keeps the multiplier of a link far priced out near 1

    model = pyo.ConcreteModel("femtocell")
    if uniform_price is None:
        model.price = pyo.Var(cells, initialize=1.0)
        prices = list(model.price.values())
        for price, unit, most in zip(prices, price_unit, ceiling, strict=True):
            price.bounds = (0, float(most / unit) if unit else 1)
    else:
        model.price = pyo.Var(initialize=1.0, bounds=(0, float(ceiling.max() / uniform_price)))
        prices = [model.price] * len(start)
    # Interference as variables keeps the K^2 couplings in linear rows, and the Hessian sparse.
    model.floor = pyo.Var(cells, initialize=1.0, bounds=lambda _, k: (float(game.base[k] / floor_unit[k] / 2), None))
    model.cell = pyo.Block(cells)
    for k, cell in model.cell.items():
        most = min(game.cap[k], utility.reach(k, game.base[k] + game.coupling[k] @ game.cap))
        cell.power = pyo.Var(initialize=float(start[k] / power_unit[k]), bounds=(0, float(most / power_unit[k])))
        x, z = float(power_unit[k]) * cell.power, float(floor_unit[k]) * model.floor[k]
        payoff = utility.expression(k, x, z, pyo.log) - float(cost_unit[k]) * prices[k] * x
        cell.payoff = pyo.Objective(expr=payoff / float(payoff_unit[k]), sense=pyo.maximize)
    powers = [cell.power for cell in model.cell.values()]
    model.interference = pyo.Constraint(
        cells,
        rule=lambda _, k: (
            model.floor[k] - weighted(game.coupling[k] * power_unit / floor_unit[k], powers)
            == game.base[k] / floor_unit[k]
        ),
    )
    model.rules = pyo.ConstraintList()
    for side, limit in row_sides(problem.constraints, powers, power_unit, start):
        model.rules.add(side <= limit)
    payment_unit = price_unit * game.leak * power_unit
    shares = payment_unit / np.sum(payment_unit * np.maximum(start / power_unit, 1e-6)) * len(start)
    model.revenue = pyo.Objective(expr=sum(float(shares[k]) * prices[k] * powers[k] for k in cells), sense=pyo.maximize)
    return PyomoGame(model, power_unit, price_unit)
