"""What the dense kernels work on: a block of links, its boxes, and the dual solution that bounds one."""

import math
from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import inner_kernel
from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.dense.lanes import WIDTH
from stackelberg.radio.model.scaled import dot

# A box has a column for each link, and a last one for the game's own use. The rows of harms are the game's too.
LOW, HIGH, HARM_LOW, HARM_HIGH, FLOOR_LOW, FLOOR_HIGH, SINR_LOW, SINR_HIGH = range(8)
BOX_ROWS = 8
UNLIMITED = 1e100

# A dual is a table WIDTH wide. It has these parts, each with a row per link; then a row for each pair of links, and a
# last row. KNOTS are powers and LABELS are harms, both in rising order. A belief is about how far
# the bound would fall if the link were held there. CELLS are true bounds, for each interval between knots.
KNOTS, LABELS, KNOT_BELIEFS, LABEL_BELIEFS, CELLS, PAIRS = range(6)
MULTIPLIER, SPLIT_LINK, SPLIT_ROW, SPLIT_AT = range(4)  # in the last row


class Block(NamedTuple):
    """Some of the links. The others put z between `base_low` and `base_high`, before the block's own interference.

    They are priced by two convex functions of each link, given as broken lines: one of its power, which is added to its
    term, and one of its harm, which is added to its labels' offsets. `budget` limits load . x, and may be infinite.
    """

    coupling: Floats
    base: Floats
    base_low: Floats
    base_high: Floats
    outer_knots: Floats
    outer_gains: Floats
    outer_labels: Floats
    outer_offsets: Floats
    load: Floats
    budget: float


class Aim(NamedTuple):
    """What lies at or below `cutoff` is dropped. The rest set the scales at which the dual is improved."""

    cutoff: float
    attained: float
    unit: float  # a link's usual term
    links: int  # how many share the gap


class Work(NamedTuple):
    """One thread's scratch. The first six are WIDTH wide."""

    by_knot: Floats  # a row for each link and knot, of each label's height
    by_label: Floats  # its transpose
    gains: Floats
    offsets: Floats
    floors: Floats  # the upper end of each link's strips of z; then as many rows of the strips' ceilings
    scratch: Floats
    strength: Floats  # [victim, source], and 0 for a weak pair, which carries no messages
    spreads: Floats
    least_labels: Floats
    stack: Floats
    singles: Ints  # groups of one link each


def new_dual(count: int) -> Floats:
    return np.zeros((count * (PAIRS + count) + 1, WIDTH))


def new_work(count: int) -> Work:
    return Work(
        by_knot=np.empty((count * WIDTH, WIDTH)),
        by_label=np.empty((count * WIDTH, WIDTH)),
        gains=np.empty((count, WIDTH)),
        offsets=np.empty((count, WIDTH)),
        floors=np.empty((2 * count, WIDTH)),
        scratch=np.empty((4 * WIDTH, WIDTH)),
        strength=np.zeros((count, count)),
        spreads=np.zeros((4, count)),
        least_labels=np.empty(count),
        stack=np.empty((4 * WIDTH, 6)),
        singles=np.arange(count, dtype=np.int64),
    )


def dense_box(box: Floats) -> Floats:
    """A box of powers and harms, with rows for floors and SINRs that limit nothing yet."""
    return np.vstack([box, np.outer([0, UNLIMITED, 0, UNLIMITED], np.ones(box.shape[1]))])


@inner_kernel
def propagate(block: Block, box: Floats) -> bool:
    """Make the ranges of x, z and x / z agree with one another and with the budget. False if they cannot."""
    count, spare = len(block.base), block.budget - dot(block.load, box[LOW]) * DOWN
    for k in range(count):
        if spare < math.inf and block.load[k] > 0:
            box[HIGH, k] = min(box[HIGH, k], (box[LOW, k] + spare / block.load[k]) * UP)
    for k in range(count):
        row = block.coupling[k]
        least, most = (block.base_low[k] + dot(row, box[LOW])) * DOWN, (block.base_high[k] + dot(row, box[HIGH])) * UP
        z_low = max(box[FLOOR_LOW, k], least, box[LOW, k] / box[SINR_HIGH, k] * DOWN)
        z_high = min(box[FLOOR_HIGH, k], most)
        if box[SINR_LOW, k] > 0:
            z_high = min(z_high, box[HIGH, k] / box[SINR_LOW, k] * UP)
        if z_low > z_high:
            return False
        box[FLOOR_LOW, k], box[FLOOR_HIGH, k] = z_low, z_high
        box[LOW, k] = max(box[LOW, k], z_low * box[SINR_LOW, k] * DOWN)
        box[HIGH, k] = min(box[HIGH, k], z_high * box[SINR_HIGH, k] * UP)
        room_above, room_below = z_high - least, most - z_low
        for j in range(count):
            low, high = box[LOW, j], box[HIGH, j]
            if row[j] * (high - low) > room_above:
                box[HIGH, j] = min(high, (low + room_above / row[j]) * UP)
            if row[j] * (high - low) > room_below:
                box[LOW, j] = max(low, high * DOWN - room_below / row[j] * UP)
    for k in range(count):  # noqa: SIM110 (Numba has no generator expressions)
        if box[LOW, k] > box[HIGH, k]:
            return False
    return True
