"""The two kinds of game with power levels. Pyomo is imported when it is first needed."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import zip_longest

import numpy as np

from stackelberg._clock import Deadline, paused
from stackelberg._errors import InputError
from stackelberg._types import Bools, Floats, Ints
from stackelberg.radio.bounds.efficiency.levels.per_user import prove_levels
from stackelberg.radio.bounds.efficiency.levels.uniform import prove_uniform_levels
from stackelberg.radio.followers.levels.check import as_lists, pure
from stackelberg.radio.followers.levels.learning import STEPS, Learning, learn_levels
from stackelberg.radio.followers.levels.measure import measure
from stackelberg.radio.followers.levels.responses import discrete_equilibrium, respond_in_turn
from stackelberg.radio.methods.local.starts import per_user_starts, uniform_starts
from stackelberg.radio.methods.provers.goals import goal_for
from stackelberg.radio.model.contract import (
    Attempt,
    LevelOutcome,
    Measures,
    MethodFailure,
    Options,
    Proposal,
    Reaction,
    Start,
)
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.result import Result
from stackelberg.search.goal import Goal


def _is_distribution(strategy: Floats | None, levels: Floats | None) -> bool:
    if strategy is None or levels is None or np.shape(strategy) != levels.shape:
        return False
    return bool(np.min(strategy) >= 0 and abs(np.sum(strategy) - 1) < 1e-12)


def _nearest_profiles(problem: Problem, starts: Iterable[Start]) -> Iterator[Ints]:
    """The levels nearest to the starts, with the loudest links silenced until the macro target is met."""
    game, levels = problem.scaled, problem.levels
    seen = set()
    for x, _ in starts:
        profile = np.where(x > 0, np.maximum(np.abs(levels.x - x[:, None]).argmin(axis=1), 1), 0)
        for link in np.argsort(-game.leak * x):
            if game.leak @ levels.x[np.arange(len(x)), profile] > problem.budget:
                profile[link] = 0
        if profile.tobytes() not in seen:
            seen.add(profile.tobytes())
            yield profile


def _neighbouring_support(problem: Problem, profile: Ints) -> Bools:
    """Each link's level and the one below it, or above it for a silent link."""
    return (pure(problem, profile) + pure(problem, np.abs(profile - 1))) > 0


class Discrete(Problem):
    learns = True

    @abstractmethod
    def starts(self) -> Iterator[Start]: ...

    @abstractmethod
    def search(self, goal: Goal) -> LevelOutcome:
        """The best pure equilibrium, with a bound that covers mixed ones too."""

    def opening_prices(self, solo: Floats) -> Floats:
        # A link priced to its limit drops a level when another is switched on, so start with all of them on.
        return solo / 1000

    def settled_powers(self, prices: Floats | float) -> Floats | None:
        strategies, settled = respond_in_turn(self, prices, 0 * self.levels.counts)
        return (strategies * self.levels.x).sum(axis=1) if settled else None

    def react(self, prices: Floats, schedule: str, seed: int) -> Reaction:
        learnt = learn_levels(self, prices, schedule, STEPS, seed)
        return Reaction(learnt.powers, learnt.efficiency, partial(self._after_learning, prices, schedule, learnt))

    def claim(self, prices: Floats, result: Result) -> Proposal:
        pairs = zip_longest(self.scenario.power_levels or (), result.strategies or ())
        for link, (levels, strategy) in enumerate(pairs, 1):
            if result.strategies is not None and not _is_distribution(strategy, levels):
                raise InputError(f"the result's strategy {link} is not a distribution over that link's power_levels")
        return Proposal(prices, strategies=result.strategies)

    def measure(self, proposal: Proposal) -> Measures:
        return measure(self, proposal)

    def local_solves(self, deadline: Deadline) -> Iterator[Attempt]:
        for profile in _nearest_profiles(self, self.starts()):
            yield self._solve_mixed(_neighbouring_support(self, profile), profile, deadline)

    def prove(self, options: Options) -> Proposal:
        outcome = self.search(goal_for(self, options))
        return self._pure_proposal(outcome) or self._best_mixture(outcome, options)

    def prove_with_ipopt(self, options: Options) -> Proposal:
        return self._best_mixture(self.search(goal_for(self, options.within(0.8))), options)

    def _best_mixture(self, outcome: LevelOutcome, options: Options) -> Proposal:
        """Where the best pure equilibrium falls short of the bound, look for a mixed one that does better."""
        best = searched = self._pure_proposal(outcome)
        iterations = 0

        def is_better(objective: float, margin: float) -> bool:
            return best is None or objective > (reached := self.merit(best)) + margin * abs(reached)

        for support in outcome.supports and [*outcome.supports, _neighbouring_support(self, outcome.profile)]:
            if not is_better(outcome.bound, options.gap) or options.deadline.passed():
                break
            mixed, more = self._solve_mixed(support, outcome.profile, options.deadline)
            iterations += more
            if mixed and is_better(self.merit(mixed), options.gap / 10):
                best = mixed
        if best is None:
            cause = "time ran out: " if options.deadline.passed() else ""
            raise MethodFailure(
                f"{cause}no prices were found that give an equilibrium, pure or mixed, within the leader's "
                "constraints, nor is it proved that none do"
            )
        bounded = replace(best, upper_bound=outcome.bound, iterations=outcome.nodes)
        return best.credited(bounded, "branch-and-bound" if best is searched else "mpec", iterations)

    def _pure_proposal(self, outcome: LevelOutcome) -> Proposal | None:
        if outcome.prices is None:
            return None
        table = pure(self, outcome.profile)
        powers = (table * self.level_watts).sum(axis=1)
        return Proposal(outcome.prices, powers, as_lists(self, table), outcome.bound, outcome.nodes)

    def _after_learning(self, prices: Floats, schedule: str, learnt: Learning) -> Proposal:
        note = (
            f"Learning (schedule {schedule}) ended with a regret of {learnt.regret:.1e}. "
            "What is scored is the exact equilibrium that best responses reach from there."
        )
        details = {"learning_regret": learnt.regret, "learnt_strategies": learnt.strategies}
        table = discrete_equilibrium(self, prices, np.array([own.argmax() for own in learnt.strategies]))
        strategies = None if table is None else as_lists(self, table)
        return Proposal(prices, strategies=strategies, notes=(note,), details=details)

    def _solve_mixed(self, support: Bools, profile: Ints, deadline: Deadline) -> Attempt:
        with paused():
            from stackelberg.radio.methods.local.ipopt import attempted
            from stackelberg.radio.methods.local.levels import solve_mixed
        return attempted(lambda: solve_mixed(self, support, profile, deadline))


class PerUserLevels(Discrete):
    def starts(self) -> Iterator[Start]:
        return per_user_starts(self)

    def search(self, goal: Goal) -> LevelOutcome:
        return prove_levels(self, goal)


class UniformLevels(Discrete):
    uniform = True

    def starts(self) -> Iterator[Start]:
        return uniform_starts(self)

    def search(self, goal: Goal) -> LevelOutcome:
        return prove_uniform_levels(self, goal)
