"""Bound one box, and grow a small tree below it, in which each child starts from its parent's dual."""

import math
from typing import NamedTuple

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.rounding import PAD
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.block import (
    BOX_ROWS,
    CELLS,
    FLOOR_HIGH,
    FLOOR_LOW,
    HIGH,
    LOW,
    MULTIPLIER,
    SINR_HIGH,
    SINR_LOW,
    SPLIT_AT,
    SPLIT_LINK,
    SPLIT_ROW,
    Aim,
    Block,
    Work,
    propagate,
)
from stackelberg.radio.bounds.dense.lanes import LAST, WIDTH, lane, larger, largest, load, repeated, store, with_lane
from stackelberg.radio.bounds.dense.links import Links, contract_box, terms
from stackelberg.radio.bounds.dense.pairs.budget import fit_multiplier, nudge_multiplier
from stackelberg.radio.bounds.dense.pairs.ceiling import link_ceiling, trim
from stackelberg.radio.bounds.dense.pairs.grids import label_range, regrid
from stackelberg.radio.bounds.dense.pairs.messages import X_MEAN, X_SPREAD, add_pairs, fixed_parts, visit, weigh_pairs

_SWEEPS = 6
_HEAT = 0.09  # in units: how far belief falls before a knot or a label stops counting
NEARLY_SILENT = 0.12  # an SINR
_SPLIT_HEAT, _DEEP_SAG = 0.07, 0.33  # in units
_AS_VICTIM = 0.25  # what a link's doubt counts for as a victim, beside that as a source
_DECIDED = 0.63  # the worth of splitting a link that is known to be active or nearly silent, beside one that is not


@kernel
def bound_box(block: Block, links: Links, box: Floats, dual: Floats, known: float, aim: Aim, work: Work) -> float:
    """Improve the dual, and shrink the box, both in place. What is cut off lies at or below the aim's cutoff.

    `known` is an earlier bound, whose gap sets how finely this one is worked out.
    """
    count, grain = len(block.base), min(max(known - aim.attained, 1e-12 * aim.unit) / aim.links, aim.unit)
    heat = _HEAT * aim.unit
    if not (propagate(block, box) and contract_box(links, box, 1e-3 * grain) and propagate(block, box)):
        return -math.inf
    for k in range(count):
        least, most = label_range(block, links, k, box)
        work.least_labels[k] = least
        for j in range(count):
            at_stake = block.coupling[k, j] * (most - least) * (box[HIGH, j] - box[LOW, j])
            work.strength[k, j] = at_stake * count > 0.02 * grain
    for sweep in range(_SWEEPS):
        if sweep in (0, 1, 4):
            weigh_pairs(block, dual, heat, aim.unit, work)
        if sweep > 1 and block.budget < math.inf:
            nudge_multiplier(block, dual, min(heat, grain))
        if not (block.budget < math.inf and 0 < dual[-1, MULTIPLIER] < math.inf):
            dual[-1, MULTIPLIER] = 0.0
        for k in range(count):
            if sweep == 0:
                regrid(block, links, k, box, dual, aim.unit, work)
                fixed_parts(block, k, box, dual, work.singles, work)
            visit(block, k, dual, work)
    add_pairs(block, dual, work.singles, work)
    if block.budget < math.inf:
        fit_multiplier(block, dual, aim.unit, work)
    bound = dual[-1, MULTIPLIER] * block.budget if dual[-1, MULTIPLIER] > 0 else 0.0
    sizes = abs(bound)
    for k in range(count):
        ceiling = link_ceiling(block, links, k, box, dual, 0.1 * grain, work)
        bound, sizes = bound + ceiling, sizes + abs(ceiling)
    bound += PAD * sizes
    if not abs(bound) < math.inf:  # an overflow proves nothing, and an empty box is left to contraction
        for k in range(count):
            store(dual, CELLS * count + k, repeated(math.inf))
        return math.inf
    trim(box, dual, bound, aim.cutoff, work)
    return bound


@inner_kernel
def _sinr_range(box: Floats, k: int) -> tuple[float, float]:
    least, most = box[LOW, k] / box[FLOOR_HIGH, k], box[HIGH, k] / box[FLOOR_LOW, k]
    return max(box[SINR_LOW, k], least), min(box[SINR_HIGH, k], most)


