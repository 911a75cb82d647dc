"""Score prices or powers that were found elsewhere."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from stackelberg.base.errors import InputError
from stackelberg.files.access import PathLike
from stackelberg.files.prices import read_prices
from stackelberg.radio.model.answer import Answer, read_answer
from stackelberg.radio.model.contract import Proposal
from stackelberg.radio.model.network import Network
from stackelberg.radio.model.prices import power_vector, price_vector
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.result import Result
from stackelberg.radio.model.scenario import Scenario, as_scenario
from stackelberg.solving.kinds import Posed, pose
from stackelberg.solving.queries import count_query
from stackelberg.solving.run import score_given


def _claim(problem: Posed, result: Result) -> Proposal:
    """All that a result says of prices and play. Its bound is not taken on trust."""
    if result.prices is None:
        raise InputError(f"the result has no prices: its status is {result.status}")
    prices = price_vector(problem.network, result.prices)
    if isinstance(problem, Problem):
        return problem.followers.claim(problem, prices, result)
    powers = None if result.powers is None else power_vector(problem.network, result.powers)
    return Proposal(prices, powers, macro_power=problem.chosen_macro(result.macro_power))


def verify(
    scenario: Scenario | Network,
    prices: ArrayLike | Mapping[str, Any] | Result | PathLike,
    *,
    variable: str | None = None,
    decimal: str | None = None,
) -> Result:
    """Score K prices, one price for all, a file of them, or a result, whose powers or strategies are checked too.

    `{"powers": p}`, or a file that calls its numbers powers, is scored at the best prices that hold them.
    With carriers, either is K x N. Where the leader picks its own power, add `"macro_power"` (W) beside them.
    For a file, `variable` names the array, sheet or column, and `decimal` its decimal mark, where they are ambiguous.
    """
    scenario = as_scenario(scenario)
    given = read_prices(Path(prices), scenario, variable, decimal) if isinstance(prices, str | os.PathLike) else prices
    problem = pose(scenario)
    count_query()
    if isinstance(given, Result):
        return score_given(problem, "verify", _claim(problem, given))
    return score_given(problem, "verify", given if isinstance(given, Answer) else read_answer(problem.network, given))
