"""Mixed strategies as a bilevel Pyomo model, solved with IPOPT.

Profiles multiply, so only a few links may mix, each over the levels in a given support. Every other level is kept
from being a better response by a constraint of the leader.
"""

import itertools
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.followers.levels.check import appraise, as_lists, level_utilities, pure
from stackelberg.radio.methods.local.ipopt import KktModel
from stackelberg.radio.methods.local.model import row_sides
from stackelberg.radio.model.contract import Attempt, Proposal
from stackelberg.radio.model.formulas.evaluation import evaluate, modelling
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scenario import seeks_revenue

_MOST_PROFILES = 128
_MOST_TERMS = 200_000


def _trimmed(problem: Problem, support: Bools, profile: Ints) -> Bools:
    """Let links mix while the profiles stay few, the most coupled first. The rest keep one level."""
    game = problem.scaled
    kept = pure(problem, (support * (1 + pure(problem, profile))).argmax(axis=1)) > 0
    coupling = game.coupling / game.base[:, None]
    room = max(min(_MOST_PROFILES, _MOST_TERMS // support.size), 2)
    for link in np.argsort(-(coupling + coupling.T).sum(axis=1), kind="stable"):
        if (size := support[link].sum()) <= room:
            kept[link], room = support[link], room // size
    return kept


def _expected_objective(problem: Problem, model: Any, profiles: Ints, units: Floats) -> Any:
    payoffs, leak, pyomo, total = problem.payoffs, problem.charged, modelling(pyo), 0.0
    for joint, powers in zip(model.joint.values(), problem.level_watts[np.arange(len(leak)), profiles], strict=True):
        floors = problem.floors(powers)
        own = payoffs.link_names(powers, floors) | {"utility": problem.utilities(powers)}
        unpaid = np.maximum(payoffs.objective(powers, floors, 0 * powers), -1e30)
        terms = [float(evaluate(payoffs.macro_tree, payoffs.macro_names(problem.network.gains[1:, 0] @ powers)))]
        for k, unit in enumerate((units * leak * powers).tolist()):
            names, price = (
                {name: float(values[k]) for name, values in own.items()},
                model.price[problem.pricing.variable(k)],
            )
            paid = {"payment": unit * price, "price": float(units[k]) * price}
            terms.append(evaluate(payoffs.objective_tree, names | paid, pyomo) if powers[k] else float(unpaid[k]))
        total += joint * sum(terms)
    return total


def _build(problem: Problem, support: Bools) -> tuple[Any, Floats]:
    """The model, and the price that one unit of each link's price variable stands for."""
    network, watts, counts = problem.network, problem.level_watts, problem.levels.counts
    links, leak = np.arange(network.cells), problem.charged
    choices = [np.flatnonzero(row).tolist() for row in support]
    mixers = [k for k in links.tolist() if len(choices[k]) > 1]
    profiles = np.array(list(itertools.product(*choices)))
    utilities = level_utilities(problem, watts[links, profiles])
    utilities -= utilities[:, :, :1]
    mean, top = utilities.mean(axis=0), np.maximum(profiles.max(axis=0), 1)
    steps = (mean[links, top] - mean[links, top - 1]) / (watts[links, top] - watts[links, top - 1])
    steps = np.maximum(steps, 1e-3 * np.abs(mean[links, top]) / watts[links, top])
    units = np.divide(steps, leak, out=np.zeros_like(leak), where=leak > 0)
    units = problem.pricing.lowest(np.where((leak > 0) & profiles.any(axis=0), units, problem.pricing.highest(units)))
    ceilings = problem.silencing_prices()

    model = pyo.ConcreteModel("mixed")
    model.price = pyo.Var(sorted(set(map(problem.pricing.variable, links.tolist()))), initialize=1.0)
    for k, price in model.price.items():
        price.bounds = (0, float(ceilings[k] / units[k]) if units[k] else 1)
    model.cell = pyo.Block(mixers)
    for k, cell in model.cell.items():
        cell.share = pyo.Var(choices[k], bounds=(0, None), initialize=1 / len(choices[k]))
        cell.whole = pyo.Constraint(expr=sum(cell.share.values()) == 1)
    # Joint chances and expected utilities are variables, which keeps the long sums in linear rows.
    model.joint = pyo.Var(range(len(profiles)), initialize=1 / len(profiles))
    model.expected = pyo.Var(pyo.Any, dense=False)
    model.rules = pyo.ConstraintList()
    for joint, profile in zip(model.joint.values(), profiles.tolist(), strict=True):
        model.rules.add(joint == math.prod(model.cell[k].share[profile[k]] for k in mixers))
    revenue, sent = [], []
    for k in links.tolist():
        price, scale, payoffs = model.price[problem.pricing.variable(k)], np.abs(mean[k]).max() or 1.0, []
        for level in range(counts[k]):
            expected = model.expected[k, level]
            expected.value = mean[k, level] / scale
            terms = zip((utilities[:, k, level] / scale).tolist(), model.joint.values(), strict=True)
            model.rules.add(expected == pyo.quicksum(gain * joint for gain, joint in terms))
            payoffs.append(expected - float(units[k] * leak[k] * watts[k, level] / scale) * price)
        shares = dict(model.cell[k].share.items()) if k in mixers else {choices[k][0]: 1.0}
        payoff = sum(share * payoffs[level] for level, share in shares.items())
        if k in mixers:
            model.cell[k].payoff = pyo.Objective(expr=payoff, sense=pyo.maximize)
        for level in set(range(counts[k])) - shares.keys():
            model.rules.add(payoffs[level] <= payoff)
        load = sum(share * float(leak[k] * watts[k, level]) for level, share in shares.items())
        sent.append(sum(share * float(watts[k, level]) for level, share in shares.items()))
        revenue.append(float(units[k]) * price * load)
    for side, limit in row_sides(problem.constraints, sent, 1 / network.circuit_power, 0 * leak):
        model.rules.add(side + 0 * model.joint[0] <= limit - 1e-11)
    size = float((units * leak * watts[links, top])[profiles.max(axis=0) > 0].max(initial=0)) or 1.0
    total = sum(revenue) if seeks_revenue(problem.scenario) else _expected_objective(problem, model, profiles, units)
    model.objective = pyo.Objective(expr=total / size, sense=pyo.maximize)
    return model, units


def solve_mixed(problem: Problem, support: Bools, profile: Ints, deadline: Deadline) -> Attempt:
    """The best verified equilibrium that IPOPT finds on this support, if any."""
    network, support = problem.network, _trimmed(problem, support, profile)
    if support.sum() == network.cells or problem.constraints.leave_no_room:
        return Attempt(None, 0)
    model, units = _build(problem, support)
    kkt = KktModel(model, model.cell)
    found, iterations = [], 0
    for tolerance in (1e-1, 1e-4):
        points, used = kkt.solve(tolerance, deadline)
        iterations += used
        prices = units * kkt.values(points[0], model.price.values())
        strategies = support.astype(float)
        for k, cell in model.cell.items():
            shares = kkt.values(points[0], cell.share.values())
            shares[shares < 1e-10] = 0
            strategies[k, support[k]] = shares / shares.sum() if shares.any() else 1 / len(shares)
        prices = np.where(problem.pricing.lowest(strategies[:, 0]) == 1, problem.silencing_prices(), prices)
        played = appraise(problem, prices, strategies)
        if played.verified and problem.constraints.admits(played.powers / network.circuit_power):
            found.append(Proposal(prices, played.powers, as_lists(problem, strategies)))
        if deadline.passed():
            break
    return Attempt(max(found, key=problem.merit, default=None), iterations)
