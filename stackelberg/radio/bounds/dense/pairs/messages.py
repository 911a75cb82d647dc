"""Improve the dual by passing messages along each pair of links. Whatever they are, the bound is valid.

The pair (victim k, source j) costs label_k A_kj knot_j. Its row of the dual holds the message of the link that was
visited last: the share of that cost which the link takes on, at each of its labels or knots.
"""

import math

from stackelberg.base.jit import inner_kernel
from stackelberg.base.rounding import PAD
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.dense.block import (
    KNOT_BELIEFS,
    KNOTS,
    LABEL_BELIEFS,
    LABELS,
    LOW,
    MULTIPLIER,
    PAIRS,
    Block,
    Work,
)
from stackelberg.radio.bounds.dense.lanes import (
    LAST,
    WIDTH,
    Lanes,
    lane,
    larger,
    largest,
    load,
    repeated,
    size,
    store,
    total,
)

X_MEAN, X_SPREAD, HARM_MEAN, HARM_SPREAD = range(4)
_SENT = 0.9  # the share of its beliefs that a link sends out


@inner_kernel
def envelope(heights: Floats, row: int, dual: Floats, slopes: int, points: Lanes) -> Lanes:
    """At each point, the greatest over i of heights[row, i] - dual[slopes, i] point. A NaN is passed over."""
    even = odd = repeated(-math.inf)
    for i in range(0, WIDTH, 2):
        even = larger(heights[row, i] - dual[slopes, i] * points, even)
        odd = larger(heights[row, i + 1] - dual[slopes, i + 1] * points, odd)
    return larger(even, odd)


@inner_kernel
def moments(points: Lanes, beliefs: Lanes, heat: float) -> tuple[float, float]:
    """The mean and the deviation under weights of about exp(belief / heat)."""
    weights = larger(1.0 + beliefs * (1 / (16 * heat)), 0.0)
    for _ in range(4):
        weights *= weights
    weights *= 1 / (total(weights) + 1e-300)
    mean = total(weights * points)
    return mean, math.sqrt(total(weights * (points - mean) * (points - mean)))


@inner_kernel
def weigh_pairs(block: Block, dual: Floats, heat: float, unit: float, work: Work) -> None:
    """Rate each pair that carries messages by the cost that its two beliefs leave in doubt."""
    count, spreads = len(block.base), work.spreads
    for k in range(count):
        knots, labels = load(dual, KNOTS * count + k), load(dual, LABELS * count + k)
        spreads[X_MEAN, k], spreads[X_SPREAD, k] = moments(knots, load(dual, KNOT_BELIEFS * count + k), heat)
        spreads[HARM_MEAN, k], spreads[HARM_SPREAD, k] = moments(labels, load(dual, LABEL_BELIEFS * count + k), heat)
    for k in range(count):
        harm = spreads[HARM_SPREAD, k]
        for j in range(count):
            doubt = block.coupling[k, j] * harm * spreads[X_SPREAD, j]
            doubt /= doubt + 4 * unit
            rating = math.sqrt(doubt * math.sqrt(doubt))
            work.strength[k, j] = (rating if rating > 1e-30 else 1e-30) if work.strength[k, j] > 0 else 0.0


@inner_kernel
def _broken_line(points: Floats, values: Floats, k: int, dual: Floats, row: int, out: Floats) -> None:
    """Add link k's broken line at the points of the dual's row, rounded up."""
    piece = 0
    for place in range(WIDTH):
        point = dual[row, place]
        while piece < LAST - 1 and points[k, piece + 1] < point:
            piece += 1
        width = points[k, piece + 1] - points[k, piece]
        value = values[k, piece]
        if width > 0:
            left = value * ((points[k, piece + 1] - point) / width)
            right = values[k, piece + 1] * ((point - points[k, piece]) / width)
            value = left + right + PAD * (abs(left) + abs(right))
        out[k, place] += value


