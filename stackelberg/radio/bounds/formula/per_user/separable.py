"""The smooth relaxation: the upper bound on a box, and the step that splits one."""

import math

import numpy as np

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.rounding import DOWN, PAD, UP
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.common.halving import between
from stackelberg.radio.bounds.formula.game import HIGH, LOW, signed_dot
from stackelberg.radio.bounds.formula.per_user.relaxation import (
    CONVEX,
    HARM_HIGH,
    HARM_LOW,
    MULTIPLIER,
    POINT,
    Part,
    contract,
    cost_range,
    part_cell,
    part_macro,
)
from stackelberg.radio.model.formulas.codes import GAIN, GAIN_X, GAIN_Z, MACRO
from stackelberg.radio.model.scaled import dot
from stackelberg.radio.model.utilities.formula.arithmetic import product_above, sum_above
from stackelberg.radio.model.utilities.formula.ranges import middle, peak, tilted
from stackelberg.radio.model.utilities.formula.tape import (
    Link,
    jet_ranges,
    open_link,
    plain_range,
    rectangle,
    turn_to,
    value_at,
)

_STALLED = 0.2
# Rows of the table of terms: a link's two extreme floors, its peak at each, its cost, and its next multiplier.
_QUIET, _LOUD, _QUIET_PEAK, _LOUD_PEAK, _COST, _NEXT = range(6)


@inner_kernel
def _choose_multipliers(part: Part, link: Link, box: Floats, boldly: bool) -> None:
    """The least harm is always allowed. Where f is convex in z, any multiplier is, as a peak lies at an end."""
    for k in range(len(part.load)):
        if boldly and box[CONVEX, k] == 0 and box[HIGH, k] > 0:
            turn_to(link, part.tape, k)
            box[CONVEX, k] = jet_ranges(link, GAIN_Z, part_cell(part, box, k))[2][0] >= 0
        free = boldly and box[CONVEX, k] > 0 and not (part.quieter_is_better and box[HARM_LOW, k] == 0)
        chosen = min(box[MULTIPLIER, k], box[HARM_HIGH, k]) if free else -math.inf
        box[MULTIPLIER, k] = max(chosen, box[HARM_LOW, k])


@inner_kernel
def _bound_at(part: Part, link: Link, box: Floats, toll: float, negligible: float, terms: Floats) -> float:
    """Each link takes its best power and floor, and pays the others' multipliers for what it adds to their floors."""
    total, slopes = part_macro(part, link, box)
    load, per_watt = dot(part.load, box[LOW]), sum_above(slopes[1], -toll)
    size = abs(total) + 2 * product_above(max(slopes[1], 0.0), load)
    if toll > 0:
        total, size = total + toll * (part.budget - load), size + toll * (part.budget + load)
    for k in range(len(part.load)):
        turn_to(link, part.tape, k)
        low, high, multiplier = box[LOW, k], box[HIGH, k], box[MULTIPLIER, k]
        quiet = (part.base_low[k] + dot(part.coupling[k], box[LOW])) * DOWN
        inside = sum_above(-signed_dot(part.transposed[k], box[MULTIPLIER])[0], -part.sure_cost[k])
        cost = -sum_above(inside, product_above(per_watt, part.load[k]))
        if not cost > -math.inf:
            return math.inf
        cost = max(cost, 0.0) if part.quieter_is_better else cost
        term, box[POINT, k] = peak(link, GAIN, low, high, quiet, cost, negligible)
        if (
            part.quieter_is_better and multiplier == 0 and low > 0
        ):  # f itself may rise with z; its running peak does not
            term = max(term, peak(link, GAIN, 0.0, low, quiet, 0.0, negligible)[0])
        terms[_QUIET, k], terms[_QUIET_PEAK, k], terms[_LOUD_PEAK, k] = quiet, term, -math.inf
        terms[_COST, k], terms[_NEXT, k] = cost, multiplier
        loud = (part.base_low[k] + dot(part.coupling[k], box[HIGH])) * UP
        if box[CONVEX, k] > 0 and high > 0:
            drowned = peak(link, GAIN, low, high, loud, cost, negligible)[0]
            terms[_NEXT, k] = (term - drowned) / (loud - quiet)
            if multiplier > box[HARM_LOW, k]:
                terms[_LOUD_PEAK, k] = sum_above(drowned, product_above(multiplier, loud - quiet))
                term, size = max(term, terms[_LOUD_PEAK, k]), size + abs(multiplier) * (loud - quiet)
        terms[_LOUD, k], spent = loud, part.sure_cost[k] * (low - part.origin[k])
        rounded = max(-multiplier, 0.0) * 2 * quiet  # the floor was rounded down, and f may rise with it
        total, size = total + term - spent, size + abs(term) + abs(spent) + rounded
    return total + PAD * size if total == total else math.inf


