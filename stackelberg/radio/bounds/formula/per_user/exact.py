"""One link under all the conditions that hold it: a bound on its term over a rectangle, by cutting that into pieces."""

import math
from typing import NamedTuple

from stackelberg.base.jit import inner_kernel
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.game import most_paid, paying
from stackelberg.radio.model.formulas.codes import BY_PAYMENT, GAIN, OBJECTIVE, SLOPE, STEP, SURPLUS
from stackelberg.radio.model.utilities.formula.arithmetic import add, multiply, product_above, sum_above
from stackelberg.radio.model.utilities.formula.ranges import centre, middle
from stackelberg.radio.model.utilities.formula.tape import Cell, Link, jet_ranges, plain_range, rectangle
from stackelberg.radio.model.utilities.interface import Range

# A piece is a row of a table. Its first variable is the power; or, at full power, the payment.
FIRST_LOW, FIRST_HIGH, Z_LOW, Z_HIGH, AT_CAP, BOUND, CUT_FIRST = range(7)
MOST_PIECES = 48
# The conditions, each of which may not be negative.
CONDITIONS = 4
_SINR_FLOOR, OWN_SLOPE, _OVER_SILENCE, _OVER_RIVAL = range(CONDITIONS)


class Jet(NamedTuple):
    """The ranges of a function over a piece, and of its derivatives."""

    values: Range
    by_first: Range
    by_z: Range


class LinkTerms(NamedTuple):
    """What a link's bound depends on, beside its rectangle."""

    cap: float
    min_sinr: float
    charged: bool  # whether a price reaches it
    rival: float  # a power that it must not prefer
    harm: float  # the multiplier of z
    cost: float  # the multiplier of x


@inner_kernel
def plus(left: Range, weight: float, right: Range) -> Range:
    if weight == 0:
        return left
    low, high = multiply(weight, weight, right[0], right[1])
    low, high = add(left[0], left[1], low, high)
    return (low, high) if low <= high else (-math.inf, math.inf)


@inner_kernel
def cell_at(at_cap: bool, cap: float, low: float, high: float, z_low: float, z_high: float) -> Cell:
    return Cell(cap, cap, z_low, z_high, low, high, 0.0) if at_cap else rectangle(low, high, z_low, z_high)


@inner_kernel
def term_jet(link: Link, cell: Cell, at_cap: bool, charged: bool) -> Jet:
    return Jet(*jet_ranges(link, BY_PAYMENT if at_cap else GAIN if charged and cell.high > 0 else OBJECTIVE, cell))


@inner_kernel
def condition_jet(link: Link, condition: int, cell: Cell, at_cap: bool, terms: LinkTerms) -> Jet:
    """A condition on a link that is not silent, with its derivatives. It is 1 where it does not apply."""
    cap, min_sinr, rival = terms.cap, terms.min_sinr, terms.rival
    none, by_first = (0.0, 0.0), 0.0 if at_cap else 1.0
    if condition == _SINR_FLOOR and min_sinr > 0:
        margin = plus((cell.low, cell.high), -min_sinr, (cell.z_low, cell.z_high))
        return Jet(margin, (by_first, by_first), (-min_sinr, -min_sinr))
    if condition == _SINR_FLOOR or (condition == _OVER_RIVAL and (rival == 0 or (at_cap and rival >= cap))):
        return Jet((1.0, 1.0), none, none)
    against = Cell(cell.low, cell.high, cell.z_low, cell.z_high, 0.0, 0.0, rival if condition == _OVER_RIVAL else 0.0)
    values, by_x, by_z = jet_ranges(link, SLOPE if condition == OWN_SLOPE else STEP if at_cap else SURPLUS, against)
    if at_cap:  # the payment is at most cap times this slope
        return Jet(plus((-cell.pay_high, -cell.pay_low), cap, values), (-1.0, -1.0), plus(none, cap, by_z))
    return Jet(values, by_x, by_z)


