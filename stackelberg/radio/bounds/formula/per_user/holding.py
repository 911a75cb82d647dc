"""Per-user prices: the costs that hold given powers, and what they are worth. Nothing here is part of a proof."""

import math

import numpy as np

from stackelberg.base.clock import overrun, sweeps_between_looks
from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.game import HIGH, LOW, Game
from stackelberg.radio.model.formulas.codes import GAIN, GAIN_X, MACRO, OBJECTIVE, SLOPE, STEP, UTILITY
from stackelberg.radio.model.scaled import dot
from stackelberg.radio.model.utilities.formula.ranges import peak, stationary
from stackelberg.radio.model.utilities.formula.responses import best_reply
from stackelberg.radio.model.utilities.formula.tape import Link, jet_at, open_link, turn_to, value_at


@kernel
def value_of(game: Game, x: Floats, costs: Floats) -> float:
    link = open_link(game.tape, 0)
    total = value_at(link, MACRO, dot(game.load, x), 1.0, 0.0, 0.0)
    for k in range(len(x)):
        turn_to(link, game.tape, k)
        total += value_at(link, OBJECTIVE, x[k], game.base[k] + dot(game.coupling[k], x), costs[k] * x[k], 0.0)
    return total


@inner_kernel
def _is_best(link: Link, x: float, z: float, cost: float, reply: float) -> bool:
    own, other = value_at(link, UTILITY, x, z, 0.0, 0.0), value_at(link, UTILITY, reply, z, 0.0, 0.0)
    return other - own - cost * (reply - x) <= 1e-14 * (abs(own) + abs(other) + cost * (reply + x))


@inner_kernel
def _cost_at_cap(link: Link, cap: float, z: float) -> float:
    """Any cost up to some limit holds a link at full power. This is the best of them for the leader, or -1."""
    limit = value_at(link, SLOPE, cap, z, 0.0, 0.0)
    for _ in range(50):
        reply = best_reply(link, z, limit, cap) if limit >= 0 else cap
        if _is_best(link, cap, z, limit, reply):
            break
        limit = value_at(link, STEP, cap, z, 0.0, reply)
    if not limit >= 0:
        return -1.0
    low, high, best, choice = 0.0, limit * (1 - 1e-11), -math.inf, 0.0
    for _ in range(7):
        stride = (high - low) / 16
        for step in range(17):
            value = value_at(link, OBJECTIVE, cap, z, (high - step * stride) * cap, 0.0)
            if value > best:
                best, choice = value, max(high - step * stride, 0.0)
        low, high = max(choice - stride, low), min(choice + stride, high)
    return choice


@kernel
def hold(game: Game, x: Floats, costs: Floats, faintest: Floats) -> float:
    """Move x, in place, to powers that some costs hold, and fill those in. Returns the objective, or -inf.

    A silent link's cost is left at 0. No link goes below `faintest`.
    """
    link = open_link(game.tape, 0)
    for _ in range(100):
        settled = True
        for k in range(len(x)):
            turn_to(link, game.tape, k)
            own, z, cap = max(x[k], faintest[k]), game.base[k] + dot(game.coupling[k], x), game.cap[k]
            x[k], costs[k] = own, 0.0
            if game.leak[k] == 0:
                reply = best_reply(link, z, 0.0, cap)
                is_level = value_at(link, SLOPE, own, z, 0.0, 0.0) == 0  # on a plateau, the leader may pick the power
                x[k] = own if is_level and _is_best(link, own, z, 0.0, reply) else reply
                settled &= abs(x[k] - own) <= 1e-13 * own
            elif own > 0:
                cost = _cost_at_cap(link, cap, z) if own >= cap else value_at(link, SLOPE, own, z, 0.0, 0.0)
                costs[k] = cost if cost > 0 else 0.0
                reply = best_reply(link, z, costs[k], cap)
                if not (cost >= 0 and _is_best(link, own, z, cost, reply)):
                    x[k] = reply * (1 - 1e-12) if costs[k] == 0 and reply < cap else reply
                    settled = False
        if settled:
            return value_of(game, x, costs)
    return -math.inf


