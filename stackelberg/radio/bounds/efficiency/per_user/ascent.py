"""Per-user prices: climb from a point to a local maximum, which gives the search a revenue to beat."""

import math

import numpy as np

from stackelberg.base.jit import kernel
from stackelberg.base.types import Floats
from stackelberg.radio.model.scaled import Scaled, dot
from stackelberg.radio.model.utilities.efficiency.kernels import best_response, response_slope, slope
from stackelberg.radio.model.utilities.efficiency.ranges import payment_parts, stationary_edge


@kernel
def own_best(x: float, z: float, cost: float, cap: float) -> float:
    """Solve dr/dx = cost: by secant steps from a nearby x, or else to three digits by bracketing."""
    if cost * z >= 1:
        return 0.0
    top = min(cap, 1.0, math.sqrt(z))
    if 0 < x <= top:
        _, _, plus, minus = payment_parts(x, z)
        _, _, next_plus, next_minus = payment_parts(x + 1e-7 * (x + min(z, 1.0)), z)
        step = 1e-7 * (x + min(z, 1.0)) * (plus - minus - cost) / (plus - minus - next_plus + next_minus)
        if abs(step) < 0.2 * x:
            return min(x + step, top)
    return max(stationary_edge(0.0, top, z, z, cost, True), 0.0)


@kernel
def charged_harm(x: float, z: float) -> float:
    return x * max(1 - x * x / z, 0.0) / ((z + x) * (1 + x)) ** 2


@kernel
def _harm(game: Scaled, transposed: Floats, x: Floats, z: Floats, harm: Floats, k: int) -> float:
    if game.leak[k] > 0:
        return game.weight[k] * charged_harm(x[k], z[k])
    if 0 < x[k] < game.cap[k]:
        return response_slope(x[k], z[k], 0.0) * dot(transposed[k], harm)
    return 0.0


@kernel
def climb(game: Scaled, transposed: Floats, toll: float, x: Floats, precision: float, sweeps: int) -> bool:
    """Move x in place to a stationary point of the revenue less `toll` per watt of macro interference, or towards it.

    True if it got there.
    """
    z, harm = np.empty_like(x), np.zeros_like(x)
    for k in range(len(x)):
        z[k] = game.base[k] + dot(game.coupling[k], x)
        harm[k] = _harm(game, transposed, x, z, harm, k)
    for _ in range(sweeps):
        change = 0.0
        for k in range(len(x)):
            z[k], before = game.base[k] + dot(game.coupling[k], x), x[k]
            if game.leak[k] > 0:
                cost = (dot(transposed[k], harm) + toll * game.leak[k]) / game.weight[k]
                x[k] = own_best(before, z[k], cost, game.cap[k])
            else:
                x[k] = best_response(z[k], 0.0, game.cap[k])
            harm[k] = _harm(game, transposed, x, z, harm, k)
            change = max(change, abs(x[k] - before) / (x[k] + before + min(z[k], 1.0)))
        if change < precision:
            return True
    return False


@kernel
def realise(game: Scaled, x: Floats) -> float:
    """Make x an equilibrium under some prices, in place, and return their revenue."""
    for _ in range(500):
        settled, revenue = True, 0.0
        for k in range(len(x)):
            if x[k] == 0 and game.leak[k] > 0:
                continue
            z = game.base[k] + dot(game.coupling[k], x)
            if game.leak[k] == 0:
                reply = best_response(z, 0.0, game.cap[k])
                settled, x[k] = settled and abs(reply - x[k]) <= 1e-13 * (reply + math.sqrt(z) * x[k]), reply
            else:
                payment = game.weight[k] * x[k] * slope(x[k], z)
                if payment < 0:  # it would take a subsidy
                    settled, x[k] = False, 0.0
                revenue += payment
        if settled:
            return revenue
    return -math.inf
