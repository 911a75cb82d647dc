"""The smooth relaxation, in which the leader picks any powers and charges x du/dx: contract a box, and bound it."""

import math
from typing import NamedTuple

import numpy as np

from stackelberg._jit import inner_kernel, kernel
from stackelberg._types import Floats
from stackelberg.game.rounding import DOWN, PAD, UP
from stackelberg.game.scaled import dot
from stackelberg.game.utilities.formula.arithmetic import product_above, sum_above
from stackelberg.game.utilities.formula.codes import GAIN, GAIN_X, GAIN_Z, MACRO
from stackelberg.game.utilities.formula.ranges import edge, middle, peak, span, top
from stackelberg.game.utilities.formula.tape import Cell, Link, Tape, open_link, rectangle, turn_to, value_at
from stackelberg.game.utilities.interface import Range
from stackelberg.general.game import HIGH, LOW, macro_ranges, signed_dot

# Further rows of a box: the range of -df/dz. Its last column holds the range of the budget's multiplier.
HARM_LOW, HARM_HIGH = 2, 3
_STALLED = 0.1


class Part(NamedTuple):
    """Some links, with all others as ranges. It maximises the sum of f, less `sure_cost` @ (x - `origin`).

    `lowest` and `highest` limit the powers. `outside_low` and `outside_high` enclose what a unit of each link's power
    costs beyond the part. Only a part that `is_whole` has a budget, or counts the macro utility.
    """

    tape: Tape
    coupling: Floats
    transposed: Floats
    leak: Floats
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


@inner_kernel
def part_cell(part: Part, box: Floats, k: int) -> Cell:
    z_low = (part.base_low[k] + dot(part.coupling[k], box[LOW])) * DOWN
    return rectangle(box[LOW, k], box[HIGH, k], z_low, (part.base_high[k] + dot(part.coupling[k], box[HIGH])) * UP)


@inner_kernel
def _macro(part: Part, link: Link, box: Floats) -> tuple[float, Range]:
    """At least the macro utility at the box's least load, and its slopes."""
    if not part.is_whole:
        return 0.0, (0.0, 0.0)
    first, _, slopes = macro_ranges(link, dot(part.leak, box[LOW]) * DOWN, dot(part.leak, box[HIGH]) * UP)
    return first, slopes


@kernel
def macro_terms(part: Part, box: Floats) -> tuple[float, Range]:
    return _macro(part, open_link(part.tape, 0), box)


@inner_kernel
def _cost_range(part: Part, box: Floats, k: int, per_watt: Range) -> Range:
    """What a unit of link k's power costs all else, when a watt at the macro receiver costs `per_watt`."""
    low = sum_above(-signed_dot(part.transposed[k], box[HARM_LOW])[0], -part.outside_low[k])
    high = sum_above(signed_dot(part.transposed[k], box[HARM_HIGH])[1], part.outside_high[k])
    leak = part.leak[k]
    return -sum_above(low, product_above(-per_watt[0], leak)), sum_above(high, product_above(per_watt[1], leak))


@inner_kernel
def _update_harm(link: Link, box: Floats, k: int, cell: Cell) -> None:
    least, most = span(link, GAIN_Z, cell) if cell.high > 0 else (0.0, 0.0)
    box[HARM_LOW, k], box[HARM_HIGH, k] = max(box[HARM_LOW, k], -most), min(box[HARM_HIGH, k], -least)