@inner_kernel
def fixed_parts(block: Block, k: int, box: Floats, dual: Floats, groups: Ints, work: Work) -> None:
    """Start link k's gains and offsets with the outer links and the weak pairs between groups, rounded up.

    For a weak pair, label x >= least label x + (label - least label) least x.
    """
    count, cost, cost_size, floor = len(block.base), 0.0, 0.0, 0.0
    for j in range(count):
        if work.strength[j, k] == 0 and groups[j] != groups[k]:
            part = block.coupling[j, k] * work.least_labels[j]
            cost, cost_size = cost + part, cost_size + abs(part)
        if work.strength[k, j] == 0 and groups[j] != groups[k]:
            floor += block.coupling[k, j] * box[LOW, j]
    store(work.gains, k, load(dual, KNOTS * count + k) * (PAD * cost_size - cost))
    store(work.offsets, k, (load(dual, LABELS * count + k) - work.least_labels[k]) * (floor * (PAD - 1)))
    _broken_line(block.outer_knots, block.outer_gains, k, dual, KNOTS * count + k, work.gains)
    _broken_line(block.outer_labels, block.outer_offsets, k, dual, LABELS * count + k, work.offsets)


@inner_kernel
def visit(block: Block, k: int, dual: Floats, work: Work) -> None:
    """Gather link k's messages, find its beliefs, and send most of them back out, to the strongest pairs first."""
    count, scratch = len(block.base), work.scratch
    knots, labels = load(dual, KNOTS * count + k), load(dual, LABELS * count + k)
    gains, offsets = load(work.gains, k) - dual[-1, MULTIPLIER] * block.load[k] * knots, load(work.offsets, k)
    strength = 1e-300
    for j in range(count):
        if work.strength[k, j] > 0:
            pair = (PAIRS + k) * count + j
            message = envelope(dual, pair, dual, KNOTS * count + j, labels * block.coupling[k, j])
            store(dual, pair, message)
            offsets, strength = offsets + message, strength + work.strength[k, j]
        if work.strength[j, k] > 0:
            pair = (PAIRS + j) * count + k
            message = envelope(dual, pair, dual, LABELS * count + j, knots * block.coupling[j, k])
            store(dual, pair, message)
            gains, strength = gains + message, strength + work.strength[j, k]
    store(scratch, 0, gains)
    store(scratch, 1, offsets)
    by_knot = by_label = repeated(-math.inf)
    for place in range(WIDTH):
        by_label = larger(load(work.by_knot, k * WIDTH + place) + scratch[0, place], by_label)
        by_knot = larger(load(work.by_label, k * WIDTH + place) + scratch[1, place], by_knot)
    by_knot, by_label = by_knot + gains, by_label + offsets
    by_knot, by_label = by_knot - largest(by_knot), by_label - largest(by_label)
    store(dual, KNOT_BELIEFS * count + k, by_knot)
    store(dual, LABEL_BELIEFS * count + k, by_label)
    by_knot, by_label = by_knot * (_SENT / strength), by_label * (_SENT / strength)
    for j in range(count):
        if work.strength[k, j] > 0:
            pair = (PAIRS + k) * count + j
            store(dual, pair, by_label * work.strength[k, j] - load(dual, pair))
        if work.strength[j, k] > 0:
            pair = (PAIRS + j) * count + k
            store(dual, pair, by_knot * work.strength[j, k] - load(dual, pair))


@inner_kernel
def settled_pair(block: Block, k: int, j: int, dual: Floats, scratch: Floats) -> tuple[Lanes, Lanes]:
    """Offsets for k and gains for j such that offset + gain + label A_kj knot >= 0 throughout, but for rounding."""
    count = len(block.base)
    pair, knots, labels = (PAIRS + k) * count + j, KNOTS * count + j, LABELS * count + k
    costs = load(dual, knots) * block.coupling[k, j]
    if j > k:
        offsets = envelope(dual, pair, dual, knots, load(dual, labels) * block.coupling[k, j])
    else:
        store(scratch, 0, 0.0 - envelope(dual, pair, dual, labels, costs))
        offsets = envelope(scratch, 0, dual, knots, load(dual, labels) * block.coupling[k, j])
    offsets -= lane(offsets, 0)  # keeps the margin for rounding small
    store(scratch, 0, 0.0 - offsets)
    return offsets, envelope(scratch, 0, dual, labels, costs)


@inner_kernel
def add_pairs(block: Block, dual: Floats, groups: Ints, work: Work) -> None:
    """Add to the gains and offsets those of every pair that carries messages between two groups, rounded up."""
    for k in range(len(groups)):
        for j in range(len(groups)):
            if work.strength[k, j] > 0 and groups[k] != groups[j]:
                offsets, gains = settled_pair(block, k, j, dual, work.scratch)
                store(work.offsets, k, load(work.offsets, k) + (offsets + PAD * size(offsets)))
                store(work.gains, j, load(work.gains, j) + (gains + PAD * size(gains)))
