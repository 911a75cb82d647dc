"""Solve a scenario with one method, or score prices that were found elsewhere."""

import contextlib
import dataclasses

from stackelberg.base import clock
from stackelberg.base.errors import require_choice, require_number, require_whole
from stackelberg.files.access import PathLike
from stackelberg.radio.followers.levels.learning import SCHEDULES
from stackelberg.radio.model.answer import Answer
from stackelberg.radio.model.contract import Infeasible, MethodFailure, Options, Progress, Proposal
from stackelberg.radio.model.layouts.disc import DiscLayout
from stackelberg.radio.model.network import Network
from stackelberg.radio.model.result import Result
from stackelberg.radio.model.scenario import Scenario, as_scenario, named_formulas, origin_of
from stackelberg.solving.catalogue import Method, MethodSpec, find_method, require_workable
from stackelberg.solving.holding import as_proposal
from stackelberg.solving.kinds import Posed, pose
from stackelberg.solving.score import score


def scenario_or_default(subject: Scenario | Network | None) -> Scenario:
    return Scenario(Network(DiscLayout().drop().gains)) if subject is None else as_scenario(subject)


def make_options(
    gap: float,
    time_limit: float,
    seed: int = 0,
    schedule: str = "default",
    progress: Progress | None = None,
    workers: int | None = 1,
) -> Options:
    require_number("gap", gap, 1e-9, 1)
    require_number("time_limit", time_limit, 0)
    require_whole("seed", seed, 0)
    require_choice("schedule", schedule, SCHEDULES)
    if workers is not None:
        require_whole("workers", workers, 1, 1024)
    return Options(float(gap), clock.Deadline(time_limit), int(seed), schedule, progress or (lambda *_: None), workers)


def unanswered(scenario: Scenario, method: str, status: str, message: str, seconds: float = 0.0) -> Result:
    return Result(
        method=method,
        status=status,
        message=message,
        pricing=scenario.pricing,
        labels=scenario.network.labels,
        seconds=seconds,
        notes=scenario.notes,
        formulas=named_formulas(scenario),
    )


def run_method(problem: Posed, method: Method, options: Options) -> Result:
    if problem.refusal:
        return unanswered(problem.scenario, method.name, "infeasible", problem.refusal)
    began = clock.now()
    proposal = None
    try:
        # A plug-in is not stopped at the limit, so its check is not hurried either.
        with clock.finishing_by(options.deadline if method.built_in else None, problem.network.cells):
            proposal = method.propose(problem, options)
            seconds = clock.now() - began
            return score(problem, as_proposal(problem, proposal), method.name, seconds, options.gap)
    except MethodFailure as failure:
        status = "infeasible" if isinstance(failure, Infeasible) else "failed"
        seconds = clock.now() - began if proposal is None else seconds
        result = unanswered(problem.scenario, method.name, status, str(failure), seconds)
        return dataclasses.replace(result, details=dict(proposal.details)) if isinstance(proposal, Answer) else result


def score_given(problem: Posed, name: str, proposal: Proposal | Answer) -> Result:
    """Score a proposal that was made elsewhere, and so comes with no bound."""
    return run_method(problem, Method(name, lambda *_: proposal, False), make_options(1e-6, 0))


def solve(
    scenario: Scenario | Network | None = None,
    method: MethodSpec = "exact",
    *,
    gap: float = 1e-6,
    time_limit: float = 60.0,
    seed: int = 0,
    schedule: str = "default",
    progress: Progress | None = None,
    workers: int | None = None,
    certificate: PathLike | None = None,
) -> Result:
    """Find prices and verify them. With no scenario, the paper's six-cell network is used.

    `method` is a built-in method's name, a plug-in file, or a function from a scenario to prices.
    At `time_limit` seconds or Ctrl-C, a built-in method returns the best that it has.
    `seed` and `schedule` steer learning. `progress(objective, upper_bound)` is called as a proof advances.
    A long proof of per-user prices runs on `workers` threads: by default, one per core.
    `certificate` names a file for a proof that `stackelberg check` replays. Making it has a `time_limit` of its own.
    """
    scenario, chosen = scenario_or_default(scenario), find_method(method)
    options = make_options(gap, time_limit, seed, schedule, progress, workers)
    if certificate is not None:
        return _solve_and_certify(scenario, chosen, options, certificate, time_limit)
    return _solve(scenario, chosen, options)


def _solve(scenario: Scenario, chosen: Method, options: Options) -> Result:
    problem = pose(scenario)  # on the clock: to survey a formula on thousands of links takes seconds
    require_workable([chosen.name], problem)
    with options.deadline.ending_on_interrupt() if chosen.built_in else contextlib.nullcontext():
        result = run_method(problem, chosen, options)
    return dataclasses.replace(result, interrupted=True) if options.deadline.interrupted else result


def _solve_and_certify(scenario: Scenario, chosen: Method, options: Options, name: PathLike, seconds: float) -> Result:
    with clock.paused():
        from stackelberg.files.certificates import certificate_path
        from stackelberg.solving.certifying import certified

    path = certificate_path(name, origin_of(scenario).sources)
    result = _solve(scenario, chosen, options)
    options = dataclasses.replace(options, deadline=clock.Deadline(seconds))

    def search() -> Result:
        return run_method(pose(scenario), find_method("branch-and-bound"), options.within(0.25))

    with options.deadline.ending_on_interrupt():
        return certified(scenario, result, path, options, search)
