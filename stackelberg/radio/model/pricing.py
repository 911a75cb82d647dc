"""Which links share a price. Each operation takes a value for each link, along the last axis."""

import numpy as np

from stackelberg.base.types import Floats


class PerUser:
    def count(self, links: int) -> int:
        """How many prices the leader sets."""
        return links

    def variable(self, link: int) -> int:
        """The number of the leader's price that this link pays."""
        return link

    def highest(self, values: Floats) -> Floats:
        """For each link, the highest among those that share its price."""
        return values

    def total(self, values: Floats) -> Floats:
        """For each price, the sum over the links that pay it."""
        return values

    def mean(self, values: Floats, weights: Floats) -> Floats:
        """For each link, the weighted mean over those that share its price; 0 if they have no weight."""
        return np.where(weights > 0, values, 0.0)

    def lowest(self, values: Floats) -> Floats:
        return -self.highest(-values)

    def common_price(self, prices: Floats) -> float | None:
        """The price for all, if the leader sets only one."""
        return None

    def breach(self, prices: Floats) -> str | None:
        """Why the leader may not set these prices, if it may not."""
        return None


class Uniform(PerUser):
    def count(self, links: int) -> int:
        return 1

    def variable(self, link: int) -> int:
        return 0

    def highest(self, values: Floats) -> Floats:
        return np.full_like(values, values.max())

    def total(self, values: Floats) -> Floats:
        return values.sum(axis=-1, keepdims=True)

    def mean(self, values: Floats, weights: Floats) -> Floats:
        return np.full_like(values, np.average(values, weights=weights) if weights.any() else 0.0)

    def common_price(self, prices: Floats) -> float | None:
        return float(prices[0])

    def breach(self, prices: Floats) -> str | None:
        return "the prices differ, but the scenario's pricing is uniform" if np.ptp(prices) > 0 else None


Pricing = PerUser | Uniform
