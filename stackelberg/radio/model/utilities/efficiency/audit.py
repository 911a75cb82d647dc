"""Energy efficiency as the check computes it: per hertz, in watts, by plain bisection. No method shares its code."""

import math

from stackelberg.base.jit import kernel
from stackelberg.base.types import Floats


@kernel
def _value(power: float, floor: float, circuit: float) -> float:
    return math.log1p(power / floor) / (power + circuit)


@kernel
def _slope(power: float, floor: float, circuit: float) -> float:
    return (1 / (floor + power) - math.log1p(power / floor) / (power + circuit)) / (power + circuit)


@kernel
def _bisect(floor: float, circuit: float, cost: float, cap: float, precision: float) -> float:
    low, high = 0.0, cap
    if _slope(low, floor, circuit) <= cost:
        return low
    for _ in range(400):
        middle = (low + high) / 2
        if _slope(middle, floor, circuit) > cost:
            low = middle
        else:
            high = middle
        if high - low <= precision * high:
            break
    return low


@kernel
def efficiency_deviations(
    powers: Floats, floors: Floats, circuits: Floats, costs: Floats, caps: Floats
) -> tuple[float, float, float, float]:
    regret = residual = paid = misstated = rounded = 0.0
    for k in range(len(powers)):
        power, floor, circuit, cost, cap = powers[k], floors[k], circuits[k], costs[k], caps[k]
        best = _bisect(floor, circuit, cost, cap, 1e-13)
        gain = _value(best, floor, circuit) - _value(power, floor, circuit)
        # The peak is only a scale, and a rough one is lower, which raises the regret.
        unpriced = _value(_bisect(floor, circuit, 0.0, cap, 1e-4), floor, circuit)
        regret = max(regret, (gain - cost * (best - power)) / unpriced)
        pull = (_slope(power, floor, circuit) - cost) * (floor + power) * (power + circuit)
        room = (cap - power) / cap if pull > 0 else power / (power + min(floor, circuit, cap))
        residual = max(residual, min(abs(pull), room))
        # A price is a float, so it fixes a power only to about 1e-15 of the floor, unless a limit holds it firmly.
        blur = 0.0 if room < 1e-15 and abs(pull) > 4e-15 else min(2e-15 * min(floor, circuit), cap)
        paid, rounded = paid + cost * power, rounded + cost * blur
        misstated += cost * max(abs(best - power) - blur, 0.0)
    return regret, residual, misstated / max(paid, 1e-300), rounded / max(paid, 1e-300)
