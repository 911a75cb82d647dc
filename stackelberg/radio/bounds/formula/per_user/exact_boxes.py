"""Per-user prices, with nothing relaxed: a Lagrangian bound on boxes of powers, which asks for no stationarity."""

import math
from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.rounding import DOWN, PAD, UP
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.game import HIGH, LOW, Game, cell_of, macro_ranges, meet_constraints, signed_dot
from stackelberg.radio.bounds.formula.per_user.exact import (
    AT_CAP,
    BOUND,
    CONDITIONS,
    FIRST_HIGH,
    FIRST_LOW,
    MOST_PIECES,
    OWN_SLOPE,
    LinkTerms,
    cell_at,
    condition_jet,
    highest_piece,
    powers_above,
    survey,
    term_jet,
)
from stackelberg.radio.model.formulas.codes import SLOPE, STEP
from stackelberg.radio.model.scaled import dot
from stackelberg.radio.model.utilities.formula.arithmetic import product_above, sum_above
from stackelberg.radio.model.utilities.formula.ranges import edge, middle, shift_of
from stackelberg.radio.model.utilities.formula.responses import best_reply, narrow, reach_of
from stackelberg.radio.model.utilities.formula.tape import Cell, Link, open_link, rectangle, turn_to, value_at

# Further rows of a box, which only steer: each floor's multiplier, with the budget's in the last column; a power that
# tempts each link; the best point; and what splitting each link promises.
HARM, RIVAL, POINT, SCORE = range(2, 6)
_PIECES = 20


class Found(NamedTuple):
    """What each link's highest piece suggests."""

    harm: Floats  # the next multiplier to try
    power: Floats


@kernel
def keep_holdable(game: Game, box: Floats) -> bool:
    """Drop the powers that it would take a subsidy to hold, or that break a constraint. False if none is left."""
    link = open_link(game.tape, 0)
    for _ in range(30):
        progress = 0.0
        for k in range(len(game.cap)):
            turn_to(link, game.tape, k)
            cell = cell_of(game, box, k)
            low, high = cell.low, min(cell.high, reach_of(link))
            if game.leak[k] == 0:
                low, high = narrow(link, cell, 0.0, 0.0, game.cap[k])
            elif low <= high:
                high = edge(link, SLOPE, 1.0, rectangle(low, high, cell.z_low, cell.z_high), 0.0)
                high = 0.0 if high < low == 0 else high
            if low > high:
                return False
            if cell.high - cell.low > 1e-9 * cell.high:
                progress = max(progress, 1 - (high - low) / (cell.high - cell.low))
            box[LOW, k], box[HIGH, k] = low, high
        if not meet_constraints(game, box):
            return False
        if progress < 0.2:
            break
    return True


@inner_kernel
def _terms(game: Game, box: Floats, harm: Floats, k: int, gain_per_watt: float) -> LinkTerms:
    cost = -sum_above(-signed_dot(game.transposed[k], harm)[0], product_above(gain_per_watt, game.load[k]))
    return LinkTerms(game.cap[k], game.min_sinr[k], game.leak[k] > 0, box[RIVAL, k], harm[k], cost)


@inner_kernel
def _harm_at(link: Link, piece: Floats, cell: Cell, terms: LinkTerms) -> float:
    """What a unit of z costs the link near this piece, as it follows any condition that it presses against."""
    at_cap = piece[AT_CAP] > 0
    first, z = (piece[FIRST_LOW] + piece[FIRST_HIGH]) / 2, math.sqrt(cell.z_low * cell.z_high)
    if first == 0 and not at_cap:
        return 0.0
    point = cell_at(at_cap, terms.cap, first, first, z, z)
    term = term_jet(link, point, at_cap, terms.charged)
    push, harm, nearest = term.by_first[0] - (0.0 if at_cap else terms.cost), -term.by_z[0], math.inf
    for condition in range(CONDITIONS):
        margin, its_first, its_z = condition_jet(link, condition, point, at_cap, terms)
        weight, distance = -push / its_first[0], margin[0] / abs(its_first[0])
        reach = abs(its_z[0] / its_first[0]) * (cell.z_high - cell.z_low) + piece[FIRST_HIGH] - piece[FIRST_LOW]
        free = condition == OWN_SLOPE and not terms.charged and not at_cap
        if abs(weight) < math.inf and (weight > 0 or free) and distance < nearest and (distance <= reach or at_cap):
            harm, nearest = -term.by_z[0] - weight * its_z[0], distance
    return harm if abs(harm) < math.inf else 0.0


@kernel
def _bound(game: Game, box: Floats, harm: Floats, toll: float, cutoff: float, tables: Floats, found: Found) -> float:
    """The bound under these multipliers. It drops powers that cannot reach `cutoff`, and fills in `found`."""
    link, cells = open_link(game.tape, 0), len(game.cap)
    least = dot(game.load, box[LOW]) * DOWN
    total, _, slopes = macro_ranges(link, least, min(dot(game.load, box[HIGH]) * UP, game.budget))
    size, per_watt = abs(total) + abs(slopes[1] * least), sum_above(slopes[1], -toll)
    if not size < math.inf:
        return math.inf
    total -= slopes[1] * least
    if toll > 0:
        total, size = total + toll * game.budget, size + toll * game.budget
    counts, tops = np.empty(cells, np.int64), np.empty(cells)
    for k in range(cells):
        turn_to(link, game.tape, k)
        cell, terms = cell_of(game, box, k), _terms(game, box, harm, k, per_watt)
        counts[k] = survey(link, cell, terms, tables[k], _PIECES)
        piece = tables[k, highest_piece(tables[k], counts[k])]
        if counts[k] == 0 or piece[BOUND] == -math.inf:
            return -math.inf
        tops[k] = piece[BOUND]
        total, size = total + tops[k] - harm[k] * game.base[k], size + abs(tops[k]) + abs(harm[k]) * game.base[k]
        at_cap = piece[AT_CAP] > 0
        found.harm[k] = _harm_at(link, piece, cell, terms)
        found.power[k] = game.cap[k] if at_cap else (piece[FIRST_LOW] + piece[FIRST_HIGH]) / 2
    bound = total + PAD * size if total == total else math.inf
    for k in range(cells if cutoff < bound < math.inf else 0):
        turn_to(link, game.tape, k)
        needed = tops[k] - (bound - cutoff) * UP - PAD * size
        low, high = powers_above(link, tables[k], counts[k], _terms(game, box, harm, k, per_watt), needed)
        if low > high:
            return cutoff
        box[LOW, k], box[HIGH, k] = low, high
    return bound


