"""Where to split a node: between the plays that its linear program had to mix."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.game import HIGH, LOW, Game
from stackelberg.radio.bounds.formula.sinr.conditions import FULL, INSIDE, SILENT
from stackelberg.radio.bounds.formula.sinr.pieces import FIRST_HIGH, FIRST_LOW, IS_STALE, KIND, LINK, Z_HIGH, Z_LOW
from stackelberg.radio.bounds.formula.sinr.program import Corners, Solution

BY_KIND, BY_SINR, BY_FLOOR, BY_BOX = range(4)
_WIDE_PRICES = 0.2  # in the logarithm: a wider range is split before any link


class Split(NamedTuple):
    """`column` is a link, or in a box also the price. For BY_KIND, `cut` is the kind that is parted from the others."""

    way: int
    column: int
    cut: float


class Guess(NamedTuple):
    """The linear program's point, in each link's likeliest kind of play. `pieces` has the likeliest piece of each."""

    pieces: Floats
    sinrs: Floats
    floors: Floats
    price: float


@dataclass
class Node:
    """`box` has the powers and then the price. With no `split`, a node needs finer pieces; or is stuck, if none are."""

    pieces: Floats
    box: Floats
    tilts: Floats
    split: Split | None = None
    guess: Guess | None = None
    is_stuck: bool = False


def _clip(pieces: Floats, chosen: Floats, column: int, limit: float) -> None:
    """Low ends rise to the limit, and high ends fall to it."""
    beyond = (chosen > 0) & (pieces[:, column] < limit if column in (FIRST_LOW, Z_LOW) else pieces[:, column] > limit)
    pieces[beyond, column], pieces[beyond, IS_STALE] = limit, 1


def half_of(game: Game, node: Node, split: Split, side: int) -> Node:
    (way, k, cut), pieces, box = split, node.pieces.copy(), node.box.copy()
    own, kind = pieces[:, LINK] == k, pieces[:, KIND]
    if way == BY_BOX:
        box[HIGH if side == LOW else LOW, k] = cut
        pieces[:, IS_STALE] = np.maximum(pieces[:, IS_STALE], k == len(game.cap))  # the conditions go by the price
    elif way == BY_FLOOR:
        _clip(pieces, own, Z_HIGH if side == LOW else Z_LOW, cut)
    elif way == BY_SINR:
        _clip(pieces, own & (kind == INSIDE), FIRST_HIGH if side == LOW else FIRST_LOW, cut)
        _clip(pieces, own & (kind == FULL), Z_LOW if side == LOW else Z_HIGH, game.cap[k] / cut * (DOWN, UP)[side])
        pieces = pieces[~(own & (kind == SILENT) & (side == HIGH))]
    else:
        pieces = pieces[~own | ((kind == cut) == (side == LOW))]
    return Node(pieces, box, node.tilts)


def guess_of(node: Node, corners: Corners, solution: Solution) -> Guess:
    link, kind, shares = corners.link[:, 0], node.pieces[:, KIND].astype(np.int64), solution.shares.sum(axis=1)
    cells = node.box.shape[1] - 1
    likeliest = np.bincount(3 * link + kind, shares, 3 * cells).reshape(cells, 3).argmax(axis=1)
    kept = solution.shares * (kind == likeliest[link])[:, None]
    x, z, total = (np.bincount(link, (kept * own).sum(axis=1), cells) for own in (corners.x, corners.z, 1.0))
    order = np.lexsort((kept.sum(axis=1), link))
    pieces = node.pieces[order[np.searchsorted(link[order], np.arange(cells), side="right") - 1]]
    return Guess(pieces, x / z, z / total, solution.price)


def _link_split(kinds: Floats, shares: Floats, x: Floats, z: Floats) -> tuple[Split, float]:
    """Between one link's mixed corners, with how far apart they are in the logarithm."""
    if kinds.min() < kinds.max():
        return Split(BY_KIND, 0, SILENT if kinds.min() == SILENT else FULL), math.inf
    sinrs = np.maximum(x / z, 1e-2 * (x / z).max()) if kinds[0] == INSIDE and x.any() else 1 + 0 * z
    logs = np.log([sinrs, z])
    means = logs @ shares / shares.sum()
    spreads = np.abs(logs - means[:, None]) @ shares
    axis = int(spreads.argmax())
    cut = math.exp(0.7 * means[axis] + 0.15 * (logs[axis].min() + logs[axis].max()))
    return Split((BY_SINR, BY_FLOOR)[axis], 0, cut), float(np.ptp(logs[axis]))


def mixed_link(node: Node, corners: Corners, solution: Solution) -> tuple[Split | None, float, float]:
    """The split of the link whose mixture matters most, about what it may be worth, and how wide it is."""
    at, cells = np.nonzero(solution.shares > 1e-9), node.box.shape[1] - 1
    shares, link, x, z, worth = solution.shares[at], corners.link[at], corners.x[at], corners.z[at], corners.worth[at]
    on_x, on_z, _, weight = np.abs(solution.multipliers.of_links)
    scores = np.zeros(cells)
    for values, factor in ((x, on_x), (z, on_z), (np.clip(worth, -1e200, 1e200), weight)):
        means = np.bincount(link, shares * values, cells)
        scores += factor * np.bincount(link, shares * np.abs(values - means[link]), cells)
    kinds = node.pieces[at[0], KIND]
    mixes_kinds = (
        np.bincount(link, shares * np.abs(kinds - np.bincount(link, shares * kinds, cells)[link]), cells) > 1e-6
    )
    k = int(((scores + 1e-300) * np.where(mixes_kinds, 4, 1)).argmax())
    own = link == k
    split, width = _link_split(kinds[own], shares[own], x[own], z[own])
    return split._replace(column=k) if width > 1e-10 else None, float(scores[k]), width


def power_split(game: Game, box: Floats, harms: Floats) -> Split | None:
    """Halve the range of the power at which `harms`, per unit of each, come to most."""
    low, high = box[:, :-1]
    shifts = np.minimum(game.base, high) + 1e-300
    is_wide = high - low > 1e-10 * (high + shifts)
    k = int(np.where(is_wide, np.nan_to_num(harms * (high - low)), -1).argmax())
    cut = low[k] + (high[k] - low[k]) / (1 + math.sqrt((high[k] + shifts[k]) / (low[k] + shifts[k])))
    return Split(BY_BOX, k, cut) if is_wide[k] else None


def price_split(box: Floats, typical: float, link_width: float) -> Split | None:
    """None if the price's range is too narrow to explain a mixture that is `link_width` wide."""
    low, high = box[:, -1].tolist()
    if low == 0:
        cut = min(high / 16, typical)
        return Split(BY_BOX, box.shape[1] - 1, cut) if cut > 1e-30 * typical else None
    width = math.log(high / low)
    cut = low * min(math.sqrt(high / low), max(16, low / typical))
    is_wide = width > _WIDE_PRICES or (width > 1e-12 and 4 * width > link_width)
    return Split(BY_BOX, box.shape[1] - 1, cut) if is_wide else None
