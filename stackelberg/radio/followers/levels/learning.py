"""The paper's two-timescale logit learning, in which a follower sees nothing but its own realised payoff."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stackelberg.base.clock import overrun, sweeps_between_looks
from stackelberg.base.errors import require_choice, require_whole
from stackelberg.base.jit import kernel
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.followers.levels.check import appraise, as_lists
from stackelberg.radio.model.prices import price_vector
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import Levels, Scaled, dot
from stackelberg.radio.model.utilities.interface import value

SCHEDULES = ("default", "paper")
STEPS = 20_000
LEARNING_GRACE = 0.1
_TRACE_ENTRIES = 2_000_000


@dataclass(frozen=True, eq=False)
class Learning:
    """Where learning ended. `regret` says how far that is from an equilibrium, within `sampling_error`.

    `trace[i, k, j]` is link k's probability of level j after `trace_steps[i]` steps. `powers` (W) and `efficiency`,
    which holds the game's utility, are expected values.
    """

    strategies: tuple[Floats, ...]
    powers: Floats
    efficiency: Floats
    regret: float
    sampling_error: float
    trace: Floats
    trace_steps: Ints


@kernel
def _draw(strategy: Floats, count: int, chance: float) -> int:
    for level in range(count - 1):
        chance -= strategy[level]
        if chance < 0:
            return level
    return count - 1


@kernel
def _learn(
    game: Scaled,
    levels: Levels,
    costs: Floats,
    strategies: Floats,
    as_printed: bool,
    steps: tuple[int, int],
    memory: Floats,
    generator: np.random.Generator,
    stride: int,
    trace: Floats,
) -> None:
    """`memory` holds each level's learnt payoff and how often it was played, so that a later call can go on."""
    cells, most = strategies.shape
    values, plays = memory[0], memory[1]
    silent = np.empty(cells)
    for k in range(cells):
        silent[k] = value(game.utility, k, 0.0, game.base[k])  # payoffs are learnt as gains over silence
    x, played, weights = np.empty(cells), np.empty(cells, np.int64), np.empty(most)
    for step in range(steps[0], steps[1]):
        for k in range(cells):
            played[k] = _draw(strategies[k], levels.counts[k], generator.random())
            x[k] = levels.x[k, played[k]]
        pace = 1 / step**2 if as_printed else (step + 40 * most) ** -0.7
        warmth = 0.001 + 10 / (step + 10)
        for k in range(cells):
            count, best, scale = levels.counts[k], -math.inf, 1e-300
            for level in range(count):
                best = max(best, values[k, level])
                scale = max(scale, values[k, level] + costs[k] * levels.x[k, level] * min(plays[k, level], 1.0))
            temperature = 1 / game.weight[k] if as_printed else warmth * scale  # as printed, 1 nat/J
            total = 0.0
            for level in range(count):  # eq18, shifted by the best value so that nothing overflows
                weights[level] = math.exp((values[k, level] - best) / temperature)
                total += weights[level]
            for level in range(count):  # eq20
                strategies[k, level] += pace * (weights[level] / total - strategies[k, level])
                if step % stride == 0:
                    trace[step // stride, k, level] = strategies[k, level]
            payoff = value(game.utility, k, x[k], game.base[k] + dot(game.coupling[k], x)) - costs[k] * x[k]
            payoff -= silent[k]
            plays[k, played[k]] += 1
            rate = 1 / step if as_printed else plays[k, played[k]] ** -0.6
            values[k, played[k]] += rate * (payoff - values[k, played[k]])  # eq19


def learn_levels(problem: Problem, prices: ArrayLike, schedule: str, steps: int, seed: int) -> Learning:
    require_choice("schedule", schedule, SCHEDULES)
    require_whole("seed", seed, 0)
    game, levels, checked = problem.scaled, problem.levels, price_vector(problem.network, prices)
    require_whole("steps", steps, 1, 10**12 // (len(game.base) * (len(game.base) + 100 * levels.x.shape[1])))
    strategies = (np.arange(levels.x.shape[1]) < levels.counts[:, None]) / levels.counts[:, None]
    stride = 1 + int(steps) * strategies.size // _TRACE_ENTRIES
    trace = np.zeros((1 + steps // stride, *strategies.shape))
    trace[0] = strategies
    generator, costs = np.random.default_rng(seed), game.costs(checked)
    memory, stretch = np.zeros((2, *strategies.shape)), 100 * sweeps_between_looks(len(costs))
    for first in range(1, steps + 1, stretch):
        span = first, min(first + stretch, int(steps) + 1)
        _learn(game, levels, costs, strategies, schedule == "paper", span, memory, generator, stride, trace)
        if overrun(LEARNING_GRACE):
            trace = trace[: 1 + (span[1] - 1) // stride]
            break
    strategies[strategies < 1e-15] = 0  # below rounding, and it keeps the profiles few enough to list
    strategies /= strategies.sum(axis=1, keepdims=True)
    ended = appraise(problem, checked, strategies)
    trace_steps = np.arange(len(trace)) * stride
    return Learning(
        as_lists(problem, strategies), ended.powers, ended.utilities, ended.regret, ended.error, trace, trace_steps
    )
