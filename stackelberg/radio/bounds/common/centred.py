"""A bound of second order on the objective of the equilibria in a box, for any smooth utility.

Adding multiples of the followers' conditions makes the objective nearly flat in the powers, and the mean value theorem
bounds what is left. Any multipliers of the right signs give a bound, so nothing rests on how they are found.
"""

import math

import numpy as np

from stackelberg.base.jit import kernel
from stackelberg.base.rounding import PAD
from stackelberg.base.types import Floats
from stackelberg.radio.model.scaled import dot

# `jets` is [quantity, link, low or high]. A link's condition is not negative unless it is silent, and not positive
# unless it is at its cap. Values are ranges at the box's centre, and derivatives are ranges over the box.
OBJECTIVE, OBJECTIVE_X, OBJECTIVE_Z, OBJECTIVE_PRICE, CONDITION, CONDITION_X, CONDITION_Z, CONDITION_PRICE = range(8)
_MOST_ELIMINATED = 150


@kernel
def centre_of(box: Floats) -> Floats:
    centre = np.empty(box.shape[1])
    for column in range(len(centre)):
        centre[column] = min(box[0, column] + (box[1, column] - box[0, column]) / 2, box[1, column])
    return centre


@kernel
def _eliminate(system: Floats) -> None:
    """Gauss and Jordan's method, in place. The last column is the right side, and ends as the solution."""
    size = len(system)
    for step in range(size):
        pivot = step
        for row in range(step, size):
            pivot = row if abs(system[row, step]) > abs(system[pivot, step]) else pivot
        scale = system[pivot, step]
        for column in range(step, size + 1):
            system[pivot, column], system[step, column] = system[step, column], system[pivot, column] / scale
        for row in range(size):
            factor = system[row, step] if row != step else 0.0
            for column in range(step, size + 1):
                system[row, column] -= factor * system[step, column]


@kernel
def multipliers_for(transposed: Floats, box: Floats, jets: Floats, sweeps: int) -> Floats:
    """Those that cancel the slope in each power: by sweeps, or by elimination where sweeps do not settle."""
    cells, count = len(transposed), 0
    found, by_z, moving = np.zeros(cells), np.empty(cells), np.empty(cells, np.int64)
    halves = np.empty((8, cells))
    for k in range(cells):
        for quantity in range(8):
            halves[quantity, k] = (jets[quantity, k, 0] + jets[quantity, k, 1]) / 2
        by_z[k] = halves[OBJECTIVE_Z, k]
        if box[1, k] > box[0, k] > 0:
            moving[count], count = k, count + 1
    for _ in range(sweeps):
        settled = True
        for k in moving[:count]:
            new = -(halves[OBJECTIVE_X, k] + dot(transposed[k], by_z)) / halves[CONDITION_X, k]
            settled = settled and abs(new - found[k]) <= 1e-5 * abs(new)
            found[k], by_z[k] = new, halves[OBJECTIVE_Z, k] + new * halves[CONDITION_Z, k]
        if settled:
            return found
    if count <= _MOST_ELIMINATED:
        system = np.empty((count, count + 1))
        for row, k in enumerate(moving[:count]):
            for column, victim in enumerate(moving[:count]):
                system[row, column] = transposed[k, victim] * halves[CONDITION_Z, victim] / halves[CONDITION_X, k]
            system[row, row] += 1
            pull = halves[OBJECTIVE_X, k] + dot(transposed[k], halves[OBJECTIVE_Z])
            system[row, count] = -pull / halves[CONDITION_X, k]
        _eliminate(system)
        for row, k in enumerate(moving[:count]):
            found[k] = system[row, count]
    return found


@kernel
def centred_bound(transposed: Floats, cap: Floats, box: Floats, jets: Floats, multipliers: Floats) -> float:
    """The last column of the box is the price. The bound is infinite if a range that it needs is."""
    cells, centre = len(cap), centre_of(box)
    summed = np.empty((4, 2, cells))  # the objective plus the multiple of the condition, and its derivatives
    for k in range(cells):
        multiplier = multipliers[k]
        if not ((multiplier > 0 and box[0, k] > 0) or (multiplier < 0 and box[1, k] < cap[k])):
            multiplier = 0.0
        for part in range(4):
            low, high = jets[part, k, 0], jets[part, k, 1]
            size = abs(low) + abs(high)
            if multiplier != 0:
                first, second = multiplier * jets[CONDITION + part, k, 0], multiplier * jets[CONDITION + part, k, 1]
                low, high, size = low + min(first, second), high + max(first, second), size + abs(first) + abs(second)
            summed[part, 0, k], summed[part, 1, k] = low - PAD * size, high + PAD * size
    total = price_low = price_high = 0.0
    for k in range(cells):
        total += summed[OBJECTIVE, 1, k]
        price_low, price_high = price_low + summed[OBJECTIVE_PRICE, 0, k], price_high + summed[OBJECTIVE_PRICE, 1, k]
    rise = 0.0
    for column in range(cells + 1):
        if box[1, column] > box[0, column]:
            low, high = price_low, price_high
            if column < cells:
                low = summed[OBJECTIVE_X, 0, column] + dot(transposed[column], summed[OBJECTIVE_Z, 0])
                high = summed[OBJECTIVE_X, 1, column] + dot(transposed[column], summed[OBJECTIVE_Z, 1])
            if not abs(low) + abs(high) < math.inf:
                return math.inf
            rise += max(low * (box[0, column] - centre[column]), high * (box[1, column] - centre[column]))
    bound = total + rise * (1 + PAD)
    return bound if abs(bound) < math.inf else math.inf
