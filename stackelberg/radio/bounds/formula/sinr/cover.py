"""The pieces that cover all links' plays in a box: fit them to each other, appraise them, and cut them up."""

import math
from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Bools, Floats
from stackelberg.radio.bounds.formula.game import HIGH, LOW, Game, cell_of, macro_on, meet_constraints
from stackelberg.radio.bounds.formula.sinr.conditions import (
    AFFORDABLE,
    FULL,
    INSIDE,
    SILENT,
    Patch,
    Player,
    applies,
    condition,
    term,
)
from stackelberg.radio.bounds.formula.sinr.pieces import (
    COLUMNS,
    FIRST_HIGH,
    FIRST_LOW,
    FIRST_SHARE,
    IS_STALE,
    KIND,
    LINK,
    RIVAL,
    Z_HIGH,
    Z_LOW,
    Tilt,
    appraise,
)
from stackelberg.radio.model.formulas.codes import SLOPE, UTILITY
from stackelberg.radio.model.utilities.formula.ranges import stationary
from stackelberg.radio.model.utilities.formula.responses import best_reply, is_concave
from stackelberg.radio.model.utilities.formula.tape import (
    Link,
    Tape,
    open_link,
    plain_range,
    rectangle,
    turn_to,
    value_at,
)
from stackelberg.radio.model.utilities.interface import Range

MOST_COST = 1e150  # no higher one is searched
SEEKS_RIVAL = 2.0  # in the column IS_STALE: look over all powers for the piece's rival
_WORTH_A_LOOK = 0.85  # a piece is clipped only if this share of it or less is left


class Setting(NamedTuple):
    """`tilts` is [link, field of `Tilt`]. Under per-user prices, `lowest` is 0 and `highest` is infinite."""

    tape: Tape
    lowest: float
    highest: float
    needed: float
    tilts: Floats
    is_uniform: bool
    silence_is_priced: bool
    has_kinks: bool


@inner_kernel
def _costs(game: Game, setting: Setting, k: int) -> Range:
    leak = game.leak[k]
    return (setting.lowest * leak * DOWN, setting.highest * leak * UP) if leak > 0 else (0.0, 0.0)


@inner_kernel
def _clipped(piece: Floats, cap: float, powers: Range, floors: Range, costs: Range, min_sinr: float) -> Patch:
    """The part of the piece within these ranges. If there is none, some low end is above its high one."""
    low, high, kind = piece[FIRST_LOW], piece[FIRST_HIGH], piece[KIND]
    z_low, z_high = max(piece[Z_LOW], floors[0]), min(piece[Z_HIGH], floors[1])
    if kind == INSIDE:
        low, high = max(low, powers[0] / z_high * DOWN, min_sinr * DOWN), min(high, powers[1] / z_low * UP)
        z_low = max(z_low, powers[0] / high * DOWN) if high > 0 else math.inf
        return Patch(low, high, z_low, min(z_high, powers[1] / low * UP) if low > 0 else z_high)
    if powers[0] > 0 if kind == SILENT else powers[1] < cap:
        return Patch(1.0, 0.0, z_low, z_high)
    return Patch(max(low, costs[0]), min(high, costs[1]), z_low, z_high)


@inner_kernel
def _is_empty(patch: Patch) -> bool:
    return not (patch.low <= patch.high and patch.z_low <= patch.z_high)


@inner_kernel
def _fit_box(game: Game, setting: Setting, pieces: Floats, box: Floats, limits: Floats, alive: Bools) -> bool:
    """Shrink the box to the pieces' powers, and fill in `limits`, [low or high, power or floor, link]."""
    for _ in range(25):
        for k in range(len(game.cap)):
            cell = cell_of(game, box, k)
            limits[LOW, 0, k], limits[HIGH, 0, k] = math.inf, -math.inf
            limits[LOW, 1, k], limits[HIGH, 1, k] = cell.z_low, cell.z_high
        for row in range(len(pieces)):
            piece, k = pieces[row], int(pieces[row, LINK])
            powers, floors = (box[LOW, k], box[HIGH, k]), (limits[LOW, 1, k], limits[HIGH, 1, k])
            patch = _clipped(piece, game.cap[k], powers, floors, _costs(game, setting, k), game.min_sinr[k])
            alive[row] = alive[row] and not _is_empty(patch)
            if alive[row]:
                least = most = game.cap[k] if piece[KIND] == FULL else 0.0
                if piece[KIND] == INSIDE:
                    least, most = patch.low * patch.z_low * DOWN, patch.high * patch.z_high * UP
                limits[LOW, 0, k], limits[HIGH, 0, k] = min(limits[LOW, 0, k], least), max(limits[HIGH, 0, k], most)
        moved = False
        for k in range(len(game.cap)):
            low, high = max(box[LOW, k], limits[LOW, 0, k]), min(box[HIGH, k], limits[HIGH, 0, k])
            if low > high:
                return False
            moved |= low > 1.002 * box[LOW, k] or high < 0.98 * box[HIGH, k]
            box[LOW, k], box[HIGH, k] = low, high
        if not moved:
            break
    return True


