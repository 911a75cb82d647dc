"""Per-user prices: shrink a box around the maximiser of the revenue, through its stationarity condition."""

import math
from typing import NamedTuple

from stackelberg.base.jit import kernel
from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Floats
from stackelberg.radio.model.scaled import dot
from stackelberg.radio.model.utilities.efficiency.ranges import (
    harm_range,
    response_range,
    response_slope_range,
    stationary_edge,
)

# A box has these rows, with a column for each link. The last column holds the macro target's multiplier.
# The dense bound's boxes go on with FLOOR_LOW and FLOOR_HIGH.
LOW, HIGH, HARM_LOW, HARM_HIGH, FLOOR_LOW, FLOOR_HIGH = range(6)
STALLED = 0.15  # below this progress, splitting a box pays better than another sweep


class Part(NamedTuple):
    """Some of the links, with all that the others do to them given as ranges.

    `outside_low` and `outside_high` bound the revenue lost elsewhere per unit of a link's power. `sure_cost` is a loss
    that the bound may count on, from the power `origin` upward. `budget` is infinite unless the target is enforced.
    """

    coupling: Floats
    transposed: Floats
    weight: Floats
    cap: Floats
    leak: Floats
    base_low: Floats
    base_high: Floats
    outside_low: Floats
    outside_high: Floats
    sure_cost: Floats
    origin: Floats
    budget: float
    budget_error: float


@kernel
def floor_range(part: Part, box: Floats, k: int) -> tuple[float, float]:
    row = part.coupling[k]
    low, high = (part.base_low[k] + dot(row, box[LOW])) * DOWN, (part.base_high[k] + dot(row, box[HIGH])) * UP
    if len(box) > FLOOR_HIGH:  # if the two ranges miss each other, the box is empty and any range will do
        return min(max(low, box[FLOOR_LOW, k]), high), max(min(high, box[FLOOR_HIGH, k]), low)
    return low, high


@kernel
def cost_range(part: Part, box: Floats, k: int) -> tuple[float, float]:
    """What a unit of link k's power costs the leader through the other links and the macro target."""
    column, leak = part.transposed[k], part.leak[k]
    return (
        (part.outside_low[k] + dot(column, box[HARM_LOW]) + leak * box[LOW, -1]) * DOWN,
        (part.outside_high[k] + dot(column, box[HARM_HIGH]) + leak * box[HIGH, -1]) * UP,
    )


@kernel
def _within_budget(part: Part, box: Floats) -> bool:
    if dot(part.leak, box[LOW]) * DOWN > part.budget + part.budget_error:
        return False
    if dot(part.leak, box[HIGH]) * UP < part.budget - part.budget_error:  # slack, so the multiplier is zero
        box[HIGH, -1] = 0.0
    return box[LOW, -1] <= box[HIGH, -1]


@kernel
def contract(part: Part, box: Floats, negligible: float, sweeps: int) -> float:
    """Shrink the box in place. Returns the largest share that the last sweep took off a link that matters, or -1 if
    the box cannot hold the maximiser."""
    progress = 0.0
    for _ in range(sweeps):
        progress = 0.0
        for k in range(len(part.weight)):
            was_low, was_high, weight, cap = box[LOW, k], box[HIGH, k], part.weight[k], part.cap[k]
            if was_high == 0:
                continue
            z_low, z_high = floor_range(part, box, k)
            cost_low, cost_high = cost_range(part, box, k)
            if part.leak[k] > 0:
                high = stationary_edge(was_low, was_high, z_low, z_high, cost_low / weight, True)
                if high < 0 and was_low > 0:
                    return -1.0
                high = max(high, 0.0)
                low = stationary_edge(was_low, high, z_low, z_high, cost_high / weight, False)
                if low > high and high < cap:
                    return -1.0
                low = min(low, high)
                harm_low, harm_high = harm_range(low, high, z_low, z_high)
                harm_low, harm_high = weight * harm_low, weight * harm_high
            else:  # no price moves this link: it passes interference on, through its unpriced best response
                low, high = response_range(z_low, z_high, 0.0, 0.0, cap)
                capped, free = low == cap, high < cap
                low, high = max(low, was_low), min(high, was_high)
                if low > high:
                    return -1.0
                slope_low, slope_high = response_slope_range(low, high, z_low, z_high, 0.0, 0.0)
                harm_low = max(slope_low, 0.0) * cost_low if free else 0.0
                harm_high = 0.0 if capped else min(slope_high, 0.5 * UP * high / z_low) * cost_high
            harm_low, harm_high = max(harm_low, box[HARM_LOW, k]), min(harm_high, box[HARM_HIGH, k])
            if harm_low > harm_high:
                return -1.0
            width, harm_width = was_high - was_low, box[HARM_HIGH, k] - box[HARM_LOW, k]
            if width * (cost_high - cost_low if part.leak[k] > 0 else cost_high) > negligible:
                progress = max(progress, 1 - (high - low) / width)
            if harm_width * (z_high - z_low) > negligible:
                progress = max(progress, 1 - (harm_high - harm_low) / harm_width)
            box[LOW, k], box[HIGH, k], box[HARM_LOW, k], box[HARM_HIGH, k] = low, high, harm_low, harm_high
        if part.budget < math.inf and not _within_budget(part, box):
            return -1.0
        if progress < STALLED:
            break
    return progress
