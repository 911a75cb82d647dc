"""Mixed strategies as a bilevel Pyomo model, solved with IPOPT.

Profiles multiply, so only a few links may mix, each over the levels in a given support. Every other level is kept
from being a better response by a constraint of the leader.
"""

import itertools
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stackelberg._clock import Deadline
from stackelberg._types import Bools, Floats, Ints
from stackelberg.bilevel.local.continuation import descend
from stackelberg.bilevel.local.nlp import Program
from stackelberg.bilevel.model.kkt import SingleLevel
from stackelberg.bilevel.model.structure import read_model
from stackelberg.game.mixed import appraise, as_lists, level_efficiencies, pure
from stackelberg.game.scenario import Scenario
from stackelberg.methods.contract import Proposal

_MOST_PROFILES = 128
_MOST_TERMS = 200_000


def neighbouring_support(scenario: Scenario, profile: Ints) -> Bools:
    """Each link's level and the one below it, or above it for a silent link."""
    return (pure(scenario, profile) + pure(scenario, np.abs(profile - 1))) > 0


def _trimmed(scenario: Scenario, support: Bools, profile: Ints) -> Bools:
    """Let links mix while the profiles stay few, the most coupled first. The rest keep one level."""
    game = scenario.network._scaled
    kept = pure(scenario, (support * (1 + pure(scenario, profile))).argmax(axis=1)) > 0
    coupling = game.coupling / game.base[:, None]
    room = max(min(_MOST_PROFILES, _MOST_TERMS // support.size), 2)
    for link in np.argsort(-(coupling + coupling.T).sum(axis=1), kind="stable"):
        if (size := support[link].sum()) <= room:
            kept[link], room = support[link], room // size
    return kept


def _build(scenario: Scenario, support: Bools) -> tuple[Any, Floats]:
    """The model, and the price that one unit of each link's price variable stands for."""
    network, watts, counts = scenario.network, scenario._level_watts, scenario._levels.counts
    links, leak = np.arange(network.cells), network.gains[1:, 0]
    choices = [np.flatnonzero(row).tolist() for row in support]
    mixers = [k for k in links.tolist() if len(choices[k]) > 1]
    profiles = np.array(list(itertools.product(*choices)))
    efficiencies = level_efficiencies(scenario, watts[links, profiles])
    mean, top = efficiencies.mean(axis=0), np.maximum(profiles.max(axis=0), 1)
    steps = (mean[links, top] - mean[links, top - 1]) / (watts[links, top] - watts[links, top - 1])
    steps = np.maximum(steps, 1e-3 * mean[links, top] / watts[links, top])
    units = np.divide(steps, leak, out=np.zeros_like(leak), where=leak > 0)
    if scenario._uniform:
        units[:] = units[(leak > 0) & (profiles.max(axis=0) > 0)].min(initial=units.max())
    ceilings = network._scaled.silencing_prices()

    model = pyo.ConcreteModel("mixed")
    model.price = pyo.Var([0] if scenario._uniform else links.tolist(), initialize=1.0)
    for k, price in model.price.items():
        price.bounds = (0, float((ceilings.max() if scenario._uniform else ceilings[k]) / units[k]) if units[k] else 1)
    model.cell = pyo.Block(mixers)
    for k, cell in model.cell.items():
        cell.share = pyo.Var(choices[k], bounds=(0, None), initialize=1 / len(choices[k]))
        cell.whole = pyo.Constraint(expr=sum(cell.share.values()) == 1)
    # Joint chances and expected efficiencies are variables, which keeps the long sums in linear rows.
    model.joint = pyo.Var(range(len(profiles)), initialize=1 / len(profiles))
    model.expected = pyo.Var(pyo.Any, dense=False)
    model.rules = pyo.ConstraintList()
    for joint, profile in zip(model.joint.values(), profiles.tolist(), strict=True):
        model.rules.add(joint == math.prod(model.cell[k].share[profile[k]] for k in mixers))
    revenue, load = [], []
    for k in links.tolist():
        price, scale, payoffs = model.price[0 if scenario._uniform else k], mean[k].max(), []
        for level in range(counts[k]):
            expected = model.expected[k, level]
            expected.value = mean[k, level] / scale
            terms = zip((efficiencies[:, k, level] / scale).tolist(), model.joint.values(), strict=True)
            model.rules.add(expected == pyo.quicksum(gain * joint for gain, joint in terms))
            payoffs.append(expected - float(units[k] * leak[k] * watts[k, level] / scale) * price)
        shares = dict(model.cell[k].share.items()) if k in mixers else {choices[k][0]: 1.0}
        payoff = sum(share * payoffs[level] for level, share in shares.items())
        if k in mixers:
            model.cell[k].payoff = pyo.Objective(expr=payoff, sense=pyo.maximize)
        for level in set(range(counts[k])) - shares.keys():
            model.rules.add(payoffs[level] <= payoff)
        load.append(sum(share * float(leak[k] * watts[k, level]) for level, share in shares.items()))
        revenue.append(float(units[k]) * price * load[-1])
    if math.isfinite(scenario._budget):
        model.rules.add(sum(load) / scenario._budget + 0 * model.joint[0] <= 1 - 1e-11)
    size = float((units * leak * watts[links, top])[profiles.max(axis=0) > 0].max(initial=0)) or 1.0
    model.revenue = pyo.Objective(expr=sum(revenue) / size, sense=pyo.maximize)
    return model, units


def solve_mixed(scenario: Scenario, support: Bools, profile: Ints, deadline: Deadline) -> tuple[Proposal | None, int]:
    """The best verified equilibrium that IPOPT finds on this support, if any, and its iterations."""
    network, support = scenario.network, _trimmed(scenario, support, profile)
    if support.sum() == network.cells or scenario._budget == 0:
        return None, 0
    model, units = _build(scenario, support)
    single = SingleLevel(read_model(model, model.cell))
    program = Program(single, "scholtes")
    start = program.with_multipliers(program.current_point())
    found, iterations = [], 0
    for tolerance in (1e-1, 1e-4):
        descent = descend(program, start, tolerance, deadline, {})
        iterations += descent.iterations
        program.load(descent.points[0])
        prices = units * [single.copies[price].value for price in model.price.values()]
        strategies = support.astype(float)
        for k, cell in model.cell.items():
            shares = np.array([single.copies[share].value for share in cell.share.values()])
            shares[shares < 1e-10] = 0
            strategies[k, support[k]] = shares / shares.sum() if shares.any() else 1 / len(shares)
        if not scenario._uniform:
            prices = np.where(strategies[:, 0] == 1, network._scaled.silencing_prices(), prices)
        played = appraise(scenario, prices, strategies)
        if played.verified and network.gains[1:, 0] @ played.powers <= scenario._budget:
            found.append(Proposal(prices, played.powers, as_lists(scenario, strategies)))
    return max(found, key=lambda proposal: proposal.revenue(network), default=None), iterations