@inner_kernel
def _rival(link: Link, piece: Floats, cap: float, z: float) -> float:
    """A power that tempts the link from the piece: the peak of its payoff that lies nearest the last rival."""
    first, kind = (piece[FIRST_LOW] + piece[FIRST_HIGH]) / 2, piece[KIND]
    own = first * z if kind == INSIDE else cap if kind == FULL else 0.0
    cost = (
        value_at(link, SLOPE, own, z, 0.0, 0.0)
        if kind == INSIDE
        else piece[FIRST_LOW if kind == SILENT else FIRST_HIGH]
    )
    cost, rival = cost if cost > 0 else 0.0, min(piece[RIVAL] * z, cap)
    if piece[IS_STALE] == SEEKS_RIVAL:
        reply = best_reply(link, z, cost, cap)
        if reply > 0 and abs(reply - own) > 1e-3 * own:
            return reply
    if rival == 0:
        return 0.0
    peak = stationary(link, SLOPE, rival / 1.5, min(1.5 * rival, cap), z, cost, rival, 1e-3)
    return peak if peak > rival / 1.499 else rival  # else the payoff has no peak there at this cost


@kernel  # it returns arrays, so it must count their references
def _player(game: Game, setting: Setting, links: tuple[Link, Link], piece: Floats) -> Player:
    (by_power, by_sinr), k, kind = links, int(piece[LINK]), int(piece[KIND])
    cap, z_low, z_high = game.cap[k], piece[Z_LOW], piece[Z_HIGH]
    rival, as_sinr, silent = 0.0, False, -math.inf
    if not is_concave(by_power):  # if it is, the condition of first order is enough
        z = z_high if kind == SILENT else math.sqrt(z_low * z_high)
        if kind != SILENT:
            silent = plain_range(by_power, UTILITY, rectangle(0.0, 0.0, z_low, z_high))[0]
        rival = _rival(by_power, piece, cap, z)
        piece[RIVAL] = piece[RIVAL] if rival == cap and piece[RIVAL] * z > cap else rival / z
        as_sinr = kind == INSIDE and rival / z * z_high * UP < cap
        is_own = rival == cap if kind == FULL else kind == INSIDE and piece[FIRST_LOW] <= rival / z <= piece[FIRST_HIGH]
        rival = 0.0 if is_own else rival / z if as_sinr else rival
    (cheapest, dearest), ignores_cost = _costs(game, setting, k), kind == SILENT and not setting.silence_is_priced
    return Player(
        by_power,
        by_sinr,
        kind,
        cap,
        cheapest,
        dearest,
        silent,
        rival,
        as_sinr,
        setting.needed,
        ignores_cost,
        setting.has_kinks,
    )


@inner_kernel
def _turn(game: Game, setting: Setting, links: tuple[Link, Link], k: int) -> None:
    turn_to(links[0], game.tape, k)
    turn_to(links[1], setting.tape, k)


@inner_kernel
def _has_shrunk(low: float, high: float, old_low: float, old_high: float) -> bool:
    return high - low < _WORTH_A_LOOK * (old_high - old_low) or low > 1.2 * old_low


