"""Accuracy against cost on one network."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stackelberg._errors import InputError
from stackelberg._types import Floats
from stackelberg.files.access import PathLike, require_writable
from stackelberg.game.network import Network
from stackelberg.game.result import Result
from stackelberg.game.scenario import Scenario
from stackelberg.methods.contract import Progress
from stackelberg.solving.catalogue import BUILT_IN, MethodSpec, find_method, refusal, require_distinct, require_workable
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


def _cross_checked(scenario: Scenario, truth: Result) -> Result:
    """Set the followers' payoffs beside those of an independent best response in CVXPY."""
    if scenario.power_levels is not None or truth.prices is None or truth.powers is None:
        return truth
    from stackelberg.solving.convex_response import SolverError, payoff_differences

    try:
        differences = payoff_differences(scenario.network, truth.prices, truth.powers)
    except SolverError as error:
        return dataclasses.replace(truth, notes=(*truth.notes, f"The CVXPY cross-check did not finish: {error}"))
    largest = float(np.abs(differences).max())
    changes: dict[str, Any] = {
        "details": {**truth.details, "cvxpy_difference": largest},
        "notes": (*truth.notes, f"An independent best response in CVXPY gives the same payoffs to {largest:.0e}."),
    }
    if differences.max() > 1e-8:
        changes |= {"status": "failed", "message": "CVXPY finds a better response; please report this as a bug"}
    return dataclasses.replace(truth, **changes)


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
) -> list[Result]:
    """Run `exact`, then `methods` (by default all that apply), then `solvers`, and score each against `exact`.

    `time_limit` is for each built-in method. Ctrl-C ends the comparison with the results so far.
    `report` names an HTML file to write.
    """
    scenario = scenario_or_default(scenario)
    if isinstance(methods, str) or isinstance(solvers, str):
        raise InputError("methods and solvers are lists, even of one")
    skipped = []
    if methods is None:
        usual = [name for name in BUILT_IN if name != "price-update" or scenario.power_levels is not None]
        skipped = [f"Left out: {reason}." for name in usual if (reason := refusal(name, scenario))]
        methods = [name for name in usual if not refusal(name, scenario)]
    specs = list(dict.fromkeys(["exact", *methods, *solvers]))
    names = [find_method(spec).name for spec in specs]
    require_workable(names, scenario)
    require_distinct(names)
    if report is not None:
        require_writable(Path(report), [*scenario._sources, *(spec for spec in specs if not callable(spec))])
    results: list[Result] = []
    for spec in specs:
        results.append(solve(scenario, spec, gap=gap, time_limit=time_limit, seed=seed, progress=progress))
        if results[-1].interrupted:
            break
    results[0] = _cross_checked(scenario, dataclasses.replace(results[0], notes=(*results[0].notes, *skipped)))
    results = [against(result, results[0]) for result in results]
    if report is not None:
        from stackelberg.studies.network_report import write_network_report

        write_network_report(scenario, results, Path(report))
    return results