@inner_kernel
def _contract(part: Part, link: Link, box: Floats, negligible: float) -> float:
    """Drop powers at which no maximiser is stationary. Returns the largest share taken off, or -1 if none is left."""
    progress, slopes = 0.0, _macro(part, link, box)[1]
    per_watt = -sum_above(-box[LOW, -1], slopes[1]), sum_above(box[HIGH, -1], -slopes[0])
    spare = part.budget * UP - dot(part.leak, box[LOW]) * DOWN
    if spare < 0 or (box[LOW, -1] > 0 and dot(part.leak, box[HIGH]) * UP < part.budget * DOWN):
        return -1.0
    for k in range(len(part.leak)):
        turn_to(link, part.tape, k)
        cell = part_cell(part, box, k)
        low, high, z_low, z_high = cell.low, cell.high, cell.z_low, cell.z_high
        cost_low, cost_high = _cost_range(part, box, k, per_watt)
        if spare < math.inf and part.leak[k] > 0:
            high = min(high, (low + spare / part.leak[k]) * UP)
        if high > part.lowest[k]:
            high = edge(link, GAIN_X, 1.0, rectangle(low, high, z_low, z_high), cost_low)
            high = low if high < low == part.lowest[k] else high
        if low <= high and low < part.highest[k]:
            low = edge(link, GAIN_X, -1.0, rectangle(low, high, z_low, z_high), cost_high)
            low = high if low > high == part.highest[k] else low
        if low > high:
            return -1.0
        width, before = cell.high - cell.low, box[HARM_HIGH, k] - box[HARM_LOW, k]
        box[LOW, k], box[HIGH, k] = low, high
        _update_harm(link, box, k, rectangle(low, high, z_low, z_high))
        if width * (cost_high - cost_low) > negligible and width > 1e-9 * cell.high:
            progress = max(progress, 1 - (high - low) / width)
        if before * (z_high - z_low) > negligible:
            progress = max(progress, 0.5 * (1 - (box[HARM_HIGH, k] - box[HARM_LOW, k]) / before))
    return progress


@kernel
def fill_harms(part: Part, box: Floats) -> None:
    link = open_link(part.tape, 0)
    for k in range(len(part.leak)):
        turn_to(link, part.tape, k)
        _update_harm(link, box, k, part_cell(part, box, k))


@kernel
def highest_toll(part: Part, box: Floats) -> float:
    """A multiplier of the budget above which every link would be at its lowest power."""
    link, most = open_link(part.tape, 0), 0.0
    slopes = _macro(part, link, box)[1]
    for k in range(len(part.leak)):
        turn_to(link, part.tape, k)
        steepest = top(link, GAIN_X, 1.0, part_cell(part, box, k), -math.inf)
        toll = sum_above(steepest, -_cost_range(part, box, k, (-slopes[1], -slopes[0]))[0]) / part.leak[k]
        most = max(most, toll if toll == toll else math.inf)
    return 1.01 * most


@inner_kernel
def _bound_at(part: Part, link: Link, box: Floats, toll: float, negligible: float, point: Floats) -> float:
    """The separable bound: each link is at its lowest floor, and pays for the least harm that it does to the others."""
    total, slopes = _macro(part, link, box)
    size, load = abs(total), dot(part.leak, box[LOW])
    if load > 0:
        total += max(slopes[1], 0.0) * 2 * PAD * load
    if toll > 0:
        total, size = total + toll * (part.budget - load), size + toll * (part.budget + load)
    for k in range(len(point)):
        turn_to(link, part.tape, k)
        low, high = box[LOW, k], box[HIGH, k]
        z = (part.base_low[k] + dot(part.coupling[k], box[LOW])) * DOWN
        cost = _sure_cost(part, box, k, sum_above(slopes[1], -toll))
        if not cost > -math.inf:
            return math.inf
        term, point[k] = peak(link, GAIN, low, high, z, cost, negligible)
        spent = part.sure_cost[k] * (low - part.origin[k])
        rounded = max(-box[HARM_LOW, k], 0.0) * 2 * z  # the floor was rounded down, and f may rise with it
        total, size = total + term - spent, size + abs(term) + abs(spent) + rounded
    return total + PAD * size if total == total else math.inf


@inner_kernel
def _sure_cost(part: Part, box: Floats, k: int, gain_per_watt: float) -> float:
    inside = sum_above(-signed_dot(part.transposed[k], box[HARM_LOW])[0], -part.sure_cost[k])
    return -sum_above(inside, product_above(gain_per_watt, part.leak[k]))


@inner_kernel
def _between(low: float, high: float) -> float:
    return math.sqrt(low * high) if low > 0 else high / 16


@inner_kernel
def _bound(part: Part, link: Link, box: Floats, cutoff: float, negligible: float, point: Floats) -> float:
    low, high, least = box[LOW, -1], box[HIGH, -1], math.inf
    for _ in range(4 if high > low else 1):  # any multiplier gives a bound; bisect towards the best
        toll = _between(low, high)
        least = min(least, _bound_at(part, link, box, toll, negligible, point))
        if least <= cutoff:
            break
        low, high = (toll, high) if dot(part.leak, point) > part.budget else (low, toll)
    return least


