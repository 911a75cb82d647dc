"""Lift each link's lines until, blended between two knots, they lie above its term on the whole box."""

import math
from typing import NamedTuple

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.rounding import DOWN, PAD, UP
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.block import FLOOR_HIGH, FLOOR_LOW, SINR_HIGH, SINR_LOW, Work
from stackelberg.radio.bounds.dense.lanes import larger, largest, size, smaller
from stackelberg.radio.bounds.dense.links import Links, ceilings
from stackelberg.radio.bounds.dense.rectangles import push_open, sixteenths, within_sinrs
from stackelberg.radio.bounds.dense.triangles.lines import Lines

_DEEPEST, _MOST_SPLITS = 3, 48


class _Blend(NamedTuple):
    """The line height - label (z - base) at x = low, turning evenly into the next line at x = high."""

    low: float
    high: float
    base: float
    height: float
    label: float
    next_height: float
    next_label: float


@inner_kernel
def _excess(
    links: Links, k: int, box: Floats, blend: _Blend, z_low: float, z_high: float, slack: float, work: Work
) -> float:
    """At least the most by which the term exceeds the blend on a strip. Pieces are split while that gains `slack`."""
    stack, scratch, height, splits, most, reached = work.stack, work.scratch, 1, 0, -math.inf, 0.0
    stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = blend.low, blend.high, z_low, z_high
    stack[0, 4], stack[0, 5] = math.inf, 0
    per_width = 1 / (blend.high - blend.low) if blend.high > blend.low else 0.0
    climb, turn = blend.next_height - blend.height, blend.next_label - blend.label
    sizes = (
        abs(blend.height) + abs(blend.next_height) + (abs(blend.label) + abs(blend.next_label)) * (z_high + blend.base)
    )
    while height:
        height -= 1
        inherited, depth = stack[height, 4], stack[height, 5]
        if inherited <= reached + slack or depth == _DEEPEST or splits == _MOST_SPLITS:
            most = max(most, inherited)
            continue
        splits += 1
        lows, highs, z_lows, z_highs = sixteenths(
            stack[height, 0], stack[height, 1], stack[height, 2], stack[height, 3], scratch
        )
        # The blend is its tangent plane at a piece's middle, but for a twist that is greatest at the corners.
        across, up = 0.5 * (highs - lows) * per_width, 0.5 * (z_highs - z_lows)
        share, floor = (lows - blend.low) * per_width + across, z_lows - blend.base + up
        label, slope = blend.label + share * turn, climb - turn * floor
        corner = blend.height + share * climb - label * floor - slope * across + label * up
        ceiling, value = ceilings(links, k, lows, highs, z_lows, z_highs, 0.0 - slope * per_width, label)
        ceiling = larger(-1e300, ceiling)
        ceiling += abs(turn) * across * up - corner + PAD * (size(ceiling) + sizes)
        ceiling = within_sinrs(ceiling, box, k, lows, highs, z_lows, z_highs)
        reached = max(reached, largest(smaller(larger(value - corner - abs(turn) * across * up, 0.0), ceiling)))
        height, closed = push_open(stack, height, scratch, ceiling, reached + slack)
        most = max(most, closed)
    return most


@kernel
def find_lifts(
    links: Links, base: Floats, box: Floats, grids: Floats, lines: Lines, slack: float, work: Work, lifts: Floats
) -> None:
    """`lifts` start at -inf, and stay there for a line that no point needs. `grids` has the knots, then the labels."""
    count, last = len(base), grids.shape[1] - 1
    for k in range(count):
        for cell in range(last):
            low, high, left, right = grids[k, cell], grids[k, cell + 1], last, last
            z_low, z_high = max(box[FLOOR_LOW, k], low / box[SINR_HIGH, k] * DOWN), box[FLOOR_HIGH, k]
            if box[SINR_LOW, k] > 0:
                z_high = min(z_high, high / box[SINR_LOW, k] * UP)
            while z_low <= z_high:
                while left > 0 and not lines.tops[k, cell, left] > z_low:
                    left -= 1
                while right > 0 and not lines.tops[k, cell + 1, right] > z_low:
                    right -= 1
                top = min(lines.tops[k, cell, left], z_high) if left else z_high
                top = min(lines.tops[k, cell + 1, right], top) if right else top
                height, next_height = lines.heights[k, cell, left], lines.heights[k, cell + 1, right]
                blend = _Blend(low, high, base[k], height, grids[count + k, left], next_height, grids[count + k, right])
                excess = _excess(links, k, box, blend, z_low, top, slack, work)
                lifts[k, cell, left] = max(lifts[k, cell, left], excess)
                lifts[k, cell + 1, right] = max(lifts[k, cell + 1, right], excess)
                if top == z_high:
                    break
                z_low = top
