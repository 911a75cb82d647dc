"""Run methods on one network. This is all that a worker does."""

import dataclasses
import functools
import importlib.metadata
import json
import math
import platform
import threading
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stackelberg._version import __version__
from stackelberg.base import interrupts
from stackelberg.base.clock import Deadline
from stackelberg.base.errors import InputError, one_line
from stackelberg.base.types import Floats
from stackelberg.files.scenarios import build_scenario
from stackelberg.radio.model.answer import Answer, checked_answer
from stackelberg.radio.model.contract import Options
from stackelberg.radio.model.result import Result, least_macro_decibels, picks_macro_power
from stackelberg.radio.model.scenario import Scenario, charged_gains
from stackelberg.solving.catalogue import find_method
from stackelberg.solving.holding import POWERS_HINT
from stackelberg.solving.kinds import Posed, pose
from stackelberg.solving.run import make_options, run_method, score_given, unanswered
from stackelberg.studies.comparison import has_shares, standing
from stackelberg.studies.entrants.code import Code
from stackelberg.studies.entrants.entries import Entry
from stackelberg.studies.entrants.sandbox import Files, Sandboxes
from stackelberg.studies.plan import Job

_WARM_UP_SECONDS = 1.0
sandboxes = Sandboxes()
_built_in = functools.cache(find_method)
_warm: set[tuple[str, object]] = set()  # each kind of game has bounds and kernels of its own
_one_at_a_time = threading.Lock()  # a Dask worker may have threads, but IPOPT and the sandbox take one caller


class Task(NamedTuple):
    """A layout travels as its settings. A measured network travels whole, as a worker may not have its file.

    `entries` are the places of the methods to run. `truth` is the reference's answer, unless that is among them.
    """

    number: int
    seed: int
    scenario: Scenario | dict[str, Any]
    entries: list[int]
    truth: dict[str, Any] | None
    answers: dict[int, Answer]


class Row(NamedTuple):
    """One method on one network. docs/guide/studies.md describes these columns of results.csv."""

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
    seconds: float | None
    iterations: int | None
    versions: str
    objective: float | None
    loss: float | None
    loss_high: float | None
    mean_utility: float | None
    queries: float | None
    total_macro_power: float | None
    own: dict[str, float | None]


class Record(NamedTuple):
    """As JSON: a row for each method that was run, by its place, and the reference's answer if it was among them."""

    number: int
    rows: dict[int, str]
    truth: str | None


class Batch(NamedTuple):
    """`files` is what each user's method has read so far."""

    records: list[Record]
    files: dict[int, Files]


@functools.cache
def versions() -> str:
    libraries = (f"{name} {importlib.metadata.version(name)}" for name in ("numpy", "numba", "pyomo"))
    return "; ".join((f"stackelberg {__version__}", f"python {platform.python_version()}", *libraries))


def _run_built_in(problem: Posed, name: str, job: Job, seed: int) -> tuple[Result, bool]:
    method = _built_in(name)
    if (name, problem.bounds) not in _warm:  # the first call loads kernels, and is not timed
        _warm.add((name, problem.bounds))
        run_method(problem, method, make_options(job.gap, min(job.time_limit, _WARM_UP_SECONDS), seed))
    options = Options(job.gap, Deadline(job.time_limit), seed, "default", lambda *_: None)  # the plan has checked these
    result = run_method(problem, method, options)
    return result, result.status != "optimal" and result.seconds >= 0.95 * job.time_limit


def _run(problem: Posed, job: Job, task: Task, place: int) -> tuple[Result, bool]:
    """The result, and whether time ran out."""
    entry = job.entries[place]
    if isinstance(entry.runs, str):
        return _run_built_in(problem, entry.runs, job, task.seed)
    if isinstance(entry.runs, Code):
        sandbox = sandboxes.of(entry.runs, job.run)
        answer, message, seconds, timed_out = sandbox.ask(entry.runs, problem.scenario, task.seed, job.time_limit)
    else:
        answer, message, seconds, timed_out = None, "the file has no row for this network", np.nan, False
        if given := task.answers.get(place):
            details = dict(given.details)
            seconds = details.pop("seconds", None) or np.nan
            answer = checked_answer(problem.network, given.kind, given.values, given.macro_power)._replace(
                details=details
            )
    if answer is None:
        return unanswered(problem.scenario, entry.name, "failed", message, seconds), timed_out
    return dataclasses.replace(score_given(problem, entry.name, answer), seconds=seconds), False