@kernel
def reduce_box(part: Part, box: Floats, cutoff: float, negligible: float, point: Floats) -> float:
    """Contract and bound in turn, until the box is below `cutoff` or stops shrinking. `point` is a promising one."""
    link, bound = open_link(part.tape, 0), math.inf
    for _ in range(60):
        progress = _contract(part, link, box, negligible)
        if progress < 0:
            return -math.inf
        if progress < _STALLED or cutoff > -math.inf:
            bound = min(bound, _bound(part, link, box, cutoff, negligible, point))
        if bound <= cutoff or progress < _STALLED:
            return bound
    return min(bound, _bound(part, link, box, cutoff, negligible, point))


@kernel
def point_value(part: Part, point: Floats) -> float:
    """What the bound tends to as a box shrinks to this point."""
    link = open_link(part.tape, 0)
    total = value_at(link, MACRO, dot(part.leak, point), 1.0, 0.0, 0.0) if part.is_whole else 0.0
    for k in range(len(point)):
        turn_to(link, part.tape, k)
        z = part.base_low[k] + dot(part.coupling[k], point)
        total += value_at(link, GAIN, max(point[k], 1e-100), z, 0.0, 0.0)
        total -= part.sure_cost[k] * (point[k] - part.origin[k])
    return total


@kernel
def _choose_split(part: Part, box: Floats) -> tuple[int, float]:
    """The column whose width costs the bound most, and where to cut it. -1 if all are too narrow."""
    link, column, cut, worst, by_toll = open_link(part.tape, 0), -1, 0.0, -1.0, 0.0
    slopes = _macro(part, link, box)[1]
    for k in range(len(part.leak)):
        cell = part_cell(part, box, k)
        low, high, z = cell.low, cell.high, cell.z_low
        if not high > low * (1 + 1e-12) + 1e-30 * part.highest[k]:
            continue
        turn_to(link, part.tape, k)
        cost_low, cost_high = _cost_range(part, box, k, (-slopes[1], -slopes[0]))
        silent, half = value_at(link, GAIN, 1e-100, z, 0.0, 0.0), middle(low, high, z)
        most = max(abs(value_at(link, GAIN, high, z, 0.0, 0.0) - silent), abs(value_at(link, GAIN, half, z, 0.0, 0.0) - silent))
        by_toll += min(part.leak[k] * (box[HIGH, -1] - box[LOW, -1]) * (high - low), most)
        suffered = (box[HARM_HIGH, k] - box[HARM_LOW, k]) * (cell.z_high - z)
        score = (cost_high - cost_low) * (high - low) + (min(suffered, most) + 1e-9 * most) * (high - low) / high
        if not score <= worst:
            column, cut, worst = k, half, score if score == score else math.inf
    if by_toll > worst and box[HIGH, -1] > box[LOW, -1] * (1 + 1e-12) and by_toll > 0:
        return len(part.leak), _between(box[LOW, -1], box[HIGH, -1])
    return column, cut


@kernel
def expand(part: Part, children: Floats, cutoff: float, negligible: float, best_point: Floats) -> tuple[Floats, float]:
    """`children` holds each box twice. Cut each pair into two halves, and reduce them; NaN marks one too small to cut.

    Returns their bounds, and the value of the best point seen, which is left in `best_point`.
    """
    bounds, point, best = np.empty(len(children)), best_point.copy(), -math.inf
    for index in range(0, len(children), 2):
        column, cut = _choose_split(part, children[index])
        if column < 0:
            bounds[index] = bounds[index + 1] = math.nan
            continue
        children[index, HIGH, column] = children[index + 1, LOW, column] = cut
        for half in (index, index + 1):
            bounds[half] = reduce_box(part, children[half], cutoff, negligible, point)
            value = point_value(part, point) if bounds[half] > cutoff else -math.inf
            if value > best:
                best = value
                for k in range(len(point)):
                    best_point[k] = point[k]
    return bounds, best
