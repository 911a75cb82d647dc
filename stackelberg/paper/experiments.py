"""The paper's experiments: Table I's networks, Table II's levels, and what each method gives on them."""

from typing import Any

import numpy as np
import pandas as pd

from stackelberg.base.types import Floats
from stackelberg.radio.model.layouts.disc import DiscLayout
from stackelberg.radio.model.network import Network
from stackelberg.radio.model.result import Result, decibels
from stackelberg.radio.model.scenario import Scenario
from stackelberg.solving.run import solve
from stackelberg.solving.verification import verify

EXACT = "branch-and-bound"
CONTINUOUS_METHODS = (EXACT, "asymptotic", "asymptotic-corrected", "no-price")
DISCRETE_METHODS = (EXACT, "price-update", "no-price")


def paper_scenario(cells: int, seed: int, *, discrete: bool = False, pricing: str = "per-user") -> Scenario:
    network = Network(DiscLayout(cells=cells, seed=seed).drop().gains)
    levels = np.arange(6) / 6 * network.max_power[0] if discrete else None
    return Scenario(network, pricing=pricing, power_levels=levels)


def measures(result: Result) -> dict[str, Any]:
    if not result.ok or result.efficiency is None or result.macro_sinr is None:
        return {"verified": False}
    return {
        "verified": True,
        "revenue": result.revenue,
        "efficiency": result.efficiency.mean(),
        "macro_sinr": decibels(result.macro_sinr),
        "rounds": result.iterations,
    }


def price_sweep(scenario: Scenario, prices: Floats) -> pd.DataFrame:
    return pd.DataFrame([{"price": price} | measures(verify(scenario, price)) for price in prices])


def outcomes(cells: int, seed: int) -> list[dict[str, Any]]:
    """Every method on one drop, in the continuous game and the discrete."""
    rows = []
    for discrete, methods in ((False, CONTINUOUS_METHODS), (True, DISCRETE_METHODS)):
        scenario, place = paper_scenario(cells, seed, discrete=discrete), {"cells": cells, "seed": seed}
        for method in methods:
            rows.append(place | {"discrete": discrete, "method": method} | measures(solve(scenario, method, seed=seed)))
    return rows
