"""A second best response, in CVXPY, as the paper's Appendix B has it. It shares nothing with the first."""

import warnings

import cvxpy as cp
import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.model.contract import MethodFailure
from stackelberg.radio.model.network import Network, floors


def convex_best_responses(network: Network, costs: Floats, powers: Floats) -> Floats:
    """Each link's reply, in W, to the others' `powers`, when a watt `costs` it so much.

    A payoff of at least alpha is attainable where the concave W ln(1 + SINR) - (cost p + alpha)(p + p_a) reaches
    zero, so alpha is found by bisection. The links' problems are independent and are solved side by side.
    """
    floor, circuit = floors(network, powers), network.circuit_power
    reach = np.minimum(network.max_power, 2 * circuit + 2 * np.sqrt(floor * circuit))  # efficiency falls beyond this
    cost = np.minimum(costs / network.bandwidth, 2 / (floor * circuit))
    rate = np.log1p(reach / floor)

    share, alpha = cp.Variable(network.cells, bounds=[0, 1]), cp.Parameter(network.cells)
    slack = (
        cp.log1p(cp.multiply(reach / floor, share))
        - cp.multiply(cost * reach**2, cp.square(share))
        - cp.multiply(cost * reach * circuit, share)
        - cp.multiply(alpha, cp.multiply(reach, share))
    )
    problem = cp.Problem(cp.Maximize(cp.sum(cp.multiply(1 / rate, slack))))
    low, high = np.zeros(network.cells), np.minimum(1 / floor, rate / circuit)
    replies = np.zeros(network.cells)
    for _ in range(40):
        alpha.value = level = (low + high) / 2
        with warnings.catch_warnings(action="ignore"):  # an inaccurate solve shows in the payoff that follows
            problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
        if share.value is None:
            raise cp.SolverError(f"the problem was reported {problem.status}")
        trial = np.clip(share.value, 0, 1) * reach
        attained = np.log1p(trial / floor) >= (cost * trial + level) * (trial + circuit)
        low, high = np.where(attained, level, low), np.where(attained, high, level)
        replies = np.where(attained, trial, replies)
    return replies


def payoff_differences(network: Network, costs: Floats, powers: Floats) -> Floats:
    """What each link gains by CVXPY's reply over `powers`, relative to its best unpriced efficiency."""
    floor = floors(network, powers)

    def efficiency(own: Floats) -> Floats:
        return network.bandwidth * np.log1p(own / floor) / (own + network.circuit_power)

    try:
        replies, unpriced = (convex_best_responses(network, paid, powers) for paid in (costs, 0 * costs))
    except cp.SolverError as error:
        raise MethodFailure(str(error)) from None
    return (efficiency(replies) - efficiency(powers) - costs * (replies - powers)) / efficiency(unpriced)
