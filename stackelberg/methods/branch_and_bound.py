"""The compiled branch and reduce on its own: the best point and a valid upper bound, at any time."""

import numpy as np

from stackelberg._clock import Deadline
from stackelberg.bounds.level_search import LevelOutcome, prove_levels
from stackelberg.bounds.level_uniform import prove_uniform_levels
from stackelberg.bounds.outcome import Goal, budget_error
from stackelberg.bounds.per_user import prove_per_user
from stackelberg.bounds.uniform import prove_uniform
from stackelberg.game.mixed import as_lists, pure
from stackelberg.game.scenario import Scenario
from stackelberg.methods.contract import Options, Proposal


def _goal(scenario: Scenario, options: Options) -> Goal:
    """A target that silence barely meets is known to few digits, and the gap cannot be closed beyond them."""
    if scenario._budget == 0:
        return Goal(options.gap, Deadline(0), options.progress)
    return Goal(max(options.gap, 4 * budget_error(scenario) / scenario._budget), options.deadline, options.progress)


def search(scenario: Scenario, options: Options, hint: Proposal | None = None) -> Proposal:
    """Continuous powers. `hint` is an equilibrium to beat."""
    network, goal = scenario.network, _goal(scenario, options)
    known = None if hint is None or hint.powers is None else hint.powers / network.circuit_power
    if not scenario._uniform:
        outcome = prove_per_user(scenario, goal, known)
    else:
        outcome = prove_uniform(scenario, goal, None if hint is None or known is None else (hint.prices[0], known))
    powers = network._watts(outcome.x)
    return Proposal(outcome.prices, powers, upper_bound=outcome.bound, iterations=outcome.nodes)


def search_levels(scenario: Scenario, options: Options) -> tuple[Proposal, LevelOutcome]:
    """Power levels: the best pure equilibrium, with a bound that covers mixed ones too."""
    outcome = (prove_uniform_levels if scenario._uniform else prove_levels)(scenario, _goal(scenario, options))
    table = pure(scenario, outcome.profile)
    powers = (table * scenario._level_watts).sum(axis=1)
    return Proposal(outcome.prices, powers, as_lists(scenario, table), outcome.bound, outcome.nodes), outcome


def propose(scenario: Scenario, options: Options) -> Proposal:
    if not scenario.network._scaled.leak.any():
        return Proposal(np.zeros(scenario.network.cells), upper_bound=0.0, iterations=0)
    return search(scenario, options) if scenario.power_levels is None else search_levels(scenario, options)[0]
