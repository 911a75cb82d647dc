"""The leader's best prices among those at which given powers are an equilibrium. The shared check then scores them."""

import math

import numpy as np

from stackelberg._types import Floats
from stackelberg.radio.followers.continuous.responses import respond
from stackelberg.radio.model.answer import Answer, looks_like_powers
from stackelberg.radio.model.contract import Infeasible, Proposal
from stackelberg.radio.model.formulas.payoffs import Payoffs
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scenario import payoffs_of

POWERS_HINT = "These prices are too low to move any link. If they are powers, call them so: {'powers': p}."
_SINGLE_PRECISION = 1e-6
_SLACK = 1e-5  # of a price, for powers that were rounded
_RIVALS = np.concatenate([[0], np.geomspace(1e-12, 1e-2, 150, endpoint=False), np.linspace(1e-2, 1, 250)])


def _refusal(problem: Problem, link: int | np.integer, cause: str) -> Infeasible:
    return Infeasible(f"no prices hold these powers: link {problem.network.labels[link + 1]} {cause}")


def _playable(problem: Problem, powers: Floats) -> Floats:
    """The powers without the rounding that moves them off a limit or a level."""
    cap = problem.network.max_power
    for link in np.flatnonzero((powers < 0) | (powers > cap * (1 + _SINGLE_PRECISION))):
        raise _refusal(problem, link, f"has {powers[link]:.6g} W, outside 0 to its max_power of {cap[link]:g} W")
    if not problem.learns:
        return np.where(powers >= cap * (1 - _SINGLE_PRECISION), cap, powers)
    levels = problem.level_watts
    nearest = levels[np.arange(len(cap)), np.abs(levels - powers[:, None]).argmin(axis=1)]
    for link in np.flatnonzero(np.abs(nearest - powers) > _SINGLE_PRECISION * nearest):
        raise _refusal(problem, link, f"has {powers[link]:.6g} W, which is not one of its power_levels")
    return nearest


def _holding_costs(problem: Problem, payoffs: Payoffs, powers: Floats) -> tuple[Floats, Floats]:
    """The least and the most that a watt may cost each link, for no other power to pay it better."""
    floors, cap = problem.floors(powers), problem.network.max_power
    rivals = problem.level_watts.T if problem.learns else _RIVALS[:, None] * cap
    with np.errstate(all="ignore"):
        own, others = payoffs.utility(powers, floors), payoffs.utility(rivals, floors)
        steps = (others - own) / (rivals - powers)
        distinct = problem.learns | (np.abs(others - own) > 1e-6 * np.abs(own))  # else rounding decides the step
        low = steps.max(axis=0, where=distinct & (rivals > powers), initial=-math.inf)
        high = steps.min(axis=0, where=distinct & (rivals < powers), initial=math.inf)
        if problem.learns:
            return low, high
        slope = payoffs.sloped_utility(powers, floors).slope + 0 * powers
    for link in np.flatnonzero((powers > 0) & (powers < cap) & (np.maximum(low - slope, slope - high) > 0)):
        if max(low[link] - slope[link], slope[link] - high[link]) > 1e-7 * abs(slope[link]) and slope[link] > 0:
            raise _refusal(problem, link, f"prefers another power to {powers[link]:.6g} W at every price")
    inside = (powers > 0) & (powers < cap)
    low = np.where(inside, slope, np.where(powers == 0, np.fmax(low, slope), low))
    return low, np.where(inside, slope, np.where(powers == cap, np.fmin(high, slope), high))


def _price_ranges(problem: Problem, payoffs: Payoffs, powers: Floats) -> tuple[Floats, Floats, Floats]:
    """Each link's lowest and highest price, and by how much rounding in the powers may have moved them."""
    low, high = _holding_costs(problem, payoffs, powers)
    floors, leak = problem.floors(powers), problem.network.gains[1:, 0]
    gained = np.abs(payoffs.utility(powers, floors) - payoffs.utility(0 * powers, floors))
    scale = np.maximum(gained / np.where(powers > 0, powers, 1), np.where(np.isfinite(low), low, 0))
    slack = 0 * powers if problem.learns else _SLACK * scale
    for link in np.flatnonzero(high < -slack):
        raise _refusal(problem, link, f"would send less than {powers[link]:.6g} W even at a price of zero")
    for link in np.flatnonzero((leak == 0) & (low > slack)):
        raise _refusal(problem, link, f"cannot be charged, and would send more than {powers[link]:.6g} W")
    low, high = np.maximum(low, 0), np.maximum(high, 0)
    for link in np.flatnonzero(low > high):
        raise _refusal(problem, link, f"prefers another power to {powers[link]:.6g} W at every price")
    per_watt = np.where(leak > 0, leak, 1)
    return np.where(leak > 0, low / per_watt, 0), np.where(leak > 0, high / per_watt, math.inf), slack / per_watt


