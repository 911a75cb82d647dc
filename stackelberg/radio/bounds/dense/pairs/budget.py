"""Choose the multiplier of a budget on load . x. Any that is not negative gives a bound."""

import math

from stackelberg.base.jit import inner_kernel
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.block import KNOT_BELIEFS, KNOTS, MULTIPLIER, Block, Work
from stackelberg.radio.bounds.dense.lanes import LAST, WIDTH, if_below, larger, largest, load, repeated, store
from stackelberg.radio.bounds.dense.pairs.messages import moments


@inner_kernel
def nudge_multiplier(block: Block, dual: Floats, heat: float) -> None:
    """Between sweeps: a damped Newton step, with the beliefs smoothed."""
    count, excess, variance = len(block.base), -block.budget, 0.0
    for k in range(count):
        mean, spread = moments(load(dual, KNOTS * count + k), load(dual, KNOT_BELIEFS * count + k), heat)
        excess, variance = excess + block.load[k] * mean, variance + (block.load[k] * spread) ** 2
    reach = 2 * heat * math.sqrt(count / (variance + excess * excess + 1e-300))
    dual[-1, MULTIPLIER] += min(max(0.5 * heat * excess / (variance + 1e-300), -reach), reach)


@inner_kernel
def _overspends(block: Block, dual: Floats, heights: Floats, multiplier: float) -> bool:
    count, spent = len(block.base), 0.0
    for k in range(count):
        loads = load(dual, KNOTS * count + k) * block.load[k]
        net = load(heights, k) - multiplier * loads
        spent += largest(if_below(net, largest(net), 0.0, loads))
    return spent > block.budget


@inner_kernel
def fit_multiplier(block: Block, dual: Floats, unit: float, work: Work) -> None:
    """Once gains and offsets are final: the best multiplier for the tabulated terms, by bisection."""
    count, heights, most = len(block.base), work.floors, 0.0
    for k in range(count):
        height = repeated(-math.inf)
        for label in range(WIDTH):
            height = larger(load(work.by_label, k * WIDTH + label) + work.offsets[k, label], height)
        store(heights, k, height + load(work.gains, k))
        most += block.load[k] * dual[KNOTS * count + k, LAST]
    low, high = 0.0, dual[-1, MULTIPLIER] + unit / (most + 1e-300)
    if not _overspends(block, dual, heights, low):
        high = low
    for _ in range(20):
        if high == low or not _overspends(block, dual, heights, high):
            break
        low, high = high, 4 * high
    for _ in range(24 if high > low else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if _overspends(block, dual, heights, middle) else (low, middle)
    dual[-1, MULTIPLIER] = high if high < math.inf else 0.0
