"""A stack of boxes on whole numbers, each with the simplex tableau of its linear relaxation.

A program has n variables v and m rows r = A v, numbered n onwards, all with whole bounds. `order` lists the n nonbasic
ones and then the m basic ones, which equal `tableau @ nonbasic`; the tableau's last row has the reduced costs.

The simplex method is not trusted. Each bound is worked out again from A and the multipliers y that it suggests:

    c . v = y . r + (c - y A) . v >= the least of each term over the box, less an allowance for rounding
"""

from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import inner_kernel, lean_kernel
from stackelberg.base.types import Floats, Ints

MOST_SIZE = 400  # variables and rows together
_ALLOWANCE = 2 * MOST_SIZE * 2.0**-52
_MOST_PIVOTS = 300


class Stack(NamedTuple):
    """The first axis is the depth. `values` is the relaxed point, and `bound` the parent's until the box is bounded."""

    tableau: Floats
    order: Ints
    lower: Floats
    upper: Floats
    values: Floats
    bound: Floats
    multipliers: Floats
    reduced: Floats

    @staticmethod
    def empty(matrix: Floats, depth: int) -> "Stack":
        rows, columns = matrix.shape
        lower, upper, values = (np.zeros((depth, rows + columns)) for _ in range(3))
        tableau, order = np.zeros((depth, rows + 1, columns)), np.zeros(lower.shape, dtype=np.int64)
        return Stack(tableau, order, lower, upper, values, np.zeros(depth), np.zeros(rows), np.zeros(columns))


@lean_kernel
def plant(stack: Stack, matrix: Floats, cost: Floats) -> None:
    """Start the tableau of the first box, whose bounds the caller sets."""
    rows, columns = matrix.shape
    for j in range(columns):
        stack.tableau[0, rows, j] = cost[j]
        for i in range(rows):
            stack.tableau[0, i, j] = matrix[i, j]
    for k in range(rows + columns):
        stack.order[0, k] = k
    stack.bound[0] = -np.inf


@inner_kernel
def split(stack: Stack, top: int, column: int, below: float, down_first: bool) -> None:
    """Make the box at `top` two: up to `below`, and past it. The one to search first goes on top."""
    for i in range(stack.tableau.shape[1]):
        for j in range(stack.tableau.shape[2]):
            stack.tableau[top + 1, i, j] = stack.tableau[top, i, j]
    for k in range(stack.order.shape[1]):
        stack.order[top + 1, k], stack.values[top + 1, k] = stack.order[top, k], stack.values[top, k]
        stack.lower[top + 1, k], stack.upper[top + 1, k] = stack.lower[top, k], stack.upper[top, k]
    stack.bound[top + 1] = stack.bound[top]
    below = min(max(below, stack.lower[top, column]), stack.upper[top, column] - 1)
    stack.upper[top + 1 if down_first else top, column] = below
    stack.lower[top if down_first else top + 1, column] = below + 1


@inner_kernel
def propagate(matrix: Floats, lower: Floats, upper: Floats) -> bool:
    """Shrink the box by each row in turn, exactly, as all sums are whole and below 2^53. False if it is empty."""
    rows, columns = matrix.shape
    for i in range(rows):
        least = widest = 0.0
        for j in range(columns):
            low, high = matrix[i, j] * lower[j], matrix[i, j] * upper[j]
            least += min(low, high)
            widest = max(widest, abs(high - low))
        spare = upper[columns + i] - least
        if spare < 0:
            return False
        lower[columns + i] = least
        for j in range(columns if widest > spare else 0):
            if matrix[i, j] > 0:
                upper[j] = min(upper[j], lower[j] + np.floor(spare / matrix[i, j]))
            elif matrix[i, j] < 0:
                lower[j] = max(lower[j], upper[j] - np.floor(spare / -matrix[i, j]))
    return True


@inner_kernel
def _pivot(tableau: Floats, row: int, column: int) -> None:
    inverse = 1 / tableau[row, column]
    for j in range(tableau.shape[1]):
        tableau[row, j] *= -inverse
    tableau[row, column] = inverse
    for i in range(tableau.shape[0]):
        factor = tableau[i, column]
        if i != row and factor != 0:
            tableau[i, column] = 0
            for j in range(tableau.shape[1]):
                tableau[i, j] += factor * tableau[row, j]


@inner_kernel
def _dual_simplex(tableau: Floats, order: Ints, lower: Floats, upper: Floats, values: Floats, nonbasic: Floats) -> int:
    """Returns a row that seems unable to reach its bounds, or -1."""
    rows, columns = tableau.shape[0] - 1, tableau.shape[1]
    for j in range(columns):
        k, reduced = order[j], tableau[rows, j]
        at_upper = reduced < -1e-9 or (reduced <= 1e-9 and values[k] >= upper[k])
        nonbasic[j] = values[k] = upper[k] if at_upper else lower[k]
    for _ in range(_MOST_PIVOTS):
        row, worst = -1, 0.0
        for i in range(rows):
            k, level, norm = order[columns + i], 0.0, 1.0
            for j in range(columns):
                level += tableau[i, j] * nonbasic[j]
            values[k], excess = level, max(lower[k] - level, level - upper[k])
            if excess > 1e-7:
                for j in range(columns):
                    norm += tableau[i, j] ** 2
                if excess**2 > worst * norm:
                    row, worst = i, excess**2 / norm
        if row < 0:
            break
        leaving = order[columns + row]
        rise, column, least = 1.0 if values[leaving] < lower[leaving] else -1.0, -1, np.inf
        for j in range(columns):
            k = order[j]
            effect = rise * tableau[row, j] * (1.0 if nonbasic[j] == lower[k] else -1.0)
            if effect > 1e-9 and lower[k] < upper[k] and abs(tableau[rows, j]) + 1e-9 < least * effect:
                column, least = j, (abs(tableau[rows, j]) + 1e-9) / effect
        if column < 0:
            return row
        _pivot(tableau, row, column)
        order[columns + row], order[column] = order[column], leaving
        nonbasic[column] = values[leaving] = lower[leaving] if rise > 0 else upper[leaving]
    return -1


