"""The game as compiled code sees it."""

from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import kernel, kernel_in_any_order
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.model.utilities.interface import Compiled, best_paying_power, best_response, slope


class Scaled(NamedTuple):
    """The game in units of each link's circuit power: x = p / p_a, and z = base + coupling @ x.

    At price `lam`, link k's cost per unit of x is `lam * leak / weight`, and it pays `lam * leak * x`.
    """

    base: Floats
    coupling: Floats
    cap: Floats
    weight: Floats
    leak: Floats
    utility: Compiled

    def costs(self, prices: Floats | float) -> Floats:
        return prices * self.leak / self.weight

    def prices(self, costs: Floats) -> Floats:
        """The prices that impose these costs; 0 for a link that cannot be charged."""
        return np.divide(costs * self.weight, self.leak, out=np.zeros(len(self.leak)), where=self.leak > 0)

    def silencing_prices(self) -> Floats:
        """Prices that keep each link silent whatever the others do."""
        return self.prices(self.utility.silencing_costs(self.base))


@kernel_in_any_order
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@kernel
def best_responses(game: Scaled, z: Floats, costs: Floats) -> Floats:
    replies = np.empty_like(z)
    for k in range(len(z)):
        replies[k] = best_response(game.utility, k, z[k], costs[k], game.cap[k])
    return replies


@kernel
def best_paying_powers(game: Scaled, z: Floats) -> Floats:
    powers = np.empty_like(z)
    for k in range(len(z)):
        powers[k] = best_paying_power(game.utility, k, z[k], game.cap[k])
    return powers


@kernel
def slopes(game: Scaled, x: Floats, z: Floats) -> Floats:
    costs = np.empty_like(x)
    for k in range(len(x)):
        costs[k] = slope(game.utility, k, x[k], z[k])
    return costs


class Levels(NamedTuple):
    """Each link's power levels in scaled units, and how many it has."""

    x: Floats
    counts: Ints
