"""Prices seen from the leader's side: those that hold given powers, and what a price earns."""

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.model.scaled import Scaled, best_paying_powers, slopes


def holding_prices(game: Scaled, x: Floats) -> Floats:
    """The highest per-user prices at which x is an equilibrium.

    A silent link is priced out whatever the others do: at its bare threshold, best responses can settle elsewhere.
    """
    costs = np.maximum(slopes(game, x, game.base + game.coupling @ x), 0)
    costs[x >= game.cap] *= 1 - 1e-13  # firmly at the cap, whichever way the price is rounded
    return game.prices(np.where(x > 0, costs, game.utility.silencing_costs(game.base)))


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
