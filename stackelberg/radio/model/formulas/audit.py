"""How far followers with any utility are from their best responses. It shares no code with any method.

A payoff may have several peaks, however narrow, so every power from 0 to the cap is covered by ranges.
"""

import numpy as np

from stackelberg.base.types import Floats, Ints
from stackelberg.radio.model.formulas.payoffs import Payoffs
from stackelberg.radio.model.formulas.series import line
from stackelberg.radio.model.formulas.spans import Span, as_span

_NEGLIGIBLE = 1e-10  # of a link's scale: a hundredth of the tolerance on regret
_FIRST_CUTS = np.append(0, np.geomspace(1e-12, 1, 49))
_PARTS, _MOST_ROUNDS, _MOST_PIECES = 8, 40, 400_000
_BESIDE = -1e-11, 1e-11  # a power this near a kink is on it
_MANY_PIECES = 16  # more than one link's peaks explain


def taylor_rises(payoffs: Payoffs, links: Ints, low: Floats, high: Floats, floor: Floats, cost: Floats) -> Floats:
    """At least what the payoff rises from the middle of each piece, by Taylor's theorem. NaN if unknown."""
    radius = (high - low) / 2
    _, slope, *others, _ = payoffs.utility(line((low + high) / 2, radius), floor, links).terms
    remainder = as_span(payoffs.utility(line(Span(low, high), radius), floor, links).terms[-1])
    sizes = map(np.abs, (slope - cost * radius, *others, np.maximum(-remainder.low, remainder.high)))
    return np.asarray(sum(sizes))


def _greatest_gains(payoffs: Payoffs, costs: Floats, powers: Floats, floors: Floats, scales: Floats) -> Floats:
    """What each link can gain by another power, over its scale. What the search leaves open counts as gained."""
    cuts = payoffs.network.max_power[:, None] * _FIRST_CUTS
    links, low, high = np.repeat(np.arange(len(cuts)), cuts.shape[1] - 1), cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
    now, gains = payoffs.utility(powers, floors), np.zeros(len(powers))
    for turn in range(_MOST_ROUNDS):
        cost, floor, power, held = costs[links], floors[links], powers[links], now[links]
        at_low, at_high = (payoffs.utility(end, floor, links) - held - cost * (end - power) for end in (low, high))
        np.maximum.at(gains, links, np.maximum(at_low, at_high))
        ranges = payoffs.sloped_utility(Span(low, high), floor, links)
        tilt = as_span(ranges.slope) - cost
        rise, fall = np.maximum(tilt.high, 0), np.maximum(-tilt.low, 0)
        # The steepest lines up from the two ends meet above the payoff.
        meeting = (at_low * fall + at_high * rise + rise * fall * (high - low)) / (rise + fall + 1e-300)
        ceilings = np.fmin(meeting, as_span(ranges.value).high - held - cost * (low - power))
        enough = (gains * 1.001 + _NEGLIGIBLE * scales + 4e-16 * np.abs(now))[links]
        still_open = ~(ceilings <= enough)
        # Where the payoff is flat, terms cancel in its slope, and the range of that shrinks too slowly.
        if (flat := still_open & (np.bincount(links, still_open)[links] > _MANY_PIECES)).any():
            middle = (low + high) / 2
            at_middle = payoffs.utility(middle, floor, links) - held - cost * (middle - power)
            rises = taylor_rises(payoffs, links[flat], low[flat], high[flat], floor[flat], cost[flat])
            ceilings[flat] = np.fmin(ceilings[flat], at_middle[flat] + rises)
            still_open = ~(ceilings <= enough)
        links, low, high = links[still_open], low[still_open], high[still_open]
        if not len(links) or len(links) * _PARTS > _MOST_PIECES or turn == _MOST_ROUNDS - 1:
            np.maximum.at(gains, links, np.nan_to_num(ceilings[still_open], nan=1e100, posinf=1e100))
            break
        cuts = np.linspace(low, high, _PARTS + 1, axis=1)
        links, low, high = np.repeat(links, _PARTS), cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
    return gains / scales


def _scales(payoffs: Payoffs, powers: Floats, floors: Floats) -> Floats:
    """The most that a link's utility rises above that of silence; or falls below it, if it never rises."""
    trials = np.vstack([_FIRST_CUTS[:, None] * payoffs.network.max_power, powers])
    utilities = payoffs.utility(trials, floors)
    changes = utilities - utilities[0]
    if (falls := np.isneginf(utilities[0])).any():  # then only what the powers near its own change is a measure
        near = payoffs.utility(np.outer([0.25, 1], np.where(powers > 0, powers, trials[1])), floors)
        changes = np.where(falls, np.maximum(np.abs(near[1] - near[0]), 1e-6 * np.abs(near[1])), changes)
    return np.maximum(np.where(changes.max(axis=0) > 0, changes.max(axis=0), -changes.min(axis=0)), 1e-100)


def formula_deviations(
    payoffs: Payoffs, costs: Floats, powers: Floats, floors: Floats
) -> tuple[float, float, float, float]:
    """The fields of `Deviations`. `costs` are per watt sent."""
    cap = payoffs.network.max_power
    with np.errstate(all="ignore"):
        scales = _scales(payoffs, powers, floors)
        regret = _greatest_gains(payoffs, costs, powers, floors, scales).max()
        audible = np.maximum(powers, 1e-30 * cap)
        here, below = (payoffs.sloped_utility(audible * share, floors).slope + 0 * cap for share in (1, 1 - 1e-6))
        stride = powers + np.minimum(floors, cap)
        curvature = np.abs(here - below) / (1e-6 * audible)
        # Where the terms of the slope cancel, their size shows in the curvature.
        size = np.abs(here) + costs + np.where(powers > 0, curvature * powers, scales / stride) + 1e-300
        pull = here - costs
        if payoffs.utility_tree.has_kinks():
            left, right = (payoffs.sloped_utility(audible * (1 + side), floors).slope - costs for side in _BESIDE)
            pull = np.where((left >= 0) & (right <= 0) & (powers > 0), 0, pull)
        room = np.where(pull > 0, cap - powers, powers)
        unbalanced = np.where(np.isinf(pull), 1, np.abs(pull) / size)  # a slope may be infinite at silence
        residual = np.minimum(unbalanced, room / np.where(pull > 0, cap, stride)).max()
        shift = np.fmin(np.maximum(np.abs(pull) - 2e-14 * size, 0) / (curvature + 1e-9 * size / stride), room)
        misstated = costs @ shift / max(costs @ powers, 1e-300) if costs @ powers else 0.0
    regret, residual, misstated = np.nan_to_num([regret, residual, misstated], nan=1e100, posinf=1e100).tolist()
    return regret, residual, misstated, 0.0
