"""Enclose all of one link's best responses to a range of floors and costs.

A cell is [low or high, column], with the link's N powers, its total power and its toll. Cells are split in the last
two, which tie the carriers together, and the hull of those that are left is kept.
"""

import math
from typing import NamedTuple

from stackelberg.base.jit import inner_kernel
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.wider.few_prices.boxes import meet, middle, minus, over, plus, range_of, times
from stackelberg.radio.bounds.wider.few_prices.codes import BY_TOTAL, SLOPE, UTILITY
from stackelberg.radio.bounds.wider.few_prices.terms import term
from stackelberg.radio.model.utilities.formula.tape import Link
from stackelberg.radio.model.utilities.interface import Range

MOST_DEPTH = 8
_FINEST, _MOST_SLICES, _MOST_FLOORS = 1 / 32, 60, 12
_SCANNED, _REFINED = 16, 10


class Follower(NamedTuple):
    """One link in one box. Ranges are [low or high, carrier]; `least` is its lower limit on power."""

    link: Link
    gains: Floats
    floors: Floats
    costs: Floats
    least: Floats
    slack: Floats  # the most on each carrier
    rivals: Floats  # [rival, carrier]: powers that it may choose at any of these floors, and then their least utility
    budget: float
    scarcity: Range


@inner_kernel
def _term(own: Follower, function: int, n: int, powers: Range, total: Range) -> Range:
    return term(own.link, function, own.gains[n], powers, range_of(own.floors, n), total)


@inner_kernel
def _is_refuted(own: Follower, n: int, powers: Range, total: Range, costs: Range, may_rest: bool) -> bool:
    """Whether no slope meets a cost. A utility that is not concave gets narrower ranges from slices of the floors."""
    low, high = range_of(own.floors, n)
    ratio = high / low
    for _ in range(_MOST_FLOORS if len(own.rivals) else 1):
        cut = high if low * ratio * 1.001 > high else low * ratio
        slopes = term(own.link, SLOPE, own.gains[n], powers, (low, cut), total)
        if not (slopes[0] > costs[1] or (slopes[1] < costs[0] and not may_rest)):
            if ratio < max(1.05, (high / low) ** 0.2):
                return False
            ratio = ratio**0.35
        elif cut == high:
            return True
        else:
            low = cut
    return False


@inner_kernel
def _shave(own: Follower, n: int, powers: Range, total: Range, costs: Range) -> Range:
    """Cut slices off both ends, where the slope cannot equal the cost. It may be less at the lower limit."""
    (low, high), floor = powers, own.floors[0, n]
    rest = own.least[1, n] if own.slack[n] > 0 else -1.0
    step = _FINEST * (high - low)
    for _ in range(_MOST_SLICES):
        cut = max(high - step, low, rest)
        if cut >= high or step < _FINEST * (high - low) / 2:
            break
        refuted = _is_refuted(own, n, (cut, high), total, costs, False)
        high, step = (cut, min(2 * step, cut - low)) if refuted else (high, step / 2)
    step = _FINEST * min(high - low, low + floor)
    for _ in range(_MOST_SLICES):
        cut = min(low + step, high)
        if cut <= low or step < _FINEST * min(high - low, low + floor) / 2:
            break
        refuted = _is_refuted(own, n, (low, cut), total, costs, low <= rest)
        low, step = (cut, min(2 * step, high - cut)) if refuted else (low, step / 2)
    return low, high


@inner_kernel
def _is_beaten(own: Follower, cell: Floats) -> bool:
    """Whether a rival pays the link more than any point of the cell does."""
    count, worth = len(own.gains), (0.0, 0.0)
    for n in range(count):
        worth = plus(worth, _term(own, UTILITY, n, range_of(cell, n), range_of(cell, count)))
    for rival in own.rivals:
        lead = minus(worth, (rival[count], rival[count]))
        for n in range(count):
            lead = plus(lead, times(range_of(own.costs, n), minus((rival[n], rival[n]), range_of(cell, n))))
        if lead[1] < 0:
            return True
    return False


@inner_kernel
def _narrow(own: Follower, cell: Floats) -> bool:
    count = len(own.gains)
    total, toll = count, count + 1
    powers = drag = (0.0, 0.0)
    for n in range(count):
        costs = plus(range_of(own.costs, n), range_of(cell, toll))
        meet(cell, n, _shave(own, n, range_of(cell, n), range_of(cell, total), costs))
        slopes = _term(own, SLOPE, n, range_of(cell, n), range_of(cell, total))
        slack = 0.0, own.slack[n] if cell[0, n] <= own.least[1, n] else 0.0
        if not meet(cell, toll, plus(minus(slopes, range_of(own.costs, n)), slack)):
            return False
        powers = plus(powers, range_of(cell, n))
    if not meet(cell, total, powers):
        return False
    for n in range(count):
        others = minus((powers[0], powers[0]), (cell[0, n], cell[0, n]))[0]
        most = minus((powers[1], powers[1]), (cell[1, n], cell[1, n]))[1]
        if not meet(cell, n, minus(range_of(cell, total), (others, most))):
            return False
        drag = minus(drag, _term(own, BY_TOTAL, n, range_of(cell, n), range_of(cell, total)))
    scarcity = own.scarcity[0], own.scarcity[1] if cell[1, total] >= own.budget else 0.0
    if scarcity[0] > scarcity[1] or not meet(cell, toll, plus(drag, scarcity)):
        return False
    if cell[0, toll] > drag[1] and not meet(cell, total, (own.budget, own.budget)):
        return False
    return meet(cell, toll, (-math.inf, max(drag[1], _toll_at_budget(own, cell))))