@inner_kernel
def _sinr_cut(links: Links, k: int, x: float, least: float, most: float, unit: float) -> float:
    """An SINR at which to split, or 0. Messages cannot see past a term's chord in ln SINR, so cut its deepest sag."""
    if least < NEARLY_SILENT:
        return NEARLY_SILENT if most > NEARLY_SILENT else 0.0
    ratio, sinrs, shares = (most / least) ** (1 / LAST), repeated(least), repeated(0.0)
    for place in range(1, WIDTH):
        sinrs, shares = with_lane(sinrs, place, lane(sinrs, place - 1) * ratio), with_lane(shares, place, place / LAST)
    values = terms(links, k, repeated(x), x / sinrs)
    sags = larger(lane(values, 0) + shares * (lane(values, LAST) - lane(values, 0)) - values, 0.0)
    for place in range(1, LAST):
        if lane(sags, place) == largest(sags) > _DEEP_SAG * unit:
            return lane(sinrs, place)
    return 0.0


@inner_kernel
def _choose_split(block: Block, links: Links, box: Floats, dual: Floats, aim: Aim, work: Work) -> None:
    """Note in the dual the link whose pairs are most in doubt, and where to cut it: near silence, if it may be."""
    count, choice, worst = len(block.base), 0, -1.0
    weigh_pairs(block, dual, _SPLIT_HEAT * aim.unit, aim.unit, work)
    for k in range(count):
        low, high = box[LOW, k], box[HIGH, k]
        if high > low * (1 + 1e-13):
            spread = work.spreads[X_SPREAD, k]
            own_share = spread / (work.spreads[X_MEAN, k] + spread + 1e-300)
            score = 1e-12 * (high - low) / (high + box[FLOOR_LOW, k])
            score += (own_share * dual[-1, MULTIPLIER] * block.load[k] * spread / (4 * aim.unit)) ** 0.75
            for j in range(count):
                score += work.strength[j, k] + _AS_VICTIM * own_share * work.strength[k, j]
            least, most = _sinr_range(box, k)
            score *= 1.0 if least < NEARLY_SILENT < most else _DECIDED
            if score > worst:
                choice, worst = k, score
    low, high = box[LOW, choice], box[HIGH, choice]
    mean, spread = work.spreads[X_MEAN, choice], work.spreads[X_SPREAD, choice]
    least, most = _sinr_range(box, choice)
    row, cut = SINR_LOW, _sinr_cut(links, choice, mean, least, most, aim.unit) if spread > 0.2 * mean else 0.0
    if not cut > 0:
        share = (mean - low) / (high - low)
        row, cut = LOW, low + (high - low) * (min(share, 0.9) if share > 1e-3 else 1e-3)
    dual[-1, SPLIT_LINK], dual[-1, SPLIT_ROW], dual[-1, SPLIT_AT] = choice, row, cut


class Family(NamedTuple):
    """Slots for the leaves of a small tree. An empty one has the bound -inf. A point is where beliefs centre."""

    boxes: Floats
    duals: Floats
    bounds: Floats
    points: Floats


@kernel
def grow(
    block: Block, links: Links, family: Family, aim: Aim, is_warm: bool, level: float, most_nodes: int, work: Work
) -> int:
    """Search best first from the first slot, until all are full or at or below `level`. Returns the nodes bounded.

    Unless it `is_warm`, the first dual was made for another box, and is worked on twice before any split.
    """
    boxes, duals, bounds, points = family
    count, rows = len(block.base), duals.shape[1]
    nodes, slot, spare, inherited, is_split = 0, 0, 0, bounds[0], False
    while True:
        for child in (slot, spare):
            if is_split or not is_warm:
                bound = min(bound_box(block, links, boxes[child], duals[child], inherited, aim, work), inherited)
                bounds[child], nodes = bound if bound > aim.cutoff else -math.inf, nodes + 1
                if bound > aim.cutoff:
                    _choose_split(block, links, boxes[child], duals[child], aim, work)
                    for k in range(count):
                        points[child, k] = work.spreads[X_MEAN, k]
                elif not is_split:
                    return nodes
        for other in range(len(bounds)):
            slot = other if bounds[other] > bounds[slot] else slot
            spare = other if bounds[other] == -math.inf else spare
        inherited = bounds[slot]
        if is_split and (inherited <= level or bounds[spare] > -math.inf or nodes >= most_nodes):
            return nodes
        for row in range(rows):
            store(duals, spare * rows + row, load(duals, slot * rows + row))
        for row in range(BOX_ROWS):
            for k in range(count + 1):
                boxes[spare, row, k] = boxes[slot, row, k]
        k, row, is_split = int(duals[slot, -1, SPLIT_LINK]), int(duals[slot, -1, SPLIT_ROW]), True
        boxes[slot, row + 1, k] = boxes[spare, row, k] = duals[slot, -1, SPLIT_AT]
