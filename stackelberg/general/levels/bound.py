"""Power levels with any utility: the costs that can hold a level, and a bound on the profiles that a box allows."""

import math
from typing import NamedTuple

import numpy as np

from stackelberg._jit import kernel
from stackelberg._types import Bools, Floats, Ints
from stackelberg.game.rounding import DOWN, PAD, UP
from stackelberg.game.scaled import dot
from stackelberg.game.scenario import Levels
from stackelberg.game.utilities.formula.codes import OBJECTIVE, STEP, STEP_GAIN
from stackelberg.game.utilities.formula.ranges import span, top
from stackelberg.game.utilities.formula.tape import Cell, jet_ranges, open_link, turn_to
from stackelberg.general.game import HIGH, LOW, Game, cell_of, macro_ranges, meet_constraints, signed_dot


class Charges(NamedTuple):
    """What each level pays, [link, level]: its power times the slope to the power `rival`, or if that is negative,
    anything from `least` to `most`. `tolls` are charged per unit of each link's power.
    """

    rival: Floats
    least: Floats
    most: Floats
    tolls: Floats


@kernel
def extent_of(levels: Levels, allowed: Bools) -> Floats:
    """The box of the allowed powers. A link with none has its lowest above its highest."""
    box = np.empty((2, len(allowed)))
    for k in range(len(allowed)):
        box[LOW, k], box[HIGH, k] = math.inf, -1.0
        for level in range(levels.counts[k]):
            if allowed[k, level]:
                box[LOW, k], box[HIGH, k] = min(box[LOW, k], levels.x[k, level]), levels.x[k, level]
    return box


@kernel
def keep_held(game: Game, levels: Levels, lowest: float, highest: float, allowed: Bools, costs: Floats) -> bool:
    """Strike out the levels that no price in this range holds, even in a mixture. False if a link has none left.

    `costs`, [low or high, link, level], receives a range of the costs that hold each level.
    """
    link, changed = open_link(game.tape, 0), True
    while changed:
        box, changed = extent_of(levels, allowed), False
        for k in range(len(allowed)):
            if box[HIGH, k] < 0:
                return False
        for k in range(len(allowed)):
            turn_to(link, game.tape, k)
            cell, leak = cell_of(game, box, k), game.leak[k]
            for level in range(levels.counts[k]):
                costs[LOW, k, level], costs[HIGH, k, level] = lowest * leak * DOWN, highest * leak * UP if leak else 0.0
                for below in range(level):
                    if allowed[k, level] or allowed[k, below]:
                        x = levels.x[k, level]
                        least, most = span(
                            link, STEP, Cell(x, x, cell.z_low, cell.z_high, 0.0, 0.0, levels.x[k, below])
                        )
                        costs[HIGH, k, level] = min(costs[HIGH, k, level], most)
                        costs[LOW, k, below] = max(costs[LOW, k, below], least)
            for level in range(levels.counts[k]):
                if allowed[k, level] and costs[LOW, k, level] > costs[HIGH, k, level]:
                    allowed[k, level], changed = False, True
    return meet_constraints(game, extent_of(levels, allowed))


@kernel
def reduce_levels(
    game: Game, levels: Levels, charges: Charges, allowed: Bools, pure: bool, cutoff: float, profile: Ints
) -> tuple[float, int]:
    """Strike out levels worth at most `cutoff`. Returns the bound and a link to branch on, and guesses `profile`.

    If `pure`, only profiles that meet the leader's constraints on their own are covered.
    """
    link, cells = open_link(game.tape, 0), len(allowed)
    harm, doubt, worth, tops = np.empty(cells), np.empty(cells), np.empty(allowed.shape), np.empty(cells)
    while True:
        box = extent_of(levels, allowed)
        for k in range(cells):
            if box[HIGH, k] < 0:
                return -math.inf, -1
        if pure and not meet_constraints(game, box.copy()):
            return -math.inf, -1
        least = dot(game.leak, box[LOW])
        total, _, slopes = macro_ranges(link, least * DOWN, dot(game.leak, box[HIGH]) * UP)
        size = abs(total) + 2 * max(slopes[1], 0.0) * least
        for k in range(cells):
            turn_to(link, game.tape, k)
            cell, harm[k], severe = cell_of(game, box, k), math.inf, -math.inf
            for level in range(levels.counts[k]):
                if allowed[k, level]:
                    x, rival, paid = (
                        levels.x[k, level],
                        charges.rival[k, level],
                        (charges.least[k, level], charges.most[k, level]),
                    )
                    function = STEP_GAIN if rival >= 0 else OBJECTIVE
                    floors = Cell(x, x, cell.z_low, cell.z_high, paid[0], paid[1], max(rival, 0.0))
                    by_z = jet_ranges(link, function, floors)[2] if x > 0 else (0.0, 0.0)
                    if by_z[1] < math.inf:
                        floors = Cell(x, x, cell.z_low, cell.z_low, paid[0], paid[1], max(rival, 0.0))
                    else:  # the slope is unknown, as where u is steep at silence, so all floors are covered at once
                        by_z = (0.0, 0.0)
                    worth[k, level] = top(link, function, 1.0, floors, math.inf)
                    harm[k], severe = min(harm[k], -by_z[1]), max(severe, -by_z[0])
            doubt[k], size = severe - harm[k], size + 2 * max(-harm[k], 0.0) * cell.z_low
        branch, widest, changed = -1, -1.0, False
        for k in range(cells):
            cost = signed_dot(game.transposed[k], harm)[0] - slopes[1] * game.leak[k]
            tops[k], largest = -math.inf, 0.0
            for level in range(levels.counts[k]):
                if allowed[k, level]:
                    rise, toll = levels.x[k, level] - box[LOW, k], charges.tolls[k] * levels.x[k, level]
                    spent = cost * rise if rise > 0 else 0.0
                    largest = max(
                        largest, abs(worth[k, level]) + abs(spent) + abs(toll) + abs(slopes[1]) * game.leak[k] * rise
                    )
                    worth[k, level] -= spent + toll
                    if not worth[k, level] <= tops[k]:
                        tops[k], profile[k] = worth[k, level], level
            total, size, width = total + tops[k], size + largest, box[HIGH, k] - box[LOW, k]
            score = (signed_dot(game.transposed[k], doubt)[1] + (slopes[1] - slopes[0]) * game.leak[k]) * width
            score += (
                doubt[k] * (cell_of(game, box, k).z_high - cell_of(game, box, k).z_low)
                + abs(charges.tolls[k]) * width * pure
            )
            if width > 0 and not score <= widest:
                branch, widest = k, score
        bound = total + PAD * size if total + size == total + size else math.inf
        for k in range(cells if cutoff < bound < math.inf else 0):
            for level in range(levels.counts[k]):
                if allowed[k, level] and bound - tops[k] + worth[k, level] <= cutoff:
                    allowed[k, level], changed = False, True
        if not changed:
            return bound, branch