@kernel
def least_silencing_costs(game: Game, x: Floats) -> Floats:
    """The cost rises until no power beats silence. It is 0 for a link that is not silent."""
    link, costs = open_link(game.tape, 0), np.zeros(len(x))
    for k in range(len(x)):
        turn_to(link, game.tape, k)
        z = game.base[k] + dot(game.coupling[k], x)
        costs[k] = max(0.0, value_at(link, SLOPE, 0.0, z, 0.0, 0.0)) if x[k] == 0 else 0.0
        for _ in range(50 if x[k] == 0 else 0):
            reply = best_reply(link, z, costs[k], game.cap[k])
            if _is_best(link, 0.0, z, costs[k], reply):
                break
            costs[k] = value_at(link, STEP, 0.0, z, 0.0, reply)
    return costs


@kernel
def _sweep(
    game: Game,
    limits: Floats,
    tolls: Floats,
    x: Floats,
    harm: Floats,
    precision: float,
    jump: bool,
    sweeps: tuple[int, int],
) -> bool:
    """True once x rests. Sweep -1 only fills in `harm`, with which a later call goes on."""
    link, lowest, highest = open_link(game.tape, 0), limits[LOW], limits[HIGH]
    for sweep in range(sweeps[0], sweeps[1]):
        change, macro = 0.0, jet_at(link, MACRO, dot(game.load, x), 1.0, 0.0, 0.0)[1]
        for k in range(len(x)):
            turn_to(link, game.tape, k)
            z, before = game.base[k] + dot(game.coupling[k], x), x[k]
            if sweep >= 0:
                cost = dot(game.transposed[k], harm) + tolls[k] - macro * game.load[k]
                low = min(max(lowest[k], game.min_sinr[k] * z), highest[k])
                if jump and sweep < 2:
                    x[k] = peak(link, GAIN, low, highest[k], z, cost, 0.0)[1]
                else:
                    x[k] = stationary(link, GAIN_X, low, highest[k], z, cost, before, max(precision, 1e-7))
                if sweep > 10 and x[k] > low and x[k] < highest[k]:  # damped, as the links may overshoot together
                    x[k] = (x[k] + before) / 2
                change = max(change, abs(x[k] - before) / (x[k] + before + 1e-300))
            _, by_x, by_z = jet_at(link, GAIN, max(x[k], 1e-100), z, 0.0, 0.0)
            harm[k] = -by_z if x[k] > 0 else 0.0
            if sweep >= 0 and 0 < x[k] <= game.min_sinr[k] * z:
                harm[k] += game.min_sinr[k] * max(cost - by_x, 0.0)
        if sweep >= 0 and change < precision:
            return True
    return False


def climb(game: Game, limits: Floats, tolls: Floats, x: Floats, precision: float, jump: bool, grace: float) -> None:
    """Move x in place, within `limits`, towards a stationary point of the relaxed objective less `tolls` @ x.

    With `jump`, each link first looks over all its powers, and not only near its own.
    """
    harm, most, stride = np.zeros(len(x)), 40 if precision > 1e-8 else 400, 2 * sweeps_between_looks(len(x))
    for first in range(-1, most, stride):
        if _sweep(game, limits, tolls, x, harm, precision, jump, (first, min(first + stride, most))) or overrun(grace):
            break


@kernel
def jets(game: Game, function: int, x: Floats, payments: Floats, rivals: Floats) -> Floats:
    """[value, first derivative or derivative in z; link]."""
    link, table = open_link(game.tape, 0), np.empty((3, len(x)))
    for k in range(len(x)):
        turn_to(link, game.tape, k)
        z = game.base[k] + dot(game.coupling[k], x)
        table[0, k], table[1, k], table[2, k] = jet_at(link, function, max(x[k], 1e-100), z, payments[k], rivals[k])
    return table


@kernel
def macro_jet(game: Game, x: Floats) -> tuple[float, float, float]:
    return jet_at(open_link(game.tape, 0), MACRO, dot(game.load, x), 1.0, 0.0, 0.0)
