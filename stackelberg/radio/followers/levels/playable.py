"""Power levels: which levels an equilibrium can use."""

import numpy as np

from stackelberg.base.clock import overrun
from stackelberg.base.jit import kernel
from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Bools, Floats
from stackelberg.radio.model.scaled import Levels, Scaled, dot
from stackelberg.radio.model.utilities.interface import step_slope_range


@kernel
def most_passes(cells: int) -> int:
    """How often one call may go over a box of levels, so that the clock is looked at in time."""
    return 3 + 40_000_000 // (cells * (cells + 200))


@kernel
def extent_of(levels: Levels, allowed: Bools) -> Floats:
    """[low or high, link]: the box of the allowed powers. A link with none has its lowest above its highest."""
    box = np.empty((2, len(allowed)))
    for k in range(len(allowed)):
        box[0, k], box[1, k] = np.inf, -1.0
        for level in range(levels.counts[k]):
            if allowed[k, level]:
                box[0, k], box[1, k] = min(box[0, k], levels.x[k, level]), levels.x[k, level]
    return box


@kernel
def is_empty(extent: Floats) -> bool:
    return bool(extent[1].min() < 0)


@kernel
def strike_poor(levels: Levels, allowed: Bools, worth: Floats, tops: Floats, bound: float, cutoff: float) -> bool:
    """Strike out each level that, in place of its link's top one, leaves the bound at most `cutoff`. True if any."""
    changed = False
    for k in range(len(allowed)):
        for level in range(levels.counts[k]):
            if allowed[k, level] and bound - tops[k] + worth[k, level] <= cutoff:
                allowed[k, level], changed = False, True
    return changed


@kernel
def keep_playable(game: Scaled, levels: Levels, costs_low: Floats, costs_high: Floats, allowed: Bools) -> bool:
    """Strike out levels that a neighbouring level beats whatever the others do. True if more may follow."""
    for _ in range(most_passes(len(allowed))):
        box, changed = extent_of(levels, allowed), False
        if is_empty(box):
            return False
        for k in range(len(allowed)):
            z_low = (game.base[k] + dot(game.coupling[k], box[0])) * DOWN
            z_high = (game.base[k] + dot(game.coupling[k], box[1])) * UP
            for level in range(1, levels.counts[k]):
                if allowed[k, level] or allowed[k, level - 1]:
                    x, below = levels.x[k, level], levels.x[k, level - 1]
                    least, most = step_slope_range(game.utility, k, x, below, z_low, z_high)
                    if allowed[k, level] and most < costs_low[k] * DOWN:
                        allowed[k, level], changed = False, True
                    if allowed[k, level - 1] and least > costs_high[k] * UP:
                        allowed[k, level - 1], changed = False, True
        if not changed:
            return False
    return True


def playable(game: Scaled, levels: Levels, lowest: Floats | float, highest: Floats | float) -> Bools:
    """The levels that an equilibrium, pure or mixed, can use at prices in this range."""
    allowed = np.arange(levels.x.shape[1]) < levels.counts[:, None]
    while keep_playable(game, levels, game.costs(lowest), game.costs(highest), allowed):
        if overrun(0.3):
            break
    return allowed
