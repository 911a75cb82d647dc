"""Per-user prices: the upper bound on a box, and the step that splits one."""

import math

import numpy as np

from stackelberg.base.jit import kernel
from stackelberg.base.rounding import DOWN, PAD
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.common.halving import between
from stackelberg.radio.bounds.efficiency.per_user.contraction import (
    HARM_HIGH,
    HARM_LOW,
    HIGH,
    LOW,
    STALLED,
    Part,
    contract,
    cost_range,
    floor_range,
)
from stackelberg.radio.model.scaled import dot
from stackelberg.radio.model.utilities.efficiency.ranges import harm_range, payment_parts, stationary_edge

PAIRS_IN_A_MOMENT = 20_000_000


@kernel
def sure_harm(part: Part, box: Floats, inherited: Floats, harm: Floats) -> None:
    """Fill `harm` with a loss per unit of interference that holds all the way down to the box's lowest floor."""
    for k in range(len(harm)):
        harm[k] = inherited[k]
        if part.leak[k] > 0 and box[LOW, k] > 0:
            z_low, z_high = floor_range(part, box, k)
            _, _, plus, minus = payment_parts(box[LOW, k], z_low)
            if plus * DOWN > minus:
                harm[k] = max(harm[k], part.weight[k] * harm_range(box[LOW, k], box[HIGH, k], z_low, z_high)[0])


@kernel
def _bound_at(part: Part, box: Floats, harm: Floats, multiplier: float, point: Floats) -> float:
    total = size = 0.0
    if multiplier > 0:
        allowed, used = multiplier * (part.budget + part.budget_error), multiplier * dot(part.leak, box[LOW])
        total, size = allowed - used, abs(allowed) + used
    for k in range(len(point)):
        low, high, weight = box[LOW, k], box[HIGH, k], part.weight[k]
        point[k] = low
        spent = part.sure_cost[k] * (low - part.origin[k])
        total, size = total - spent, size + spent
        if part.leak[k] == 0 or high == 0:
            continue
        z = (part.base_low[k] + dot(part.coupling[k], box[LOW])) * DOWN
        cost = (part.sure_cost[k] + dot(part.transposed[k], harm) + multiplier * part.leak[k]) * DOWN
        _, _, plus, minus = payment_parts(low, z)
        # The tangent at any x where r still rises lies above r: this one is where the term peaks.
        x = min(stationary_edge(low if plus * DOWN > minus else 0.0, high, z, z, cost / weight, False), high)
        gain, loss, plus, minus = payment_parts(x, z)
        tilt = weight * (plus - minus) - cost
        term = weight * (gain - loss) - cost * (x - low) + max(tilt * (high - x), tilt * (low - x))
        parts, most = weight * (gain + loss) + 2 * (weight * (plus + minus) + cost) * high, weight * high / (high + z)
        if most < term + PAD * parts:  # a tangent near silence can be very steep
            term = parts = most
        total, size = total + term, size + parts
        point[k] = max(x, low)
    return total + PAD * size


@kernel
def box_bound(part: Part, box: Floats, inherited: Floats, point: Floats) -> float:
    """An upper bound on the part's share of the revenue in the box. `point` is set to a promising point."""
    harm = np.empty_like(point)
    sure_harm(part, box, inherited, harm)
    low, high = box[LOW, -1], box[HIGH, -1]
    least = math.inf
    for _ in range(6 if high > low else 1):  # any multiplier gives a bound; bisect towards the best
        multiplier = between(low, high)
        least = min(least, _bound_at(part, box, harm, multiplier, point))
        if dot(part.leak, point) > part.budget:
            low = multiplier
        else:
            high = multiplier
    return least


@kernel
def point_value(part: Part, point: Floats) -> float:
    """What the bound tends to as a box shrinks to this point."""
    total = 0.0
    for k in range(len(point)):
        total -= part.sure_cost[k] * (point[k] - part.origin[k])
        if part.leak[k] > 0 and point[k] > 0:
            gain, loss, _, _ = payment_parts(point[k], part.base_low[k] + dot(part.coupling[k], point))
            total += part.weight[k] * (gain - loss)
    return total


@kernel
def reduce_box(part: Part, box: Floats, inherited: Floats, cutoff: float, negligible: float, point: Floats) -> float:
    """Contract and bound in turn, until the box falls below `cutoff` or stops shrinking, or a moment has passed."""
    bound = math.inf
    for _ in range(min(100, 1 + PAIRS_IN_A_MOMENT // len(point) ** 2)):
        progress = contract(part, box, negligible, 3)
        if progress < 0:
            return -math.inf
        bound = min(bound, box_bound(part, box, inherited, point))
        if bound <= cutoff or progress < STALLED:
            break
    return bound


@kernel
def _choose_split(part: Part, box: Floats) -> tuple[int, float]:
    """The column whose width costs the bound most, and where to cut it: midway in ln(x + z)."""
    choice, cut, worst, by_multiplier = 0, box[LOW, 0], -1.0, 0.0
    for k in range(len(part.weight)):
        low, high = box[LOW, k], box[HIGH, k]
        if not high > low * (1 + 1e-13):
            continue
        z_low, z_high = floor_range(part, box, k)
        cost_low, cost_high = cost_range(part, box, k)
        gain, _, _, _ = payment_parts(min(high, 1.0), z_low)
        most = part.weight[k] * gain
        toll = part.leak[k] * (box[HIGH, -1] - box[LOW, -1])
        by_multiplier += min(toll * (high - low), most)
        caused = (cost_high - cost_low - toll) * (high - low)
        suffered = (box[HARM_HIGH, k] - box[HARM_LOW, k]) * (z_high - z_low)
        score = caused + min(suffered, most) * (high - low) / high
        if score > worst:
            choice, worst = k, score
            cut = min(max(low + (high - low) / (1 + math.sqrt((high + z_low) / (low + z_low))), low), high)
    if by_multiplier > worst and box[HIGH, -1] > box[LOW, -1] * (1 + 1e-13):
        return len(part.weight), between(box[LOW, -1], box[HIGH, -1])
    return choice, cut


@kernel
def expand(
    part: Part, inherited: Floats, children: Floats, cutoff: float, negligible: float, best_point: Floats
) -> tuple[Floats, float]:
    """`children` holds each box twice. Cut each pair into two halves, and reduce them.

    Returns their bounds, and the value of the best point seen, which is left in `best_point`.
    """
    bounds, point = np.empty(len(children)), np.empty_like(best_point)
    best = -math.inf
    for index in range(len(children)):
        if index % 2 == 0:
            column, cut = _choose_split(part, children[index])
            children[index, HIGH, column] = children[index + 1, LOW, column] = cut
        bounds[index] = reduce_box(part, children[index], inherited, cutoff, negligible, point)
        value = point_value(part, point) if bounds[index] > cutoff else -math.inf
        if value > best:
            best = value
            for k in range(len(point)):
                best_point[k] = point[k]
    return bounds, best
