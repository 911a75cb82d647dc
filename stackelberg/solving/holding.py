"""The leader's best prices among those at which given powers are an equilibrium. The shared check then scores them."""

import dataclasses
import math

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.followers.rivals import SINGLE_PRECISION, refusal
from stackelberg.radio.model.answer import Answer, looks_like_powers
from stackelberg.radio.model.contract import Proposal
from stackelberg.radio.model.leader_prices import best_within
from stackelberg.radio.model.problem import Problem
from stackelberg.solving.kinds import Posed

POWERS_HINT = "These prices are too low to move any link. If they are powers, call them so: {'powers': p}."
_HELD = "Powers were given. They are scored at the leader's best prices among those that hold them."


def _price_ranges(problem: Problem, powers: Floats) -> tuple[Floats, Floats, Floats]:
    """Each link's lowest and highest price, and by how much rounding in the powers may have moved them."""
    low, high = problem.followers.holding_costs(problem, powers)
    payoffs, floors, leak = problem.payoffs, problem.floors(powers), problem.charged
    gained = np.abs(payoffs.utility(powers, floors) - payoffs.utility(0 * powers, floors))
    scale = np.maximum(gained / np.where(powers > 0, powers, 1), np.where(np.isfinite(low), low, 0))
    slack = problem.followers.rounding * scale if problem.followers.rounding else 0 * powers
    for link in np.flatnonzero(high < -slack):
        raise refusal(problem, link, f"would send less than {powers[link]:.6g} W even at a price of zero")
    for link in np.flatnonzero((leak == 0) & (low > slack)):
        raise refusal(problem, link, f"cannot be charged, and would send more than {powers[link]:.6g} W")
    low, high = np.maximum(low, 0), np.maximum(high, 0)
    for link in np.flatnonzero(low > high):
        raise refusal(problem, link, f"prefers another power to {powers[link]:.6g} W at every price")
    per_watt = np.where(leak > 0, leak, 1)
    return np.where(leak > 0, low / per_watt, 0), np.where(leak > 0, high / per_watt, math.inf), slack / per_watt


def _shared_ranges(problem: Problem, low: Floats, high: Floats, slack: Floats) -> tuple[Floats, Floats]:
    """What links that share a price can all bear. Each link's own range is not empty, so only one price can fail."""
    shared_low, shared_high = problem.pricing.highest(low), problem.pricing.lowest(high)
    if not (shared_low > shared_high).any():
        return shared_low, shared_high
    dear, cheap = int((low - slack).argmax()), int((high + slack).argmin())
    least, most = low[dear] - slack[dear], high[cheap] + slack[cheap]
    if least > most:
        other = f"link {problem.network.labels[cheap + 1]} one of at most {high[cheap]:.6g}"
        raise refusal(problem, dear, f"needs a price of at least {low[dear]:.6g}, and {other}, but pricing is uniform")
    surest = np.where(low == high, slack, math.inf).argmin()  # the link whose power says most about the price
    price = np.full_like(low, np.clip(low[surest], least, most))
    return price, price


def _holding(problem: Problem, given: Floats) -> Proposal:
    cap = problem.network.max_power
    for link in np.flatnonzero((given < 0) | (given > cap * (1 + SINGLE_PRECISION))):
        raise refusal(problem, link, f"has {given[link]:.6g} W, outside 0 to its max_power of {cap[link]:g} W")
    powers = problem.followers.nearest_powers(problem, given)
    low, high, slack = _price_ranges(problem, powers)
    for link in np.flatnonzero(low == math.inf):
        raise refusal(problem, link, "is not silent at any price")
    low, high = _shared_ranges(problem, low, high, slack)
    prices = best_within(problem, powers, low, high, shade=1e-10)
    return problem.followers.held(problem, prices, powers)


def as_proposal(problem: Posed, answer: Answer | Proposal) -> Proposal:
    """Raises Infeasible, with the reason, for powers that no prices hold."""
    if isinstance(answer, Proposal):
        return answer
    if not isinstance(problem, Problem):
        held = problem.proposed(answer)
    elif answer.kind == "prices":
        suspect = looks_like_powers(problem.network, answer.values, problem.silencing_prices())
        held = Proposal(answer.values, notes=(POWERS_HINT,) * suspect)
    else:
        held = _holding(problem, answer.values)
    notes = (*answer.notes, *((_HELD,) if answer.kind == "powers" else held.notes))
    return dataclasses.replace(held, iterations=None, notes=notes, details=dict(answer.details))
