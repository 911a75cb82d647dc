"""The closed-form prices of Kang, Zhang and Motani (2012), for a utility of value * log(1 + sinr) under a cap.

They are optimal where femtocells do not hear each other and no power limit binds. Elsewhere they are a heuristic.
"""

import numpy as np


def solve(scenario):
    network = scenario.network
    gains = network.gains
    value = (scenario.parameters or {}).get("value", network.bandwidth) * np.ones(network.cells)
    # What a link adds to the interference when its SINR is 1.
    footprint = gains[1:, 0] * (network.noise[1:] + gains[0, 1:] * network.macro_power) / np.diag(gains)[1:]
    silencing = value / footprint
    for count in range(network.cells, 0, -1):  # drop the links that bear the least until all the rest transmit
        active = np.argsort(-silencing)[:count]
        room = scenario.interference_cap * (1 - 1e-12) + footprint[active].sum()
        if scenario.pricing == "uniform":
            prices = np.full(network.cells, value[active].sum() / room)
        else:
            prices = np.sqrt(silencing) * np.sqrt(value * footprint)[active].sum() / room
        if np.all(prices[active] < silencing[active]):
            return prices
