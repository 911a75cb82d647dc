"""One price for all, with any formula: shrink a box of the price and the powers, bound it, and split it."""

import math

import numpy as np

from stackelberg.base.jit import kernel
from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.common.centred import centre_of, centred_bound, multipliers_for
from stackelberg.radio.bounds.common.halving import between
from stackelberg.radio.bounds.formula.game import (
    HIGH,
    LOW,
    Game,
    bound_at_prices,
    cell_of,
    macro_on,
    meet_constraints,
    paying,
)
from stackelberg.radio.model.formulas.codes import BY_PAYMENT, OBJECTIVE, SLOPE
from stackelberg.radio.model.scaled import dot
from stackelberg.radio.model.utilities.formula.arithmetic import add, multiply
from stackelberg.radio.model.utilities.formula.ranges import middle, shift_of
from stackelberg.radio.model.utilities.formula.responses import narrow
from stackelberg.radio.model.utilities.formula.tape import jet_ranges, open_link, plain_range, rectangle, turn_to


@kernel
def _enclose(game: Game, box: Floats) -> float:
    """Keep only best responses; the last column is the price. Returns the largest share taken off, or -1 if empty."""
    link, progress = open_link(game.tape, 0), 0.0
    for k in range(len(game.cap)):
        turn_to(link, game.tape, k)
        cell, leak = cell_of(game, box, k), game.leak[k]
        cost_high = box[HIGH, -1] * leak * UP if leak > 0 else 0.0
        low, high = narrow(link, cell, box[LOW, -1] * leak * DOWN, cost_high, game.cap[k])
        if low > high:
            return -1.0
        if cell.high - cell.low > 1e-9 * cell.high:
            progress = max(progress, 1 - (high - low) / (cell.high - cell.low))
        box[LOW, k], box[HIGH, k] = low, high
    return progress if meet_constraints(game, box) else -1.0


@kernel
def objective_jets(game: Game, box: Floats) -> Floats:
    """Each link's term and its condition, u_x less its cost, as `centred_bound` takes them."""
    link, centre, jets = open_link(game.tape, 0), centre_of(box), np.zeros((8, len(game.cap), 2))
    by_load = macro_on(link, game.load, box[LOW], box[HIGH])[2]
    macro = macro_on(link, game.load, centre, centre)[1]
    for k in range(len(game.cap)):
        turn_to(link, game.tape, k)
        x, z, leak = centre[k], game.base[k] + dot(game.coupling[k], centre), game.leak[k]
        cost, cell = centre[-1] * leak, cell_of(game, box, k)
        costs = box[LOW, -1] * leak * DOWN, box[HIGH, -1] * leak * UP
        point = paying(rectangle(x, x, z * DOWN, z * UP), cost * x * DOWN, cost * x * UP)
        value = plain_range(link, OBJECTIVE, point)
        value = add(*value, macro, macro) if k == 0 else value
        jets[0, k, 0], jets[0, k, 1] = value
        if cell.high > 0:
            cell = paying(cell, costs[0] * cell.low * DOWN, costs[1] * cell.high * UP)
            _, by_x, by_z = jet_ranges(link, OBJECTIVE, cell)
            by_payment, (_, slope_x, slope_z) = jet_ranges(link, BY_PAYMENT, cell)[1], jet_ranges(link, SLOPE, cell)
            ranges = (
                add(*add(*by_x, *multiply(*by_payment, *costs)), *multiply(*by_load, game.load[k], game.load[k])),
                by_z,
                multiply(*by_payment, leak * cell.low * DOWN, leak * cell.high * UP),
                add(*plain_range(link, SLOPE, point), -cost * UP, -cost * DOWN),
                slope_x,
                slope_z,
                (-leak, -leak),
            )
            for quantity in range(7):
                jets[1 + quantity, k, 0], jets[1 + quantity, k, 1] = ranges[quantity]
    return jets


@kernel
def reduce_box(game: Game, box: Floats, per_payment: float, cutoff: float) -> float:
    bound = math.inf
    rounds = min(1 + 4000 // len(game.cap), 50)
    for _ in range(rounds):
        progress = _enclose(game, box)
        if progress < 0:
            return -math.inf
        bound = bound_at_prices(game, box, box[LOW, -1], box[HIGH, -1], per_payment)
        if bound <= cutoff or progress < 0.2:
            break
    if bound > cutoff and box[HIGH, -1] < 2 * box[LOW, -1]:
        jets = objective_jets(game, box)
        multipliers = multipliers_for(game.transposed, box, jets, min(2 + rounds, 12))
        bound = min(bound, centred_bound(game.transposed, game.cap, box, jets, multipliers))
    return bound


@kernel
def _choose_split(game: Game, box: Floats, typical: float) -> tuple[int, float]:
    """The price, unless its range no longer explains some link's, as between two equilibria. -1 if all is narrow."""
    column, cut, widest = -1, 0.0, 1e-10
    for k in range(len(game.cap)):
        cell = cell_of(game, box, k)
        if cell.high > cell.low:
            shift = shift_of(game.cap[k], cell.z_low)
            width = math.log((cell.high + shift) / (cell.low + shift))
            if width > widest:
                column, cut, widest = k, middle(cell.low, cell.high, cell.z_low), width
    low, high = box[LOW, -1], box[HIGH, -1]
    if high == math.inf:
        return (len(game.cap), max(16 * low, typical)) if low < 1e150 else (-1, 0.0)
    width = math.log((high + 1e-9 * typical) / (low + 1e-9 * typical))
    if (widest < 8 * width and width > 1e-12) or (column < 0 and high > 1e-30 * typical and low == 0):
        return len(game.cap), between(low, high)
    return column, cut


@kernel
def expand(game: Game, children: Floats, per_payment: float, typical: float, cutoff: float) -> Floats:
    """The bounds of each box's halves, or NaN for a box that is too small to split."""
    bounds = np.empty(len(children))
    for index in range(0, len(children), 2):
        column, cut = _choose_split(game, children[index], typical)
        if column < 0:
            bounds[index] = bounds[index + 1] = math.nan
            continue
        children[index, HIGH, column] = children[index + 1, LOW, column] = cut
        for half in (index, index + 1):
            bounds[half] = reduce_box(game, children[half], per_payment, cutoff)
    return bounds
