"""Narrow, rigorous ranges of a formula's functions, and the two searches along a link's powers that rest on them.

In a kernel: `link = open_link(utility.tape, k)`, then `span(link, GAIN_Z, rectangle(low, high, z_low, z_high))`.
"""

import math

from stackelberg.base.jit import inner_kernel
from stackelberg.radio.model.formulas.codes import STEP_GAIN
from stackelberg.radio.model.utilities.formula.arithmetic import product_above, sum_above
from stackelberg.radio.model.utilities.formula.tape import Cell, Link, jet_at, jet_ranges, plain_range, rectangle
from stackelberg.radio.model.utilities.interface import Range

_MOST_SLICES = 4
_MOST_STEPS = 600


@inner_kernel
def signed(sign: float, ends: Range) -> Range:
    return ends if sign > 0 else (-ends[1], -ends[0])


@inner_kernel
def centre(low: float, high: float, slopes: Range) -> tuple[float, float]:
    """The point from which a function with these slopes can rise least on [low, high], and by how much."""
    least, most = slopes
    if most <= 0 or low == high:
        return low, 0.0
    if least >= 0:
        return high, 0.0
    share = 1 / (1 - least / most)
    point = min(max(low + (high - low) * share, low), high) if share >= 0 else low
    return point, max(product_above(most, sum_above(high, -point)), product_above(-least, sum_above(point, -low)))


@inner_kernel
def _top_of_piece(link: Link, function: int, sign: float, cell: Cell) -> tuple[float, bool, bool]:
    """The mean value form, and whether it was loose in x and in z. A variable that is monotone moves to its end."""
    low, high, z_low, z_high, pay_low, pay_high, rival = cell
    plain = x = z = x_rise = z_rise = math.inf
    for _ in range(2):
        values, by_x, by_z = jet_ranges(link, function, Cell(low, high, z_low, z_high, pay_low, pay_high, rival))
        plain = min(plain, signed(sign, values)[1])
        x, x_rise = centre(low, high, signed(sign, by_x) if function < STEP_GAIN else (-math.inf, math.inf))
        z, z_rise = centre(z_low, z_high, signed(sign, by_z))
        if x_rise == 0 and z_rise > 0 and low < high:
            low = high = x
        elif z_rise == 0 and x_rise > 0 and z_low < z_high:
            z_low = z_high = z
        else:
            break
    there = signed(sign, plain_range(link, function, Cell(x, x, z, z, pay_low, pay_high, rival)))[1]
    return min(plain, sum_above(there, sum_above(x_rise, z_rise))), x_rise > 0, z_rise > 0


@inner_kernel
def shift_of(high: float, z: float) -> float:
    """Powers are divided evenly in ln(x + shift)."""
    return min(z, 1.0, high)


@inner_kernel
def middle(low: float, high: float, z: float) -> float:
    shift = shift_of(high, z)
    return min(low + (high - low) / (1 + math.sqrt((high + shift) / (low + shift))), high) if high > low else low


@inner_kernel
def top(link: Link, function: int, sign: float, cell: Cell, enough: float) -> float:
    """At least the greatest `sign` * function on the cell. A wide cell is sliced, unless it is below `enough`."""
    whole, loose_x, loose_z = _top_of_piece(link, function, sign, cell)
    if whole < enough or not (loose_x or loose_z):
        return whole
    shift = shift_of(cell.high, cell.z_low)
    x_ratio, z_ratio = (cell.high + shift) / (cell.low + shift) if loose_x else 1.0, cell.z_high / cell.z_low
    across = min(1 + int(3 * math.log(x_ratio)), _MOST_SLICES)
    down = min(1 + int(3 * math.log(z_ratio)), _MOST_SLICES) if loose_z else 1
    if across * down == 1:
        return whole
    x_ratio, z_ratio, most, low = x_ratio ** (1 / across), z_ratio ** (1 / down), -math.inf, cell.low
    for column in range(across):
        high, z_low = cell.high if column == across - 1 else (low + shift) * x_ratio - shift, cell.z_low
        for row in range(down):
            z_high = cell.z_high if row == down - 1 else z_low * z_ratio
            piece = Cell(low, high, z_low, z_high, cell.pay_low, cell.pay_high, cell.rival)
            most, z_low = max(most, _top_of_piece(link, function, sign, piece)[0]), z_high
            if most >= whole or most >= enough > -math.inf:
                return whole
        low = high
    return most


@inner_kernel
def span(link: Link, function: int, cell: Cell) -> Range:
    """Every value that the function takes on the cell."""
    return -top(link, function, -1.0, cell, -math.inf), top(link, function, 1.0, cell, -math.inf)


