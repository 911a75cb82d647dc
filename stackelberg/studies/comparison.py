"""Accuracy against cost on one network."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from stackelberg.base.display import Displayed
from stackelberg.base.errors import InputError
from stackelberg.files.access import PathLike, require_writable
from stackelberg.radio.model.contract import MethodFailure, Progress
from stackelberg.radio.model.network import Network, carrier_networks
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.result import Result
from stackelberg.radio.model.scenario import Scenario, origin_of, payoffs_of, seeks_revenue
from stackelberg.solving.catalogue import (
    MethodSpec,
    find_method,
    refusal,
    require_distinct,
    require_workable,
    usual_methods,
)
from stackelberg.solving.kinds import Posed, pose
from stackelberg.solving.naming import function_name, numbered, require_name
from stackelberg.solving.run import scenario_or_default, solve

_WELFARE_GAP, _WELFARE_SECONDS = 1e-5, 10.0
Methods = Sequence[MethodSpec] | Mapping[str, MethodSpec]


class Comparison(Displayed, list[Any]):
    """A list of results on one network, `exact`'s first."""


def _distance(values: list[float], truth: list[float]) -> float | None:
    size = max(truth)
    return max(abs(own - best) for own, best in zip(values, truth, strict=True)) / size if size > 0 else None


def has_shares(scenario: Scenario) -> bool:
    """A share of the optimum means nothing where the objective can be negative."""
    by_carrier = (payoffs_of(scenario, alone) for alone in carrier_networks(scenario.network))
    return seeks_revenue(scenario) or all(payoffs.is_never_negative() for payoffs in by_carrier)


class Standing(NamedTuple):
    """A result's share of the reference objective, its loss, and its errors, named as a result's fields are."""

    revenue_share: float | None = None
    revenue_share_low: float | None = None
    loss: float | None = None
    loss_high: float | None = None
    price_error: float | None = None
    power_error: float | None = None


def standing(result: Result, truth: Result, shares: bool) -> Standing:
    if not truth.ok or result.objective is None or truth.objective is None:
        return Standing()
    assert result.prices is not None and result.powers is not None
    assert truth.prices is not None and truth.powers is not None and truth.payments is not None
    share = result.objective / truth.objective if truth.objective > 0 else 1.0
    low = 0.0 if truth.upper_bound is None else result.objective / truth.upper_bound if truth.upper_bound else None
    ceiling = truth.objective if truth.status == "optimal" else truth.upper_bound
    # Any high enough price silences a link, so those prices have no error. Lists are faster than arrays at usual sizes.
    prices = zip(*(own.ravel().tolist() for own in (result.prices, truth.prices, truth.payments)), strict=True)
    return Standing(
        revenue_share=share if shares else None,
        revenue_share_low=None if not shares else share if truth.status == "optimal" else low,
        loss=truth.objective - result.objective,
        loss_high=None if ceiling is None else ceiling - result.objective,
        price_error=max((abs(own / best - 1) for own, best, paid in prices if paid > 0), default=None),
        power_error=_distance(result.powers.ravel().tolist(), truth.powers.ravel().tolist()),
    )


def _cross_checked(problem: Posed, truth: Result) -> Result:
    """Set the followers' payoffs beside those of an independent best response in CVXPY."""
    if not isinstance(problem, Problem) or truth.prices is None or truth.powers is None or truth.strategies is not None:
        return truth
    try:
        differences = problem.utility.convex_gains(truth.prices * problem.charged, truth.powers)
    except MethodFailure as error:
        return dataclasses.replace(truth, notes=(*truth.notes, f"The CVXPY cross-check did not finish: {error}"))
    if differences is None:
        return truth
    if differences.max() > 1e-8:
        message = "CVXPY finds a better response; please report this as a bug"
        truth = dataclasses.replace(truth, status="failed", message=message)
    largest = float(abs(differences).max())
    note = f"An independent best response in CVXPY gives the same payoffs to {largest:.0e}."
    return dataclasses.replace(truth, details=truth.details | {"cvxpy_difference": largest}, notes=(*truth.notes, note))


def _with_best_welfare(
    problem: Posed, results: list[Result], gap: float, time_limit: float, workers: int | None
) -> Result:
    """The first result, with the most welfare that any prices were found to attain under the same rules."""
    scenario, best, truth = problem.scenario, results[0], results[0]
    if scenario.objective != "welfare" or scenario.macro_utility is not None or scenario.combine != "sum":
        benevolent = dataclasses.replace(scenario, objective="welfare", macro_utility=None, combine="sum")
        method = problem.prover.surest_method if isinstance(problem, Problem) else "exact"
        best = solve(benevolent, method, gap=gap, time_limit=time_limit, workers=workers)
        truth = dataclasses.replace(truth, interrupted=best.interrupted)
    if not best.ok or best.objective is None:
        return truth
    attained = [float(result.utilities.sum()) for result in results if result.ok and result.utilities is not None]
    details = truth.details | {"welfare_bound": best.upper_bound}
    return dataclasses.replace(truth, best_welfare=max([best.objective, *attained]), details=details)


def _named(*groups: Methods) -> dict[str, MethodSpec]:
    """Functions that would share a name are told apart by their arguments, or else by number."""
    chosen = {
        require_name(name): spec for group in groups if isinstance(group, Mapping) for name, spec in group.items()
    }
    listed = list(dict.fromkeys(spec for group in groups if not isinstance(group, Mapping) for spec in group))
    names = [find_method(spec).name for spec in listed]
    names = [
        function_name(spec) if callable(spec) and names.count(name) > 1 else name
        for spec, name in zip(listed, names, strict=True)
    ]
    names = numbered(names, [callable(spec) for spec in listed])
    require_distinct([*names, *chosen])
    return dict(zip(names, listed, strict=True)) | chosen


def compare(
    scenario: Scenario | Network | None = None,
    methods: Methods | None = None,
    *,
    solvers: Methods = (),
    gap: float = 1e-6,
    time_limit: float = 60.0,
    seed: int = 0,
    report: PathLike | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
) -> Comparison:
    """Run `exact`, then `methods` (by default all that apply), then `solvers`, and score each against `exact`.

    Either may be a dict from display names.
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
    named = _named(["exact"], methods, solvers)
    specs = list(named.values())
    require_workable([find_method(spec).name for spec in specs], problem)
    if report is not None:
        require_writable(Path(report), [*origin_of(scenario).sources, *(spec for spec in specs if not callable(spec))])
    results: list[Result] = []
    for name, spec in named.items():
        result = solve(scenario, spec, gap=gap, time_limit=time_limit, seed=seed, progress=progress, workers=workers)
        results.append(dataclasses.replace(result, method=name))
        if results[-1].interrupted:
            break
    results[0] = _cross_checked(problem, dataclasses.replace(results[0], notes=(*results[0].notes, *skipped)))
    if results[0].ok and not results[-1].interrupted:
        limits = max(gap, _WELFARE_GAP), min(time_limit, _WELFARE_SECONDS)
        results[0] = _with_best_welfare(problem, results, *limits, workers)
    shares = has_shares(scenario) and (results[0].objective != 0 or seeks_revenue(scenario))
    results = [dataclasses.replace(result, **standing(result, results[0], shares)._asdict()) for result in results]
    if report is not None:
        from stackelberg.reports.network_report import write_network_report

        write_network_report(problem, results, Path(report))
    return Comparison(results)
