"""Price the pairs that a partition into clusters cuts, and learn from the clusters' leaves how to price them better."""

import math

from stackelberg.base.jit import kernel
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.dense.block import CELLS, KNOT_BELIEFS, KNOTS, LABELS, PAIRS, Block, Work
from stackelberg.radio.bounds.dense.lanes import LAST, WIDTH, load, store
from stackelberg.radio.bounds.dense.pairs.messages import add_pairs, envelope, fixed_parts, settled_pair


@kernel
def price_cut(block: Block, box: Floats, dual: Floats, groups: Ints, work: Work) -> None:
    """Set the work's gains and offsets to those of the pairs between groups."""
    for k in range(len(groups)):
        fixed_parts(block, k, box, dual, groups, work)
    add_pairs(block, dual, groups, work)


@kernel
def project(outer: Block, duals: Floats, bounds: Floats, profiles: Floats) -> None:
    """Set each leaf's profile, [leaf, part, place, link]: its bound with one link held, on the outer grids.

    Parts 0 and 1 are estimates at the knots and the labels. Part 2 is a true bound, on each cell between knots.
    """
    count = len(outer.base)
    for leaf in range(len(bounds)):
        dual = duals[leaf]
        for k in range(count if bounds[leaf] > -math.inf else 0):
            for part in range(2):
                grid = outer.outer_labels if part else outer.outer_knots
                own, beliefs, piece = (KNOTS + part) * count + k, (KNOT_BELIEFS + part) * count + k, 0
                for place in range(WIDTH):
                    while piece < LAST - 1 and dual[own, piece + 1] < grid[k, place]:
                        piece += 1
                    share = (grid[k, place] - dual[own, piece]) / (dual[own, piece + 1] - dual[own, piece] + 1e-300)
                    share = min(max(share, 0.0), 1.0)
                    belief = (1 - share) * dual[beliefs, piece] + share * dual[beliefs, piece + 1]
                    before, after = grid[k, max(place - 1, 0)], grid[k, min(place + 1, LAST)]
                    is_near = before <= dual[own, LAST] and dual[own, 0] <= after
                    profiles[leaf, part, place, k] = bounds[leaf] + 1.5 * belief if is_near else -math.inf
            for place in range(WIDTH):
                low, high, most = outer.outer_knots[k, place], outer.outer_knots[k, min(place + 1, LAST)], -math.inf
                for cell in range(WIDTH):
                    if dual[KNOTS * count + k, cell] <= high and low <= dual[KNOTS * count + k, min(cell + 1, LAST)]:
                        most = max(most, dual[CELLS * count + k, cell])
                profiles[leaf, 2, place, k] = min(most, bounds[leaf])


@kernel
def reprice(block: Block, dual: Floats, groups: Ints, by_knot: Floats, by_label: Floats, work: Work) -> None:
    """Send these beliefs, per unit of strength, along the cut pairs from both ends, and settle halfway."""
    count, scratch = len(groups), work.scratch
    for k in range(count):
        for j in range(count):
            strength = work.strength[k, j]
            if strength > 0 and groups[k] != groups[j]:
                pair, knots, labels = (PAIRS + k) * count + j, KNOTS * count + j, LABELS * count + k
                offsets, gains = settled_pair(block, k, j, dual, scratch)
                store(scratch, 0, strength * load(by_label, k) - offsets)
                gains += envelope(scratch, 0, dual, labels, load(dual, knots) * block.coupling[k, j])
                store(dual, pair, 0.5 * (strength * load(by_knot, j) - gains))
                if j < k:
                    store(
                        dual, pair, 0.0 - envelope(dual, pair, dual, knots, load(dual, labels) * block.coupling[k, j])
                    )
