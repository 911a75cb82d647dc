"""Per-user prices: leave a local maximum by switching links on or off, and letting their neighbours settle."""

import math

import numpy as np

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.efficiency.per_user.ascent import charged_harm, own_best
from stackelberg.radio.model.scaled import Scaled, dot
from stackelberg.radio.model.utilities.efficiency.kernels import slope

DRAWS = 4  # random numbers for each move
_NEIGHBOURS = 20
_SWEEPS, _HELD_SWEEPS = 8, 2


@inner_kernel
def _usual_power(z: float, cap: float) -> float:
    return min(3 * z, 0.3 * math.sqrt(z), 0.5, cap)


@inner_kernel
def _value(game: Scaled, toll: float, x: Floats, z: Floats) -> float:
    total = 0.0
    for k in range(len(x)):
        if x[k] > 0 and game.leak[k] > 0:
            total += x[k] * (game.weight[k] * slope(x[k], z[k]) - toll * game.leak[k])
    return total


@inner_kernel
def _find_nearest(game: Scaled, transposed: Floats, z: Floats, centre: int, members: Ints, closeness: Floats) -> None:
    """The centre, and then the links that would share most interference with it, were both on."""
    own = _usual_power(z[centre], game.cap[centre])
    for place in range(len(members)):
        closeness[place] = -1.0
    for j in range(len(z)):
        other = _usual_power(z[j], game.cap[j])
        near = game.coupling[centre, j] * other / (z[centre] + own) + transposed[centre, j] * own / (z[j] + other)
        near, place = math.inf if j == centre else near, len(members) - 1
        if near > closeness[place]:
            while place > 0 and closeness[place - 1] < near:
                members[place], closeness[place], place = members[place - 1], closeness[place - 1], place - 1
            members[place], closeness[place] = j, near


@kernel
def _settle(game: Scaled, transposed: Floats, toll: float, members: Ints, second: int, x: Floats, z: Floats) -> None:
    """Switch the first member, and perhaps a second. Then climb among the members, and update x and z."""
    count, outside_harm = len(members), np.empty_like(x)
    inner, vectors = np.empty((2, count, count)), np.empty((4, count))
    powers, floors, costs, harms = vectors[0], vectors[1], vectors[2], vectors[3]
    for k in range(len(x)):
        outside_harm[k] = game.weight[k] * charged_harm(x[k], z[k]) if game.leak[k] > 0 else 0.0
    for a, k in enumerate(members):
        powers[a], harms[a], outside_harm[k] = x[k], outside_harm[k], 0.0
        for b, j in enumerate(members):
            inner[0, a, b] = inner[1, b, a] = game.coupling[k, j]
    for a, k in enumerate(members):
        floors[a] = max(z[k] - dot(inner[0, a], powers), game.base[k])
        costs[a] = dot(transposed[k], outside_harm) + toll * game.leak[k]
    for sweep in range(_SWEEPS):
        for a, k in enumerate(members):
            if game.leak[k] > 0:
                floor = floors[a] + dot(inner[0, a], powers)
                if sweep < _HELD_SWEEPS and (a == 0 or a == second):
                    powers[a] = 0.0 if x[k] > 0 else _usual_power(floor, game.cap[k])
                elif sweep > 0:
                    cost = (costs[a] + dot(inner[1, a], harms)) / game.weight[k]
                    powers[a] = own_best(powers[a], floor, cost, game.cap[k])
                harms[a] = game.weight[k] * charged_harm(powers[a], floor)
    for a, k in enumerate(members):
        change, x[k] = powers[a] - x[k], powers[a]
        for j in range(len(z)):
            z[j] = max(z[j] + change * transposed[k, j], game.base[j])


@kernel
def wander(game: Scaled, transposed: Floats, toll: float, x: Floats, best: Floats, draws: Floats) -> None:
    """Make a move from x for each row of `draws`, and keep those that lose little. `best` gets the best point met."""
    count, z = len(x), np.empty_like(x)
    members, closeness = np.zeros(min(count, _NEIGHBOURS), np.int64), np.empty(_NEIGHBOURS)
    for k in range(count):
        z[k], best[k] = game.base[k] + dot(game.coupling[k], x), x[k]
    value = most = _value(game, toll, x, z)
    for draw in draws:
        _find_nearest(game, transposed, z, int(draw[0] * count), members, closeness)
        second = 1 + int(5 * draw[1] ** 2) if draw[2] < 0.6 else 0
        trial_x, trial_z = x.copy(), z.copy()
        _settle(game, transposed, toll, members, second, trial_x, trial_z)
        trial = _value(game, toll, trial_x, trial_z)
        if trial > value + min(0.1, 3 / count) * abs(value) / count * math.log(draw[3]):
            for k in range(count):
                x[k], z[k] = trial_x[k], trial_z[k]
                best[k] = x[k] if trial > most else best[k]
            value, most = trial, max(most, trial)
