"""The bounds and IPOPT, with continuous powers. Pyomo is imported when it is first needed."""

import importlib
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from stackelberg.base.clock import Deadline, overrun, paused
from stackelberg.radio.followers.continuous.check import deviations
from stackelberg.radio.methods.local.starts import Starts, best_local_solve
from stackelberg.radio.model.contract import Attempt, Infeasible, MethodFailure, Options, Proposal, Proved, Start
from stackelberg.radio.model.problem import Problem

_ROUNDING = 1e-12


def _as_start(problem: Problem, point: Proposal | None) -> Start | None:
    if point is None or point.powers is None:
        return None
    return Start(point.powers / problem.network.circuit_power, problem.pricing.common_price(point.prices))


def _as_proposal(problem: Problem, proved: Proved, fallback: Callable[[float], Proposal] | None = None) -> Proposal:
    return Proposal(proved.prices, problem.watts(proved.x), None, proved.bound, proved.nodes, fallback=fallback)


def last_verified(problem: Problem, proved: Proved, grace: float) -> Proposal:
    """The last point of the search's trail that the check accepts. Failing that, the last of all."""
    for prices, x in reversed(proved.trail):
        if overrun(grace):
            break
        if deviations(problem, prices, problem.watts(x)).verified:
            return _as_proposal(problem, proved._replace(prices=prices, x=x))
    return _as_proposal(problem, proved)


class ContinuousProver(NamedTuple):
    starts: Starts
    model: str  # the file in `local/` that has `build`
    settler: str  # the function there that makes an equilibrium of IPOPT's point
    first_tolerance: float  # of complementarity, in a local solve from one of `starts`
    surest_method: str = "branch-and-bound"

    def local_solves(self, problem: Problem, deadline: Deadline) -> Iterator[Attempt]:
        return (self._solve_from(problem, start, self.first_tolerance, deadline) for start in self.starts(problem))

    def prove(self, problem: Problem, options: Options, hint: Proposal | None = None) -> Proposal:
        goal = problem.goal(options)
        spare = 0.3 * goal.deadline.remaining()  # a search's main stage may get only 0.7 of the time
        try:
            proved: Proved = problem.bounds(problem, goal, _as_start(problem, hint))
        except MethodFailure as failure:
            if isinstance(failure, Infeasible) or not goal.deadline.remaining() <= spare < math.inf:
                raise
            raise MethodFailure(f"time ran out: {failure}") from None
        return _as_proposal(problem, proved, partial(last_verified, problem, proved) if len(proved.trail) > 1 else None)

    def prove_with_ipopt(self, problem: Problem, options: Options) -> Proposal:
        """IPOPT, then the proof, and IPOPT again from any better point that the proof finds."""
        deadline = options.deadline
        try:
            local = best_local_solve(problem, options.within(1 / 3))
        except MethodFailure:
            local = None
        searched = self.prove(problem, options.within(0.97), local)
        searched = searched.fallback(0.2) if searched.fallback else searched
        iterations, best = (local.iterations or 0) if local else 0, problem.merit(searched)
        to_match = best - _ROUNDING * abs(best)
        if best != 0 and local and problem.merit(local) >= to_match:
            return local.credited(searched, "mpec", iterations)
        if best != 0 and (start := _as_start(problem, searched)) and not deadline.passed():
            local, more = self._solve_from(problem, start, 1e-6, deadline)
            iterations += more
            if local and problem.merit(local) >= to_match:
                return local.credited(searched, "branch-and-bound, then mpec", iterations)
        return searched.credited(searched, "branch-and-bound", iterations)

    def _solve_from(self, problem: Problem, start: Start, tolerance: float, deadline: Deadline) -> Attempt:
        with paused():
            from stackelberg.radio.methods.local.ipopt import attempted

            module = importlib.import_module(f"stackelberg.radio.methods.local.{self.model}")
        settled = getattr(module, self.settler)
        return attempted(lambda: module.build(problem, start).solve(tolerance, deadline, settled))
