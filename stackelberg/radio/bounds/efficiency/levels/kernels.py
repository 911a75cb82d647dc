"""Power levels, per-user prices: bound the sum of x times slope over the profiles that a box allows."""

import math

import numpy as np

from stackelberg.base.jit import kernel
from stackelberg.base.rounding import DOWN, PAD, UP
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.bounds.common.level_clusters import Reduce, Separation, inside_and_outside
from stackelberg.radio.followers.levels.playable import extent_of, is_empty, most_passes, strike_poor
from stackelberg.radio.model.scaled import Levels, Scaled, dot
from stackelberg.radio.model.utilities.efficiency.kernels import efficiency
from stackelberg.radio.model.utilities.efficiency.ranges import step_harm_range, step_slope_range

# The rows of `outside`, which says what lies beyond the links at hand. It adds _USUAL to each floor at the reference
# powers, _ORIGIN, and at most _RISE. A unit of power surely costs _CHARGE there, and at most gains _GAIN or
# loses _LOSS.
_ORIGIN, _USUAL, _RISE, _CHARGE, _GAIN, _LOSS = range(6)
EVERY_PROFILE = -1.0  # as a `pure_budget`


def under_tolls(tolls: Floats) -> Floats:
    """`outside` for the whole network."""
    outside = np.zeros((6, len(tolls)))
    outside[[_CHARGE, _LOSS]] = tolls
    return outside


@kernel
def holding_costs(game: Scaled, levels: Levels, profile: Ints) -> tuple[Floats, Floats]:
    """A profile's powers, and the highest cost at which each link would not step down."""
    x, costs = np.empty(len(profile)), np.zeros(len(profile))
    for k in range(len(x)):
        x[k] = levels.x[k, profile[k]]
    for k in range(len(x)):
        if profile[k] > 0:
            z, below = game.base[k] + dot(game.coupling[k], x), levels.x[k, profile[k] - 1]
            costs[k] = (efficiency(x[k], z) - efficiency(below, z)) / (x[k] - below)
    return x, costs


@kernel
def _tabulate(
    game: Scaled, levels: Levels, allowed: Bools, outside: Floats, extent: Floats, pay: Floats, harm: Floats
) -> None:
    """Fill in the range of each level's payment, and of each link's loss per unit of interference.

    `pay[2]` is the greatest payment while the links outside are at their reference or above.
    """
    for k in range(len(allowed)):
        z_low = (game.base[k] + dot(game.coupling[k], extent[0])) * DOWN
        z_high = (game.base[k] + outside[_RISE, k] + dot(game.coupling[k], extent[1])) * UP
        z_usual = z_low + outside[_USUAL, k] * DOWN
        least_harm, most_harm = math.inf, -math.inf
        for level in range(levels.counts[k]):
            if allowed[k, level]:
                least = most = usual = mild = severe = 0.0
                if level > 0 and game.leak[k] > 0:
                    least, most = step_slope_range(levels.x[k, level], levels.x[k, level - 1], z_low, z_high)
                    mild, severe = step_harm_range(levels.x[k, level], levels.x[k, level - 1], z_low, z_high)
                    usual = most
                    if outside[_USUAL, k] > 0:
                        usual = step_slope_range(levels.x[k, level], levels.x[k, level - 1], z_usual, z_high)[1]
                size = game.weight[k] * levels.x[k, level]
                pay[0, k, level], pay[1, k, level], pay[2, k, level] = size * least, size * most, size * usual
                least_harm, most_harm = min(least_harm, size * mild), max(most_harm, size * severe)
        # Each sign is summed apart, so that the padding stays relative.
        harm[0, k], harm[1, k] = max(least_harm, 0.0), max(-least_harm, 0.0)
        harm[2, k] = max(most_harm, 0.0)