@inner_kernel
def _reach(link: Link, low: float, high: float, z: float, cost: float, needed: float, sign: float) -> float:
    """From the low end (sign 1) or the high one, skip powers at which f - cost (x - low) is below `needed`."""
    near, far = (low, high) if sign > 0 else (high, low)
    for _ in range(3):
        short = needed - tilted(link, GAIN, near, z, cost, low)
        if not short > 0:
            break
        slopes = plain_range(link, GAIN_X, rectangle(min(near, far), max(near, far), z, z))
        steepest = sum_above(slopes[1], -cost) if sign > 0 else sum_above(-slopes[0], cost)
        step = short / steepest * DOWN - 4e-16 * high if steepest > 0 else math.inf
        if not step > 0:
            break
        near = min(near + step, far) if sign > 0 else max(near - step, far)
    return near


@inner_kernel
def _drop_poor_powers(part: Part, link: Link, box: Floats, terms: Floats, slack: float) -> float:
    """Drop powers at which a link's term is more than `slack` below its peak. Returns the largest share taken off."""
    progress = 0.0
    for k in range(len(part.load)):
        low, high, least, most = box[LOW, k], box[HIGH, k], math.inf, -math.inf
        if high == low or (part.quieter_is_better and box[MULTIPLIER, k] == 0):
            continue
        turn_to(link, part.tape, k)
        best = max(terms[_QUIET_PEAK, k], terms[_LOUD_PEAK, k])
        for side in range(2):
            if terms[_QUIET_PEAK + side, k] >= best - slack:
                z = terms[_QUIET + side, k]
                bonus = box[MULTIPLIER, k] * (z - terms[_QUIET, k])
                needed = best - slack - bonus - PAD * (abs(best) + abs(bonus) + slack)
                least = min(least, _reach(link, low, high, z, terms[_COST, k], needed, 1.0))
                most = max(most, _reach(link, low, high, z, terms[_COST, k], needed, -1.0))
        if least <= most:
            box[LOW, k], box[HIGH, k], progress = least, most, max(progress, 1 - (most - least) / (high - low))
    return progress


@kernel
def reduce_box(part: Part, box: Floats, cutoff: float, negligible: float, is_root: bool | np.bool_) -> float:
    """Contract and bound in turn, until the box is below `cutoff` or stops shrinking.

    Below the root, points that are worth at most `cutoff` may be dropped too. Kernels pass NumPy's Boolean, as Numba
    would compile this a second time for a literal one.
    """
    link, terms, least = open_link(part.tape, 0), np.empty((6, len(part.load))), math.inf
    for turn in range(60):
        progress = contract(part, link, box, negligible)
        if progress < 0:
            return -math.inf
        if is_root and progress > 0.5 and turn < 59:
            continue
        low, high, bound = box[LOW, -1], box[HIGH, -1], math.inf
        for _ in range(4 if high > low else 1 if is_root else 2):  # any multipliers give a bound; move towards the best
            toll = between(low, high)
            _choose_multipliers(part, link, box, not is_root)
            bound = _bound_at(part, link, box, toll, negligible, terms)
            least = min(least, bound)
            if least <= cutoff:
                return least
            if not bound < math.inf:
                break
            if not is_root and bound - cutoff < math.inf:
                progress = max(progress, _drop_poor_powers(part, link, box, terms, bound - cutoff))
            low, high = (toll, high) if dot(part.load, box[POINT]) > part.budget else (low, toll)
            for k in range(len(part.load)):
                box[MULTIPLIER, k] = (box[MULTIPLIER, k] + terms[_NEXT, k]) / 2
        if progress < (_STALLED / 2 if is_root else 2 * _STALLED):
            break
    return least


