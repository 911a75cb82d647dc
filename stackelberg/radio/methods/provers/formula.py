"""The four kinds of game with formulas. They settle and check as the paper's do, and differ in how they search."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from stackelberg._clock import Deadline, paused
from stackelberg._types import Floats
from stackelberg.radio.bounds.formula.game import formula_of
from stackelberg.radio.bounds.formula.levels.proof import prove_levels, prove_uniform_levels
from stackelberg.radio.bounds.formula.per_user.proof import prove_per_user
from stackelberg.radio.bounds.formula.uniform.bound import prove_uniform
from stackelberg.radio.followers.levels.check import as_table, expectations
from stackelberg.radio.methods.provers.continuous import Continuous, PerUser, Uniform
from stackelberg.radio.methods.provers.levels import Discrete, PerUserLevels, UniformLevels
from stackelberg.radio.model.contract import (
    Attempt,
    Infeasible,
    LevelOutcome,
    Measures,
    MethodFailure,
    Outcome,
    Proposal,
    Start,
)
from stackelberg.radio.model.formulas.payoffs import UTILITIES, Payoffs
from stackelberg.radio.model.problem import Problem, Strategies
from stackelberg.radio.model.scenario import payoffs_of
from stackelberg.search.goal import Goal


@contextmanager
def _blaming_time(deadline: Deadline) -> Iterator[None]:
    """Say so if a search that found nothing was cut short. Its main stage may get only 0.7 of the time."""
    spare = 0.3 * deadline.remaining()
    try:
        yield
    except MethodFailure as failure:
        if isinstance(failure, Infeasible) or not deadline.remaining() <= spare < math.inf:
            raise
        raise MethodFailure(f"time ran out: {failure}") from None


class _General(Problem):
    @cached_property
    def payoffs(self) -> Payoffs:
        return payoffs_of(self.scenario)

    def objective(self, prices: Floats | float, powers: Floats, strategies: Strategies = None) -> float:
        if strategies is None:
            return float(self.payoffs.total(prices, powers))
        return float(expectations(self, as_table(self, strategies), lambda at: self.payoffs.total(prices, at)).mean())


class _GeneralContinuous(_General, Continuous):
    def measure(self, proposal: Proposal) -> Measures:
        measured = super().measure(proposal)
        if proposal.upper_bound is None or not self.uniform or self.scenario.utility in UTILITIES:
            return measured
        note = "The bound covers pure equilibria. With this utility, some prices may have none."
        return measured._replace(notes=(*measured.notes, note))

    def _solve_from(self, start: Start, tolerance: float, deadline: Deadline) -> Attempt:
        with paused():
            from stackelberg.radio.methods.local.formula import solve_from
            from stackelberg.radio.methods.local.ipopt import attempted
        return attempted(lambda: solve_from(self, start, tolerance, deadline))


class GeneralPerUser(_GeneralContinuous, PerUser):
    def starts(self) -> Iterator[Start]:
        game, favourite = self.scaled, formula_of(self).favourite
        for x in (favourite, np.minimum(favourite, game.base) / 3):
            within = x * min(1.0, 0.9 * self.budget / float(game.leak @ x or 1))
            yield Start(np.minimum(np.maximum(within, self.min_sinr * game.base), game.cap))

    def search(self, goal: Goal, hint: Start | None) -> Outcome:
        with _blaming_time(goal.deadline):
            return prove_per_user(self, goal, hint)


class GeneralUniform(_GeneralContinuous, Uniform):
    def search(self, goal: Goal, hint: Start | None) -> Outcome:
        with _blaming_time(goal.deadline):
            return prove_uniform(self, goal, hint)


class _GeneralLevels(_General, Discrete):
    def measure(self, proposal: Proposal) -> Measures:
        measured = super().measure(proposal)
        return measured._replace(doubt=max(measured.doubt, 4 * (measured.sampling_error or 0.0)))


class GeneralPerUserLevels(_GeneralLevels, PerUserLevels):
    def search(self, goal: Goal) -> LevelOutcome:
        return prove_levels(self, goal)


class GeneralUniformLevels(_GeneralLevels, UniformLevels):
    def search(self, goal: Goal) -> LevelOutcome:
        return prove_uniform_levels(self, goal)
