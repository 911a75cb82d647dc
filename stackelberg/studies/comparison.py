"""Accuracy against cost on one network."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stackelberg._errors import InputError
from stackelberg._types import Floats
from stackelberg.files.access import PathLike, require_writable
from stackelberg.game.contract import MethodFailure, Progress
from stackelberg.game.network import Network
from stackelberg.game.problem import Problem
from stackelberg.game.result import Result
from stackelberg.game.scenario import Scenario, origin_of
from stackelberg.solving.catalogue import (
    MethodSpec,
    find_method,
    refusal,
    require_distinct,
    require_workable,
    usual_methods,
)
from stackelberg.solving.kinds import pose
from stackelberg.solving.run import scenario_or_default, solve


def _distance(values: Floats, truth: Floats) -> float | None:
    size = np.abs(truth).max(initial=0)
    return float(np.abs(values - truth).max() / size) if size > 0 else None


def against(result: Result, truth: Result) -> Result:
    """The result with its share of the reference revenue, and its errors in prices and powers."""
    if not truth.ok or result.revenue is None or truth.revenue is None:
        return result
    assert result.prices is not None and result.powers is not None
    assert truth.prices is not None and truth.powers is not None and truth.payments is not None
    share = result.revenue / truth.revenue if truth.revenue > 0 else 1.0
    low = result.revenue / truth.upper_bound if truth.upper_bound else None
    paying = truth.payments > 0  # any high enough price silences a link, so those prices have no error
    return dataclasses.replace(
        result,
        revenue_share=share,
        revenue_share_low=share if truth.status == "optimal" else low,
        price_error=_distance(result.prices[paying] / truth.prices[paying], np.ones(paying.sum())),
        power_error=_distance(result.powers, truth.powers),
    )


def _cross_checked(problem: Problem, truth: Result) -> Result:
    """Set the followers' payoffs beside those of an independent best response in CVXPY."""
    if truth.prices is None or truth.powers is None:
        return truth
    try:
        differences = problem.cross_check(truth.prices, truth.powers)
    except MethodFailure as error:
        return dataclasses.replace(truth, notes=(*truth.notes, f"The CVXPY cross-check did not finish: {error}"))
    if differences is None:
        return truth
    if differences.max() > 1e-8:
        message = "CVXPY finds a better response; please report this as a bug"
        truth = dataclasses.replace(truth, status="failed", message=message)
    largest = float(np.abs(differences).max())
    note = f"An independent best response in CVXPY gives the same payoffs to {largest:.0e}."
    return dataclasses.replace(truth, details=truth.details | {"cvxpy_difference": largest}, notes=(*truth.notes, note))


def compare(
    scenario: Scenario | Network | None = None,
    methods: Sequence[MethodSpec] | None = None,
    *,
    solvers: Sequence[MethodSpec] = (),
    gap: float = 1e-6,
    time_limit: float = 60.0,
    seed: int = 0,
    report: PathLike | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
) -> list[Result]:
    """Run `exact`, then `methods` (by default all that apply), then `solvers`, and score each against `exact`.

    `time_limit` is for each built-in method. Ctrl-C ends the comparison with the results so far.
    `report` names an HTML file to write.
    """
    scenario = scenario_or_default(scenario)
    if isinstance(methods, str) or isinstance(solvers, str):
        raise InputError("methods and solvers are lists, even of one")
    problem, skipped = pose(scenario), []
    if methods is None:
        usual = usual_methods(problem)
        skipped = [f"Left out: {reason}." for name in usual if (reason := refusal(name, problem))]
        methods = [name for name in usual if not refusal(name, problem)]
    specs = list(dict.fromkeys(["exact", *methods, *solvers]))
    names = [find_method(spec).name for spec in specs]
    require_workable(names, problem)
    require_distinct(names)
    if report is not None:
        require_writable(Path(report), [*origin_of(scenario).sources, *(spec for spec in specs if not callable(spec))])
    results: list[Result] = []
    for spec in specs:
        result = solve(scenario, spec, gap=gap, time_limit=time_limit, seed=seed, progress=progress, workers=workers)
        results.append(result)
        if results[-1].interrupted:
            break
    results[0] = _cross_checked(problem, dataclasses.replace(results[0], notes=(*results[0].notes, *skipped)))
    results = [against(result, results[0]) for result in results]
    if report is not None:
        from stackelberg.reports.network_report import write_network_report

        write_network_report(problem, results, Path(report))
    return results
