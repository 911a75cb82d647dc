"""One piece of a link's plays: cut off what no price holds, and bound the link's term by values at its four corners."""

import math
from typing import NamedTuple

from stackelberg.base.jit import inner_kernel
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.per_user.exact import Jet, plus
from stackelberg.radio.bounds.formula.sinr.conditions import (
    AFFORDABLE,
    CONDITIONS,
    FIRST_ORDER,
    FULL,
    INSIDE,
    WORTH_ENOUGH,
    Patch,
    Player,
    applies,
    condition,
    in_sinr,
    term,
    term_by_costs,
)
from stackelberg.radio.model.formulas.codes import COST
from stackelberg.radio.model.utilities.formula.arithmetic import product_above, sum_above
from stackelberg.radio.model.utilities.formula.ranges import centre, signed
from stackelberg.radio.model.utilities.interface import Range

# A piece is a row of a table. RIVAL is an SINR. ERROR is about what cutting the piece might take off its bound, and
# FIRST_SHARE how much of that lies with the first variable. Each of the last three opens four columns, one for each
# corner: corner c is at the high end of the first variable if c & 2, and at that of z if c & 1.
LINK, KIND, FIRST_LOW, FIRST_HIGH, Z_LOW, Z_HIGH, RIVAL, IS_STALE, ERROR, FIRST_SHARE = range(10)
WORTH, CHEAPEST, DEAREST, COLUMNS = 10, 14, 18, 22
Corners = tuple[float, float, float, float]


class Tilt(NamedTuple):
    """The last multipliers of a link's power, floor and cost. They only steer the choice among valid bounds."""

    on_x: float
    on_z: float
    on_cost: float


@inner_kernel
def _rise(slopes: Range, start: float, end: float) -> float:
    """At least what a function with these slopes gains from `start` to `end`."""
    if end >= start:
        return product_above(slopes[1], sum_above(end, -start) if slopes[1] > 0 else -sum_above(-end, start))
    return product_above(-slopes[0], sum_above(start, -end) if slopes[0] < 0 else -sum_above(-start, end))


@inner_kernel
def _kept(low: float, high: float, middle: float, room: float, slopes: Range) -> Range:
    """Where a function may be at least 0, if it is at most `room` at `middle`: a step of interval Newton."""
    least, most = slopes
    if not abs(room) < math.inf:
        return low, high
    if room >= 0:
        start = middle - room / least if least > 0 else -math.inf
        end = middle - room / most if most < 0 else math.inf
    else:
        start = -math.inf if least < 0 else middle - room / most if most > 0 else math.inf
        end = math.inf if most > 0 else middle - room / least if least < 0 else -math.inf
    pad = 4e-15 * high
    return max(low, start - pad), min(high, end + pad)


@inner_kernel
def _middle(patch: Patch) -> Patch:
    first, z = (patch.low + patch.high) / 2, (patch.z_low + patch.z_high) / 2
    return Patch(first, first, z, z)


@inner_kernel
def _cut_off(player: Player, number: int, patch: Patch, jet: Jet) -> Patch:
    """The part that may meet a condition. If none does, some low end is above its high one."""
    (low, high, z_low, z_high), at = patch, _middle(patch)
    there = condition(player, number, at, False).values[1]
    by_z = max(_rise(jet.by_z, at.z_low, z_low), _rise(jet.by_z, at.z_low, z_high))
    by_first = max(_rise(jet.by_first, at.low, low), _rise(jet.by_first, at.low, high))
    z_low, z_high = _kept(z_low, z_high, at.z_low, sum_above(there, by_first), jet.by_z)
    first = at.low if player.kind == INSIDE else 0.0  # a condition is linear in the cost
    room = condition(player, number, Patch(first, first, patch.z_low, patch.z_high), False).values[1]
    if player.kind == INSIDE:
        low, high = _kept(low, high, first, min(room, sum_above(there, by_z)), jet.by_first)
    else:
        low, high = (low, min(high, room)) if player.kind == FULL else (max(low, -room), high)
    return Patch(low, high, z_low, z_high)


@inner_kernel
def _held_part(player: Player, patch: Patch) -> tuple[Patch, int]:
    """With a bit for each condition that some of it may break, or -1 if all of it breaks one."""
    doubts = 2**CONDITIONS - 1
    for _ in range(3):
        before = patch
        for number in range(CONDITIONS):
            if not doubts >> number & 1:
                continue
            jet = Jet((1.0, 1.0), (0.0, 0.0), (0.0, 0.0))
            if applies(player, number):
                jet = condition(player, number, patch, True)
            if jet.values[1] < 0 or (number == FIRST_ORDER and player.kind == INSIDE and jet.by_first[0] > 0):
                return patch, -1  # no best response lies where the utility is strictly convex
            if jet.values[0] >= 0:
                doubts -= 2**number
                continue
            patch = _cut_off(player, number, patch, jet)
            if patch.low > patch.high or patch.z_low > patch.z_high:
                return patch, -1
        if patch.high - patch.low >= 0.7 * (before.high - before.low):
            break
    return patch, doubts


@inner_kernel
def _corners(patch: Patch, at: Patch, there: float, by_first: Range, by_z: Range) -> Corners:
    """The mean value form round the point `at`, where the function is at most `there`."""
    left, right = _rise(by_first, at.low, patch.low), _rise(by_first, at.low, patch.high)
    quiet = sum_above(there, _rise(by_z, at.z_low, patch.z_low))
    loud = sum_above(there, _rise(by_z, at.z_low, patch.z_high))
    return sum_above(left, quiet), sum_above(left, loud), sum_above(right, quiet), sum_above(right, loud)


