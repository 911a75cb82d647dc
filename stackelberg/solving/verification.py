"""Score prices that were found elsewhere."""

import os
from itertools import zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from stackelberg._errors import InputError
from stackelberg._types import Floats
from stackelberg.files.access import PathLike
from stackelberg.files.prices import read_prices
from stackelberg.game.network import Network, real_array
from stackelberg.game.result import Result
from stackelberg.game.scenario import Scenario, as_scenario
from stackelberg.methods.contract import Proposal
from stackelberg.solving.run import score_given


def _is_distribution(strategy: Floats | None, levels: Floats | None) -> bool:
    if strategy is None or levels is None or np.shape(strategy) != levels.shape:
        return False
    return bool(np.min(strategy) >= 0 and abs(np.sum(strategy) - 1) < 1e-12)


def _claim(scenario: Scenario, result: Result) -> Proposal:
    """All that a result says of prices and play. Its bound is not taken on trust."""
    if result.prices is None:
        raise InputError(f"the result has no prices: its status is {result.status}")
    prices, cap = scenario._price_vector(result.prices), scenario.network.max_power
    if scenario.power_levels is not None:
        for link, (levels, strategy) in enumerate(zip_longest(scenario.power_levels, result.strategies or ()), 1):
            if result.strategies is not None and not _is_distribution(strategy, levels):
                raise InputError(f"the result's strategy {link} is not a distribution over that link's power_levels")
        return Proposal(prices, strategies=result.strategies)
    powers = None if result.powers is None else real_array("powers", result.powers)
    if powers is not None and (powers.shape != cap.shape or not ((powers >= 0) & (powers <= cap * (1 + 1e-12))).all()):
        raise InputError(f"the result's powers must be {len(cap)} numbers from 0 to max_power")
    return Proposal(prices, powers)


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
    proposal = _claim(scenario, given) if isinstance(given, Result) else Proposal(scenario._price_vector(given))
    return score_given(scenario, "verify", proposal)
