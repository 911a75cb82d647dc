"""Rectangles in one link's (x, z), sixteen at a time."""

import math

from stackelberg.base.jit import inner_kernel
from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.block import SINR_HIGH, SINR_LOW
from stackelberg.radio.bounds.dense.lanes import WIDTH, Lanes, if_below, load, smaller, store


@inner_kernel
def within_sinrs(ceiling: Lanes, box: Floats, k: int, low: Lanes, high: Lanes, z_low: Lanes, z_high: Lanes) -> Lanes:
    """-inf for a rectangle that misses the box's SINRs, and inf for a NaN."""
    ceiling = if_below(high, z_low * (box[SINR_LOW, k] * DOWN), -math.inf, smaller(ceiling, math.inf))
    return if_below(z_high * (box[SINR_HIGH, k] * UP), low, -math.inf, ceiling)


@inner_kernel
def _quarters(low: float, high: float, shift: float, scratch: Floats, row: int, stride: int) -> None:
    """Cut a range in four, evenly in ln(v + shift). Lane i of this row and the next gets quarter i // stride % 4."""
    ratio, start = math.sqrt(math.sqrt((high + shift) / (low + shift))), low
    for quarter in range(4):
        end = min(max((start + shift) * ratio - shift, start), high) if quarter < 3 else high
        for repeat in range(4):
            place = quarter * stride + repeat * (4 // stride)
            scratch[row, place], scratch[row + 1, place] = start, end
        start = end


@inner_kernel
def sixteenths(
    low: float, high: float, z_low: float, z_high: float, scratch: Floats
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The same four ends, for pieces that cover the rectangle. They are also left in the scratch's first rows."""
    _quarters(low, high, min(z_low, high) + 1e-300, scratch, 0, 1)
    _quarters(z_low, z_high, 0.0, scratch, 2, 4)
    return load(scratch, 0), load(scratch, 1), load(scratch, 2), load(scratch, 3)


@inner_kernel
def push_open(stack: Floats, height: int, scratch: Floats, ceiling: Lanes, enough: float) -> tuple[int, float]:
    """Of the `sixteenths` of the stack's row `height`, put those whose ceiling is above `enough` in its place.

    A row has a rectangle, its ceiling and its depth. Returns the new height, and the greatest ceiling of the rest.
    """
    depth, most = stack[height, 5], -math.inf
    store(scratch, 4, smaller(ceiling, stack[height, 4]))
    for place in range(WIDTH):
        if scratch[4, place] <= enough:
            most = max(most, scratch[4, place])
        else:
            for column in range(5):
                stack[height, column] = scratch[column, place]
            stack[height, 5], height = depth + 1, height + 1
    return height, most
