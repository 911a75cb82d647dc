"""The paper's asymptotic price as printed: W / ((p* + p_a) (N + h[0,k] p_0)), with p* the unpriced equilibrium."""

import numpy as np

from stackelberg._types import Floats
from stackelberg.game.pricing import settled_powers
from stackelberg.game.scenario import Scenario
from stackelberg.methods.contract import MethodFailure, Options, Proposal


def intersect_asymptotes(scenario: Scenario, correction: Floats | float) -> Proposal:
    network = scenario.network
    unpriced = settled_powers(scenario, 0.0)
    if unpriced is None:
        raise MethodFailure("the unpriced followers reach no equilibrium, and the asymptotic price starts from one")
    consumed = (1 + unpriced) * network.circuit_power
    background = network.noise[1:] + network.gains[0, 1:] * network.macro_power
    prices = correction * network.bandwidth / (consumed * background)
    weights = network.gains[1:, 0] * consumed
    if scenario._uniform and weights.any():
        note = "The paper's formula is per user; this one price is where the asymptotes of the total revenue meet."
        return Proposal(np.full(network.cells, np.average(prices, weights=weights)), iterations=1, notes=(note,))
    return Proposal(np.where(weights > 0, prices, 0.0), iterations=1)


def propose(scenario: Scenario, options: Options) -> Proposal:
    return intersect_asymptotes(scenario, 1.0)
