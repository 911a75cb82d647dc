"""One price for all, with the paper's utility: shrink a box of the price and the powers, bound it, and split it."""

import math

import numpy as np

from stackelberg.base.jit import kernel
from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.common.centred import centre_of, centred_bound, multipliers_for
from stackelberg.radio.bounds.common.halving import between
from stackelberg.radio.followers.continuous.enclosure import HIGH, LOW, enclose, inputs, widest_link
from stackelberg.radio.model.scaled import Scaled, dot


@kernel
def _condition_parts(x: float, z: float, sinr: float, cost: float) -> tuple[float, float, float, float]:
    """Lemma 1's F is 1 + x less the first, F_x is minus the second, F_z is the SINR less the third, and F_c is minus
    the fourth. All four rise with every argument.
    """
    rate, square = math.log1p(sinr), (1 + x) * (1 + x)
    spent = rate + cost * square
    return (z + x) * spent, rate + cost * (1 + x) * (1 + 2 * z + 3 * x), spent, (z + x) * square


@kernel
def revenue_jets(game: Scaled, box: Floats) -> Floats:
    """Each link's payment and its condition F, as `centred_bound` takes them."""
    centre = centre_of(box)
    jets, price = np.zeros((8, len(game.cap), 2)), centre[-1]
    for k in range(len(game.cap)):
        low, x, high, leak, rate = box[LOW, k], centre[k], box[HIGH, k], game.leak[k], game.leak[k] / game.weight[k]
        if high == 0:
            continue
        z = game.base[k] + dot(game.coupling[k], centre)
        z_low, z_high, cost_low, cost_high = inputs(game, box, k)
        spent = _condition_parts(x, z, x / z, price * rate)[0]
        least = _condition_parts(low, z_low, low / z_high, cost_low)
        most = _condition_parts(high, z_high, high / z_low, cost_high)
        ranges = (
            (price * leak * x, price * leak * x),
            (box[LOW, -1] * leak, box[HIGH, -1] * leak),
            (0.0, 0.0),
            (leak * low, leak * high),
            ((1 + x) * DOWN - spent * UP, (1 + x) * UP - spent * DOWN),
            (-most[1] * UP, -least[1] * DOWN),
            (low / z_high * DOWN - most[2] * UP, high / z_low * UP - least[2] * DOWN),
            (-rate * most[3] * UP, -rate * least[3] * DOWN),
        )
        for quantity in range(8):
            jets[quantity, k, 0], jets[quantity, k, 1] = ranges[quantity]
    return jets


@kernel
def reduce_box(game: Scaled, transposed: Floats, box: Floats, budget: float, cutoff: float, rounds: int) -> float:
    """Shrink the box in place, in at most this many rounds, and bound the revenue of its equilibria."""
    bound = math.inf
    for _ in range(rounds):
        progress = enclose(game, box, np.int64(1))  # type: ignore[arg-type]  # a literal would be compiled apart
        if progress < 0 or dot(game.leak, box[LOW]) * DOWN > budget:
            return -math.inf
        most = 0.0
        for k in range(len(game.leak)):
            if box[HIGH, k] > 0:
                # A link pays at most x s(x, z) < x / (z + x), which matters where the prices span decades.
                x, z = box[HIGH, k], game.base[k] + dot(game.coupling[k], box[LOW])
                most += min(box[HIGH, -1] * game.leak[k] * x, game.weight[k] * x / (z + x))
        bound = min(most, box[HIGH, -1] * budget) * UP
        if bound <= cutoff or progress < 0.1:
            break
    if bound > cutoff and box[HIGH, -1] < 2 * box[LOW, -1]:
        jets = revenue_jets(game, box)
        multipliers = multipliers_for(transposed, box, jets, min(rounds, 12))
        bound = min(bound, centred_bound(transposed, game.cap, box, jets, multipliers))
    return bound


@kernel
def expand(
    game: Scaled, transposed: Floats, children: Floats, fan: int, budget: float, cutoff: float, rounds: int
) -> Floats:
    """`children` holds each box `fan` times, a power of two. Halve them until each is a part, and return the bounds."""
    bounds, stride = np.empty(len(children)), fan
    for index in range(len(children)):
        bounds[index] = math.inf if index % fan == 0 else -math.inf
    while stride > 1:
        for index in range(0, len(children), stride):
            box, twin, parent = children[index], index + stride // 2, bounds[index]
            if parent <= cutoff:
                continue
            low, high = box[LOW, -1], box[HIGH, -1]
            column, cut = len(game.leak), between(low, high)
            link, link_cut, amplification = widest_link(game, box)
            if amplification > 8:  # the price's range no longer explains the powers', as between two equilibria
                column, cut = link, link_cut
            for other in range(box.shape[1]):
                children[twin, LOW, other], children[twin, HIGH, other] = box[LOW, other], box[HIGH, other]
            box[HIGH, column] = children[twin, LOW, column] = cut
            for half in (index, twin):
                bounds[half] = min(parent, reduce_box(game, transposed, children[half], budget, cutoff, rounds))
        stride //= 2
    return bounds
