"""The compiled branch and reduce on its own: the best point and a valid upper bound, at any time."""

import numpy as np

from stackelberg.bounds.outcome import Goal
from stackelberg.bounds.per_user import prove_per_user
from stackelberg.bounds.uniform import prove_uniform
from stackelberg.game.scenario import Scenario
from stackelberg.methods.contract import Options, Proposal


def search(scenario: Scenario, options: Options, hint: Proposal | None = None) -> Proposal:
    """`hint` is an equilibrium to beat."""
    network = scenario.network
    if not network._scaled.leak.any():
        return Proposal(np.zeros(network.cells), upper_bound=0.0, iterations=0)
    goal = Goal(options.gap, options.deadline, options.progress)
    known = None if hint is None or hint.powers is None else hint.powers / network.circuit_power
    if not scenario._uniform:
        outcome = prove_per_user(scenario, goal, known)
    else:
        outcome = prove_uniform(scenario, goal, None if hint is None or known is None else (hint.prices[0], known))
    powers = np.minimum(outcome.x * network.circuit_power, network.max_power)
    return Proposal(outcome.prices, powers, upper_bound=outcome.bound, iterations=outcome.nodes)


def propose(scenario: Scenario, options: Options) -> Proposal:
    return search(scenario, options)
