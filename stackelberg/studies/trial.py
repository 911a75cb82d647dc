"""Run every method on one network. This is all that a worker does."""

import dataclasses
import functools
import importlib.metadata
import json
import math
import platform
import threading
from pathlib import Path
from typing import Any, NamedTuple

from stackelberg._errors import InputError, one_line
from stackelberg._version import __version__
from stackelberg.files.scenarios import build_scenario
from stackelberg.game.contract import Proposal
from stackelberg.game.problem import Problem
from stackelberg.game.result import Result, decibels
from stackelberg.game.scenario import Scenario
from stackelberg.solving.catalogue import find_method
from stackelberg.solving.kinds import pose
from stackelberg.solving.plugins import Plugin
from stackelberg.solving.run import make_options, run_method, score_given, unanswered
from stackelberg.studies.comparison import against, has_shares
from stackelberg.studies.plan import Job
from stackelberg.studies.sandbox import Sandbox

sandbox = Sandbox()
_one_at_a_time = threading.Lock()  # a Dask worker may have threads, but IPOPT and the sandbox take one caller


class Task(NamedTuple):
    """A layout travels as its settings. A measured network travels whole, as a worker may not have its file."""

    number: int
    seed: int
    scenario: Scenario | dict[str, Any]


class Row(NamedTuple):
    """One method on one network. docs/studies.md describes these columns of results.csv."""

    cells: int | None
    method: str
    status: str
    timed_out: bool
    message: str
    revenue: float | None
    optimum: float | None
    upper_bound: float | None
    proved: bool
    share_low: float | None
    share_high: float | None
    price_error: float | None
    power_error: float | None
    mean_efficiency: float | None
    macro_sinr_db: float | None
    regret: float | None
    unique: bool | None
    seconds: float
    iterations: int | None
    versions: str
    objective: float | None
    loss: float | None
    loss_high: float | None
    mean_utility: float | None


class Record(NamedTuple):
    """As JSON: a row for each method, and the reference method's answer."""

    number: int
    rows: str
    truth: str


@functools.cache
def versions() -> str:
    libraries = (f"{name} {importlib.metadata.version(name)}" for name in ("numpy", "numba", "pyomo"))
    return "; ".join((f"stackelberg {__version__}", f"python {platform.python_version()}", *libraries))


def _run(problem: Problem, method: str | Plugin, job: Job, seed: int) -> tuple[Result, bool]:
    """The result, and whether time ran out."""
    if isinstance(method, str):
        found = find_method(method)
        options = make_options(job.gap, job.time_limit, seed)
        result = run_method(problem, found, options)
        return result, result.status != "optimal" and result.seconds >= 0.95 * job.time_limit
    prices, message, seconds, timed_out = sandbox.ask(method, problem.scenario, seed, job.time_limit)
    if prices is None:
        return unanswered(problem.scenario, method.__name__, "failed", message, seconds), timed_out
    return dataclasses.replace(score_given(problem, method.__name__, Proposal(prices)), seconds=seconds), False


def _row(result: Result, timed_out: bool, truth: Result, best_known: float, shares: bool) -> Row:
    scored = against(result, truth, shares)
    low = high = 0.0 if truth.ok and shares else None  # no verified answer earns nothing
    if result.ok and truth.ok and shares:
        low = high = scored.revenue_share
        if truth.status != "optimal":
            low, high = scored.revenue_share_low, (result.objective or 0) / best_known if best_known else 1.0
    return Row(
        cells=len(result.labels) - 1 if result.labels else None,
        method=result.method,
        status=result.status,
        timed_out=timed_out,
        message=result.message,
        revenue=result.revenue,
        optimum=truth.objective,
        upper_bound=truth.upper_bound,
        proved=truth.status == "optimal",
        share_low=low,
        share_high=high,
        price_error=scored.price_error,
        power_error=scored.power_error,
        mean_efficiency=None if result.efficiency is None else float(result.efficiency.mean()),
        macro_sinr_db=None if result.macro_sinr is None else decibels(result.macro_sinr),
        regret=result.regret,
        unique=result.unique,
        seconds=result.seconds,
        iterations=result.iterations,
        versions=versions(),
        objective=result.objective,
        loss=scored.loss if result.ok else None,
        loss_high=scored.loss_high if result.ok else None,
        mean_utility=None if result.utilities is None else float(result.utilities.mean()),
    )


def _outcomes(job: Job, task: Task) -> tuple[list[tuple[Result, bool]], bool]:
    """Each method's result and whether time ran out; and whether the game's objective has shares."""
    try:
        scenario = task.scenario if isinstance(task.scenario, Scenario) else build_scenario(task.scenario, Path())
    except InputError as error:
        return [(Result(method=name, status="failed", message=str(error)), False) for name in job.names], True
    problem, outcomes = pose(scenario), []
    for method, name in zip(job.methods, job.names, strict=True):
        try:
            outcomes.append(_run(problem, method, job, task.seed))
        except Exception as error:  # counted as a failure; the other rows stand
            outcomes.append((unanswered(scenario, name, "failed", one_line(error)), False))
    return outcomes, has_shares(scenario)


def run_tasks(job: Job, tasks: list[Task]) -> list[Record]:
    records = []
    for task in tasks:
        with _one_at_a_time:
            outcomes, shares = _outcomes(job, task)
        truth = outcomes[0][0]
        best_known = max((result.objective or 0.0 for result, _ in outcomes if result.ok), default=-math.inf)
        if truth.upper_bound is not None and best_known > truth.upper_bound + 1e-8 * abs(truth.upper_bound):
            message = "another method's verified objective lies above this bound; please report this as a bug"
            truth = dataclasses.replace(truth, status="failed", message=message)
            outcomes[0] = truth, False
        rows = [_row(result, timed_out, truth, best_known, shares)._asdict() for result, timed_out in outcomes]
        kept = {name: getattr(truth, name) for name in ("status", "prices", "powers", "strategies", "revenue")}
        kept |= {"upper_bound": truth.upper_bound, "objective": truth.objective}
        records.append(Record(task.number, json.dumps(rows), json.dumps(kept, default=lambda array: array.tolist())))
    return records
