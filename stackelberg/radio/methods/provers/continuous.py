"""The two kinds of game with continuous powers. Pyomo and CVXPY are imported when they are first needed."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from stackelberg._clock import Deadline, paused
from stackelberg._errors import InputError
from stackelberg._types import Floats
from stackelberg.radio.bounds.efficiency.per_user.proof import prove_per_user
from stackelberg.radio.bounds.efficiency.uniform.proof import prove_uniform
from stackelberg.radio.followers.continuous.measure import measure
from stackelberg.radio.followers.continuous.responses import equilibrium
from stackelberg.radio.methods.local.starts import best_local_solve, per_user_starts, uniform_starts
from stackelberg.radio.methods.provers.goals import goal_for
from stackelberg.radio.model.contract import (
    Attempt,
    Measures,
    MethodFailure,
    Options,
    Outcome,
    Proposal,
    Reaction,
    Start,
)
from stackelberg.radio.model.network import real_array
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.result import Result
from stackelberg.search.goal import Goal

_ROUNDING = 1e-12


class Continuous(Problem):
    first_tolerance: ClassVar[float]  # of complementarity, in a local solve from one of `starts`

    @abstractmethod
    def starts(self) -> Iterator[Start]: ...

    @abstractmethod
    def search(self, goal: Goal, hint: Start | None) -> Outcome:
        """The branch and reduce. `hint` is an equilibrium to beat."""

    def settled_powers(self, prices: Floats | float) -> Floats | None:
        game = self.scaled
        return equilibrium(game, game.costs(prices), np.zeros_like(game.base))

    def react(self, prices: Floats, schedule: str, seed: int) -> Reaction:
        if (x := self.settled_powers(prices)) is None:
            raise MethodFailure("the followers reach no equilibrium at one of the prices announced")
        powers = x * self.network.circuit_power
        return Reaction(powers, self.utilities(powers), lambda: Proposal(prices))

    def claim(self, prices: Floats, result: Result) -> Proposal:
        if result.powers is None:
            return Proposal(prices)
        powers, cap = real_array("powers", result.powers), self.network.max_power
        if powers.shape != cap.shape or not ((powers >= 0) & (powers <= cap * (1 + 1e-12))).all():
            raise InputError(f"the result's powers must be {len(cap)} numbers from 0 to max_power")
        return Proposal(prices, powers)

    def measure(self, proposal: Proposal) -> Measures:
        return measure(self, proposal)

    def cross_check(self, prices: Floats, powers: Floats) -> Floats | None:
        if not self.is_papers_game:
            return None
        from stackelberg.radio.model.utilities.efficiency.convex import SolverError, payoff_differences

        try:
            return payoff_differences(self.network, prices, powers)
        except SolverError as error:
            raise MethodFailure(str(error)) from None

    def local_solves(self, deadline: Deadline) -> Iterator[Attempt]:
        return (self._solve_from(start, self.first_tolerance, deadline) for start in self.starts())

    def prove(self, options: Options, hint: Proposal | None = None) -> Proposal:
        outcome = self.search(goal_for(self, options), self._as_start(hint) if hint else None)
        return Proposal(outcome.prices, self.watts(outcome.x), upper_bound=outcome.bound, iterations=outcome.nodes)

    def prove_with_ipopt(self, options: Options) -> Proposal:
        """IPOPT, then the proof, and IPOPT again from any better point that the proof finds."""
        deadline = options.deadline
        try:
            local = best_local_solve(self, options.within(1 / 3))
        except MethodFailure:
            local = None
        searched = self.prove(options.within(0.97), local)
        iterations, best = (local.iterations or 0) if local else 0, self.merit(searched)
        to_match = best - _ROUNDING * abs(best)
        if best != 0 and local and self.merit(local) >= to_match:
            return local.credited(searched, "mpec", iterations)
        if best != 0 and (start := self._as_start(searched)) and not deadline.passed():
            local, more = self._solve_from(start, 1e-6, deadline)
            iterations += more
            if local and self.merit(local) >= to_match:
                return local.credited(searched, "branch-and-bound, then mpec", iterations)
        return searched.credited(searched, "branch-and-bound", iterations)

    def _as_start(self, point: Proposal) -> Start | None:
        if point.powers is None:
            return None
        return Start(point.powers / self.network.circuit_power, float(point.prices[0]) if self.uniform else None)

    def _solve_from(self, start: Start, tolerance: float, deadline: Deadline) -> Attempt:
        with paused():
            from stackelberg.radio.methods.local.efficiency import solve_from
            from stackelberg.radio.methods.local.ipopt import attempted
        return attempted(lambda: solve_from(self, start, tolerance, deadline))


class PerUser(Continuous):
    first_tolerance = 1e-2

    def starts(self) -> Iterator[Start]:
        return per_user_starts(self)

    def search(self, goal: Goal, hint: Start | None) -> Outcome:
        return prove_per_user(self, goal, hint)


class Uniform(Continuous):
    uniform = True
    first_tolerance = 1e-4

    def starts(self) -> Iterator[Start]:
        return uniform_starts(self)

    def search(self, goal: Goal, hint: Start | None) -> Outcome:
        return prove_uniform(self, goal, hint)
