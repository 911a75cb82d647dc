"""Shrink a box by interval arithmetic, link by link, without losing an equilibrium that meets the leader's rows."""

import math
from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.wider.few_prices.boxes import Places, meet, minus, over, plus, range_of, scaled, times
from stackelberg.radio.bounds.wider.few_prices.codes import BY_TOTAL, MACRO, OBJECTIVE, PAID, SLOPE
from stackelberg.radio.bounds.wider.few_prices.links import MOST_DEPTH, Follower, choose_rivals, enclose
from stackelberg.radio.bounds.wider.few_prices.terms import most_of, term, turn_to_sale
from stackelberg.radio.model.utilities.formula.tape import Link, Tape, open_link, turn_to
from stackelberg.radio.model.utilities.interface import Range
from stackelberg.radio.model.wider import WiderGame

_MOST_PASSES, _SETTLED = 12, 0.97
_DEPTH_IN_ONE = 5  # where only the toll or only the total is split
_NARROW = 0.05  # of power plus floor. Linear programs do more for such a link than splitting its cell would.


class Numbers(NamedTuple):
    """A `WiderGame` as kernels can take it. `macro_sinr` is 0 if there is no target."""

    direct: Floats
    cross: Floats
    noise: Floats
    heard: Floats
    leak: Floats
    charged: Floats
    signal: Floats
    max_power: Floats
    min_power: Floats
    own_min_sinr: Floats
    min_sinr: Floats
    cap_gains: Floats
    caps: Floats
    macro_noise: float
    macro_sinr: float
    max_macro_power: float
    takes_least: bool


def numbers_of(game: WiderGame) -> Numbers:
    arrays = (np.array(getattr(game, name), dtype=float, order="C") for name in Numbers._fields[:-4])
    limits = float(game.macro_sinr or 0), math.inf if game.max_macro_power is None else float(game.max_macro_power)
    return Numbers._make([*arrays, game.macro_noise, *limits, game.combine == "min"])


@inner_kernel
def _floor(game: Numbers, at: Places, box: Floats, k: int, n: int) -> Range:
    low = game.noise[k] + game.heard[k, n] * box[0, at.macro[n]]
    high = game.noise[k] + game.heard[k, n] * box[1, at.macro[n]]
    for source in range(len(game.noise)):
        low += game.cross[n, source, k] * box[0, at.power[source, n]]
        high += game.cross[n, source, k] * box[1, at.power[source, n]]
    return low / game.direct[k, n] * DOWN, high / game.direct[k, n] * UP


@inner_kernel
def _cap(at: Places, box: Floats, n: int, gains: Floats, cap: float) -> bool:
    """Apply the row gains @ powers <= cap on one carrier."""
    free = cap * UP
    for k in range(len(gains)):
        free -= gains[k, n] * box[0, at.power[k, n]] * DOWN
    for k in range(len(gains)):
        if gains[k, n] > 0:
            meet(box, at.power[k, n], (0.0, (box[0, at.power[k, n]] + max(free, 0.0) / gains[k, n]) * UP))
    return free >= 0


@inner_kernel
def _apply_rows(game: Numbers, at: Places, box: Floats) -> bool:
    free, alive = game.max_macro_power * UP, True
    for macro in at.macro:
        free -= box[0, macro]
    for n, macro in enumerate(at.macro):
        low = high = 0.0
        for k in range(len(game.noise)):
            low += game.leak[k, n] * box[0, at.power[k, n]]
            high += game.leak[k, n] * box[1, at.power[k, n]]
        alive &= meet(box, at.load[n], (low * DOWN, high * UP))
        needed = game.macro_sinr * (game.macro_noise + box[0, at.load[n]]) / game.signal[n] * DOWN
        alive &= meet(box, macro, (needed, box[0, macro] + free))
        if game.macro_sinr > 0:
            borne = game.signal[n] * box[1, macro] / game.macro_sinr * UP - game.macro_noise
            alive &= meet(box, at.load[n], (0.0, borne))
        alive &= _cap(at, box, n, game.leak, box[1, at.load[n]])
        for row in range(len(game.caps)):
            alive &= _cap(at, box, n, game.cap_gains[row], game.caps[row])
    return alive


@inner_kernel
def _complement(box: Floats, first: int, second: int) -> bool:
    """One of the two is zero."""
    if box[0, first] > 0:
        return meet(box, second, (0.0, 0.0))
    return box[0, second] <= 0 or meet(box, first, (0.0, 0.0))


@inner_kernel
def _load(game: Numbers, at: Places, box: Floats, k: int, own: Follower, cell: Floats) -> bool:
    """Copy what a link faces, and its cell, from the box."""
    count = len(at.macro)
    for n in range(count):
        power, floor = at.power[k, n], at.floor[k, n]
        if not (meet(box, floor, _floor(game, at, box, k, n)) and _complement(box, at.slack[k, n], at.excess[k, n])):
            return False
        needed = scaled(range_of(box, floor), game.own_min_sinr[k])
        meet(box, power, (scaled(range_of(box, floor), game.min_sinr[k])[0], math.inf))
        least = max(game.min_power[k], needed[0]), max(game.min_power[k], needed[1])
        if not meet(box, power, plus(least, range_of(box, at.excess[k, n]))):
            return False
        own.least[0, n], own.least[1, n] = least
        own.floors[0, n], own.floors[1, n] = range_of(box, floor)
        own.costs[0, n], own.costs[1, n] = scaled(range_of(box, at.price[n]), game.charged[k, n])
        own.slack[n] = box[1, at.slack[k, n]]
        cell[0, n], cell[1, n] = range_of(box, power)
    alive = _complement(box, at.scarcity[k], at.spare[k])
    alive &= meet(box, at.total[k], minus((own.budget, own.budget), range_of(box, at.spare[k])))
    cell[0, count], cell[1, count] = range_of(box, at.total[k])
    cell[0, count + 1], cell[1, count + 1] = range_of(box, at.toll[k])
    return alive


