"""Place each link's knots and labels, and tabulate its term on them. This steers the bound, and proves nothing."""

import math

from stackelberg.base.jit import inner_kernel
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.block import (
    FLOOR_HIGH,
    FLOOR_LOW,
    HIGH,
    KNOT_BELIEFS,
    KNOTS,
    LABEL_BELIEFS,
    LABELS,
    LOW,
    SINR_HIGH,
    SINR_LOW,
    Block,
    Work,
)
from stackelberg.radio.bounds.dense.lanes import (
    LAST,
    WIDTH,
    following,
    if_below,
    larger,
    largest,
    load,
    log1p,
    repeated,
    root,
    smaller,
    store,
    total,
)
from stackelberg.radio.bounds.dense.links import Links, harms, terms

_HEAT = 0.07  # in units: how far belief falls before the points thin out
_SAMPLES = 16  # intervals of z, which four square roots make even in ln z


@inner_kernel
def _place(
    dual: Floats, row: int, beliefs: int, low: float, high: float, shift: float, heat: float, scratch: Floats
) -> None:
    """Spread a row's points from `low` to `high`: evenly in ln(v - low + shift), but closer where belief is high."""
    old = load(dual, row)
    edges = log1p((smaller(larger(old, low), high) - low) / shift)
    span = math.log1p((high - low) / shift)
    belief = larger(load(dual, beliefs), following(load(dual, beliefs)))
    widths = following(edges) - edges
    slack = larger(largest(if_below(0.0, widths, belief, -1e300)) - belief, 0.0)
    masses = widths * (0.05 + 1.0 / root(1.0 + slack / heat))
    store(scratch, 0, edges)
    store(scratch, 1, masses)
    step, cell, before = total(masses) / LAST, 0, 0.0
    is_covered = scratch[0, LAST] - scratch[0, 0] > 0.7 * span
    for point in range(1, LAST):
        place = span * point / LAST
        if is_covered:
            while cell < LAST - 1 and before + scratch[1, cell] < point * step:
                before, cell = before + scratch[1, cell], cell + 1
            share = (point * step - before) / scratch[1, cell]
            place = scratch[0, cell] + share * (scratch[0, cell + 1] - scratch[0, cell])
        dual[row, point] = low + shift * math.expm1(place)
    dual[row, 0], dual[row, LAST] = low, high
    for point in range(1, LAST):  # the bound relies on this order, also after a NaN
        previous = dual[row, point - 1]
        dual[row, point] = min(dual[row, point], high) if dual[row, point] > previous else previous


@inner_kernel
def _tabulate(links: Links, k: int, box: Floats, dual: Floats, base: float, unit: float, work: Work) -> None:
    """Heights such that f(knot, z) is about the greatest of height - label (z - base), over the labels."""
    count, scratch = len(work.gains), work.scratch
    x, labels = load(dual, KNOTS * count + k), LABELS * count + k
    z = larger(smaller(x / max(box[SINR_LOW, k], 1e-100), box[FLOOR_HIGH, k]), box[FLOOR_LOW, k])
    z_low = smaller(larger(x / box[SINR_HIGH, k], box[FLOOR_LOW, k]), z * (1 - 1e-6))
    ratio = root(root(root(root(z_low / z))))
    value, harm, least_harm = terms(links, k, x, z), repeated(-1e300), repeated(0.0)
    for sample in range(_SAMPLES + 1):  # from the top down, lifted wherever f is not convex in z
        store(scratch, sample, z - base)
        store(scratch, 2 * WIDTH + sample, value)
        if sample < _SAMPLES:
            lower = z * ratio
            harm = larger((terms(links, k, x, lower) - value) / (z - lower), harm)
            least_harm = harm if sample == 0 else least_harm
            value, z = value + harm * (z - lower), lower
    for label in range(WIDTH):
        height = repeated(1e300)
        for sample in range(_SAMPLES + 1):
            height = smaller(load(scratch, 2 * WIDTH + sample) + dual[labels, label] * load(scratch, sample), height)
        # A line that is not needed inside the range of z must not be chosen outside it.
        if label > 0:
            height = if_below(dual[labels, label - 1], harm, height, -1e3 * unit)
        if label < LAST:
            height = if_below(dual[labels, label + 1], least_harm, -1e3 * unit, height)
        store(work.by_label, k * WIDTH + label, height)
        for knot in range(WIDTH):
            work.by_knot[k * WIDTH + knot, label] = work.by_label[k * WIDTH + label, knot]


@inner_kernel
def label_range(block: Block, links: Links, k: int, box: Floats) -> tuple[float, float]:
    """The outer offsets are known only between the outer labels."""
    low, high = harms(links, k, box)
    least, most = block.outer_labels[k, 0], block.outer_labels[k, LAST]
    low = min(low, most) if low > least else least
    return low, min(high, most) if high > low else low


@inner_kernel
def regrid(block: Block, links: Links, k: int, box: Floats, dual: Floats, unit: float, work: Work) -> None:
    count, heat = len(block.base), _HEAT * unit
    low, high, z_low = box[LOW, k], box[HIGH, k], box[FLOOR_LOW, k]
    shift = low + max(0.3 * z_low, 1e-5 * high)
    _place(dual, KNOTS * count + k, KNOT_BELIEFS * count + k, low, high, shift, heat, work.scratch)
    least, most = label_range(block, links, k, box)
    shift = abs(least) + 0.05 * min(most - least, unit / (high + z_low)) + 1e-300
    _place(dual, LABELS * count + k, LABEL_BELIEFS * count + k, least, most, shift, heat, work.scratch)
    _tabulate(links, k, box, dual, block.base[k], unit, work)
