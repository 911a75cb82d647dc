"""The paper's asymptotic price as printed: W / ((p* + p_a) (N + h[0,k] p_0)), with p* the unpriced equilibrium."""

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.model.contract import MethodFailure, Options, Proposal
from stackelberg.radio.model.problem import Problem


def intersect_asymptotes(problem: Problem, correction: Floats | float) -> Proposal:
    network = problem.network
    unpriced = problem.settled_powers(0.0)
    if unpriced is None:
        raise MethodFailure("the unpriced followers reach no equilibrium, and the asymptotic price starts from one")
    consumed = (1 + unpriced) * network.circuit_power
    background = network.noise[1:] + network.gains[0, 1:] * network.macro_power
    prices = correction * network.bandwidth / (consumed * background)
    weights = network.gains[1:, 0] * consumed
    if problem.pricing.is_uniform and weights.any():
        note = "The paper's formula is per user; this one price is where the asymptotes of the total revenue meet."
        return Proposal(np.full(network.cells, np.average(prices, weights=weights)), iterations=1, notes=(note,))
    return Proposal(np.where(weights > 0, prices, 0.0), iterations=1)


def propose(problem: Problem, options: Options) -> Proposal:
    return intersect_asymptotes(problem, 1.0)
