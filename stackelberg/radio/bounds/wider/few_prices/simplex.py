"""Shrink the cube [-1, 1]^n to what the rows low <= M t <= high leave of it, by many small linear programs.

A dense primal simplex method only proposes multipliers. `_proved` turns any multipliers into a bound.
"""

import math
from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.rounding import PAD
from stackelberg.base.types import Floats, Ints

_TOLERANCE = 1e-9


class Program(NamedTuple):
    """Its variables are the columns of `matrix` and then its rows. `tableau` gives the basic ones from the others."""

    matrix: Floats
    low: Floats
    high: Floats
    values: Floats
    tableau: Floats
    basic: Ints
    nonbasic: Ints
    rates: Floats
    multipliers: Floats


@inner_kernel
def _price(lp: Program, target: int, sign: float) -> bool:
    """Set the reduced costs and multipliers: of the breaches if there are any, or else of `sign` times the target."""
    rows, columns = lp.tableau.shape
    rates, multipliers, feasible = lp.rates, lp.multipliers, True
    for variable in lp.basic:
        feasible &= lp.low[variable] - _TOLERANCE <= lp.values[variable] <= lp.high[variable] + _TOLERANCE
    for column in range(columns):
        rates[column] = sign if feasible and lp.nonbasic[column] == target else 0.0
    for row in range(rows):
        variable = lp.basic[row]
        cost = sign if feasible and variable == target else 0.0
        if lp.values[variable] < lp.low[variable] - _TOLERANCE:
            cost = 1.0
        elif lp.values[variable] > lp.high[variable] + _TOLERANCE:
            cost = -1.0
        if variable >= columns:
            multipliers[variable - columns] = -cost
        if cost != 0:
            line = lp.tableau[row]
            for column in range(columns):
                rates[column] += cost * line[column]
    for column in range(columns):
        if lp.nonbasic[column] >= columns:
            multipliers[lp.nonbasic[column] - columns] = rates[column]
    return feasible


@inner_kernel
def _room(lp: Program, variable: int, rate: float) -> float:
    """How far a variable that moves at this rate is from the next end of its range."""
    ahead, behind = lp.high[variable] - lp.values[variable], lp.low[variable] - lp.values[variable]
    if rate < 0:
        ahead, behind = -behind, -ahead
    return behind if behind > _TOLERANCE else ahead if ahead >= -_TOLERANCE else math.inf


@inner_kernel
def _pivot(lp: Program, leaving: int, entering: int) -> None:
    line = lp.tableau[leaving]
    factor, line[entering] = -1 / line[entering], -1.0
    for column in range(len(line)):
        line[column] *= factor
    for row in range(len(lp.basic)):
        other = lp.tableau[row]
        if row != leaving and other[entering] != 0:
            factor, other[entering] = other[entering], 0.0
            for column in range(len(line)):
                other[column] += factor * line[column]
    lp.basic[leaving], lp.nonbasic[entering] = lp.nonbasic[entering], lp.basic[leaving]


@inner_kernel
def _step(lp: Program) -> bool:
    """Move the variable that promises most, with Harris's ratio test. False if none promises anything."""
    entering, promise = -1, _TOLERANCE
    for column in range(len(lp.nonbasic)):
        gain = abs(lp.rates[column]) * min(_room(lp, lp.nonbasic[column], lp.rates[column]), 2.0)
        if gain > promise:
            entering, promise = column, gain
    if entering < 0:
        return False
    sign = math.copysign(1.0, lp.rates[entering])
    length = longest = _room(lp, lp.nonbasic[entering], sign)
    for row in range(len(lp.basic)):
        rate = sign * lp.tableau[row, entering]
        if rate != 0:
            longest = min(longest, max(_room(lp, lp.basic[row], rate) + _TOLERANCE / 2, 0.0) / abs(rate))
    leaving, steepest = -1, 0.0
    for row in range(len(lp.basic) if longest < length else 0):
        rate = sign * lp.tableau[row, entering]
        if abs(rate) > steepest:
            reach = _room(lp, lp.basic[row], rate) / abs(rate)
            if reach <= longest:
                leaving, steepest, length = row, abs(rate), max(reach, 0.0)
    lp.values[lp.nonbasic[entering]] += sign * length
    for row in range(len(lp.basic)):
        lp.values[lp.basic[row]] += sign * length * lp.tableau[row, entering]
    if leaving >= 0:
        _pivot(lp, leaving, entering)
    return True


@inner_kernel
def _proved(lp: Program, target: int, sign: float) -> float:
    """Above `sign` times the target, on the rows. A row's entries add up to at most 1 in size, and its ends to 4."""
    rows, columns = lp.matrix.shape
    left, bound, size = lp.rates, 0.0, 1.0
    for column in range(columns):
        left[column] = sign if column == target else 0.0
    for row in range(rows):
        multiplier = lp.multipliers[row]
        if multiplier != 0:
            bound += multiplier * (lp.high[columns + row] if multiplier > 0 else lp.low[columns + row])
            size += abs(multiplier)
            line = lp.matrix[row]
            for column in range(columns):
                left[column] -= multiplier * line[column]
    for column in range(columns):
        bound += left[column] * (lp.high[column] if left[column] > 0 else lp.low[column])
    return bound + PAD * size


@kernel
def shrink(matrix: Floats, low: Floats, high: Floats, targets: Ints, point: Floats, multipliers: Floats) -> bool:
    """Narrow the targets' entries of `low` and `high`, which have the columns first. False if no point is left.

    `point` and `multipliers` become the solution for the greatest first target, if one is found.
    """
    rows, columns = matrix.shape
    basic, nonbasic = np.arange(columns, columns + rows), np.arange(0, columns)
    values, rates = np.zeros(columns + rows), np.zeros(columns)
    lp = Program(matrix, low, high, values, matrix.copy(), basic, nonbasic, rates, np.zeros(rows))
    for turn in range(2 * len(targets)):
        # All upper ends come first, as related variables then need few steps.
        target, sign = targets[turn % len(targets)], 1.0 if turn < len(targets) else -1.0
        if turn > 0 and sign * values[target] > 0.98:
            continue
        feasible, steps = _price(lp, target, sign), 0
        while steps < 4 * (rows + columns) and _step(lp):
            feasible, steps = _price(lp, target, sign), steps + 1
        if not feasible:
            return not _proved(lp, target, 0.0) < 0
        if turn == 0:
            for column in range(columns):
                point[column] = values[column]
            for row in range(rows):
                multipliers[row] = lp.multipliers[row]
        bound = _proved(lp, target, sign)
        if sign > 0 and bound < high[target]:
            high[target] = bound
        if sign < 0 and -bound > low[target]:
            low[target] = -bound
    return True
