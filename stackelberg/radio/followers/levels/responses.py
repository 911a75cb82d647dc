"""The followers' equilibrium at given prices when they choose among power levels."""

import math

import numpy as np

from stackelberg.base.clock import overrun, sweeps_between_looks
from stackelberg.base.jit import kernel
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.followers.levels.check import appraise, expected_utilities, level_payoffs, pure
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import Levels, Scaled, dot
from stackelberg.radio.model.utilities.interface import value

_ROUNDS = 200
_MOST_PROFILES = 4096


@kernel
def _turns(game: Scaled, levels: Levels, costs: Floats, profile: Ints, visits: Floats, first: int, last: int) -> bool:
    x = np.empty(len(profile))
    for k in range(len(profile)):
        x[k] = levels.x[k, profile[k]]
    for turn in range(first, last):
        settled = True
        for k in range(len(profile)):
            z, choice, best = game.base[k] + dot(game.coupling[k], x), 0, 0.0
            silent = value(game.utility, k, 0.0, z)
            for level in range(1, levels.counts[k]):
                gain = value(game.utility, k, levels.x[k, level], z) - silent
                if gain + 1e-13 * abs(gain) - costs[k] * levels.x[k, level] >= best:
                    choice, best = level, gain - costs[k] * levels.x[k, level]
            settled = settled and choice == profile[k]
            profile[k], x[k] = choice, levels.x[k, choice]
            if 2 * turn >= _ROUNDS:
                visits[k, choice] += 2 / _ROUNDS
        if settled:
            return True
    return False


def take_turns(game: Scaled, levels: Levels, costs: Floats, profile: Ints, visits: Floats, grace: float = 0.2) -> bool:
    """Best responses in turn, in place; ties go to the higher level. `visits` counts the levels played in a cycle."""
    stride = 3 * sweeps_between_looks(len(profile))
    for first in range(0, _ROUNDS, stride):
        if _turns(game, levels, costs, profile, visits, first, min(first + stride, _ROUNDS)):
            return True
        if overrun(grace):
            break
    return False


def respond_in_turn(problem: Problem, prices: Floats | float, start: Ints, grace: float = 0.3) -> tuple[Floats, bool]:
    """A pure equilibrium as a table of strategies, or else the frequencies of the cycle."""
    game, levels = problem.scaled, problem.levels
    profile, visits = start.copy(), np.zeros(levels.x.shape)
    settled = take_turns(game, levels, game.costs(prices), profile, visits, grace)
    return (pure(problem, profile) if settled else visits), settled


def _indifferent(problem: Problem, prices: Floats, start: Floats, support: Bools, sharpness: float) -> Floats:
    """Newton's method on the mixing links' complementarity conditions, in Fischer and Burmeister's form."""
    mixing = support.sum(axis=1) > 1
    free = support & mixing[:, None]
    owners, count = np.nonzero(free[mixing])[0], int(free.sum())

    def table(unknowns: Floats) -> Floats:
        strategies = support.astype(float)
        strategies[free] = unknowns[:count]
        return strategies

    def payoffs(unknowns: Floats) -> Floats:
        return sharpness * level_payoffs(problem, prices, expected_utilities(problem, table(unknowns))[0])

    def residual(unknowns: Floats) -> Floats:
        shares, losses = unknowns[:count], unknowns[count:][owners] - payoffs(unknowns)[free]
        return np.append(shares + losses - np.hypot(shares, losses), np.bincount(owners, shares) - 1)

    unknowns = np.append(start[free], payoffs(start[free])[mixing].max(axis=1))
    for _ in range(40):
        here = residual(unknowns)
        if not np.abs(here).max() > 1e-13 * sharpness or overrun(0.7):
            break
        jacobian = np.array([residual(unknowns + nudge) - here for nudge in 1e-7 * np.eye(len(here))]).T / 1e-7
        step = np.linalg.lstsq(np.nan_to_num(jacobian), -here)[0]
        trials = (unknowns + step / 2**halving for halving in range(12))
        if (better := next((u for u in trials if np.linalg.norm(residual(u)) < np.linalg.norm(here)), None)) is None:
            break
        unknowns = better
    strategies = np.where(table(unknowns) > 1e-10, table(unknowns), 0)
    return strategies / strategies.sum(axis=1, keepdims=True)


def mixed_equilibrium(problem: Problem, prices: Floats, frequencies: Floats) -> Floats | None:
    """An equilibrium on the levels that a cycle visits, and on any that then turn out better."""
    generator, support = np.random.default_rng(0), frequencies > 0
    for attempt in range(8):
        sizes = support.sum(axis=1).tolist()
        if not 1 < math.prod(sizes) <= min(_MOST_PROFILES, 100_000 // support.size) or overrun(0.7):
            return None
        start = support * (frequencies + generator.random(support.shape) * (attempt + 0.01))
        with np.errstate(all="ignore"):  # a wild step is judged by its residual, like any other
            found = _indifferent(
                problem, prices, start / start.sum(axis=1, keepdims=True), support, 10 ** (attempt % 4)
            )
        if not np.isfinite(found).all():
            continue
        if appraise(problem, prices, found).verified:
            return found
        better = level_payoffs(problem, prices, expected_utilities(problem, found)[0]).argmax(axis=1)
        support[np.arange(len(better)), better] = True
    return None


def discrete_equilibrium(problem: Problem, prices: Floats | float, start: Ints) -> Floats | None:
    strategies, settled = respond_in_turn(problem, prices, start)
    return strategies if settled else mixed_equilibrium(problem, np.broadcast_to(prices, len(start)), strategies)
