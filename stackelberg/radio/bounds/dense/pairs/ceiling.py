"""The bound itself: the greatest that each link's term, with its gains and offsets, can be on the box."""

import math

from stackelberg.base.jit import inner_kernel
from stackelberg.base.rounding import DOWN, PAD
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.block import (
    CELLS,
    FLOOR_HIGH,
    FLOOR_LOW,
    HIGH,
    KNOTS,
    LABELS,
    LOW,
    MULTIPLIER,
    SINR_HIGH,
    SINR_LOW,
    Block,
    Work,
)
from stackelberg.radio.bounds.dense.lanes import (
    LAST,
    WIDTH,
    following,
    if_below,
    lane,
    larger,
    largest,
    load,
    repeated,
    size,
    smaller,
    store,
)
from stackelberg.radio.bounds.dense.links import Links, ceilings, terms
from stackelberg.radio.bounds.dense.rectangles import push_open, sixteenths, within_sinrs

_DEEPEST, _MOST_SPLITS = 3, 64
_STRIPS = 2 * WIDTH  # where the scratch keeps each strip's ceilings


@inner_kernel
def _refined(
    links: Links, k: int, box: Floats, plane: tuple[float, float, float], reached: float, slack: float, work: Work
) -> tuple[float, float]:
    """Split the rectangle at the foot of the stack until its ceiling is within `slack` of a value that is reached.

    `plane` is what is added to the term: its value at the rectangle's lowest corner, and its slopes in x and z.
    """
    stack, scratch, height, most, splits = work.stack, work.scratch, 1, -math.inf, 0
    x_origin, z_origin = stack[0, 0], stack[0, 2]
    while height:
        height -= 1
        low, high, z_low, z_high = stack[height, 0], stack[height, 1], stack[height, 2], stack[height, 3]
        inherited, depth = stack[height, 4], stack[height, 5]
        if inherited <= reached + slack or depth == _DEEPEST or splits == _MOST_SPLITS:
            most = max(most, inherited)
            continue
        splits += 1
        lows, highs, z_lows, z_highs = sixteenths(low, high, z_low, z_high, scratch)
        x_tilt, z_tilt = repeated(plane[1]), repeated(plane[2])
        across, up = x_tilt * (lows - x_origin), z_tilt * (z_lows - z_origin)
        corner = plane[0] + across + up + PAD * (size(across) + size(up))
        below, above = low < box[SINR_LOW, k] * z_high, high > box[SINR_HIGH, k] * z_low
        if below or above:  # price the SINR's limit, so that the term is level across it
            sinr = box[SINR_LOW, k] if below else box[SINR_HIGH, k]
            slope = x_tilt + (terms(links, k, highs, z_lows) - terms(links, k, lows, z_lows)) / (highs - lows + 1e-300)
            slope = smaller(slope, 0.0) if below else larger(slope, 0.0)
            slope = if_below(lows, z_highs * sinr, if_below(z_lows * sinr, highs, slope, 0.0), 0.0)
            corner += slope * (z_lows * sinr - lows) + PAD * size(slope) * (highs + z_highs * sinr)
            x_tilt, z_tilt = x_tilt - slope, z_tilt + slope * sinr
        ceiling, value = ceilings(links, k, lows, highs, z_lows, z_highs, x_tilt, z_tilt)
        ceiling = within_sinrs(corner + ceiling + PAD * size(corner), box, k, lows, highs, z_lows, z_highs)
        reached = max(reached, largest(smaller(larger(corner + value, -math.inf), ceiling)))
        height, closed = push_open(stack, height, scratch, ceiling, reached + slack)
        most = max(most, closed)
    return most, reached


