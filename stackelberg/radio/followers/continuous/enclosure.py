"""Enclose every equilibrium of the followers while their prices range over an interval."""

import math

import numpy as np

from stackelberg.base.jit import kernel
from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Floats
from stackelberg.radio.model.scaled import Scaled, dot
from stackelberg.radio.model.utilities.interface import response_range

# A box has these rows, with a column for each link. The last holds the price: link k's cost is price * leak / weight.
LOW, HIGH = range(2)
STALLED = 0.002


def first_box(game: Scaled, lowest_price: float, highest_price: float) -> Floats:
    box = np.zeros((2, len(game.cap) + 1))
    box[HIGH, :-1], box[:, -1] = game.cap, (lowest_price, highest_price)
    return box


@kernel
def inputs(game: Scaled, box: Floats, k: int) -> tuple[float, float, float, float]:
    """The ranges of link k's floor z and of its cost."""
    row, rate = game.coupling[k], game.leak[k] / game.weight[k]
    return (
        (game.base[k] + dot(row, box[LOW])) * DOWN,
        (game.base[k] + dot(row, box[HIGH])) * UP,
        box[LOW, -1] * rate * DOWN,
        box[HIGH, -1] * rate * UP,
    )


@kernel
def enclose(game: Scaled, box: Floats, sweeps: int) -> float:
    """Shrink the box in place. Returns the largest share that the last sweep took off, or -1 if it is empty."""
    progress = 0.0
    for _ in range(sweeps):
        progress = 0.0
        for k in range(len(game.cap)):
            if box[HIGH, k] == 0 and game.leak[k] * box[LOW, -1] * game.base[k] * DOWN > game.weight[k]:
                continue  # the paper's utility is silent here; for any other, skipping a link only keeps more
            z_low, z_high, cost_low, cost_high = inputs(game, box, k)
            least, most = response_range(game.utility, k, z_low, z_high, cost_low, cost_high, game.cap[k])
            low, high, width = max(least, box[LOW, k]), min(most, box[HIGH, k]), box[HIGH, k] - box[LOW, k]
            if low > high:
                return -1.0
            if width > 1e-9 * (high + min(z_low, 1.0)):
                progress = max(progress, 1 - (high - low) / width)
            box[LOW, k], box[HIGH, k] = low, high
        if progress < STALLED:
            break
    return progress


@kernel
def widest_link(game: Scaled, box: Floats) -> tuple[int, float, float]:
    """The link with the widest relative range, where to cut it, and that width over the price's relative range."""
    link, cut, widest = 0, box[LOW, 0], 0.0
    for k in range(len(game.cap)):
        low, high = box[LOW, k], box[HIGH, k]
        shift = min(game.base[k] + dot(game.coupling[k], box[LOW]), 1.0)
        ratio = (high + shift) / (low + shift)
        if math.log(ratio) > widest:
            link, cut, widest = k, low + (high - low) / (1 + math.sqrt(ratio)), math.log(ratio)
    return link, cut, widest / math.log(box[HIGH, -1] / box[LOW, -1])