@kernel
def point_value(part: Part, point: Floats) -> float:
    """What the bound tends to as a box shrinks to this point."""
    link = open_link(part.tape, 0)
    total = value_at(link, MACRO, dot(part.load, point), 1.0, 0.0, 0.0) if part.is_whole else 0.0
    for k in range(len(point)):
        turn_to(link, part.tape, k)
        z = part.base_low[k] + dot(part.coupling[k], point)
        total += value_at(link, GAIN, max(point[k], 1e-100), z, 0.0, 0.0)
        total -= part.sure_cost[k] * (point[k] - part.origin[k])
    return total


@kernel
def _choose_split(part: Part, box: Floats) -> tuple[int, float]:
    """The column whose width costs the bound most, and where to cut it. -1 if all are too narrow."""
    link, cells, column, cut, worst, by_toll = open_link(part.tape, 0), len(part.load), -1, 0.0, -1.0, 0.0
    slopes = part_macro(part, link, box)[1]
    for k in range(cells):
        cell = part_cell(part, box, k)
        low, high = cell.low, cell.high
        if not high > low * (1 + 1e-12) + 1e-30 * part.highest[k]:
            continue
        turn_to(link, part.tape, k)
        cost_low, cost_high = cost_range(part, box, k, (-slopes[1], -slopes[0]))
        half, silent = middle(low, high, cell.z_low), value_at(link, GAIN, 1e-100, cell.z_low, 0.0, 0.0)
        own = abs(value_at(link, GAIN, half, cell.z_low, 0.0, 0.0) - silent)
        by_toll += min(part.load[k] * (box[HIGH, -1] - box[LOW, -1]) * (high - low), own)
        suffered = (box[HARM_HIGH, k] - box[HARM_LOW, k]) * (cell.z_high - cell.z_low)
        score = (cost_high - cost_low) * (high - low) + (0.1 * min(suffered, own) + 1e-9 * own) * (high - low) / high
        if not score <= worst:
            column, cut, worst = k, half, score if score == score else math.inf
    if by_toll > worst and box[HIGH, -1] > box[LOW, -1] * (1 + 1e-12) and by_toll > 0:
        return cells, between(box[LOW, -1], box[HIGH, -1])
    return column, cut


@kernel
def expand(part: Part, children: Floats, cutoff: float, negligible: float, best_point: Floats) -> tuple[Floats, float]:
    """`children` holds each box twice. Cut each pair into two halves, and reduce them; `Boxes` says how to read NaN.

    Returns their bounds, and the value of the best point seen, which is left in `best_point`.
    """
    bounds, best = np.empty(len(children)), -math.inf
    for index in range(0, len(children), 2):
        column, cut = _choose_split(part, children[index])
        if column < 0:
            bounds[index] = reduce_box(part, children[index], cutoff, negligible, np.bool_(False))
            bounds[index + 1] = math.nan
            continue
        children[index, HIGH, column] = children[index + 1, LOW, column] = cut
        for half in (index, index + 1):
            bounds[half] = reduce_box(part, children[half], cutoff, negligible, np.bool_(False))
            point = children[half, POINT, :-1]
            value = point_value(part, point) if bounds[half] > cutoff else -math.inf
            if value > best:
                best = value
                for k in range(len(point)):
                    best_point[k] = point[k]
    return bounds, best
