"""The followers' equilibrium at given prices: the paper's Algorithm 1, and Newton's method."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stackelberg.base.clock import overrun, sweeps_between_looks
from stackelberg.base.errors import InputError, require_choice, require_number, require_whole
from stackelberg.base.jit import kernel
from stackelberg.base.types import Floats
from stackelberg.radio.model.network import real_array
from stackelberg.radio.model.prices import price_vector
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import Scaled, best_responses, dot
from stackelberg.radio.model.utilities.interface import best_response, response_slope

_SCHEDULES = ("synchronous", "sequential", "asynchronous")
_SYNCHRONOUS, _SEQUENTIAL, _ASYNCHRONOUS = range(3)
_TOLERANCE = 2e-13
_PATIENCE = 40
_LEAST_STEP = 1 / 64
ROUNDS = 5000
MANY_LINKS = 400  # beyond these, taking turns settles a dense network in a fraction of the rounds


@dataclass(frozen=True, eq=False)
class Play:
    """Where best responses led. `trace` has the powers (W) at the start and after each round.

    `step` is the share of the way to its best response that a link last moved: below 1, damping was needed.
    """

    powers: Floats
    converged: bool
    rounds: int
    step: float
    trace: Floats


@kernel
def _iterate(
    game: Scaled,
    costs: Floats,
    x: Floats,
    schedule: int,
    damp: bool,
    seed: int,
    turns: tuple[int, int],
    memory: Floats,
    trace: Floats,
) -> tuple[bool, int, float]:
    """Move x in place. The step halves whenever a stretch of rounds goes round rather than forward.

    `memory` lets a later call go on: it holds where the stretch began, then the step and the distance travelled.
    """
    replies, anchor = np.empty_like(x), memory[:-2]
    step, travelled = memory[-2], memory[-1]
    state = seed % 2147483646 + 1
    for turn in range(turns[0], turns[1]):
        error = 0.0
        for k in range(len(x)):
            z = game.base[k] + dot(game.coupling[k], x)
            replies[k] = best_response(game.utility, k, z, costs[k], game.cap[k])
            error = max(error, abs(replies[k] - x[k]) / (replies[k] + x[k] + min(z, 1.0)))
            if schedule == _SEQUENTIAL:
                travelled += step * abs(replies[k] - x[k])
                x[k] += step * (replies[k] - x[k])
        settled = error < _TOLERANCE
        for k in range(len(x)):
            state = state * 48271 % 2147483647  # a private generator leaves NumPy's and Numba's global ones alone
            if settled:
                x[k] = replies[k]
            elif schedule == _SYNCHRONOUS or (schedule == _ASYNCHRONOUS and state & 1024):
                travelled += step * abs(replies[k] - x[k])
                x[k] += step * (replies[k] - x[k])
            if turn < len(trace):
                trace[turn, k] = x[k]
        if settled:
            return True, turn + 1, step
        if turn % _PATIENCE == _PATIENCE - 1:
            advanced = 0.0
            for k in range(len(x)):
                advanced += abs(x[k] - anchor[k])
                anchor[k] = x[k]
            if damp and advanced < 0.2 * travelled:
                step = max(step / 2, _LEAST_STEP)
            travelled = 0.0
    memory[-2], memory[-1] = step, travelled
    return False, turns[1], step


@kernel
def same_powers(base: Floats, x: Floats, other: Floats) -> bool:
    """Whether two equilibria are one. The term in `base` spares a link on the verge of silence."""
    same = True
    for k in range(len(x)):
        same &= abs(x[k] - other[k]) <= 1e-6 * max(x[k], other[k]) + 1e-11 * min(base[k], 1.0)
    return same


def _first_memory(start: Floats) -> Floats:
    return np.concatenate((start, (1.0, 0.0)))


def respond(
    game: Scaled, costs: Floats, start: Floats, rounds: int = ROUNDS, grace: float = 0.3, in_turn: bool = False
) -> tuple[Floats, bool]:
    """Best responses from `start`, at once or in turn, damped if need be: the last point, and whether it rests."""
    x, memory, stride = start.copy(), _first_memory(start), 2 * sweeps_between_looks(len(start))
    for first in range(0, rounds, stride):
        turns = first, min(first + stride, rounds)
        if _iterate(
            game, costs, x, _SEQUENTIAL if in_turn else _SYNCHRONOUS, True, 0, turns, memory, np.empty((0, len(x)))
        )[0]:
            return x, True
        if overrun(grace):
            break
    return x, False


@kernel
def _response_slopes(game: Scaled, replies: Floats, z: Floats, costs: Floats) -> Floats:
    slopes = np.zeros_like(z)
    for k in range(len(z)):
        if 0 < replies[k] < game.cap[k]:
            slopes[k] = response_slope(game.utility, k, replies[k], z[k], costs[k])
    return slopes


def settle(game: Scaled, costs: Floats, start: Floats, grace: float = 0.3) -> Floats | None:
    """The equilibrium near `start` by Newton's method, which also finds those that best responses run from."""
    x = start
    for _ in range(30):
        z = game.base + game.coupling @ x
        replies = best_responses(game, z, costs)
        if (np.abs(replies - x) < _TOLERANCE * (replies + x + np.minimum(z, 1))).all():
            return replies
        if overrun(grace if len(x) <= 1000 else min(grace, 0.3)):  # one step takes seconds at the largest sizes
            break
        jacobian = -_response_slopes(game, replies, z, costs)[:, None] * game.coupling
        jacobian.flat[:: len(x) + 1] += 1
        try:
            x = np.minimum(np.maximum(x + np.linalg.solve(jacobian, replies - x), 0), game.cap)
        except np.linalg.LinAlgError:
            break
    return None


def equilibrium(game: Scaled, costs: Floats, start: Floats) -> Floats | None:
    """An equilibrium for use inside a search: a few best responses, then Newton's method if they are slow."""
    x, converged = respond(game, costs, start, 200, in_turn=len(start) > MANY_LINKS)
    return x if converged else settle(game, costs, x)


def require_playable(schedule: str, seed: int, max_rounds: int, powers: int) -> None:
    require_choice("schedule", schedule, _SCHEDULES)
    require_whole("seed", seed, 0)
    require_whole("max_rounds", max_rounds, 1, max(10**8 // powers, ROUNDS))


def play_out(
    problem: Problem, prices: ArrayLike, schedule: str, start: ArrayLike, damping: bool, seed: int, max_rounds: int
) -> Play:
    network = problem.network
    require_playable(schedule, seed, max_rounds, network.cells)
    powers = real_array("start", start).ravel()
    if powers.size not in (1, network.cells):
        raise InputError(f"start needs one power or {network.cells}, but has {powers.size}")
    require_number("start", float(powers.min()), 0)
    game = problem.scaled
    x = np.minimum(powers / network.circuit_power, game.cap)
    trace = np.empty((max_rounds + 1, network.cells))
    trace[0] = x
    costs = game.costs(price_vector(network, prices))
    converged, rounds, step = _iterate(
        game,
        costs,
        x,
        _SCHEDULES.index(schedule),
        bool(damping),
        int(seed),
        (0, int(max_rounds)),
        _first_memory(x),
        trace[1:],
    )
    return Play(x * network.circuit_power, converged, rounds, step, trace[: rounds + 1] * network.circuit_power)