def _mean(values: Floats) -> float:
    """Over the links, of their totals over any carriers."""
    return math.fsum(values.ravel().tolist()) / len(values)


def _row(entry: Entry, result: Result, timed_out: bool, truth: Result, shares: bool) -> Row:
    """While the proof is open, the top of a share's range depends on the other methods, and `rows.py` sets it."""
    scored = standing(result, truth, shares)
    low = high = 0.0 if truth.ok and shares else None  # no verified answer earns nothing
    if result.ok and truth.ok and shares:
        low, high = scored.revenue_share_low, scored.revenue_share
    own = {} if isinstance(entry.runs, str) else dict(result.details)
    return Row(
        cells=len(result.labels) - 1 if result.labels else None,
        method=result.method,
        status=result.status,
        timed_out=timed_out,
        message=result.message or (POWERS_HINT if POWERS_HINT in result.notes else ""),
        revenue=result.revenue,
        optimum=truth.objective,
        upper_bound=truth.upper_bound,
        proved=truth.status == "optimal",
        share_low=low,
        share_high=high,
        price_error=scored.price_error,
        power_error=scored.power_error,
        mean_efficiency=None if result.efficiency is None else _mean(result.efficiency),
        macro_sinr_db=least_macro_decibels(result),
        regret=result.regret,
        unique=result.unique,
        seconds=None if math.isnan(result.seconds) else result.seconds,
        iterations=result.iterations,
        versions=versions(),
        objective=result.objective,
        loss=scored.loss if result.ok else None,
        loss_high=scored.loss_high if result.ok else None,
        mean_utility=None if result.utilities is None else _mean(result.utilities),
        queries=own.pop("queries", None),
        total_macro_power=float(np.sum(result.macro_power)) if picks_macro_power(result) else None,
        own=own,
    )


def _remembered(truth: dict[str, Any], scenario: Scenario | None) -> Result:
    numbers = {name: truth[name] for name in ("status", "revenue", "upper_bound")}
    result = Result(method="", objective=truth.get("objective"), **numbers)
    if truth["prices"] is None or scenario is None:
        return result
    prices, powers = np.array(truth["prices"]), np.array(truth["powers"])
    return dataclasses.replace(result, prices=prices, powers=powers, payments=prices * charged_gains(scenario) * powers)


def _outcomes(job: Job, task: Task) -> tuple[dict[int, tuple[Result, bool]], Scenario | None]:
    """Each method's result, and whether time ran out."""
    try:
        scenario = task.scenario if isinstance(task.scenario, Scenario) else build_scenario(task.scenario, Path())
    except InputError as error:
        return dict.fromkeys(task.entries, (Result(method="", status="failed", message=str(error)), False)), None

    def failed(place: int, error: Exception) -> tuple[Result, bool]:
        """The other rows stand. `faults.py` knows this one by its lack of a time."""
        return unanswered(scenario, job.names[place], "failed", one_line(error), np.nan), False

    try:
        problem, outcomes = pose(scenario), {}
    except InputError:
        raise
    except Exception as error:
        return {place: failed(place, error) for place in task.entries}, scenario
    for place in task.entries:
        try:
            outcomes[place] = _run(problem, job, task, place)
        except Exception as error:
            outcomes[place] = failed(place, error)
        interrupts.raise_if_lost()
    return outcomes, scenario


def _record(job: Job, task: Task) -> Record:
    outcomes, scenario = _outcomes(job, task)
    truth = outcomes[0][0] if task.truth is None else _remembered(task.truth, scenario)
    shares = scenario is None or has_shares(scenario)
    rows = {at: json.dumps(_row(job.entries[at], *own, truth, shares)._asdict()) for at, own in outcomes.items()}
    if task.truth is not None:
        return Record(task.number, rows, None)
    names = ("status", "prices", "powers", "strategies", "revenue", "upper_bound", "objective")
    kept = {name: getattr(truth, name) for name in (*names, *["macro_power"] * picks_macro_power(truth))}
    return Record(task.number, rows, json.dumps(kept, default=lambda array: array.tolist()))


def run_tasks(job: Job, tasks: list[Task]) -> Batch:
    with _one_at_a_time:
        records = [_record(job, task) for task in tasks]
        ran = {place: job.entries[place].runs for task in tasks for place in task.entries}
        files = {at: sandboxes.of(code, job.run).files[:] for at, code in ran.items() if isinstance(code, Code)}
        return Batch(records, files)
