import numpy as np


def solve(scenario):
    """Charge each link a quarter of the price that would silence it."""
    network = scenario.network
    gains = network.gains
    background = network.noise[1:] + gains[0, 1:] * network.macro_power
    return network.bandwidth * np.diag(gains)[1:] / (4 * background * network.circuit_power * gains[1:, 0])
