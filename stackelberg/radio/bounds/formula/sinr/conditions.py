"""A link's term of the objective, and the conditions under which a price holds it, on a patch of its plays."""

import math
from typing import NamedTuple

from stackelberg.base.jit import inner_kernel
from stackelberg.base.rounding import DOWN, UP
from stackelberg.radio.bounds.formula.per_user.exact import Jet, plus
from stackelberg.radio.model.formulas.codes import AT_COST, COST, NET, OVER_POWER, OVER_SINR, SLOPE, STEP, TERM
from stackelberg.radio.model.utilities.formula.tape import Cell, Link, jet_ranges, plain_range

SILENT, INSIDE, FULL = range(3)  # the kinds of play
# The conditions, each of which may not be negative. Only INSIDE has the last two.
CONDITIONS = 5
FIRST_ORDER, OVER_SILENCE, OVER_RIVAL, AFFORDABLE, WORTH_ENOUGH = range(CONDITIONS)


class Patch(NamedTuple):
    """The first variable is the SINR for the kind INSIDE. At silence and at full power it is the cost."""

    low: float
    high: float
    z_low: float
    z_high: float


class Player(NamedTuple):
    """A link on both its tapes, and what is known of it on a patch."""

    by_power: Link
    by_sinr: Link
    kind: int
    cap: float
    cheapest: float
    dearest: float
    silent: float  # at most its utility at silence
    rival: float  # a play that it must not prefer; 0 if there is none
    rival_is_sinr: bool  # or else a power
    needed: float  # plays whose term is below this are of no interest
    ignores_cost: bool  # whether its term does
    has_kinks: bool  # whether its utility may


@inner_kernel
def _ranges(link: Link, function: int, cell: Cell, sloped: bool) -> Jet:
    if sloped:
        return Jet(*jet_ranges(link, function, cell))
    return Jet(plain_range(link, function, cell), (0.0, 0.0), (0.0, 0.0))


@inner_kernel
def _scaled(jet: Jet, sign: float, shift: float) -> Jet:
    """sign * (jet - shift)."""
    values = plus(jet.values, -shift, (1.0, 1.0))
    if sign > 0:
        return Jet(values, jet.by_first, jet.by_z)
    return Jet((-values[1], -values[0]), (-jet.by_first[1], -jet.by_first[0]), (-jet.by_z[1], -jet.by_z[0]))


@inner_kernel
def in_sinr(player: Player, function: int, patch: Patch, sloped: bool) -> Jet:
    cell = Cell(patch.low, patch.high, patch.z_low, patch.z_high, 0.0, 0.0, player.rival)
    return _ranges(player.by_sinr, function, cell, sloped)


@inner_kernel
def term(player: Player, patch: Patch, sloped: bool) -> Jet:
    if player.kind == INSIDE:
        return in_sinr(player, TERM, patch, sloped)
    x = player.cap if player.kind == FULL else 0.0
    low, high = (0.0, 0.0) if player.ignores_cost else (patch.low, patch.high)
    jet = _ranges(player.by_sinr, AT_COST, Cell(x, x, patch.z_low, patch.z_high, low, high, 0.0), sloped)
    return Jet(jet.values, (0.0, 0.0) if player.ignores_cost else jet.by_first, jet.by_z)


@inner_kernel
def term_by_costs(player: Player, patch: Patch) -> float:
    """At least the term on a patch of the kind INSIDE, or minus infinity if no one cost meets all the conditions.

    At a kink the slope is a range, from which the term and each condition would otherwise take what suits it.
    """
    low, high = patch.low * patch.z_low * DOWN, min(patch.high * patch.z_high * UP, player.cap)
    least, most = in_sinr(player, COST, patch, False).values
    least, most = max(least, player.cheapest), min(most, player.dearest)
    own_rival = player.rival * patch.z_low if player.rival_is_sinr else player.rival
    for rival in (0.0, 0.7 * low, 0.98 * low, 1.02 * high, 1.4 * high, player.cap, own_rival):
        if low <= high and (rival < low or high < rival <= player.cap):
            steps = plain_range(player.by_power, STEP, Cell(low, high, patch.z_low, patch.z_high, 0.0, 0.0, rival))
            least, most = (least, min(most, steps[1])) if rival < low else (max(least, steps[0]), most)
    if least > most or low > high:
        return -math.inf
    return plain_range(player.by_sinr, AT_COST, Cell(low, high, patch.z_low, patch.z_high, least, most, 0.0))[1]


@inner_kernel
def applies(player: Player, number: int) -> bool:
    if number == OVER_SILENCE:
        return player.kind != SILENT and player.silent > -math.inf
    if number == OVER_RIVAL:
        return player.rival > 0
    if number == FIRST_ORDER:
        return True
    return player.kind == INSIDE and (player.dearest if number == AFFORDABLE else -player.needed) < math.inf


@inner_kernel
def condition(player: Player, number: int, patch: Patch, sloped: bool) -> Jet:
    if player.kind != INSIDE:
        # The cost is at most each slope down from full power, and at least each slope up from silence.
        x, sign = (player.cap, 1.0) if player.kind == FULL else (0.0, -1.0)
        cell = Cell(x, x, patch.z_low, patch.z_high, 0.0, 0.0, player.rival if number == OVER_RIVAL else 0.0)
        limit = _ranges(player.by_power, SLOPE if number == FIRST_ORDER else STEP, cell, sloped)
        return _scaled(Jet(plus(limit.values, -1.0, (patch.low, patch.high)), (-1.0, -1.0), limit.by_z), sign, 0.0)
    function, shift = COST, player.dearest if number == AFFORDABLE else player.cheapest
    if number == OVER_SILENCE:
        function, shift = NET, player.silent
    elif number == OVER_RIVAL:
        function, shift = OVER_SINR if player.rival_is_sinr else OVER_POWER, 0.0
    elif number == WORTH_ENOUGH:
        function, shift = TERM, player.needed
    return _scaled(in_sinr(player, function, patch, sloped), -1.0 if number == AFFORDABLE else 1.0, shift)
