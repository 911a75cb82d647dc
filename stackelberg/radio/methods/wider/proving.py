"""The methods mpec, branch-and-bound and exact, for a wider game. Pyomo is imported when it is first needed."""

import dataclasses
import math
from typing import NamedTuple

from stackelberg.base.clock import Deadline, paused
from stackelberg.radio.followers.wider.problem import WiderProblem, as_proposal
from stackelberg.radio.methods import MOST_POWERS
from stackelberg.radio.methods.wider.starts import equilibrium_near, guessed, is_sound, scanned
from stackelberg.radio.model.contract import Infeasible, MethodFailure, Options, Proposal
from stackelberg.radio.model.wider import Bounded, Play
from stackelberg.search.goal import Goal

_FEW_POWERS = 200  # beyond these, IPOPT would keep the proof waiting
_ROUNDING = 1e-12


class _Found(NamedTuple):
    """A verified equilibrium within the leader's rules, if any, and the step that gave it."""

    play: Play | None = None
    value: float = -math.inf
    by: str = ""

    def against(self, problem: WiderProblem, play: Play | None, by: str, wins_ties: bool = False) -> "_Found":
        if play is None:
            return self
        value, margin = problem.merit(play)[1], _ROUNDING * abs(self.value) * (-1 if wins_ties else 1)
        return _Found(play, value, by) if self.play is None or value > self.value + margin else self


def _ipopt(problem: WiderProblem, starts: list[Play], tolerance: float, deadline: Deadline) -> tuple[Play | None, int]:
    with paused():
        from stackelberg.radio.methods.wider.model import local_solve
    best, iterations = _Found(), 0
    for start in starts:
        if not deadline.passed():
            points, used = local_solve(problem.payoffs, start, tolerance, deadline)
            found = next(filter(None, (equilibrium_near(problem, point) for point in points)), None)
            best, iterations = best.against(problem, found, "mpec"), iterations + used
    return best.play, iterations


def _starts(problem: WiderProblem, deadline: Deadline) -> tuple[list[Play], _Found]:
    """With the best equilibrium among them."""
    is_per_user = problem.game.pricing == "per-user"
    plays = scanned(problem, deadline.share(0.5 if is_per_user else 1))
    best = _Found().against(problem, next((play for play in plays[:3] if is_sound(problem, play)), None), "a scan")
    macro = plays[0].macro if plays else problem.payoffs.usual_macro()
    if not is_per_user:
        return plays[:3] or [Play(0 * problem.charged, 0 * problem.charged, macro)], best
    guesses = sorted(guessed(problem, macro), key=problem.merit, reverse=True)
    if problem.charged.size > _FEW_POWERS or deadline.passed():  # IPOPT may not get to improve on them
        best = best.against(problem, equilibrium_near(problem, guesses[0]), "a scan")
    return [*guesses, *plays[:1]], best


def _local(problem: WiderProblem, deadline: Deadline) -> tuple[_Found, int]:
    starts, best = _starts(problem, deadline.share(0.3))
    if not problem.payoffs.top_price and problem.game.max_macro_power is None:
        return best, 0  # the leader has nothing to choose
    play, iterations = _ipopt(problem, starts, 1e-2 if problem.game.pricing == "per-user" else 1e-4, deadline)
    return best.against(problem, play, "mpec", wins_ties=True), iterations


def _search(problem: WiderProblem, options: Options, best: _Found) -> tuple[_Found, Bounded]:
    goal = Goal(options.gap, options.deadline, options.progress, options.workers)
    bounded = problem.bounds(problem.game, goal, best.play)
    if bounded.bound == -math.inf and best.play is None and bounded.play is None:
        raise Infeasible("it is proved that no choice of the leader's has an equilibrium within the constraints")
    if bounded.bound == -math.inf and best.value > -math.inf:
        raise MethodFailure(
            "a verified equilibrium contradicts a proof that there is none; please report this as a bug"
        )
    if (play := bounded.play) is not None and best.against(problem, play, "").play is play:
        best = best.against(
            problem, play if is_sound(problem, play) else equilibrium_near(problem, play), "branch-and-bound"
        )
    return best, bounded


def _proposal(best: _Found, bounded: Bounded, iterations: int, deadline: Deadline) -> Proposal:
    if best.play is None:
        cause = "time ran out" if deadline.remaining() < 1 else "the search ended"
        raise MethodFailure(f"{cause} before an equilibrium within the constraints was found; there may be none")
    notes = ("No upper bound was proved for this game.",) if bounded.bound == math.inf else ()
    details = {"found_by": best.by, "ipopt_iterations": iterations, "nodes": bounded.nodes}
    work = iterations + bounded.nodes
    return dataclasses.replace(
        as_proposal(best.play), upper_bound=bounded.bound, iterations=work, notes=notes, details=details
    )


def _naming_ipopt(proposal: Proposal) -> Proposal:
    with paused():
        from stackelberg.radio.methods.local.ipopt import naming_ipopt
    return naming_ipopt(proposal)


def mpec(problem: WiderProblem, options: Options) -> Proposal:
    best, iterations = _local(problem, options.deadline)
    if best.play is None:
        raise MethodFailure("IPOPT reached no equilibrium from any start; try the method branch-and-bound")
    notes = ("IPOPT was stopped before it had finished.",) * options.deadline.passed()
    notes += ("This point is from the scan for IPOPT's starts, as IPOPT gave none as good.",) * (best.by != "mpec")
    found = dataclasses.replace(
        as_proposal(best.play), iterations=iterations, notes=notes, details={"found_by": best.by}
    )
    return _naming_ipopt(found)


def branch_and_bound(problem: WiderProblem, options: Options) -> Proposal:
    best, bounded = _search(problem, options.within(0.97), _Found())
    if best.play is None:
        best = _starts(problem, options.deadline)[1]
    return _proposal(best, bounded, 0, options.deadline)


def exact(problem: WiderProblem, options: Options) -> Proposal:
    """IPOPT, then the proof, and IPOPT again from any better point.

    In a large game the proof goes first, but for prices per carrier, where IPOPT finds better points.
    """
    deadline, size = options.deadline, problem.charged.size
    if size <= _FEW_POWERS or (size <= MOST_POWERS and problem.game.pricing == "per-carrier"):
        best, iterations = _local(problem, deadline.share(0.2 if size <= _FEW_POWERS else 0.35))
    else:
        best, iterations = _starts(problem, deadline.share(0.05))[1], 0
    best, bounded = _search(problem, options.within(0.95), best)
    is_closed = best.play is not None and bounded.bound <= best.value + options.gap * abs(best.value)
    if size <= (_FEW_POWERS if is_closed else MOST_POWERS) and best.by != "mpec" and not deadline.passed():
        if best.play is None or (best.by == "a scan" and not is_closed):
            found, more = _local(problem, deadline)
            best = best.against(problem, found.play, found.by)
        else:
            play, more = _ipopt(problem, [best.play], 1e-6, deadline)
            best = best.against(problem, play, f"{best.by}, then mpec", wins_ties=True)
        iterations += more
    proposal = _proposal(best, bounded, iterations, deadline)
    if iterations:
        return _naming_ipopt(proposal)
    return dataclasses.replace(proposal, notes=(*proposal.notes, f"IPOPT took no step: the point is from {best.by}."))