@inner_kernel
def _mean_value(
    link: Link,
    piece: Floats,
    terms: LinkTerms,
    slopes: tuple[Range, Range],
    condition: int,
    weight: float,
    with_term: bool,
) -> tuple[float, bool]:
    """Above the tilted term plus `weight` times a condition, given that sum's slopes; and which variable loses more."""
    at_cap = piece[AT_CAP] > 0
    first, first_rise = centre(piece[FIRST_LOW], piece[FIRST_HIGH], slopes[0])
    z, z_rise = centre(piece[Z_LOW], piece[Z_HIGH], slopes[1])
    point, value = cell_at(at_cap, terms.cap, first, first, z, z), 0.0
    if with_term:
        value = plain_range(link, GAIN if terms.charged and not at_cap and first > 0 else OBJECTIVE, point)[1]
        value = sum_above(value, sum_above(product_above(terms.harm, z), product_above(-terms.cost, point.low)))
    if weight != 0:
        value = plus((value, value), weight, condition_jet(link, condition, point, at_cap, terms).values)[1]
    return sum_above(value, sum_above(first_rise, z_rise)), first_rise >= z_rise


@inner_kernel
def _midpoint(ends: Range) -> float:
    return (ends[0] + ends[1]) / 2


@inner_kernel
def bound_piece(link: Link, piece: Floats, terms: LinkTerms, enough: float) -> None:
    """Fill in a bound on the link's term + harm z - cost x over the points of the piece that prices can hold."""
    charged, harm, cost = terms.charged, terms.harm, terms.cost
    low, high, z_low, z_high = piece[FIRST_LOW], piece[FIRST_HIGH], piece[Z_LOW], piece[Z_HIGH]
    at_cap = piece[AT_CAP] > 0
    cell = cell_at(at_cap, terms.cap, low, high, z_low, z_high)
    tilt = sum_above(
        product_above(harm, z_high if harm > 0 else z_low), product_above(-cost, cell.low if cost > 0 else cell.high)
    )
    if cell.high == 0:
        piece[BOUND], piece[CUT_FIRST] = sum_above(plain_range(link, OBJECTIVE, cell)[1], tilt), -1.0
        return
    values, by_first, by_z = term_jet(link, cell, at_cap, charged)
    slopes = plus(by_first, 0.0 if at_cap else -cost, (1.0, 1.0)), plus(by_z, harm, (1.0, 1.0))
    bound, cut_first = _mean_value(link, piece, terms, slopes, 0, 0.0, True)
    exact = min(slopes[0][1], -slopes[0][0]) <= 0 and min(slopes[1][1], -slopes[1][0]) <= 0
    bound, doubted = min(bound, sum_above(values[1], tilt)), False
    if not at_cap and charged and not values[1] - values[0] < math.inf:
        paid = paying(cell, 0.0, most_paid(link, cell))
        bound = min(bound, sum_above(plain_range(link, OBJECTIVE, paid)[1], tilt))
    for condition in range(CONDITIONS if bound > enough else 0):
        margins, its_first, its_z = condition_jet(link, condition, cell, at_cap, terms)
        equation = condition == OWN_SLOPE and not charged and not at_cap
        if margins[0] >= 0 and not equation:
            continue
        most = min(margins[1], _mean_value(link, piece, terms, (its_first, its_z), condition, 1.0, False)[0])
        curved_up = condition == OWN_SLOPE and not at_cap and its_first[0] > 0
        falls_from_zero = most <= 0 and its_first[1] < 0 and not at_cap and low == 0  # silence is a piece of its own
        if most < 0 or curved_up or (equation and margins[0] > 0) or falls_from_zero:
            bound = -math.inf
            break
        doubted = True
        # The weight that cancels the slope makes the bound second order along the condition's edge.
        weight = -_midpoint(slopes[0]) / _midpoint(its_first) if high > low else math.nan
        if not abs(weight) < math.inf:
            weight = -_midpoint(slopes[1]) / _midpoint(its_z)
        if abs(weight) < math.inf and (weight > 0 or equation):
            joint = plus(slopes[0], weight, its_first), plus(slopes[1], weight, its_z)
            weighted, its_cut = _mean_value(link, piece, terms, joint, condition, weight, True)
            if weighted < bound:
                bound, cut_first = weighted, its_cut
    first_width, z_width = (high - low) / high if high > 0 else 0.0, (z_high - z_low) / z_high
    if exact or not bound < math.inf or first_width > 30 * z_width or z_width > 30 * first_width:
        cut_first = first_width >= z_width
    finished = (exact and not doubted) or max(first_width, z_width) < 1e-10
    piece[BOUND], piece[CUT_FIRST] = bound if bound == bound else math.inf, -1.0 if finished else 1.0 * cut_first