@inner_kernel
def _offer(piece: Floats, corners: Corners, lifts: Corners, to_beat: float) -> float:
    """Keep these corners if their merit, which is returned, is below `to_beat`."""
    most, mean = -math.inf, 0.0
    for corner in range(4):
        most, mean = max(most, corners[corner] + lifts[corner]), mean + corners[corner] / 4
    if not most + mean / 4 < to_beat:
        return to_beat
    for corner in range(4):
        piece[WORTH + corner] = corners[corner]
    return most + mean / 4


@inner_kernel
def _lifts(player: Player, patch: Patch, tilt: Tilt) -> Corners:
    """What the tilt adds at each corner, but for a constant."""
    low, high, z_low, z_high = patch
    louder, dearer = tilt.on_z * (z_high - z_low), tilt.on_cost * (high - low)
    if player.kind != INSIDE:
        return 0.0, louder, dearer, louder + dearer
    on_x = tilt.on_x
    return on_x * low * z_low, on_x * low * z_high + louder, on_x * high * z_low, on_x * high * z_high + louder


@inner_kernel
def _share(patch: Patch, by_first: float, by_z: float) -> float:
    """The first variable's share in an error that has these slopes; or, if they do not tell, in the patch's width."""
    first = by_first * (patch.high - patch.low) if patch.high > patch.low else 0.0
    second = by_z * (patch.z_high - patch.z_low)
    if not 0 < first + second < math.inf:
        first, second = 1 - patch.low / patch.high if patch.high > 0 else 0.0, 1 - patch.z_low / patch.z_high
    return first / (first + second + 1e-300)


@inner_kernel
def _fill_costs(player: Player, patch: Patch, piece: Floats) -> None:
    """Corners below and above the cost, as those of WORTH are above the term."""
    if player.kind != INSIDE:
        for corner in range(4):
            piece[CHEAPEST + corner] = piece[DEAREST + corner] = patch.high if corner & 2 else patch.low
        return
    at, jet = _middle(patch), in_sinr(player, COST, patch, True)
    there = in_sinr(player, COST, at, False).values
    most = _corners(patch, at, there[1], jet.by_first, jet.by_z)
    least = _corners(patch, at, -there[0], signed(-1.0, jet.by_first), signed(-1.0, jet.by_z))
    low, high = max(jet.values[0], player.cheapest), min(jet.values[1], player.dearest)
    is_narrower = most[0] + least[0] < high - low
    for corner in range(4):
        piece[CHEAPEST + corner], piece[DEAREST + corner] = (
            (-least[corner], most[corner]) if is_narrower else (low, high)
        )


@inner_kernel
def appraise(player: Player, piece: Floats, tilt: Tilt, with_costs: bool) -> bool:
    """Shrink the piece and fill in its columns. False if no price holds any of it."""
    patch, doubts = _held_part(player, Patch(piece[FIRST_LOW], piece[FIRST_HIGH], piece[Z_LOW], piece[Z_HIGH]))
    if doubts < 0:
        return False
    piece[FIRST_LOW], piece[FIRST_HIGH], piece[Z_LOW], piece[Z_HIGH] = patch
    (values, by_first, by_z), at, lifts = term(player, patch, True), _middle(patch), _lifts(player, patch, tilt)
    if player.kind == INSIDE and player.has_kinks:
        values = values[0], min(values[1], term_by_costs(player, patch))
    if values[1] < player.needed or values[1] == -math.inf:
        return False
    for corner in range(4):
        piece[WORTH + corner] = values[1]
    merit = _offer(piece, (values[1], values[1], values[1], values[1]), lifts, math.inf)
    first, z = centre(patch.low, patch.high, by_first)[0], centre(patch.z_low, patch.z_high, by_z)[0]
    peak = Patch(first, first, z, z)
    merit = _offer(piece, _corners(patch, peak, term(player, peak, False).values[1], by_first, by_z), lifts, merit)
    there = term(player, at, False).values[1]
    merit = _offer(piece, _corners(patch, at, there, by_first, by_z), lifts, merit)
    spreads, doubt = (by_first[1] - by_first[0], by_z[1] - by_z[0]), -1.0
    for number in range(CONDITIONS):
        if not doubts >> number & 1:
            continue
        _, its_first, its_z = condition(player, number, patch, True)
        only_z = player.kind != INSIDE and not with_costs
        steepest = max(-its_first[0], its_first[1]), max(-its_z[0], its_z[1])
        doubt = 0.0 if only_z else _share(patch, steepest[0], steepest[1])
        # Adding a multiple of the condition that cancels the slope makes the bound second order along its edge.
        pull = (by_first[0] + by_first[1]) / 2 + (tilt.on_x * at.z_low if player.kind == INSIDE else tilt.on_cost)
        weight = -2 * pull / (its_first[0] + its_first[1])
        is_priced = with_costs and player.kind == INSIDE and number in (FIRST_ORDER, AFFORDABLE)
        if 0 < weight < math.inf and number != WORTH_ENOUGH and not is_priced:
            joint = plus(by_first, weight, its_first), plus(by_z, weight, its_z)
            joint_there = plus((there, there), weight, condition(player, number, at, False).values)[1]
            merit = _offer(piece, _corners(patch, at, joint_there, joint[0], joint[1]), lifts, merit)
    error = spreads[0] * (patch.high - patch.low) + spreads[1] * (patch.z_high - patch.z_low)
    share = _share(patch, spreads[0], spreads[1])
    piece[ERROR] = error if doubt < 0 and error == error and not (with_costs and player.kind == INSIDE) else math.inf
    piece[FIRST_SHARE] = share if doubt < 0 else doubt if error == 0 else (share + doubt) / 2
    if with_costs:
        _fill_costs(player, patch, piece)
    return True