@inner_kernel
def _safe_bound(
    matrix: Floats, lower: Floats, upper: Floats, multipliers: Floats, reduced: Floats
) -> tuple[float, float]:
    """`reduced` comes in as the costs. Returns the bound, and the allowance that was taken off it."""
    rows, columns = matrix.shape
    total = mass = 0.0
    for j in range(columns):
        mass += abs(reduced[j]) * max(-lower[j], upper[j])
    for i in range(rows):
        weight = multipliers[i]
        if weight != 0:
            term = weight * (lower[columns + i] if weight > 0 else upper[columns + i])
            total += term
            mass += abs(term)
            for j in range(columns):
                reduced[j] -= weight * matrix[i, j]
                mass += abs(weight * matrix[i, j]) * max(-lower[j], upper[j])
    for j in range(columns):
        total += reduced[j] * (lower[j] if reduced[j] > 0 else upper[j])
    return total - _ALLOWANCE * mass, _ALLOWANCE * mass


@inner_kernel
def survives(stack: Stack, top: int, matrix: Floats, cost: Floats, ceiling: float) -> bool:
    """Bound and shrink the box at `top`. False only if none of its points meets the rows at a cost up to `ceiling`."""
    tableau, order, lower, upper = stack.tableau[top], stack.order[top], stack.lower[top], stack.upper[top]
    rows, columns = matrix.shape
    multipliers, reduced = stack.multipliers, stack.reduced
    if stack.bound[top] > ceiling or not propagate(matrix, lower, upper):
        return False
    stuck = _dual_simplex(tableau, order, lower, upper, stack.values[top], reduced)
    for source in (stuck, rows):
        if source < 0:
            continue
        # A stuck row is a proof of emptiness if it bounds a cost of 0 above 0.
        basic, sign = order[columns + min(source, rows - 1)], 1.0
        for i in range(rows):
            multipliers[i] = 0
        if source < rows:
            sign = -1.0 if stack.values[top, basic] < lower[basic] else 1.0
            if basic >= columns:
                multipliers[basic - columns] = -sign
        for j in range(columns):
            reduced[j] = cost[j] if source == rows else 0.0
            if order[j] >= columns:
                multipliers[order[j] - columns] = sign * tableau[source, j]
        bound, allowance = _safe_bound(matrix, lower, upper, multipliers, reduced)
        if bound > (ceiling if source == rows else 0.0):
            return False
    if bound > stack.bound[top]:
        stack.bound[top] = bound
    spare = (ceiling - bound + 2 * allowance) * (1 + 1e-12)
    for j in range(columns):
        if abs(reduced[j]) * (upper[j] - lower[j]) > spare:
            if reduced[j] > 0:
                upper[j] = lower[j] + np.floor(spare / reduced[j])
            else:
                lower[j] = upper[j] - np.floor(spare / -reduced[j])
    return True


@inner_kernel
def fraction(value: float) -> float:
    """The distance to the nearest whole number, or 0 if that is very small."""
    distance = abs(value - np.rint(value))
    return distance if distance > 1e-6 else 0.0


@inner_kernel
def most_fractional(stack: Stack, top: int, weights: Floats) -> int:
    """Among the columns with a positive weight; -1 if they are all whole."""
    column, best = -1, 0.0
    for j in range(len(weights)):
        score = weights[j] * fraction(stack.values[top, j])
        if score > best and stack.lower[top, j] < stack.upper[top, j]:
            column, best = j, score
    return column


@inner_kernel
def any_open(stack: Stack, top: int, columns: int) -> int:
    for j in range(columns):
        if stack.lower[top, j] < stack.upper[top, j]:
            return j
    return -1


@inner_kernel
def round_into(point: Floats, stack: Stack, top: int) -> None:
    for j in range(len(point)):
        value = np.rint(stack.values[top, j])
        point[j] = min(value, stack.upper[top, j]) if value >= stack.lower[top, j] else stack.lower[top, j]


@inner_kernel
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for j in range(len(first)):
        total += first[j] * second[j]
    return total


@inner_kernel
def meets(matrix: Floats, point: Floats, limits: Floats) -> bool:
    for i in range(len(limits)):  # noqa: SIM110 (Numba has no generators)
        if dot(matrix[i], point) > limits[i]:
            return False
    return True


@inner_kernel
def copy_into(target: Floats, source: Floats) -> None:
    for j in range(len(source)):
        target[j] = source[j]