@inner_kernel
def _place(piece: Floats, low: float, high: float, z_low: float, z_high: float, at_cap: float) -> None:
    piece[FIRST_LOW], piece[FIRST_HIGH], piece[Z_LOW], piece[Z_HIGH], piece[AT_CAP] = low, high, z_low, z_high, at_cap


@inner_kernel
def cut_piece(
    link: Link, pieces: Floats, chosen: int, count: int, terms: LinkTerms, by_first: bool, enough: float
) -> None:
    """Halve a piece. The other half becomes piece number `count`."""
    piece, other, before = pieces[chosen], pieces[count], pieces[chosen, BOUND]
    _place(other, piece[FIRST_LOW], piece[FIRST_HIGH], piece[Z_LOW], piece[Z_HIGH], piece[AT_CAP])
    if not by_first:
        piece[Z_HIGH] = other[Z_LOW] = math.sqrt(piece[Z_LOW] * piece[Z_HIGH])
    elif piece[AT_CAP] > 0:
        piece[FIRST_HIGH] = other[FIRST_LOW] = (piece[FIRST_LOW] + piece[FIRST_HIGH]) / 2
    else:
        piece[FIRST_HIGH] = other[FIRST_LOW] = middle(piece[FIRST_LOW], piece[FIRST_HIGH], piece[Z_LOW])
    for half in (chosen, count):
        bound_piece(link, pieces[half], terms, enough)
        pieces[half, BOUND] = min(pieces[half, BOUND], before)


@inner_kernel
def highest_piece(pieces: Floats, count: int) -> int:
    chosen = 0
    for index in range(count):
        if pieces[index, BOUND] > pieces[chosen, BOUND]:
            chosen = index
    return chosen


@inner_kernel
def survey(link: Link, cell: Cell, terms: LinkTerms, pieces: Floats, most: int) -> int:
    """Cover the cell with silence, full power and what lies between, and cut up the highest. Returns the count."""
    cap, count = terms.cap, 0
    if cell.low == 0 and terms.min_sinr == 0:
        _place(pieces[count], 0.0, 0.0, cell.z_low, cell.z_high, 0.0)
        count += 1
    if cell.high >= cap:
        paid = most_paid(link, rectangle(cap, cap, cell.z_low, cell.z_high)) if terms.charged else 0.0
        _place(pieces[count], 0.0, paid, cell.z_low, cell.z_high, 1.0)
        count += 1
    if cell.high > 0 and cell.low < cap:
        _place(pieces[count], cell.low, cell.high, cell.z_low, cell.z_high, 0.0)
        count += 1
    for index in range(count):
        bound_piece(link, pieces[index], terms, -math.inf)
    while 0 < count < most:
        chosen = highest_piece(pieces, count)
        if pieces[chosen, CUT_FIRST] < 0 or pieces[chosen, BOUND] == -math.inf:
            break
        cut_piece(link, pieces, chosen, count, terms, pieces[chosen, CUT_FIRST] > 0, -math.inf)
        count += 1
    return count


@inner_kernel
def powers_above(link: Link, pieces: Floats, count: int, terms: LinkTerms, needed: float) -> Range:
    """The hull of the powers whose pieces reach `needed`, after a few more cuts at each end."""
    low, high = math.inf, -math.inf
    for turn in range(9):
        low, high, lowest, highest = math.inf, -math.inf, 0, 0
        for index in range(count):
            if pieces[index, BOUND] > needed:
                first, last = pieces[index, FIRST_LOW], pieces[index, FIRST_HIGH]
                if pieces[index, AT_CAP] > 0:
                    first = last = terms.cap
                if first < low or (first == low and last == first):
                    low, lowest = first, index
                if last > high or (last == high and last == first):
                    high, highest = last, index
        chosen = lowest if turn % 2 else highest
        wide = pieces[chosen, FIRST_HIGH] - pieces[chosen, FIRST_LOW] > 0.05 * (high - low) > 0
        if turn < 8 and count < MOST_PIECES and wide and pieces[chosen, AT_CAP] == 0:
            cut_piece(link, pieces, chosen, count, terms, True, needed)
            count += 1
    return low, high