@inner_kernel
def link_ceiling(block: Block, links: Links, k: int, box: Floats, dual: Floats, slack: float, work: Work) -> float:
    """Bound link k on each cell between two knots, and on each strip of z. Returns the greatest of them.

    Any label's line, offset + label (z - base), may stand for the interference. Each strip uses the lowest.
    """
    count, scratch, floors = len(block.base), work.scratch, work.floors
    lows, labels = load(dual, KNOTS * count + k), LABELS * count + k
    toll = lows * (dual[-1, MULTIPLIER] * block.load[k] * DOWN)
    gains = load(work.gains, k) - toll
    highs, next_gains = following(lows), following(gains)
    x_tilt = if_below(lows, highs, (next_gains - gains) / (highs - lows), 0.0)
    gains += PAD * (size(gains) + size(next_gains))
    reached, z_low = -math.inf, box[FLOOR_LOW, k]
    for strip in range(WIDTH):
        label, z_high = LAST - strip, box[FLOOR_HIGH, k]
        if label > 0:
            run = dual[labels, label] - dual[labels, label - 1]
            crossing = block.base[k] + (work.offsets[k, label - 1] - work.offsets[k, label]) / run
            z_high = min(crossing, z_high) if run > 0 and crossing > z_low else z_low
        floors[k, strip] = z_high
        store(scratch, _STRIPS + strip, repeated(-math.inf))
        if z_high > z_low or (strip == LAST and z_low == box[FLOOR_LOW, k]):
            harm, z_lows, z_highs = dual[labels, label], repeated(z_low), repeated(z_high)
            margin = PAD * (abs(work.offsets[k, label]) + abs(harm) * (z_low + block.base[k]))
            scratch[5, strip] = work.offsets[k, label] + harm * (z_low - block.base[k]) + margin
            ceiling, value = ceilings(links, k, lows, highs, z_lows, z_highs, x_tilt, repeated(harm))
            corner = gains + scratch[5, strip]
            ceiling = within_sinrs(corner + ceiling, box, k, lows, highs, z_lows, z_highs)
            store(scratch, _STRIPS + strip, ceiling)
            value = if_below(lows, z_high * box[SINR_LOW, k], -math.inf, smaller(corner + value, ceiling))
            reached = max(reached, largest(if_below(z_low * box[SINR_HIGH, k], highs, -math.inf, value)))
        z_low = z_high
    cells, z_low = repeated(-math.inf), box[FLOOR_LOW, k]
    for strip in range(WIDTH):
        row, stack = _STRIPS + strip, work.stack
        for cell in range(WIDTH if largest(load(scratch, row)) > reached + slack else 0):
            if scratch[row, cell] > reached + slack:
                stack[0, 0], stack[0, 1], stack[0, 2] = lane(lows, cell), lane(highs, cell), z_low
                stack[0, 3], stack[0, 4], stack[0, 5] = floors[k, strip], scratch[row, cell], 0
                plane = lane(gains, cell) + scratch[5, strip], lane(x_tilt, cell), dual[labels, LAST - strip]
                scratch[row, cell], reached = _refined(links, k, box, plane, reached, slack, work)
        cells, z_low = larger(load(scratch, row), cells), floors[k, strip]
        floors[count + k, strip] = largest(load(scratch, row))
    store(dual, CELLS * count + k, cells)
    return largest(cells)


@inner_kernel
def trim(box: Floats, dual: Floats, bound: float, cutoff: float, work: Work) -> None:
    """Turn the ceilings into bounds on the whole box with one link held, and cut off the ends at or below `cutoff`."""
    count = len(work.gains)
    for k in range(count):
        cells, strips = CELLS * count + k, count + k
        others = bound - largest(load(dual, cells))
        store(dual, cells, load(dual, cells) + others)
        first, last = 0, LAST
        while first < last and dual[cells, first] <= cutoff:
            first += 1
        while first < last and dual[cells, last] <= cutoff:
            last -= 1
        box[LOW, k], box[HIGH, k] = dual[KNOTS * count + k, first], dual[KNOTS * count + k, min(last + 1, LAST)]
        first, last = 0, LAST
        while first < last and work.floors[strips, first] + others <= cutoff:
            box[FLOOR_LOW, k], first = work.floors[k, first], first + 1
        while first < last and work.floors[strips, last] + others <= cutoff:
            last -= 1
        box[FLOOR_HIGH, k] = work.floors[k, last]