def _one_range(problem: Problem, low: Floats, high: Floats, slack: Floats) -> tuple[Floats, Floats]:
    if low.max() <= high.min():
        return np.full_like(low, low.max()), np.full_like(high, high.min())
    dear, cheap = int((low - slack).argmax()), int((high + slack).argmin())
    least, most = low[dear] - slack[dear], high[cheap] + slack[cheap]
    if least > most:
        other = f"link {problem.network.labels[cheap + 1]} one of at most {high[cheap]:.6g}"
        raise _refusal(problem, dear, f"needs a price of at least {low[dear]:.6g}, and {other}, but pricing is uniform")
    surest = np.where(low == high, slack, math.inf).argmin()  # the link whose power says most about the price
    price = np.full_like(low, np.clip(low[surest], least, most))
    return price, price


def _best_within(problem: Problem, payoffs: Payoffs, powers: Floats, low: Floats, high: Floats) -> Floats:
    """By a grid that zooms in. Of equally good prices the highest is taken, which keeps a silent link firmly so."""
    leak, floors, links = problem.network.gains[1:, 0], problem.floors(powers), np.arange(len(powers))
    high = np.where(high < math.inf, high, np.fmax(problem.silencing_prices(), 1.01 * low))
    margin = (high - low) / 2  # a price stays just inside its range, to break the follower's tie
    low, high = low + np.minimum(1e-10 * low, margin), high - np.minimum(1e-10 * high, margin)
    for _ in range(7):
        grid = np.linspace(high, low, 33)
        terms = np.nan_to_num(payoffs.objective(powers, floors, grid * leak * powers), nan=-math.inf)
        at = (terms.sum(axis=1, keepdims=True) if problem.uniform else terms).argmax(axis=0)
        prices = grid[at, links]
        low, high = grid[np.minimum(at + 1, 32), links], grid[np.maximum(at - 1, 0), links]
    return prices


def _without_rounding(problem: Problem, prices: Floats, powers: Floats) -> Floats:
    """Under one price, or none, a power is not free to carry a rounding error. This is the equilibrium beside it."""
    x, settled = respond(problem.scaled, problem.scaled.costs(prices), powers / problem.network.circuit_power)
    exact = problem.watts(x)
    return exact if settled and np.abs(exact - powers).max() <= 100 * _SLACK * powers.max() else powers


def _holding(problem: Problem, given: Floats) -> Proposal:
    powers, payoffs = _playable(problem, given), payoffs_of(problem.scenario)
    low, high, slack = _price_ranges(problem, payoffs, powers)
    for link in np.flatnonzero(low == math.inf):
        raise _refusal(problem, link, "is not silent at any price")
    if problem.uniform:
        low, high = _one_range(problem, low, high, slack)
    prices = _best_within(problem, payoffs, powers, low, high)
    if (levels := problem.scenario.power_levels) is not None:
        return Proposal(prices, powers, tuple(1.0 * (own == power) for own, power in zip(levels, powers, strict=True)))
    tied = problem.uniform or not prices.all()
    return Proposal(prices, _without_rounding(problem, prices, powers) if tied else powers)


def as_proposal(problem: Problem, answer: Answer | Proposal) -> Proposal:
    """Raises Infeasible, with the reason, for powers that no prices hold."""
    if isinstance(answer, Proposal):
        return answer
    if answer.kind == "prices":
        suspect = looks_like_powers(problem.network, answer.values, problem.silencing_prices())
        return Proposal(answer.values, notes=(*answer.notes, *[POWERS_HINT] * suspect), details=dict(answer.details))
    held = _holding(problem, answer.values)
    notes = (
        *answer.notes,
        "Powers were given. They are scored at the leader's best prices among those that hold them.",
    )
    return Proposal(held.prices, held.powers, held.strategies, notes=notes, details=dict(answer.details))