@kernel
def fit(game: Game, setting: Setting, pieces: Floats, box: Floats) -> Bools:
    """Shrink the box and the pieces in place, and appraise those that are stale. Returns which pieces are left."""
    links = open_link(game.tape, 0), open_link(setting.tape, 0)
    alive, limits = np.ones(len(pieces), np.bool_), np.empty((2, 2, len(game.cap)))
    for turn in range(3):
        if not (meet_constraints(game, box) and _fit_box(game, setting, pieces, box, limits, alive)):
            return np.zeros(len(pieces), np.bool_)
        for row in range(len(pieces) if turn < 2 else 0):
            if not alive[row]:
                continue
            piece, k = pieces[row], int(pieces[row, LINK])
            powers, floors = (box[LOW, k], box[HIGH, k]), (limits[LOW, 1, k], limits[HIGH, 1, k])
            patch = _clipped(piece, game.cap[k], powers, floors, _costs(game, setting, k), game.min_sinr[k])
            if _is_empty(patch):
                alive[row] = False
            elif (
                piece[IS_STALE] > 0
                or _has_shrunk(patch.low, patch.high, piece[FIRST_LOW], piece[FIRST_HIGH])
                or _has_shrunk(patch.z_low, patch.z_high, piece[Z_LOW], piece[Z_HIGH])
            ):
                piece[FIRST_LOW], piece[FIRST_HIGH], piece[Z_LOW], piece[Z_HIGH] = patch
                _turn(game, setting, links, k)
                tilt = Tilt(setting.tilts[k, 0], setting.tilts[k, 1], setting.tilts[k, 2])
                alive[row] = appraise(_player(game, setting, links, piece), piece, tilt, setting.is_uniform)
                piece[IS_STALE] = 0.0
    return alive


@inner_kernel
def _cut_at(low: float, high: float, part: int, parts: int, evenly: bool) -> float:
    if part == 0 or part == parts:
        return high if part else low
    if low > 0:
        return min(max(low * (high / low) ** (part / parts), low), high)
    return high * part / parts if evenly else high * (0.2 if high > 1e-3 else 1e-3) ** (parts - part)


@kernel
def quarters(pieces: Floats) -> Floats:
    """Each piece in four, across the variable that is to blame for its error, or across both."""
    parts = np.empty((4 * len(pieces), COLUMNS))
    for row in range(len(pieces)):
        piece = pieces[row]
        low, high, z_low, z_high = piece[FIRST_LOW], piece[FIRST_HIGH], piece[Z_LOW], piece[Z_HIGH]
        share, is_inside = piece[FIRST_SHARE], piece[KIND] == INSIDE
        across = 4 if share > 0.8 else 2 if share > 0.2 or (is_inside and high > 1.3 * low) else 1
        down = 4 // across
        for quarter in range(4):
            part, (column, line) = parts[4 * row + quarter], divmod(quarter, down)
            for field in range(COLUMNS):
                part[field] = piece[field]
            for side in range(2):
                part[FIRST_LOW + side] = _cut_at(low, high, column + side, across, not is_inside)
                part[Z_LOW + side] = _cut_at(z_low, z_high, line + side, down, False)
            part[IS_STALE] = max(piece[IS_STALE], 1.0)
    return parts


@kernel
def macro_line(game: Game, box: Floats) -> tuple[float, float, Range]:
    return macro_on(open_link(game.tape, 0), game.load, box[LOW], box[HIGH])


@kernel
def held_sinrs(game: Game, setting: Setting, pieces: Floats, sinrs: Floats, floors: Floats) -> Floats:
    """For each piece, the best SINR near the given one that meets the conditions with a little room. Not rigorous."""
    links, found = (open_link(game.tape, 0), open_link(setting.tape, 0)), sinrs.copy()
    for row in range(len(pieces)):
        piece, k, z, best = pieces[row], int(pieces[row, LINK]), floors[row], -math.inf
        if piece[KIND] != INSIDE:
            continue
        _turn(game, setting, links, k)
        player, width = _player(game, setting, links, piece), piece[FIRST_HIGH] - piece[FIRST_LOW]
        for trial in range(25):
            sinr = sinrs[row] + (1 if trial % 2 else -1) * (width + 1e-9 * sinrs[row]) * 2 / 4 ** (trial // 2)
            is_held = sinr >= game.min_sinr[k] and sinr > 0
            patch = Patch(sinr, sinr, z, z)
            for number in range(AFFORDABLE + int(player.dearest == 0)):
                if is_held and applies(player, number):
                    is_held = condition(player, number, patch, False).values[0] >= 0
            worth = term(player, patch, False).values[0] + setting.tilts[k, 0] * sinr * z if is_held else -math.inf
            if worth > best:
                best, found[row] = worth, sinr
    return found
