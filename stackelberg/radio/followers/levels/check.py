"""Expected payoffs under mixed strategies, in SI units: exact where the profiles can be listed, and else sampled."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stackelberg.base.rounding import REGRET_TOLERANCE
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.model.problem import Problem

_MOST_TERMS = 30_000_000
_BATCHES = 32


class Appraisal(NamedTuple):
    """`error` is the standard error of the regret and of each utility, relative as the regret is; 0 if exact.

    `residual` is the most that another level gains over a played one, relative to the utility of those two. Unlike
    the regret, it sees levels far below a link's best.
    """

    powers: Floats
    utilities: Floats
    regret: float
    residual: float
    error: float

    @property
    def verified(self) -> bool:
        return self.regret + 4 * self.error <= REGRET_TOLERANCE and self.residual <= 1e-9


def pure(problem: Problem, profile: Ints) -> Floats:
    return np.eye(problem.level_watts.shape[1])[profile]


def as_table(problem: Problem, strategies: Sequence[Floats]) -> Floats:
    table = np.zeros(problem.level_watts.shape)
    for row, strategy in zip(table, strategies, strict=True):
        row[: len(strategy)] = strategy
    return table


def as_lists(problem: Problem, table: Floats) -> tuple[Floats, ...]:
    return tuple(row[:count].copy() for row, count in zip(table, problem.levels.counts, strict=True))


def level_utilities(problem: Problem, powers: Floats) -> Floats:
    """[profile, link, level]: what each level would give a link, against each profile of powers."""
    by_level = problem.utility.in_si(problem.level_watts.T, problem.floors(powers)[..., None, :])
    return np.ascontiguousarray(by_level.swapaxes(-1, -2))


def _listed(strategies: Floats) -> Iterator[tuple[Ints, Floats]]:
    links, supports = np.arange(len(strategies)), [np.flatnonzero(row) for row in strategies]
    profiles = itertools.product(*(support.tolist() for support in supports))
    while chunk := list(itertools.islice(profiles, 1 + 1_000_000 // strategies.size)):
        levels = np.array(chunk)
        yield levels, strategies[links, levels].prod(axis=1)


def expected_utilities(problem: Problem, strategies: Floats) -> Floats:
    """[estimate, link, level]."""
    return expectations(problem, strategies, lambda powers: level_utilities(problem, powers))


def expectations(problem: Problem, strategies: Floats, quantity: Callable[[Floats], Floats]) -> Floats:
    """Of a quantity of a stack of powers, along a new first axis: one exact value, or several seeded estimates."""
    links, watts = np.arange(len(strategies)), problem.level_watts

    def weighted(levels: Ints, weights: Floats) -> Floats:
        return np.tensordot(weights, quantity(watts[links, levels]), 1)

    if math.prod(np.count_nonzero(strategies, axis=1).tolist()) * strategies.size <= _MOST_TERMS:
        return np.sum([weighted(*chunk) for chunk in _listed(strategies)], axis=0)[None]
    generator, draws = np.random.default_rng(0), min(1 + _MOST_TERMS // (_BATCHES * strategies.size), 2000)
    ends = np.cumsum(strategies, axis=1)
    ends /= ends[:, -1:]
    samples = ((generator.random((draws, len(links), 1)) >= ends).sum(axis=2) for _ in range(_BATCHES))
    return np.array([weighted(levels, np.full(draws, 1 / draws)) for levels in samples])


def _scales(utilities: Floats) -> Floats:
    return np.abs(utilities - utilities[..., :1]).max(axis=-1, keepdims=True, initial=1e-100)


def level_payoffs(problem: Problem, prices: Floats, utilities: Floats) -> Floats:
    """Payoffs over that of silence, relative to the most that a level changes the link's utility."""
    payments = (prices * problem.charged)[:, None] * problem.level_watts
    return (utilities - utilities[..., :1] - payments) / _scales(utilities)


def appraise(problem: Problem, prices: Floats, strategies: Floats) -> Appraisal:
    estimates = expected_utilities(problem, strategies)
    utilities = estimates.mean(axis=0)
    payoffs = level_payoffs(problem, prices, utilities)
    losses = strategies * (payoffs.max(axis=1, keepdims=True) - payoffs)
    links, used = np.nonzero(strategies)
    sizes = np.abs(utilities - utilities[:, :1]) / _scales(utilities)
    with np.errstate(over="ignore"):  # two levels may both be worth no more than silence
        gains = (payoffs[links] - payoffs[links, used, None]) / (sizes[links] + sizes[links, used, None] + 1e-300)
    error = 0.0
    if len(estimates) > 1:
        relative = estimates / _scales(utilities)
        played, best = (relative * strategies).sum(axis=2), relative[:, np.arange(len(prices)), payoffs.argmax(axis=1)]
        error = float(np.std([played, best - played], axis=1, ddof=1).max() / math.sqrt(len(estimates)))
    means = [(strategies * values).sum(axis=1) for values in (problem.level_watts, utilities)]
    return Appraisal(means[0], means[1], float(losses.sum(axis=1).max()), min(float(gains.max()), 1e300), error)
