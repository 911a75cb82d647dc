"""The price-free form of the per-user game, shared by the peer solvers.

With x = p / p_a and z = base + coupling @ x, the leader picks x and earns sum(weight * x * s(x, z)).
"""

import numpy as np


class Reduced:
    def __init__(self, scenario):
        network = scenario.network
        wider = (
            network.carriers,
            network.min_power,
            scenario.own_min_sinr,
            scenario.max_price,
            scenario.max_macro_power,
        )
        if network.protected or scenario.price_per == "watt" or any(key is not None for key in wider):
            raise NotImplementedError("takes none of the keys of wider games")
        if scenario.pricing != "per-user" or scenario.power_levels is not None or not network.gains[1:, 0].all():
            raise NotImplementedError("needs per-user prices, continuous powers, and links that can all be charged")
        if (
            (scenario.utility, scenario.objective) != ("efficiency", "revenue")
            or scenario.macro_utility
            or scenario.combine != "sum"
            or scenario.min_sinr is not None
        ):
            raise NotImplementedError("holds only for the paper's utility and revenue, with no SINR floors")
        gains, circuit = network.gains, network.circuit_power
        signal = np.diag(gains)[1:] * circuit
        self.base = (network.noise[1:] + gains[0, 1:] * network.macro_power) / signal
        self.coupling = gains[1:, 1:].T * circuit / signal[:, None]
        np.fill_diagonal(self.coupling, 0)
        self.weight = network.bandwidth / circuit
        self.leak = gains[1:, 0] * circuit
        self.budget = np.inf
        if scenario.macro_sinr:
            self.budget = gains[0, 0] * network.macro_power / scenario.macro_sinr - network.noise[0]
        self.budget = min(self.budget, scenario.interference_cap or np.inf)
        # Some optimum has x below x*(z), where a link alone pays most; the peers are given that knowledge too.
        self.top = np.minimum(network.max_power / circuit, 1)
        for _ in range(5):
            grid = np.linspace(0, 1, 201)[:, None] * self.top
            peak = np.argmax(grid * slope(grid, self.base + self.coupling @ self.top), axis=0)
            self.top = self.top * np.minimum(peak + 1, 200) / 200

    def revenue(self, x):
        return self.weight @ (x * slope(x, self.base + self.coupling @ x))

    def prices(self, x):
        x = np.where(x > 1e-7 * self.top, x, 0)
        if self.leak @ x > self.budget:
            x = x * self.budget / (self.leak @ x) * (1 - 1e-9)
        costs = np.where(x > 0, np.maximum(slope(x, self.base + self.coupling @ x), 0), 1.01 / self.base)
        return costs * self.weight / self.leak


def slope(x, z):
    return (1 / (z + x) - np.log1p(x / z) / (1 + x)) / (1 + x)