@kernel
def _steer(game: Game, box: Floats, excess: float) -> None:
    """Find the power that tempts each link away from the best point, and score the links for splitting."""
    link, cells = open_link(game.tape, 0), len(game.cap)
    doubt = np.zeros(cells)
    for k in range(cells):
        turn_to(link, game.tape, k)
        cell, x = cell_of(game, box, k), box[POINT, k]
        z = game.base[k] + dot(game.coupling[k], box[POINT])
        if x > 0 and game.leak[k] > 0:
            cost = value_at(link, SLOPE, x, z, 0.0, 0.0)
            for _ in range(8 if x == game.cap[k] else 1):  # at full power, the cost falls until no rival is better
                reply = best_reply(link, z, max(cost, 0.0), game.cap[k])
                if abs(reply - x) <= 1e-2 * x:
                    break
                box[RIVAL, k], cost = reply if reply > 0 else box[RIVAL, k], value_at(link, STEP, x, z, 0.0, reply)
        share = (cell.high - cell.low) / (cell.high + 0.01 * shift_of(game.cap[k], z))
        loudest = cell_at(False, 0.0, cell.high, cell.high, z, z)
        steepest = abs(term_jet(link, loudest, False, game.leak[k] > 0).by_z[0])
        sensitivity = abs(box[HARM, k]) + (steepest if steepest < math.inf else 0.0)
        doubt[k] = sensitivity * (share + 1 - cell.z_low / cell.z_high)
        own = sensitivity * (cell.z_high - cell.z_low) + box[HARM, -1] * game.load[k] * (cell.high - cell.low)
        box[SCORE, k] = share * (own + 0.3 * excess)
    for k in range(cells):
        width = box[HIGH, k] - box[LOW, k]
        box[SCORE, k] += dot(game.transposed[k], doubt) * width
        if not width > 1e-11 * box[HIGH, k] + 1e-30 * game.cap[k]:
            box[SCORE, k] = -1.0


@kernel
def reduce_exactly(game: Game, box: Floats, cutoff: float, best_toll: float) -> float:
    """Try a few multipliers, from the parent's on. What is dropped from the box is worth at most `cutoff`."""
    cells = len(game.cap)
    if not keep_holdable(game, box):
        return -math.inf
    tables, found, harm = np.empty((cells, MOST_PIECES, 7)), Found(np.zeros(cells), np.zeros(cells)), np.empty(cells)
    for k in range(cells):
        harm[k] = box[HARM, k]
    toll, least, stride = box[HARM, -1], math.inf, 2.0
    for turn in range(4 if game.budget < math.inf else 3):
        bound = _bound(game, box, harm, toll, cutoff, tables, found)
        if bound <= cutoff:
            return bound
        improved = bound <= least
        if improved:
            least, box[HARM, -1] = bound, toll
        for k in range(cells):
            if improved:
                box[HARM, k], box[POINT, k] = harm[k], min(max(found.power[k], box[LOW, k]), box[HIGH, k])
            harm[k] = found.harm[k] if improved else (harm[k] + box[HARM, k]) / 2
        if game.budget < math.inf:
            over = dot(game.load, found.power) / game.budget
            stride = math.sqrt(stride)
            toll = best_toll if turn == 0 else box[HARM, -1] * min(max(over, 1 / stride), stride)
            if toll == 0 and over > 1 and abs(least) < math.inf:
                toll = 0.01 * abs(least) / game.budget
    excess = least - cutoff if least - cutoff < math.inf else 1e100
    _steer(game, box, excess)
    return least


@kernel
def expand_exactly(game: Game, children: Floats, cutoff: float, best_toll: float) -> Floats:
    bounds = np.empty(len(children))
    for index in range(0, len(children), 2):
        box, column = children[index], 0
        for k in range(len(game.cap)):
            column = k if box[SCORE, k] > box[SCORE, column] else column
        if box[SCORE, column] < 0:
            rival = box[RIVAL].sum()  # it cannot be split, but another rival may still lower its bound
            bounds[index], bounds[index + 1] = reduce_exactly(game, box, cutoff, best_toll), -math.inf
            if bounds[index] > cutoff and abs(box[RIVAL].sum() - rival) <= 1e-9 * rival:
                bounds[index + 1] = math.nan
            continue
        cell = cell_of(game, box, column)
        box[HIGH, column] = children[index + 1, LOW, column] = middle(cell.low, cell.high, cell.z_low)
        for half in (index, index + 1):
            bounds[half] = reduce_exactly(game, children[half], cutoff, best_toll)
    return bounds
