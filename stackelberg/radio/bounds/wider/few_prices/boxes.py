"""The variables of a box, which is [low or high, variable], and ranges of them for the kernels.

With power x, floor z and total power P, every equilibrium meets the followers' conditions

    du/dx - price * charged - toll + slack = 0,    slack * excess = 0,    excess = x - max(min_power, own_min_sinr * z)
    toll = scarcity - (du/dP over the carriers),   scarcity * spare = 0,  spare = max_power - P

where slack, excess, scarcity and spare are not negative. docs/proofs/wider-games.md has the argument.
"""

import math
from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import inner_kernel
from stackelberg.base.rounding import UP
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.model.utilities.formula.arithmetic import add, invert, multiply
from stackelberg.radio.model.utilities.interface import Range
from stackelberg.radio.model.wider import WiderGame


class Places(NamedTuple):
    """Where each variable lies in a box. `price` has one entry for each carrier, which may all be the same."""

    power: Ints  # [K, N]
    floor: Ints
    payment: Ints
    excess: Ints
    slack: Ints
    total: Ints  # [K]
    toll: Ints
    spare: Ints
    scarcity: Ints
    macro: Ints  # [N]
    load: Ints  # the interference at the macro receiver
    price: Ints
    value: int  # at most the leader's objective; the last variable


def places_of(game: WiderGame) -> Places:
    links, carriers = game.direct.shape
    prices = np.arange(carriers) * (game.pricing == "per-carrier")
    entries = np.arange(links * carriers).reshape(links, carriers)
    blocks, start = [], 0
    for block in [entries] * 5 + [np.arange(links)] * 4 + [np.arange(carriers)] * 2 + [prices]:
        blocks.append(start + block)
        start += int(block.max()) + 1
    return Places._make([*blocks, start])


def root_box(game: WiderGame, at: Places) -> Floats:
    box = np.zeros((2, at.value + 1))
    box[1] = np.inf
    box[0, at.toll] = box[0, at.value] = -np.inf
    box[0, at.power], box[1, at.power] = game.min_power[:, None], game.max_power[:, None]
    box[1, at.total] = game.max_power
    box[1, at.price] = 0.0 if game.pricing == "none" else game.max_price * UP
    box[0, at.macro] = game.macro_power if game.max_macro_power is None else 0.0
    box[1, at.macro] = game.macro_power if game.max_macro_power is None else game.max_macro_power
    return box


@inner_kernel
def range_of(box: Floats, variable: int) -> Range:
    return box[0, variable], box[1, variable]


@inner_kernel
def meet(box: Floats, variable: int, ends: Range) -> bool:
    """Narrow a variable, and say whether any of it is left. A NaN narrows nothing."""
    if ends[0] > box[0, variable]:
        box[0, variable] = ends[0]
    if ends[1] < box[1, variable]:
        box[1, variable] = ends[1]
    return box[0, variable] <= box[1, variable]


@inner_kernel
def _known(ends: Range) -> Range:
    return ends if ends[0] <= ends[1] else (-math.inf, math.inf)


@inner_kernel
def plus(left: Range, right: Range) -> Range:
    return _known(add(left[0], left[1], right[0], right[1]))


@inner_kernel
def minus(left: Range, right: Range) -> Range:
    return plus(left, (-right[1], -right[0]))


@inner_kernel
def times(left: Range, right: Range) -> Range:
    """Zero times an unbounded range is zero, as that range stands for real numbers."""
    if left[0] == left[1] == 0 or right[0] == right[1] == 0:
        return 0.0, 0.0
    return _known(multiply(left[0], left[1], right[0], right[1]))


@inner_kernel
def scaled(ends: Range, factor: float) -> Range:
    return times(ends, (factor, factor))


@inner_kernel
def over(ends: Range, divisor: float) -> Range:
    return times(ends, invert(divisor, divisor)) if divisor > 0 else (-math.inf, math.inf)


@inner_kernel
def middle(low: float, high: float) -> float:
    """Where to split a finite range: nearer to its low end if it spans magnitudes."""
    return math.sqrt(max(low, high / 16)) * math.sqrt(high) if 0 <= 4 * low < high else low + (high - low) / 2