@kernel
def reduce_levels(
    game: Scaled,
    transposed: Floats,
    levels: Levels,
    allowed: Bools,
    outside: Floats,
    pure_budget: float,
    cutoff: float,
    profile: Ints,
) -> tuple[float, int]:
    """Strike out levels in place. Returns the bound and the link to branch on, and sets `profile` to a good guess.

    With `pure_budget` < 0 this covers all profiles, and so mixed equilibria. Otherwise it covers only the profiles
    that prices can hold within that budget.
    """
    cells, most = allowed.shape
    pay, harm = np.empty((3, cells, most)), np.empty((3, cells))
    worth, tops = np.empty((cells, most)), np.empty(cells)
    bound, link = math.inf, -1
    for _ in range(most_passes(cells)):
        extent = extent_of(levels, allowed)
        if is_empty(extent) or dot(game.leak, extent[0]) * DOWN > pure_budget >= 0:
            return -math.inf, 0
        _tabulate(game, levels, allowed, outside, extent, pay, harm)
        total, size, link, widest, changed = 0.0, 0.0, -1, -1.0, False
        for k in range(cells):
            charge = outside[_CHARGE, k]
            sure = dot(transposed[k], harm[0]) * DOWN
            cost_low = sure + charge * DOWN - (dot(transposed[k], harm[1]) + outside[_GAIN, k]) * UP
            cost_high = (dot(transposed[k], harm[2]) + outside[_LOSS, k]) * UP
            tops[k], largest, doubt = -math.inf, 0.0, 0.0
            for level in range(levels.counts[k]):
                if not allowed[k, level]:
                    continue
                x = levels.x[k, level]
                beaten = pure_budget >= 0 and pay[1, k, level] < 0
                for rival in range(levels.counts[k] if pure_budget < 0 else 0):
                    if rival != level and allowed[k, rival]:
                        rise = levels.x[k, rival] - x
                        beaten |= pay[0, k, rival] - pay[1, k, level] > rise * (cost_high if rise > 0 else cost_low)
                if beaten:
                    allowed[k, level], changed = False, True
                    continue
                up, down = max(x - outside[_ORIGIN, k], 0.0), max(outside[_ORIGIN, k] - x, 0.0)
                spent, earned = sure * (x - extent[0, k]) + charge * up, outside[_LOSS, k] * down
                worth[k, level] = pay[2, k, level] - spent + earned
                largest = max(largest, abs(pay[2, k, level]) + spent + earned)
                doubt = max(doubt, pay[1, k, level] - pay[0, k, level])
                if worth[k, level] > tops[k]:
                    tops[k], profile[k] = worth[k, level], level
            total, size = total + tops[k], size + largest
            width = extent[1, k] - extent[0, k]
            score = doubt + (cost_high - cost_low) * width
            if width > 0 and score > widest:
                link, widest = k, score
        bound = total + PAD * size
        if bound <= cutoff:
            return bound, 0
        if not (strike_poor(levels, allowed, worth, tops, bound, cutoff) or changed):
            break
    return bound, link


@kernel
def expand_levels(
    game: Scaled,
    transposed: Floats,
    levels: Levels,
    children: Bools,
    outside: Floats,
    pure_budget: float,
    cutoff: float,
    profiles: Ints,
) -> Floats:
    """`children` holds each box twice. Split each pair at a link's best level, and reduce the halves.

    Returns their bounds, and leaves a good guess for each in `profiles`.
    """
    bounds = np.empty(len(children))
    for index in range(0, len(children), 2):
        _, link = reduce_levels(
            game, transposed, levels, children[index], outside, pure_budget, cutoff, profiles[index]
        )
        for k in range(children.shape[1]):
            for level in range(children.shape[2]):
                chosen = level == profiles[index, link]
                children[index + 1, k, level] = children[index, k, level] and (k != link or not chosen) and link >= 0
                children[index, k, level] = children[index, k, level] and (k != link or chosen)
        for half in (index, index + 1):
            bounds[half], _ = reduce_levels(
                game, transposed, levels, children[half], outside, pure_budget, cutoff, profiles[half]
            )
    return bounds


def price_clusters(
    game: Scaled, transposed: Floats, levels: Levels, tolls: Floats, allowed: Bools, reference: Ints
) -> Separation:
    """Between clusters, a rise from the reference is charged at each victim's least harm, and a fall earns its most."""
    extent, harm, tolled = extent_of(levels, allowed), np.empty((3, len(allowed))), under_tolls(tolls)
    _tabulate(game, levels, allowed, tolled, extent, np.empty((3, *allowed.shape)), harm)
    origin, widths = np.clip(levels.x[np.arange(len(allowed)), reference], *extent), extent[1] - extent[0]
    powers = np.array([extent[0], origin - extent[0], widths])

    def restrict(links: Ints) -> Reduce:
        coupling, floors = inside_and_outside(game.coupling, links, powers)
        columns, costs = inside_and_outside(transposed, links, harm)
        base, own = game.base[links] + floors[0], Levels(levels.x[links], levels.counts[links])
        part = Scaled(base, coupling, game.cap[links], game.weight[links], game.leak[links], game.utility)
        outside = np.ascontiguousarray(tolled[:, links] + np.vstack([origin[links], floors[1:], costs]))
        return lambda box, cutoff, guess: reduce_levels(part, columns, own, box, outside, EVERY_PROFILE, cutoff, guess)

    return Separation(widths, harm[2] + harm[1] - harm[0], [-float(tolls @ origin)], restrict)
