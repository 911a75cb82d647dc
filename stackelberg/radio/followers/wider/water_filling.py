"""Best responses for the named utilities, in closed form but for one or two numbers."""

import math

import numpy as np

from stackelberg.base.jit import kernel
from stackelberg.base.types import Floats

_RATIO = 1.25  # between the totals that are tried


@kernel
def _fill(weight: float, extra: Floats, floors: Floats, least: Floats, room: float, powers: Floats) -> float:
    """Maximise the sum of weight * log(1 + power / floor) - extra * power, with exactly `room` above `least`.

    The cheapest carrier's `extra` is 0. Returns the multiplier, which Newton's method nears from below.
    """
    toll = 0.0
    for n in range(len(floors)):
        toll = max(toll, weight / (floors[n] + least[n] + room) - extra[n])
    used, deepest = 0.0, 0
    for _ in range(100):
        used, slope, most = 0.0, 0.0, -math.inf
        for n in range(len(floors)):
            level = weight / (extra[n] + toll)
            above = level - floors[n] - least[n]
            if above > most:
                most, deepest = above, n
            powers[n] = max(above, 0.0)
            if above > 0:
                used += above
                slope += level * level / weight
        if used <= room or used - room <= 2e-16 * toll * slope:
            break
        toll += (used - room) / slope
    if used == 0:  # the room is lost in the rounding of the floors
        used = powers[deepest] = 1.0
    for n in range(len(floors)):
        powers[n] = least[n] + powers[n] * (room / used)
    return toll


@kernel
def tolls(weights: Floats, extra: Floats, floors: Floats, least: Floats, rooms: Floats) -> Floats:
    """The multiplier of each row's water-filling."""
    found, powers = np.empty(len(rooms)), np.empty(floors.shape[1])
    for row in range(len(rooms)):
        found[row] = _fill(weights[row], extra[row], floors[row], least[row], rooms[row], powers)
    return found


@kernel
def _efficiency_at(
    room: float, link: tuple[float, float, float], extra: Floats, floors: Floats, least: Floats, powers: Floats
) -> tuple[float, float]:
    """The best payoff with this much above the lower limits, but for a constant, and its slope in that amount."""
    bandwidth, spent, cheapest = link
    weight = bandwidth / (spent + room)
    toll, utility, cost = _fill(weight, extra, floors, least, room, powers), 0.0, cheapest * room
    for n in range(len(floors)):
        if powers[n] > 0:
            utility += weight * math.log1p(powers[n] / floors[n])
            cost += extra[n] * (powers[n] - least[n])
    return utility - cost, toll - cheapest - utility / (spent + room)


@kernel
def _best_room(
    most: float, link: tuple[float, float, float], extra: Floats, floors: Floats, least: Floats, powers: Floats
) -> float:
    """The payoff may have several peaks in the total, so each fall of its slope through zero is followed up."""
    best_room, room = 0.0, 0.0
    best, slope = _efficiency_at(0.0, link, extra, floors, least, powers)
    best = -math.inf if slope > 0 else best
    first = 1e-2 * min(link[1], most)
    for floor in floors:
        first = min(first, 1e-2 * floor)
    while room < most:
        low, rise = room, slope
        room = min(max(room * _RATIO, first), most)
        value, slope = _efficiency_at(room, link, extra, floors, least, powers)
        peak, high, fall, side = room, room, slope, 0
        if rise > 0 >= slope:
            for _ in range(100):  # the Illinois method
                peak = (low * fall - high * rise) / (fall - rise)
                value, here = _efficiency_at(peak, link, extra, floors, least, powers)
                if here == 0 or not low < peak < high:
                    break
                if here > 0:
                    low, rise, fall, side = peak, here, fall / 2 if side > 0 else fall, 1
                else:
                    high, fall, rise, side = peak, here, rise / 2 if side < 0 else rise, -1
        elif room < most or slope <= 0:
            continue
        if value > best:
            best, best_room = value, peak
    return best_room


@kernel
def water_fill(
    bandwidths: Floats, circuit_powers: Floats, costs: Floats, floors: Floats, least: Floats, budgets: Floats
) -> Floats:
    """Each link's best response: for efficiency, or for rate if there are no `circuit_powers`."""
    replies, extra = np.empty_like(floors), np.empty(floors.shape[1])
    for k in range(len(floors)):
        cheapest, held, wanted = math.inf, 0.0, 0.0
        for n in range(len(extra)):
            cheapest, held = min(cheapest, costs[k, n]), held + least[k, n]
        for n in range(len(extra)):
            extra[n] = costs[k, n] - cheapest
            level = bandwidths[k] / costs[k, n] if costs[k, n] > 0 else math.inf
            replies[k, n] = max(level - floors[k, n], least[k, n])
            wanted += replies[k, n]
        room = max(budgets[k] - held, 0.0)
        if len(circuit_powers):
            link = bandwidths[k], circuit_powers[k] + held, cheapest
            room = _best_room(room, link, extra, floors[k], least[k], replies[k])
            _efficiency_at(room, link, extra, floors[k], least[k], replies[k])
        elif wanted > budgets[k]:
            _fill(bandwidths[k], extra, floors[k], least[k], room, replies[k])
    return replies
