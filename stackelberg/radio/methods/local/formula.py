"""A continuous game with formulas as a bilevel Pyomo model, and the equilibrium beside a point from IPOPT."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.game import formula_of
from stackelberg.radio.bounds.formula.per_user.incumbent import Incumbent
from stackelberg.radio.bounds.formula.uniform.incumbent import BestPrice
from stackelberg.radio.methods.local.model import PowerModel, weighted
from stackelberg.radio.model.contract import Proposal, Start
from stackelberg.radio.model.formulas.evaluation import evaluate, modelling
from stackelberg.radio.model.leader_prices import solo_prices
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import slopes

PYOMO = modelling(pyo)
_NEARLY_SILENT = 1e-6  # of a link's starting power: its least, where silence leaves a formula undefined


def _add_objective(model: Any, problem: Problem, links: list[dict[str, Any]], size: float) -> None:
    payoffs, load = problem.payoffs, weighted(problem.network.gains[1:, 0], [link["power"] for link in links])
    shared = {
        name: float(value) if isinstance(value, float) else value for name, value in payoffs.macro_names(load).items()
    }
    terms = [evaluate(payoffs.objective_tree, link, PYOMO) for link in links]
    if problem.scenario.combine == "min":
        model.least = pyo.Var(initialize=min(map(pyo.value, terms)) / size)
        for term in terms:
            model.rules.add(model.least <= term / size)
        terms = [size * model.least]
    total = sum(terms) + evaluate(payoffs.macro_tree, shared, PYOMO)
    model.objective = pyo.Objective(expr=total / size, sense=pyo.maximize)


def per_user(problem: Problem, x: Floats, price: float) -> Proposal | None:
    """IPOPT's point is only stationary for the followers, so it is kept only as a true equilibrium."""
    cap, best = problem.scaled.cap, Incumbent(problem)
    x = np.clip(x, 0, cap)
    best.consider(np.where(x > cap * (1 - 1e-7), cap, np.where(x < 1e-7 * np.minimum(cap, problem.scaled.base), 0, x)))
    best.consider(x)
    return Proposal(best.trail[-1][0], problem.watts(best.x)) if best.value > -math.inf else None


def uniform(problem: Problem, x: Floats, price: float) -> Proposal | None:
    best = BestPrice(problem)
    for nudge in (0, 1e-10, -1e-10, 1e-7, -1e-7):
        best.offer(max(price, 0.0) * (1 + nudge), np.clip(x, 0, problem.scaled.cap))
    return Proposal(np.full(len(x), best.price), problem.watts(best.x)) if best.value > -math.inf else None


def build(problem: Problem, start: Start) -> PowerModel:
    game, payoffs = problem.scaled, problem.payoffs
    circuit, ceiling = problem.network.circuit_power, problem.silencing_prices()
    floor_unit = game.base + game.coupling @ start.x
    power_unit = np.where(start.x > 0, start.x, 1e-2 * np.minimum(formula_of(problem).favourite, floor_unit))
    holding = np.clip(game.prices(slopes(game, power_unit, floor_unit)), 0, ceiling)
    opening = holding if start.price is None else np.full_like(holding, start.price)
    solo = solo_prices(game)
    price_unit = np.maximum(opening, 1e-2 * (solo if start.price is None else solo.max()))
    price_unit[price_unit == 0] = 1
    powers, floors, payments = power_unit * circuit, floor_unit * circuit, price_unit * game.leak * power_unit
    less = powers / 2 if payoffs.needs_limits else 0 * powers  # silence may be worth minus infinity
    payoff_unit = np.abs(payoffs.utility(powers, floors) - payoffs.utility(less, floors)) + payments + 1e-100

    built = PowerModel(problem, start.x, power_unit, price_unit, x=power_unit, prices=opening, cap=game.cap)
    model, links = built.model, []
    for k, cell in model.cell.items():
        link: dict[str, Any] = {name: float(value) for name, value in payoffs.names(k).items()}
        link["power"] = float(powers[k]) * cell.power
        link["sinr"] = float(power_unit[k] / floor_unit[k]) * cell.power / model.floor[k]
        link["interference"] = float(floors[k]) * link["gain"] * model.floor[k]
        link["price"] = float(price_unit[k]) * built.prices[k]
        if payoffs.needs_limits:
            cell.power.setlb(_NEARLY_SILENT)
        link["utility"] = evaluate(payoffs.utility_tree, link, PYOMO)
        link["payment"] = float(payments[k]) * built.prices[k] * cell.power
        cell.payoff = pyo.Objective(
            expr=(link["utility"] - link["payment"]) / float(payoff_unit[k]), sense=pyo.maximize
        )
        links.append(link)
    change = payoffs.objective(powers, floors, payments / powers) - payoffs.objective(less, floors, 0 * powers)
    _add_objective(model, problem, links, float(np.nan_to_num(np.abs(change), posinf=0).mean()) or 1.0)
    return built
