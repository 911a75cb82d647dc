"""Power levels, per-user prices: raise the sum of x times slope by changing one link's level at a time."""

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.jit import kernel
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.model.scaled import Levels, Scaled
from stackelberg.radio.model.utilities.efficiency.kernels import efficiency


@kernel
def _payment(game: Scaled, levels: Levels, k: int, level: int, z: float) -> float:
    if level == 0 or game.leak[k] == 0:
        return 0.0
    x, below = levels.x[k, level], levels.x[k, level - 1]
    return float(game.weight[k] * x * (efficiency(x, z) - efficiency(below, z)) / (x - below))


@kernel
def _move(
    game: Scaled,
    transposed: Floats,
    levels: Levels,
    allowed: Bools,
    tolls: Floats,
    links: Ints,
    profile: Ints,
    z: Floats,
) -> bool:
    """Give each of these links its best level, and keep the floors `z` in step. True if any moved."""
    moved = False
    for k in links:
        now, best, top = levels.x[k, profile[k]], profile[k], -np.inf
        for level in range(levels.counts[k]):
            if allowed[k, level] or level == profile[k]:
                value = _payment(game, levels, k, level, z[k]) - tolls[k] * levels.x[k, level]
                for victim in range(len(z)):
                    if profile[victim] > 0 and victim != k:
                        floor = z[victim] + transposed[k, victim] * (levels.x[k, level] - now)
                        value += _payment(game, levels, victim, profile[victim], max(floor, game.base[victim]))
                if value > top:
                    best, top = level, value
        moved, profile[k] = moved or best != profile[k], best
        for victim in range(len(z)):
            z[victim] = max(z[victim] + transposed[k, victim] * (levels.x[k, best] - now), game.base[victim])
    return moved


def climb(
    game: Scaled, transposed: Floats, levels: Levels, allowed: Bools, tolls: Floats, profile: Ints, deadline: Deadline
) -> None:
    """In place. The profile is only a guess, which may have a negative slope."""
    undecided, stride = np.flatnonzero(allowed.sum(axis=1) > 1), 1 + 1_000_000 // allowed.size
    for _ in range(20):
        z, moved = game.base + game.coupling @ levels.x[np.arange(len(profile)), profile], False
        for first in range(0, len(undecided), stride):
            if deadline.passed():
                return
            moved |= _move(game, transposed, levels, allowed, tolls, undecided[first : first + stride], profile, z)
        if not moved:
            return
