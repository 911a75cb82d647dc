"""The smooth relaxation, in which the leader picks any powers and charges x du/dx: contract a box."""

import math
from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.game import HIGH, LOW, macro_on, signed_dot
from stackelberg.radio.model.formulas.codes import GAIN, GAIN_X, GAIN_Z, OBJECTIVE
from stackelberg.radio.model.scaled import dot
from stackelberg.radio.model.utilities.formula.arithmetic import product_above, sum_above
from stackelberg.radio.model.utilities.formula.ranges import edge, span, top
from stackelberg.radio.model.utilities.formula.tape import (
    Cell,
    Link,
    Tape,
    jet_ranges,
    open_link,
    plain_range,
    rectangle,
    turn_to,
)
from stackelberg.radio.model.utilities.interface import Range

# Further rows of a box: the range of -df/dz; whether f is known to be convex in z; and, only to steer, the multiplier
# of each floor and a promising point. The last column holds the range of the budget's multiplier.
HARM_LOW, HARM_HIGH, CONVEX, MULTIPLIER, POINT = range(2, 7)
_MOST_PIECES = 5000


class Part(NamedTuple):
    """Some links, with all others as ranges. It maximises the sum of f, less `sure_cost` @ (x - `origin`).

    `lowest` and `highest` limit the powers. `outside_low` and `outside_high` enclose what a unit of each link's power
    costs beyond the part. Only a part that `is_whole` has a budget or a macro utility, on `load` @ x.
    If `quieter_is_better`, some maximiser has no link that would gain by a lower power, and no harm there is negative.
    """

    tape: Tape
    coupling: Floats
    transposed: Floats
    load: Floats
    lowest: Floats
    highest: Floats
    base_low: Floats
    base_high: Floats
    outside_low: Floats
    outside_high: Floats
    sure_cost: Floats
    origin: Floats
    budget: float
    is_whole: bool
    quieter_is_better: bool


@inner_kernel
def part_cell(part: Part, box: Floats, k: int) -> Cell:
    z_low = (part.base_low[k] + dot(part.coupling[k], box[LOW])) * DOWN
    return rectangle(box[LOW, k], box[HIGH, k], z_low, (part.base_high[k] + dot(part.coupling[k], box[HIGH])) * UP)


@inner_kernel
def part_macro(part: Part, link: Link, box: Floats) -> tuple[float, Range]:
    """At least the macro utility at the box's least load, and its slopes."""
    if not part.is_whole:
        return 0.0, (0.0, 0.0)
    first, _, slopes = macro_on(link, part.load, box[LOW], box[HIGH])
    return first, slopes


@kernel
def macro_terms(part: Part, box: Floats) -> tuple[float, Range]:
    return part_macro(part, open_link(part.tape, 0), box)


@inner_kernel
def cost_range(part: Part, box: Floats, k: int, per_watt: Range) -> Range:
    """What a unit of link k's power costs all else, when a watt at the macro receiver costs `per_watt`."""
    low = sum_above(-signed_dot(part.transposed[k], box[HARM_LOW])[0], -part.outside_low[k])
    high = sum_above(signed_dot(part.transposed[k], box[HARM_HIGH])[1], part.outside_high[k])
    load = part.load[k]
    return -sum_above(low, product_above(-per_watt[0], load)), sum_above(high, product_above(per_watt[1], load))


@inner_kernel
def update_harm(part: Part, link: Link, box: Floats, k: int, cell: Cell) -> None:
    least, most = span(link, GAIN_Z, cell) if cell.high > 0 else (0.0, 0.0)
    most = min(most, 0.0) if part.quieter_is_better else most
    box[HARM_LOW, k], box[HARM_HIGH, k] = max(box[HARM_LOW, k], -most), min(box[HARM_HIGH, k], -least)


