"""The paper's links, as the dense bound sees them (docs/proofs/femtocells.md, "The paper's ceilings")."""

import math
from typing import NamedTuple

from stackelberg.base.jit import inner_kernel
from stackelberg.base.rounding import DOWN, PAD, UP
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.block import FLOOR_LOW, HARM_HIGH, HARM_LOW, HIGH, SINR_HIGH, SINR_LOW
from stackelberg.radio.bounds.dense.lanes import Lanes, if_below, larger, log1p, size, smaller
from stackelberg.radio.bounds.efficiency.per_user.contraction import Part, contract
from stackelberg.radio.model.utilities.interface import Range


@inner_kernel
def _tent(start: Lanes, end: Lanes, rise: Lanes, fall: Lanes) -> Lanes:
    """The most that a function on [0, 1] can be, if it is below both start + rise t and end + fall (1 - t)."""
    rise, fall = larger(1e-150, rise), larger(1e-150, fall)
    return (rise * end + fall * start + rise * fall) / (rise + fall)


@inner_kernel
def _along_x(low: Lanes, high: Lanes, z: Lanes, tilt: Lanes) -> tuple[Lanes, Lanes]:
    """At least the greatest r + tilt (x - low) from `low` to `high`; and the greater of its values at those two."""
    width, per_z = high - low, 1.0 / z
    near, spent, log = 1.0 / (z + low), 1.0 / (1.0 + low), log1p(low * per_z)
    start = low * spent * (near - log * spent)
    plus, minus = z * near * near * spent, (2.0 * low * near + (1.0 - low) * log * spent) * spent * spent
    rise, sizes, first_spent = plus - minus + tilt, plus + minus + size(tilt), spent

    near, spent, log = 1.0 / (z + high), 1.0 / (1.0 + high), log1p(high * per_z)
    end = high * spent * (near - log * spent) + tilt * width
    plus, minus = z * near * near * spent, (2.0 * high * near + (1.0 - high) * log * spent) * spent * spent
    fall = minus - plus - tilt

    convex = (6.0 * high * near + (4.0 - 6.0 * low * first_spent) * log) * first_spent * first_spent
    concave = (1.0 + 3.0 * z * near) * near * spent + 2.0 * z * near * near * near
    allowance = 0.5 * width * larger(0.0, convex * UP - concave * DOWN) + PAD * (sizes + plus + minus)
    ceiling = _tent(start, end, (rise + allowance) * width, (fall + allowance) * width)
    return ceiling + PAD * (high * (near + log) + size(tilt) * width + size(ceiling)), larger(start, end)


@inner_kernel
def payment_ceilings(
    low: Lanes, high: Lanes, z_low: Lanes, z_high: Lanes, x_tilt: Lanes, z_tilt: Lanes
) -> tuple[Lanes, Lanes]:
    """`Links.ceilings` for r, where x <= 1 and 3 x^2 <= z."""
    needed = 3 * DOWN * low * low
    z = smaller(larger(needed, z_low), z_high)
    start, start_value = _along_x(low, high, z, x_tilt)
    end, end_value = _along_x(low, high, z_high, x_tilt)
    start_lift, end_lift = z_tilt * (z - z_low), z_tilt * (z_high - z_low)
    start, end = start + start_lift, end + end_lift

    near, far = 1.0 / (high + z), 1.0 / (high + z_high)
    share, convex = high * near, smaller(z * z * near * near * near, z_high * z_high * far * far * far)
    bend = high * larger(0.0, share * share * (3.0 - 2.0 * share) * UP - 2 * DOWN * convex)
    stretch = (z_high - z) / z
    log = log1p(stretch)
    rise, fall = bend * (stretch * UP - log), bend * (log * UP - stretch / (1.0 + stretch))
    ceiling = _tent(start, end, end - start + rise, start - end + fall)
    ceiling += PAD * (size(start) + size(end) + size(end_lift) + size(ceiling))
    return if_below(z_high, needed, -math.inf, ceiling), larger(start_value + start_lift, end_value + end_lift)


class Payments(NamedTuple):
    """Link k's term is w r(x, z), or nothing if it cannot be charged."""

    part: Part

    def for_thread(self) -> "Payments":
        return self

    def terms(self, k: int, x: Lanes, z: Lanes) -> Lanes:
        z, spent = larger(z, 3.0 * x * x), 1.0 / (1.0 + x)  # r falls away below that floor, where no maximiser lies
        return (
            (self.part.weight[k] if self.part.leak[k] > 0 else 0.0) * x * spent * (1.0 / (z + x) - log1p(x / z) * spent)
        )

    def harms(self, k: int, box: Floats) -> Range:
        return (box[HARM_LOW, k], box[HARM_HIGH, k]) if self.part.leak[k] > 0 else (0.0, 0.0)

    def ceilings(
        self, k: int, low: Lanes, high: Lanes, z_low: Lanes, z_high: Lanes, x_tilt: Lanes, z_tilt: Lanes
    ) -> tuple[Lanes, Lanes]:
        if self.part.leak[k] == 0:
            most = larger(0.0, x_tilt * (high - low)) + larger(0.0, z_tilt * (z_high - z_low))
            return most * UP, most
        weight = self.part.weight[k]
        ceiling, value = payment_ceilings(low, high, z_low, z_high, x_tilt * (1 / weight), z_tilt * (1 / weight))
        return ceiling * weight, value * weight

    def contract_box(self, box: Floats, negligible: float) -> bool:
        part = self.part
        for k in range(len(part.weight)):
            if part.leak[k] > 0 and box[HIGH, k] > 0:  # lemma 4, in terms of the SINR
                high, least, most = box[HIGH, k], box[SINR_LOW, k], min(box[SINR_HIGH, k], 1.0)
                harm_low = 2 / 3 * (least / ((1 + least) * (1 + high))) ** 2 / high * DOWN
                harm_high = most / (1 + most) ** 2 / box[FLOOR_LOW, k] * UP
                box[HARM_LOW, k] = max(box[HARM_LOW, k], part.weight[k] * harm_low)
                box[HARM_HIGH, k] = min(box[HARM_HIGH, k], part.weight[k] * harm_high)
        return contract(part, box, negligible, 3) >= 0
