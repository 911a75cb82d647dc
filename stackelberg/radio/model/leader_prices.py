"""Prices seen from the leader's side: those that hold given powers, and what a price earns."""

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import Scaled, best_paying_powers, slopes


def holding_prices(game: Scaled, x: Floats) -> Floats:
    """The highest per-user prices at which x is an equilibrium.

    A silent link is priced out whatever the others do: at its bare threshold, best responses can settle elsewhere.
    """
    costs = np.maximum(slopes(game, x, game.base + game.coupling @ x), 0)
    if np.count_nonzero(full := x >= game.cap):
        costs[full] *= 1 - 1e-13  # firmly at the cap, whichever way the price is rounded
    return game.prices(np.where(x > 0, costs, game.utility.silencing_costs(game.base)))


def best_within(
    problem: Problem, powers: Floats, low: Floats, high: Floats, shade: float, hasty: bool = False
) -> Floats:
    """The leader's best prices in these ranges, at fixed powers (W), by a grid that zooms in.

    A price stays the share `shade` inside its range, to break the follower's tie. Of equally good prices the highest
    is taken, which keeps a silent link firmly so. A `hasty` search looks no closer once the highest prices lead.
    """
    floors, links, steps = problem.floors(powers), np.arange(len(powers)), 16 if hasty else 32
    high = np.where(high < np.inf, high, np.fmax(problem.silencing_prices(), 1.01 * low))
    margin = (high - low) / 2
    low, high = low + np.minimum(shade * low, margin), high - np.minimum(shade * high, margin)
    for _ in range(6 if hasty else 7):
        grid = np.linspace(high, low, steps + 1)
        terms = np.nan_to_num(problem.payoffs.objective(powers, floors, grid * problem.charged), nan=-np.inf)
        at = problem.pricing.total(terms).argmax(axis=0)
        prices = grid[at, links]
        if hasty and not at.any():
            break
        low, high = grid[np.minimum(at + 1, steps), links], grid[np.maximum(at - 1, 0), links]
    return prices


def solo_prices(game: Scaled) -> Floats:
    """The best price for each link if it were alone."""
    return _paying_prices(game, game.base)


def _paying_prices(game: Scaled, z: Floats) -> Floats:
    """Where the leader would charge a link nothing, a small price stands in, as searches scale by it."""
    prices, ceiling = game.prices(slopes(game, best_paying_powers(game, z), z)), game.silencing_prices()
    return np.where(prices > 1e-14 * ceiling, prices, 1e-6 * ceiling)


def price_grid(game: Scaled, per_decade: int) -> Floats:
    """Uniform prices from far below any link's best one to where all are silent."""
    solo = solo_prices(game)[game.leak > 0]
    if not len(solo):
        return np.zeros(1)
    loudest = game.base + game.coupling @ best_paying_powers(game, game.base)
    in_company = _paying_prices(game, loudest)[game.leak > 0]
    low, high = min(solo.min(), in_company.min()) / 10, game.silencing_prices().max()
    low = min(low, high / 10)
    return np.geomspace(low, high, 2 + int(per_decade * np.log10(high / low)))


def peaks(revenues: Floats) -> list[int]:
    """The local maxima of a sampled curve, the highest first."""
    padded = np.concatenate([[-np.inf], revenues, [-np.inf]])
    found = np.flatnonzero((revenues > padded[:-2]) & (revenues >= padded[2:]))
    return sorted(found.tolist(), key=lambda index: -revenues[index])