@inner_kernel
def contract(part: Part, link: Link, box: Floats, negligible: float) -> float:
    """Drop powers at which no maximiser is stationary. Returns the largest share taken off, or -1 if none is left."""
    progress, slopes = 0.0, part_macro(part, link, box)[1]
    per_watt = -sum_above(-box[LOW, -1], slopes[1]), sum_above(box[HIGH, -1], -slopes[0])
    spare = part.budget * UP - dot(part.load, box[LOW]) * DOWN
    if spare < 0 or (box[LOW, -1] > 0 and dot(part.load, box[HIGH]) * UP < part.budget * DOWN):
        return -1.0
    for k in range(len(part.load)):
        turn_to(link, part.tape, k)
        cell = part_cell(part, box, k)
        low, high, z_low, z_high = cell.low, cell.high, cell.z_low, cell.z_high
        cost_low, cost_high = cost_range(part, box, k, per_watt)
        before = box[HARM_HIGH, k] - box[HARM_LOW, k]
        if (high - low) * (cost_high - cost_low) + before * (z_high - z_low) < negligible and high - low <= 0.01 * high:
            continue  # narrowing this link would hardly move the bound
        if spare < math.inf and part.load[k] > 0:
            high = min(high, (low + spare / part.load[k]) * UP)
        if high > part.lowest[k]:
            high = edge(link, GAIN_X, 1.0, rectangle(low, high, z_low, z_high), cost_low)
            high = low if high < low == part.lowest[k] else high
        if low <= high and low < part.highest[k]:
            low = edge(link, GAIN_X, -1.0, rectangle(low, high, z_low, z_high), cost_high)
            low = high if low > high == part.highest[k] else low
        if low > high:
            return -1.0
        width = cell.high - cell.low
        box[LOW, k], box[HIGH, k] = low, high
        update_harm(part, link, box, k, rectangle(low, high, z_low, z_high))
        if width * (cost_high - cost_low) > negligible and width > 1e-9 * cell.high:
            progress = max(progress, 1 - (high - low) / width)
        if before * (z_high - z_low) > negligible:
            progress = max(progress, 0.5 * (1 - (box[HARM_HIGH, k] - box[HARM_LOW, k]) / before))
    return progress


@kernel
def fill_harms(part: Part, box: Floats) -> None:
    link = open_link(part.tape, 0)
    for k in range(len(part.load)):
        turn_to(link, part.tape, k)
        update_harm(part, link, box, k, part_cell(part, box, k))


@kernel
def is_quieter_better(part: Part, box: Floats) -> bool:
    """Whether f falls with z wherever no lower power would serve better, and nothing else gains by a link's power."""
    link, waiting = open_link(part.tape, 0), np.empty((200, 4))
    if part_macro(part, link, box)[1][1] > 0:
        return False
    for k in range(len(part.load)):
        if part.lowest[k] > 0 or part.sure_cost[k] < 0:
            return False
        turn_to(link, part.tape, k)
        cell, silent = part_cell(part, box, k), plain_range(link, OBJECTIVE, rectangle(0.0, 0.0, 1.0, 1.0))[0]
        low, high, z_low, z_high, count = 0.0, cell.high, cell.z_low, cell.z_high, 0
        for _ in range(_MOST_PIECES):
            piece = rectangle(low, high, z_low, z_high)
            values, by_x, by_z = jet_ranges(link, GAIN, piece)
            if by_z[1] <= 0 or by_x[1] < 0 or values[1] < silent or top(link, GAIN_X, 1.0, piece, 0.0) < 0:
                count -= 1
                if count < 0:
                    break
                low, high, z_low, z_high = waiting[count, 0], waiting[count, 1], waiting[count, 2], waiting[count, 3]
                continue
            if count == len(waiting):
                return False
            waiting[count, 0], waiting[count, 1], waiting[count, 2], waiting[count, 3] = low, high, z_low, z_high
            if z_high / z_low > (high / low if low > 0 else 4.0):
                z_high = waiting[count, 2] = math.sqrt(z_low * z_high)
            else:
                high = waiting[count, 0] = math.sqrt(low * high) if low > 0 else high / 4
            count += 1
        if count >= 0:
            return False
    return True


@kernel
def highest_toll(part: Part, box: Floats) -> float:
    """A multiplier of the budget above which every link would be at its lowest power."""
    link, most = open_link(part.tape, 0), 0.0
    slopes = part_macro(part, link, box)[1]
    for k in range(len(part.load)):
        turn_to(link, part.tape, k)
        steepest = top(link, GAIN_X, 1.0, part_cell(part, box, k), -math.inf)
        toll = sum_above(steepest, -cost_range(part, box, k, (-slopes[1], -slopes[0]))[0]) / part.load[k]
        most = max(most, toll if toll == toll else math.inf)
    return 1.01 * most
