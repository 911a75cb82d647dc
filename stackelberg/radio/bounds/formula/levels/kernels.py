"""Power levels with any utility: the costs that can hold a level, and a bound on the profiles that a box allows."""

import math
from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.rounding import DOWN, PAD, UP
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.bounds.formula.game import HIGH, LOW, Game, cell_of, macro_on, meet_constraints, signed_dot
from stackelberg.radio.followers.levels.playable import extent_of, is_empty, strike_poor
from stackelberg.radio.model.formulas.codes import OBJECTIVE, STEP, STEP_GAIN
from stackelberg.radio.model.scaled import Levels, dot
from stackelberg.radio.model.utilities.formula.ranges import span, top
from stackelberg.radio.model.utilities.formula.tape import Cell, Link, jet_ranges, open_link, turn_to
from stackelberg.radio.model.utilities.interface import Range


class Charges(NamedTuple):
    """What each level pays, [link, level]: its power times the slope to the power `rival`, or if that is negative,
    anything from `least` to `most`. `tolls` are charged per unit of each link's power, and `fees` by level.
    """

    rival: Floats
    least: Floats
    most: Floats
    tolls: Floats
    fees: Floats


@inner_kernel
def _most_passes(cells: int) -> int:
    """How often one call may go over a box of levels, so that the clock is looked at in time."""
    return 1 + 4000 // cells


@kernel
def keep_held(game: Game, levels: Levels, lowest: float, highest: float, allowed: Bools, costs: Floats) -> bool:
    """Strike out the levels that no price in this range holds, even in a mixture. False if a link has none left.

    `costs`, [low or high, link, level], receives a range of the costs that hold each level.
    """
    link = open_link(game.tape, 0)
    for _ in range(_most_passes(len(allowed))):
        box, changed = extent_of(levels, allowed), False
        if is_empty(box):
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
        if not changed:
            break
    box = extent_of(levels, allowed)
    return not is_empty(box) and meet_constraints(game, box)


@inner_kernel
def _term(charges: Charges, k: int, level: int, x: float, z_low: float, z_high: float) -> tuple[int, Cell]:
    """The function that bounds this level's term of the objective, and its arguments."""
    rival = charges.rival[k, level]
    cell = Cell(x, x, z_low, z_high, charges.least[k, level], charges.most[k, level], max(rival, 0.0))
    return STEP_GAIN if rival >= 0 else OBJECTIVE, cell


@inner_kernel
def _slope_in_floor(link: Link, charges: Charges, k: int, level: int, x: float, floors: Cell) -> Range:
    function, cell = _term(charges, k, level, x, floors.z_low, floors.z_high)
    return jet_ranges(link, function, cell)[2] if x > 0 or link.takes_limits else (0.0, 0.0)


@kernel
def slopes_round(
    game: Game, levels: Levels, charges: Charges, allowed: Bools, origin: Floats
) -> tuple[Floats, Range, float, float]:
    """On the box, the range of each link's harm and of the macro utility's slope. Then at least that utility at the
    powers `origin`, and what `reduce_levels` counts for it with no load.
    """
    link, box, harms = open_link(game.tape, 0), extent_of(levels, allowed), np.empty((2, len(allowed)))
    slopes = macro_on(link, game.load, box[LOW], box[HIGH])[2]
    at_origin = macro_on(link, game.load, origin, origin)[1]
    silence = np.zeros_like(origin)
    unloaded = macro_on(link, game.load, silence, silence)[0]
    for k in range(len(allowed)):
        turn_to(link, game.tape, k)
        cell, harms[LOW, k], harms[HIGH, k] = cell_of(game, box, k), math.inf, -math.inf
        for level in range(levels.counts[k]):
            if allowed[k, level]:
                least, most = _slope_in_floor(link, charges, k, level, levels.x[k, level], cell)
                harms[LOW, k], harms[HIGH, k] = min(harms[LOW, k], -most), max(harms[HIGH, k], -least)
    return harms, slopes, at_origin, unloaded


@kernel
def reduce_levels(
    game: Game, levels: Levels, charges: Charges, allowed: Bools, pure: bool, cutoff: float, profile: Ints
) -> tuple[float, int]:
    """Strike out levels worth at most `cutoff`. Returns the bound and a link to branch on, and guesses `profile`.

    If `pure`, only profiles that meet the leader's constraints on their own are covered.
    """
    link, cells = open_link(game.tape, 0), len(allowed)
    harm, doubt, worth, tops = np.empty(cells), np.empty(cells), np.empty(allowed.shape), np.empty(cells)
    bound, branch = math.inf, -1
    for _ in range(_most_passes(cells)):
        box = extent_of(levels, allowed)
        if is_empty(box) or (pure and not meet_constraints(game, box.copy())):
            return -math.inf, -1
        total, _, slopes = macro_on(link, game.load, box[LOW], box[HIGH])
        size = abs(total) + 2 * max(slopes[1], 0.0) * dot(game.load, box[LOW])
        for k in range(cells):
            turn_to(link, game.tape, k)
            cell, harm[k], severe = cell_of(game, box, k), math.inf, -math.inf
            for level in range(levels.counts[k]):
                if allowed[k, level]:
                    x, last = levels.x[k, level], cell.z_low
                    by_z = _slope_in_floor(link, charges, k, level, x, cell)
                    if not by_z[1] < math.inf:  # unknown, as where u is steep at silence, so all floors are covered
                        by_z, last = (0.0, 0.0), cell.z_high
                    function, floors = _term(charges, k, level, x, cell.z_low, last)
                    worth[k, level] = top(link, function, 1.0, floors, math.inf)
                    harm[k], severe = min(harm[k], -by_z[1]), max(severe, -by_z[0])
            doubt[k], size = severe - harm[k], size + 2 * max(-harm[k], 0.0) * cell.z_low
        branch, widest = -1, -1.0
        for k in range(cells):
            cost = signed_dot(game.transposed[k], harm)[0] - slopes[1] * game.load[k]
            tops[k], largest = -math.inf, 0.0
            for level in range(levels.counts[k]):
                if allowed[k, level]:
                    rise, toll = levels.x[k, level] - box[LOW, k], charges.tolls[k] * levels.x[k, level]
                    spent = cost * rise if rise > 0 else 0.0
                    sizes = abs(worth[k, level]) + abs(spent) + abs(toll) + abs(charges.fees[k, level])
                    largest = max(largest, sizes + abs(slopes[1]) * game.load[k] * rise)
                    worth[k, level] -= spent + toll + charges.fees[k, level]
                    if not worth[k, level] <= tops[k]:
                        tops[k], profile[k] = worth[k, level], level
            total, size, width = total + tops[k], size + largest, box[HIGH, k] - box[LOW, k]
            score = (signed_dot(game.transposed[k], doubt)[1] + (slopes[1] - slopes[0]) * game.load[k]) * width
            cell = cell_of(game, box, k)
            score += doubt[k] * (cell.z_high - cell.z_low) + abs(charges.tolls[k]) * width * pure
            if width > 0 and not score <= widest:
                branch, widest = k, score
        bound = total + PAD * size if total + size == total + size else math.inf
        if not (cutoff < bound < math.inf and strike_poor(levels, allowed, worth, tops, bound, cutoff)):
            break
    return bound, branch
