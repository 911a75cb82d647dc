"""What a follower with any utility may play: its best responses over ranges of floors and costs."""

import math

from stackelberg.base.jit import inner_kernel
from stackelberg.base.rounding import DOWN, UP
from stackelberg.radio.model.formulas.codes import CONCAVE, INPUTS, REACH, SLOPE, STEP, UTILITY
from stackelberg.radio.model.utilities.formula.ranges import edge, middle, peak, stationary, top
from stackelberg.radio.model.utilities.formula.tape import (
    Cell,
    Link,
    jet_at,
    jet_ranges,
    plain_range,
    rectangle,
    value_at,
)
from stackelberg.radio.model.utilities.interface import Range

_GRID = 64


@inner_kernel
def reach_of(link: Link) -> float:
    return link.registers[INPUTS + REACH, 0]


@inner_kernel
def is_concave(link: Link) -> bool:
    return link.registers[INPUTS + CONCAVE, 0] > 0


@inner_kernel
def shown_concave(link: Link, cell: Cell) -> bool:
    """Whether ranges show, in a few hundred pieces, that u is concave in x on the cell."""
    start, end = cell.low, cell.high
    for _ in range(200):
        if jet_ranges(link, SLOPE, rectangle(start, end, cell.z_low, cell.z_high))[1][1] <= 0:
            if end == cell.high:
                return True
            start, end = end, min(end + 2 * (end - start), cell.high)
        elif jet_at(link, SLOPE, end, cell.z_low, 0.0, 0.0)[1] > 0:
            break
        else:
            end = (start + end) / 2
    return False


@inner_kernel
def _payoff(link: Link, x: float, z: float, cost: float) -> float:
    return value_at(link, UTILITY, x, z, 0.0, 0.0) - cost * x


@inner_kernel
def _best_on_grid(link: Link, z: float, cost: float, most: float, choice: float) -> float:
    """The best of `choice` and the peaks that the slope shows on a grid of SINRs."""
    start, rose = 0.0, True
    for step in range(1, _GRID + 1):
        end = most if step == _GRID else z * math.expm1(math.log1p(most / z) * step / _GRID)
        rises = step < _GRID and value_at(link, SLOPE, end, z, 0.0, 0.0) > cost
        if rose and not rises:
            x = stationary(link, SLOPE, start, end, z, cost, end, 1e-9)
            if _payoff(link, x, z, cost) > _payoff(link, choice, z, cost):
                choice = x
        start, rose = end, rises
    return choice


@inner_kernel
def best_reply(link: Link, z: float, cost: float, cap: float) -> float:
    most = min(cap, reach_of(link))
    if is_concave(link):
        return stationary(link, SLOPE, 0.0, most, z, cost, middle(0.0, most, z), 1e-9)
    bound, choice = peak(link, UTILITY, 0.0, most, z, cost, 0.0)
    payoff = _payoff(link, choice, z, cost)
    if bound <= payoff + 1e-9 * (abs(payoff) + cost * choice):
        return choice
    return _best_on_grid(link, z, cost, most, choice)  # the ranges were too wide to find the peak


@inner_kernel
def _is_beaten(link: Link, piece: Cell, rival: float, cost_low: float, cost_high: float) -> bool:
    """Whether the rival power, which lies outside the piece, pays more than any in it."""
    if piece.low <= rival <= piece.high:
        return False
    against = Cell(piece.low, piece.high, piece.z_low, piece.z_high, 0.0, 0.0, rival)
    if rival < piece.low:
        return top(link, STEP, 1.0, against, cost_low) < cost_low
    return top(link, STEP, -1.0, against, -cost_high) < -cost_high


@inner_kernel
def _stationary_part(link: Link, cell: Cell, cost_low: float, cost_high: float, cap: float) -> Range:
    """Only silence can be best where the slope is below the cost, and only full power where it is above."""
    low, high = cell.low, edge(link, SLOPE, 1.0, cell, cost_low)
    if high < low:
        return (0.0, 0.0) if low == 0 and _may_be_silent(link, cell, cost_high) else (math.inf, -math.inf)
    low = edge(link, SLOPE, -1.0, rectangle(low, high, cell.z_low, cell.z_high), cost_high)
    return (cap, cap) if low > high == cap else (low, high)


@inner_kernel
def _may_be_silent(link: Link, cell: Cell, cost_high: float) -> bool:
    return plain_range(link, SLOPE, rectangle(0.0, 0.0, cell.z_low, cell.z_high))[0] <= cost_high


@inner_kernel
def narrow(link: Link, cell: Cell, cost_low: float, cost_high: float, cap: float) -> Range:
    """The hull of the cell's powers that can be a best response at these costs. If none can, low is above high."""
    z_low, z_high = cell.z_low, cell.z_high
    low, high = cell.low, min(cell.high, reach_of(link))
    if low <= high:
        low, high = _stationary_part(link, rectangle(low, high, z_low, z_high), cost_low, cost_high, cap)
    if low > high or is_concave(link):
        return low, high
    rival = best_reply(link, math.sqrt(z_low * z_high), min(cost_high, cost_low + (cost_high - cost_low) / 2), cap)
    for sign in (1.0, -1.0):
        near, far = (high, low) if sign > 0 else (low, high)
        if not _is_beaten(link, rectangle(near, near, z_low, z_high), rival, cost_low, cost_high):
            continue
        trial = far
        for _ in range(30):
            piece = rectangle(min(near, trial), max(near, trial), z_low, z_high)
            least, most = plain_range(link, SLOPE, piece)
            sloping = (most < cost_low and piece.low > 0) or (least > cost_high and piece.high < cap)
            if not (sloping or _is_beaten(link, piece, rival, cost_low, cost_high)):
                trial = middle(piece.low, piece.high, z_low)
            elif trial == far:
                return math.inf, -math.inf
            else:
                near, trial = trial, min(max(trial + 2 * (trial - near), low), high)
        low, high = (low, near) if sign > 0 else (near, high)
        low, high = _stationary_part(link, rectangle(low, high, z_low, z_high), cost_low, cost_high, cap)
        if low > high:
            break
    return low, high


@inner_kernel
def silencing_cost(link: Link, z_low: float, z_high: float, cap: float) -> float:
    """At least the greatest (u(x) - u(0)) / x, which is infinite if no cost silences the link."""
    most, steepest, high = 0.0, math.inf, min(cap, reach_of(link))
    first = plain_range(link, SLOPE, rectangle(0.0, 0.0, z_low, z_high))[1]
    if is_concave(link) and first < math.inf:
        return first
    silent = plain_range(link, UTILITY, rectangle(0.0, 0.0, z_low, z_high))[0]
    for _ in range(200):
        steepest = plain_range(link, SLOPE, rectangle(0.0, high, z_low, z_high))[1]
        if steepest <= 1.5 * most:
            break
        low = high / 1.5
        gain = top(link, UTILITY, 1.0, rectangle(low, high, z_low, z_high), -math.inf) - silent
        most, high = max(most, min(gain * UP / (low * DOWN), steepest)), low
    return max(most, steepest)