@inner_kernel
def edge(link: Link, slope: int, sign: float, cell: Cell, cost: float) -> float:
    """With sign 1, a power above which `slope` is below `cost` throughout; with -1, one below which it is above.

    It is infinite if that holds on the whole cell.
    """
    low, high, z_low, z_high = cell.low, cell.high, cell.z_low, cell.z_high
    near, far = (high, low) if sign > 0 else (low, high)
    trial, limit = far, sign * cost
    room = limit - top(link, slope, sign, rectangle(near, near, z_low, z_high), -math.inf)
    if not room > 0 and (near > 0 or room > -math.inf or sign > 0):  # a slope may be undefined at silence alone
        return near
    for _ in range(40):
        piece = rectangle(min(near, trial), max(near, trial), z_low, z_high)
        values, curvature, _ = jet_ranges(link, slope, piece)
        width = piece.high - piece.low
        reach = room * (1 - 1e-9) / -curvature[0] if curvature[0] < 0 else math.inf if room > 0 else 0.0
        reach = reach if room > 0 and reach > 0 else 0.0
        cleared = reach > width or signed(sign, values)[1] < limit
        if not cleared and reach < width / 2 and curvature[1] >= 0:
            cleared = top(link, slope, sign, piece, limit) < limit
        if cleared and trial == far:
            return -sign * math.inf
        moved = trial if cleared else near - sign * max(reach - 4e-16 * piece.high, 0.0)
        if not cleared and curvature[1] < 0:
            # The slope falls throughout the piece, so one test settles all that lies before a point.
            guess = stationary(link, slope, piece.low, piece.high, z_low, cost, moved, 1e-4)
            if z_high > z_low:
                other = stationary(link, slope, piece.low, piece.high, z_high, cost, guess, 1e-4)
                guess = sign * max(sign * guess, sign * other)
            spare = limit - top(link, slope, sign, rectangle(guess, guess, z_low, z_high), -math.inf)
            if spare > 0 and guess == trial:
                if trial == far:
                    return -sign * math.inf
                moved, cleared = trial, True
            else:
                back = max(-spare, 0.0) * (1 + 1e-9) / -curvature[1] + 4e-16 * piece.high
                if back < sign * (moved - guess):
                    moved = guess + sign * back
                if back < 0.05 * max(abs(guess - far), 1e-9 * guess):
                    return moved
        if moved != near:
            near, room = moved, limit - top(link, slope, sign, rectangle(moved, moved, z_low, z_high), -math.inf)
        if cleared:
            trial = max(near - 2 * width, near / 16, far) if sign > 0 else min(near + 3 * width, far)
        elif width < 0.02 * abs(near - far) * (near + shift_of(high, z_low)) / (high + shift_of(high, z_low)):
            break
        else:
            trial = middle(min(near, trial), max(near, trial), z_low)
        if not room > 0 and near > 0:
            break
    return near


@inner_kernel
def stationary(
    link: Link, slope: int, low: float, high: float, z: float, cost: float, start: float, precision: float
) -> float:
    """Where a falling `slope` meets `cost`, or the nearer end: Newton's method, kept in a bracket. Not rigorous."""
    x, untried_low, untried_high = min(max(start, low), high), True, True
    for _ in range(100):
        value, curvature, _ = jet_at(link, slope, max(x, 1e-100), z, 0.0, 0.0)
        if value > cost:
            low, untried_low = x, False
        else:
            high, untried_high = x, False
        target = x - (value - cost) / curvature if curvature < 0 else math.inf if value > cost else -math.inf
        if low == high or value == cost:
            return x
        if abs(target - x) <= precision * x:
            return min(max(target, low), high)
        if target <= low and untried_low:
            target = low
        elif target >= high and untried_high:
            target = high
        elif not low < target < high or 0 < 1.4 * x < target < high / 8 or (x == 0 and target < 1e-30 * high):
            target = math.sqrt(low * high) if low > 0 else high / 8
        if high - low <= 4e-16 * high:
            break
        x = target
    return x


@inner_kernel
def tilted(link: Link, function: int, x: float, z: float, cost: float, origin: float) -> float:
    """Above function - cost (x - origin)."""
    run = sum_above(x, -origin) if cost < 0 else -sum_above(-x, origin)
    return sum_above(plain_range(link, function, rectangle(x, x, z, z))[1], product_above(-cost, run))


@inner_kernel
def peak(
    link: Link, function: int, low: float, high: float, z: float, cost: float, slack: float
) -> tuple[float, float]:
    """A bound on function - cost (x - low) from `low` to `high`, and the x that attains it to within `slack`.

    The function is UTILITY or GAIN, which need not be concave: each piece is shown monotone, concave or convex.
    """
    bound = best = -math.inf
    choice, start, end = low, low, high
    for step in range(_MOST_STEPS):
        end = high if step == _MOST_STEPS - 1 else end
        piece = rectangle(start, end, z, z)
        slopes, curvature, _ = jet_ranges(link, function + 1, piece)
        tilt = -sum_above(-slopes[0], cost), sum_above(slopes[1], -cost)
        x, rise = centre(start, end, tilt)
        is_peak = not low < x < high
        if rise > 0 and curvature[1] <= 0:
            x = stationary(link, function + 1, start, end, z, cost, middle(start, end, z), 1e-9)
            there = plain_range(link, function + 1, rectangle(x, x, z, z))
            rise = max(
                product_above(sum_above(there[1], -cost), sum_above(end, -x)),
                product_above(sum_above(-there[0], cost), sum_above(x, -start)),
            )
            is_peak = start < x < end or not low < x < high
        elif rise > 0 and curvature[0] >= 0:
            rising = tilted(link, function, end, z, cost, low) >= tilted(link, function, start, z, cost, low)
            x, rise = end if rising else start, 0.0
            is_peak = not low < x < high
        value = tilted(link, function, x, z, cost, low)
        most = sum_above(value, rise)
        if rise > 0 and not (curvature[1] <= 0 and most < math.inf):
            cheapest = product_above(-cost, sum_above(end, -low) if cost < 0 else -sum_above(-start, low))
            most = min(most, sum_above(plain_range(link, function, piece)[1], cheapest))
            narrow = end - start <= 1e-13 * end or end <= 1e-30 * high or step == _MOST_STEPS - 1
            if most > max(best, value if slack > 0 else best) + slack and not narrow:
                end = middle(start, end, z)
                continue
        bound = max(bound, most)
        # Next to a peak, the end of a piece ties with it but for rounding. Of equal peaks, the last counts.
        merit = value + (4e-15 if is_peak else -4e-15) * (abs(value) + abs(cost) * x)
        if best <= merit < math.inf:
            best, choice = merit, x
        if end == high:
            break
        start, end = end, min(end + 4 * (end - start), high)
    return bound, choice
