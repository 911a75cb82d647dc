"""The paper's asymptotic price as printed: W / ((p* + p_a) (N + h[0,k] p_0)), with p* the unpriced equilibrium."""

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
    weights = problem.charged * consumed
    note = "The paper's formula is per user; this one price is where the asymptotes of the total revenue meet."
    is_pooled = problem.pricing.count(network.cells) < network.cells and weights.any()
    return Proposal(problem.pricing.mean(prices, weights), iterations=1, notes=(note,) if is_pooled else ())


def propose(problem: Problem, options: Options) -> Proposal:
    return intersect_asymptotes(problem, 1.0)
