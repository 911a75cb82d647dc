"""Score prices that were found elsewhere."""

import os
from pathlib import Path

from numpy.typing import ArrayLike

from stackelberg._errors import InputError
from stackelberg.files.access import PathLike
from stackelberg.files.prices import read_prices
from stackelberg.game.contract import Proposal
from stackelberg.game.network import Network
from stackelberg.game.prices import price_vector
from stackelberg.game.problem import Problem
from stackelberg.game.result import Result
from stackelberg.game.scenario import Scenario, as_scenario
from stackelberg.solving.kinds import pose
from stackelberg.solving.run import score_given


def _claim(problem: Problem, result: Result) -> Proposal:
    """All that a result says of prices and play. Its bound is not taken on trust."""
    if result.prices is None:
        raise InputError(f"the result has no prices: its status is {result.status}")
    return problem.claim(price_vector(problem.network, result.prices), result)


def verify(
    scenario: Scenario | Network,
    prices: ArrayLike | Result | PathLike,
    *,
    variable: str | None = None,
    decimal: str | None = None,
) -> Result:
    """Score K prices, one price for all, a file of them, or a result, whose powers or strategies are checked too.

    For a file, `variable` names the array, sheet or column, and `decimal` its decimal mark, where they are ambiguous.
    """
    scenario = as_scenario(scenario)
    given = read_prices(Path(prices), scenario, variable, decimal) if isinstance(prices, str | os.PathLike) else prices
    problem = pose(scenario)
    if isinstance(given, Result):
        given = _claim(problem, given)
    proposal = given if isinstance(given, Proposal) else Proposal(price_vector(problem.network, given))
    return score_given(problem, "verify", proposal)