@inner_kernel
def _store(game: Numbers, at: Places, box: Floats, k: int, own: Follower, hull: Floats) -> bool:
    """Narrow all of a link's variables, and its prices, from the hull of its responses."""
    count = len(at.macro)
    total, toll = range_of(hull, count), range_of(hull, count + 1)
    alive, scarcity = meet(box, at.total[k], total) & meet(box, at.toll[k], toll), toll
    for n in range(count):
        power, floor, costs = range_of(hull, n), range_of(own.floors, n), range_of(own.costs, n)
        slack, excess = at.slack[k, n], at.excess[k, n]
        net = minus(term(own.link, SLOPE, own.gains[n], power, floor, total), toll)
        alive &= meet(box, at.power[k, n], power) & meet(box, excess, minus(power, range_of(own.least, n)))
        alive &= meet(box, slack, minus(costs, net)) & _complement(box, slack, excess)
        alive &= meet(box, at.price[n], over(plus(net, range_of(box, slack)), game.charged[k, n]))
        # A link above its lower limit pays what stationarity allows, however high the price.
        paid = minus((-math.inf, most_of(own.link, PAID, own.gains[n], power, floor, total)), times(toll, power))[1]
        if box[0, excess] <= 0:
            paid = max(paid, times(costs, range_of(own.least, n))[1])
        alive &= meet(box, at.payment[k, n], times(costs, power)) & meet(box, at.payment[k, n], (0.0, paid))
        scarcity = plus(scarcity, term(own.link, BY_TOTAL, own.gains[n], power, floor, total))
    alive &= meet(box, at.spare[k], minus((own.budget, own.budget), total)) & meet(box, at.scarcity[k], scarcity)
    return alive & _complement(box, at.scarcity[k], at.spare[k])


@inner_kernel
def _bound_value(game: Numbers, at: Places, tape: Tape, link: Link, box: Floats) -> bool:
    most = math.inf if game.takes_least else 0.0
    for k in range(len(game.noise)):
        turn_to(link, tape, k)
        worth = 0.0, 0.0
        for n, price in enumerate(at.price):
            turn_to_sale(link, range_of(box, price), range_of(box, at.payment[k, n]))
            power, floor = range_of(box, at.power[k, n]), range_of(box, at.floor[k, n])
            top = most_of(link, OBJECTIVE, game.direct[k, n], power, floor, range_of(box, at.total[k]))
            worth = plus(worth, (-math.inf, top))
        most = min(most, worth[1]) if game.takes_least else plus((-math.inf, most), worth)[1]
    for n, macro in enumerate(at.macro):
        load = range_of(box, at.load[n])
        most = plus((-math.inf, most), term(link, MACRO, game.signal[n], load, (1.0, 1.0), range_of(box, macro)))[1]
    return meet(box, at.value, (-math.inf, most))


@inner_kernel
def _blur(box: Floats, power: int, floor: int) -> float:
    return (box[1, power] - box[0, power]) / (box[1, power] + box[0, floor])


@kernel
def narrow(game: Numbers, at: Places, tape: Tape, is_concave: bool, box: Floats) -> bool:
    """False if nothing is left. Rivals are tried only if a stationary point need not be a best response."""
    links, count = game.direct.shape
    link, rivals = open_link(tape, 0), np.zeros((0 if is_concave else 2, count + 1))
    floors, costs, least, slack = np.zeros((2, count)), np.zeros((2, count)), np.zeros((2, count)), np.zeros(count)
    stack, depths, hull = np.zeros((MOST_DEPTH + 1, 2, count + 2)), np.zeros(MOST_DEPTH + 1), np.zeros((2, count + 2))
    for turn in range(_MOST_PASSES):
        if not _apply_rows(game, at, box):
            return False
        before = after = 0.0
        for k in range(links):
            turn_to(link, tape, k)
            scarcity = range_of(box, at.scarcity[k])
            own = Follower(link, game.direct[k], floors, costs, least, slack, rivals, game.max_power[k], scarcity)
            if not _load(game, at, box, k, own, stack[0]):
                return False
            widest = 0.0
            for n in range(count):
                widest = max(widest, _blur(box, at.power[k, n], at.floor[k, n]))
                before += _blur(box, at.power[k, n], at.floor[k, n]) ** 0.5
            if not is_concave:
                choose_rivals(own)
            deepest = 0 if widest < _NARROW else _DEPTH_IN_ONE if is_concave or count == 1 else MOST_DEPTH
            if not (enclose(own, stack, depths, hull, deepest) and _store(game, at, box, k, own, hull)):
                return False
            for n in range(count):
                after += _blur(box, at.power[k, n], at.floor[k, n]) ** 0.5
        if not _bound_value(game, at, tape, link, box):
            return False
        if turn > 0 and after >= _SETTLED * before:
            break
    return _apply_rows(game, at, box) and _bound_value(game, at, tape, link, box)