@inner_kernel
def _toll_at_budget(own: Follower, cell: Floats) -> float:
    """The most. A link that spends its budget is stationary on a carrier that gets a fair share of what is free."""
    count, free, most = len(own.gains), (own.budget, own.budget), -math.inf
    for n in range(count):
        free = minus(free, range_of(own.least, n))
    share = over(free, float(count))[0]
    if not share > 0:
        return math.inf
    for n in range(count):
        low = max(cell[0, n], share)
        if low <= cell[1, n]:
            slopes = _term(own, SLOPE, n, (low, cell[1, n]), (own.budget, own.budget))
            most = max(most, minus(slopes, range_of(own.costs, n))[1])
    return most


@inner_kernel
def _is_inside(cell: Floats, hull: Floats) -> bool:
    inside = True
    for column in range(cell.shape[1]):
        inside &= hull[0, column] <= cell[0, column] and cell[1, column] <= hull[1, column]
    return inside


@inner_kernel
def enclose(own: Follower, stack: Floats, depths: Floats, hull: Floats, deepest: int) -> bool:
    """The hull of the best responses in the cell `stack[0]`. False if it has none."""
    count, top, has_rivals = len(own.gains), 0, len(own.rivals) > 0
    for column in range(count + 2):
        hull[0, column], hull[1, column] = math.inf, -math.inf
    depths[0] = 0
    while top >= 0:
        cell, depth, top = stack[top], depths[top], top - 1
        if _is_inside(cell, hull) or not _narrow(own, cell) or (has_rivals and _is_beaten(own, cell)):
            continue
        column = count if has_rivals and (depth % 2 == 0 or count == 1) else count + 1
        if not 0 < cell[1, column] - cell[0, column] < math.inf and has_rivals:
            column = 2 * count + 1 - column
        if depth < deepest and 0 < cell[1, column] - cell[0, column] < math.inf:
            top, other = top + 2, stack[top + 2]
            for each in range(count + 2):
                other[0, each], other[1, each] = cell[0, each], cell[1, each]
            cell[0, column] = other[1, column] = middle(cell[0, column], cell[1, column])
            depths[top - 1] = depths[top] = depth + 1
        else:
            for each in range(count + 2):
                hull[0, each], hull[1, each] = min(hull[0, each], cell[0, each]), max(hull[1, each], cell[1, each])
    return hull[0, 0] <= hull[1, 0]


@inner_kernel
def _assured(own: Follower, rival: Floats) -> float:
    """Set the least utility of a rival, which is -inf if it may be over the budget, and give its least payoff."""
    count, total, worth, paid = len(own.gains), (0.0, 0.0), (0.0, 0.0), 0.0
    for n in range(count):
        total = plus(total, (rival[n], rival[n]))
    for n in range(count):
        worth = plus(worth, _term(own, UTILITY, n, (rival[n], rival[n]), total))
        paid += own.costs[1, n] * rival[n] if rival[n] > 0 else 0.0
    rival[count] = worth[0] if total[1] <= own.budget else -math.inf
    return rival[count] - paid


@inner_kernel
def _try(own: Follower, rival: Floats, n: int, power: float, best: float) -> float:
    """Move a rival on one carrier, as far as the budget lets it, if that pays more than `best`."""
    kept, free = rival[n], own.budget * (1 - 1e-12)
    for other in range(len(own.gains)):
        if other != n:
            free -= rival[other]
    rival[n] = max(min(power, free), own.least[1, n])
    payoff = _assured(own, rival)
    if not payoff > best:
        payoff, rival[n] = best, kept
    return payoff


@inner_kernel
def choose_rivals(own: Follower) -> None:
    """The least powers, and a good response by a search along each carrier in turn. Any choice would be sound."""
    count, quiet, good = len(own.gains), own.rivals[0], own.rivals[1]
    for n in range(count):
        quiet[n] = good[n] = own.least[1, n]
    best, first = _assured(own, quiet), 0
    for n in range(count):
        first = n if own.floors[1, n] < own.floors[1, first] else first
    for turn in range(first, first + 2 * count - 1):
        n = turn % count
        ratio = max(100 * own.budget / own.floors[1, n], 100.0) ** (1 / _SCANNED)
        for step in range(_SCANNED):
            best = _try(own, good, n, own.budget / ratio**step, best)
        for _ in range(_REFINED if good[n] > 0 else 0):
            ratio = math.sqrt(ratio)
            best = _try(own, good, n, good[n] * ratio, best)
            best = _try(own, good, n, good[n] / ratio, best)
    _assured(own, good)
