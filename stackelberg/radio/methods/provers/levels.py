"""The bounds and IPOPT, with power levels. Pyomo is imported when it is first needed."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stackelberg.base.clock import Deadline, paused
from stackelberg.base.types import Bools, Ints
from stackelberg.radio.followers.levels.check import as_lists, pure
from stackelberg.radio.methods.local.starts import Starts
from stackelberg.radio.model.contract import Attempt, MethodFailure, Options, Proposal, ProvedLevels, Start
from stackelberg.radio.model.network import couplings
from stackelberg.radio.model.problem import Problem


def _nearest_profiles(problem: Problem, starts: Iterable[Start]) -> Iterator[Ints]:
    """The levels nearest to the starts, with the loudest links silenced until the caps are met."""
    load, levels, seen = couplings(problem.network).load, problem.levels, set()
    for x, _ in starts:
        profile = np.where(x > 0, np.maximum(np.abs(levels.x - x[:, None]).argmin(axis=1), 1), 0)
        for link in np.argsort(-load * x):
            if not problem.constraints.meets_caps(levels.x[np.arange(len(x)), profile]):
                profile[link] = 0
        if profile.tobytes() not in seen:
            seen.add(profile.tobytes())
            yield profile


def _neighbouring_support(problem: Problem, profile: Ints) -> Bools:
    """Each link's level and the one below it, or above it for a silent link."""
    return (pure(problem, profile) + pure(problem, np.abs(profile - 1))) > 0


def _solve_mixed(problem: Problem, support: Bools, profile: Ints, deadline: Deadline) -> Attempt:
    with paused():
        from stackelberg.radio.methods.local.ipopt import attempted
        from stackelberg.radio.methods.local.levels import solve_mixed
    return attempted(lambda: solve_mixed(problem, support, profile, deadline))


def _pure_proposal(problem: Problem, proved: ProvedLevels) -> Proposal | None:
    if proved.prices is None:
        return None
    table = pure(problem, proved.profile)
    powers = (table * problem.level_watts).sum(axis=1)
    return Proposal(proved.prices, powers, as_lists(problem, table), proved.bound, proved.nodes)


def _best_mixture(problem: Problem, proved: ProvedLevels, options: Options) -> Proposal:
    """Where the best pure equilibrium falls short of the bound, look for a mixed one that does better."""
    best = searched = _pure_proposal(problem, proved)
    iterations = 0

    def is_better(objective: float, margin: float) -> bool:
        return best is None or objective > (reached := problem.merit(best)) + margin * abs(reached)

    for support in proved.supports and [*proved.supports, _neighbouring_support(problem, proved.profile)]:
        if not is_better(proved.bound, options.gap) or options.deadline.passed():
            break
        mixed, more = _solve_mixed(problem, support, proved.profile, options.deadline)
        iterations += more
        if mixed and is_better(problem.merit(mixed), options.gap / 10):
            best = mixed
    if best is None:
        cause = "time ran out: " if options.deadline.passed() else ""
        raise MethodFailure(
            f"{cause}no prices were found that give an equilibrium, pure or mixed, within the leader's "
            "constraints, nor is it proved that none do"
        )
    bounded = replace(best, upper_bound=proved.bound, iterations=proved.nodes)
    return best.credited(bounded, "branch-and-bound" if best is searched else "mpec", iterations)


class LevelProver(NamedTuple):
    """The bounds give the best pure equilibrium, and a bound that covers mixed ones too."""

    starts: Starts
    surest_method: str = "exact"  # only IPOPT tries mixed strategies

    def local_solves(self, problem: Problem, deadline: Deadline) -> Iterator[Attempt]:
        for profile in _nearest_profiles(problem, self.starts(problem)):
            yield _solve_mixed(problem, _neighbouring_support(problem, profile), profile, deadline)

    def prove(self, problem: Problem, options: Options) -> Proposal:
        proved = problem.bounds(problem, problem.goal(options), None)
        return _pure_proposal(problem, proved) or _best_mixture(problem, proved, options)

    def prove_with_ipopt(self, problem: Problem, options: Options) -> Proposal:
        return _best_mixture(problem, problem.bounds(problem, problem.goal(options.within(0.8)), None), options)
