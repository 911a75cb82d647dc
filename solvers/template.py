"""A plug-in solver to copy and change.

    stackelberg compare --solver solvers/template.py

Return K prices (K x N with carriers), or one for all. The followers' reaction and the revenue are computed for you.
`stackelberg.play(scenario, prices).powers` gives that reaction, should your method want to look ahead.
"""

import numpy as np


def solve(scenario):
    network = scenario.network
    gains = network.gains  # linear; gains[i, j] is from transmitter i to receiver j, and link 0 is the macro link
    # With carriers there is such a table for each, along a first axis.
    direct, to_macro = np.diagonal(gains, axis1=-2, axis2=-1)[..., 1:], gains[..., 1:, 0]
    background = network.noise[1:] + gains[..., 0, 1:] * network.macro_power

    # Charge each link what it would gain from one more watt at a power of sqrt(floor * p_a) / 2, at most p_a.
    floor = background / direct
    power = np.minimum(np.sqrt(floor * network.circuit_power) / 2, network.circuit_power)
    spent = power + network.circuit_power
    marginal = network.bandwidth * (1 / (floor + power) - np.log1p(power / floor) / spent) / spent
    prices = np.divide(marginal, to_macro, out=np.zeros_like(marginal), where=to_macro > 0)
    return prices.T if scenario.pricing == "per-user" else np.median(prices)
