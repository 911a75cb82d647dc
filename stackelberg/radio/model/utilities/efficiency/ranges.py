"""Ranges of one link's functions over a box, valid in floating point. The lemmas are in docs/proofs/femtocells.md.

Every function is evaluated as a difference of two non-negative parts, each good to a few units in the last place,
and every comparison and range is padded by PAD times those parts.
"""

import math

from stackelberg.base.jit import kernel
from stackelberg.base.rounding import DOWN, PAD, UP
from stackelberg.radio.model.utilities.efficiency.kernels import best_response, efficiency


@kernel
def payment_parts(x: float, z: float) -> tuple[float, float, float, float]:
    """r = x s(x, z) as (plus, minus), then dr/dx as (plus, minus). For x <= 1."""
    near, spent = 1 / (z + x), 1 / (1 + x)
    rate = math.log1p(x / z) * spent
    return x * near * spent, x * rate * spent, z * near * near * spent, (2 * x * near + (1 - x) * rate) * spent * spent


@kernel
def _shortfall(x: float, z_low: float, z_high: float, cost: float, upper: bool) -> float:
    """Nearly linear in x. With `upper`, > 0 proves dr/dx < cost for all z; without, < 0 proves dr/dx > cost."""
    if upper:
        linear, constant = (3 + x) / (1 + x), (1 - x) / (1 + x) ** 2
        share = 2 * constant / (linear + math.sqrt(linear * linear - 8 * constant))
        peak = min(max(x * (1 - share) / share, z_low), z_high)  # lemma 3
        _, _, plus, minus = payment_parts(x, peak)
        return math.sqrt((cost + minus) * DOWN / plus) - 1
    _, _, plus, minus = payment_parts(x, z_low)
    ratio = (cost + minus) / plus
    if z_high > z_low:
        _, _, plus, minus = payment_parts(x, z_high)
        ratio = max(ratio, (cost + minus) / plus)
    return math.sqrt(ratio * UP) - 1


@kernel
def stationary_edge(low: float, high: float, z_low: float, z_high: float, cost: float, upper: bool) -> float:
    """Where in [low, high] dr/dx crosses `cost`: the last x at which it can (`upper`), or the first.

    Returns -1 if dr/dx < cost is proved on all of the range (`upper`), and 2 if dr/dx > cost is. Only ends whose
    sign was tested are returned, so the root finder (the Illinois rule) need not be trusted.
    """
    at_near = _shortfall(high if upper else low, z_low, z_high, cost, upper)
    if upper and not at_near > 0:
        return high
    if not upper and not at_near < 0:
        return low
    at_far = _shortfall(low if upper else high, z_low, z_high, cost, upper)
    if upper and at_far > 0:
        return -1.0
    if not upper and at_far < 0:
        return 2.0
    at_low, at_high = (at_far, at_near) if upper else (at_near, at_far)
    start_low, start_high, moved = low, high, 0
    for _ in range(40):
        x = low + (high - low) * at_low / (at_low - at_high)
        # A step of some least size lands beyond a root that is already pinned from one side, and closes the bracket.
        least = min(max(4e-4 * (x - start_low if upper else start_high - x), 1e-7 * (high - low)), (high - low) / 2)
        x = min(max(x, low + least), high - least)
        if not low < x < high:
            break
        at_x = _shortfall(x, z_low, z_high, cost, upper)
        if at_x > 0 or (at_x == 0 and not upper):
            high, at_high, at_low, moved = x, at_x, at_low / 2 if moved == 1 else at_low, 1
        else:
            low, at_low, at_high, moved = x, at_x, at_high / 2 if moved == -1 else at_high, -1
        if high - low < 1e-3 * (high - start_low if upper else start_high - low):
            break
    return high if upper else low


@kernel
def _core(x: float, z: float) -> float:
    return x / ((z + x) * (1 + x)) ** 2


@kernel
def _harm_trend(x: float, z: float) -> float:
    """d ln(harm) / d ln(x), for x^2 < z."""
    return 1 - 2 * x / (z + x) - 2 * x / (1 + x) - 2 * x * x / (z - x * x)


@kernel
def harm_range(low: float, high: float, z_low: float, z_high: float) -> tuple[float, float]:
    """The range of -dr/dz = x (1 - x^2/z) / ((z + x)(1 + x))^2 where x <= x*(z) in the box (lemma 4)."""
    least = 2 / 3 * min(_core(low, z_high), _core(high, z_high))
    if high * high < z_low:
        corners = math.inf
        for x in (low, high):
            for z in (z_low, z_high):
                corners = min(corners, _core(x, z) * (DOWN - x * x / z))
        least = max(least, corners)
    if low * low < z_high and _harm_trend(low, z_high) <= 0:
        x = low
    elif high * high < z_low and _harm_trend(high, z_low) >= 0:
        x = high
    else:
        x = min(max(2 * z_low / (1 + z_low + math.sqrt((1 + z_low) ** 2 + 12 * z_low)), low), high)
        return least * DOWN, _core(x, z_low) * max(UP - low * low / z_high, 0.0) * UP
    z = min(max(x * (3 * x + math.sqrt(9 * x * x + 8 * x)) / 4, z_low), z_high)
    return least * DOWN, _core(x, z) * max(UP - x * x / z, 0.0) * UP


@kernel
def _slope_ratio(x: float, z: float, cost: float) -> float:
    """Above 1 exactly where s(x, z) < cost."""
    return (z + x) * (cost * (1 + x) + math.log1p(x / z) / (1 + x))


@kernel
def response_range(z_low: float, z_high: float, cost_low: float, cost_high: float, cap: float) -> tuple[float, float]:
    """Encloses every best response for z and the cost in their ranges (lemma 1). Guesses are widened until proved."""
    low = min(best_response(z_low, cost_high, cap), best_response(z_high, cost_high, cap))
    margin = 2 * PAD * (low + min(z_low, 1.0))
    while low > 0 and not max(_slope_ratio(low, z_low, cost_high), _slope_ratio(low, z_high, cost_high)) < DOWN:
        low, margin = max(low - margin, 0.0), 4 * margin

    high = max(best_response(z_low, cost_low, cap), best_response(z_high, cost_low, cap))
    for _ in range(30):  # the response peaks where z = x^2
        if not z_low < high * high < z_high:
            break
        previous, high = high, max(high, best_response(high * high, cost_low, cap))
        if high < previous * (1 + 1e-7):
            break
    margin = 2 * PAD * (high + min(z_low, 1.0))
    while high < cap and not _slope_ratio(high, min(max(high * high, z_low), z_high), cost_low) > UP:
        high, margin = min(high + margin, cap), 4 * margin
    return low, high


@kernel
def response_slope_range(
    low: float, high: float, z_low: float, z_high: float, cost_low: float, cost_high: float
) -> tuple[float, float]:
    """The range of dx/dz = (g - L - c (1 + x)^2) / (L + c (1 + x)(1 + 2z + 3x)), with g = x/z and L = ln(1 + g)."""
    sinr_low, sinr_high = low / z_high, high / z_low
    rate_low, rate_high = math.log1p(sinr_low), math.log1p(sinr_high)
    top_low = sinr_low * DOWN - (rate_low + cost_high * (1 + high) ** 2) * UP
    top_high = sinr_high * UP - (rate_high + cost_low * (1 + low) ** 2) * DOWN
    small = max((rate_low + cost_low * (1 + low) * (1 + 2 * z_low + 3 * low)) * DOWN, 1e-100)
    large = (rate_high + cost_high * (1 + high) * (1 + 2 * z_high + 3 * high)) * UP
    return top_low / (large if top_low > 0 else small), top_high / (small if top_high > 0 else large)


@kernel
def step_slope_range(x: float, below: float, z_low: float, z_high: float) -> tuple[float, float]:
    """The range of (psi(x, z) - psi(below, z)) / (x - below), which peaks at z = x * below."""
    peak = min(max(x * below, z_low), z_high)
    least = min(
        efficiency(x, z_low) * DOWN - efficiency(below, z_low) * UP,
        efficiency(x, z_high) * DOWN - efficiency(below, z_high) * UP,
    )
    return least / (x - below), (efficiency(x, peak) * UP - efficiency(below, peak) * DOWN) / (x - below)


@kernel
def step_harm_range(x: float, below: float, z_low: float, z_high: float) -> tuple[float, float]:
    """The range of minus that slope's derivative: (1 - x below / z) / ((1 + x)(1 + below)(z + x)(z + below))."""
    spent = (1 + x) * (1 + below)
    small, large = spent * (z_low + x) * (z_low + below) * DOWN, spent * (z_high + x) * (z_high + below) * UP
    least, most = DOWN - x * below / z_low * UP, UP - x * below / z_high * DOWN
    return least / (large if least > 0 else small), most / (small if most > 0 else large)
