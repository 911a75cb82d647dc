"""Measures of an equilibrium with continuous powers.

Regret and residual are computed in watts by plain bisection, and share no code with any method.
"""

import math
from typing import NamedTuple

import numpy as np

from stackelberg._jit import kernel
from stackelberg._types import Floats
from stackelberg.game.network import Network

REGRET_TOLERANCE = 1e-8


class Deviations(NamedTuple):
    """`residual` is the largest min(unbalanced marginal payoff, room to move), both relative.

    Regret is blind to powers far below a link's usual ones, so two shares of the revenue stand beside it: what best
    responses would pay differently, and what the rounding of the prices leaves undecided.
    """

    regret: float
    residual: float
    misstated: float
    undecided: float

    @property
    def verified(self) -> bool:
        return self.regret <= REGRET_TOLERANCE and self.residual <= 1e-7 and self.misstated <= 1e-6


@kernel
def _efficiency(power: float, floor: float, circuit: float) -> float:
    return math.log1p(power / floor) / (power + circuit)


@kernel
def _marginal_efficiency(power: float, floor: float, circuit: float) -> float:
    return (1 / (floor + power) - _efficiency(power, floor, circuit)) / (power + circuit)


@kernel
def _bisect(floor: float, circuit: float, cost: float, cap: float) -> float:
    low, high = 0.0, cap
    if _marginal_efficiency(low, floor, circuit) <= cost:
        return low
    for _ in range(400):
        middle = (low + high) / 2
        if _marginal_efficiency(middle, floor, circuit) > cost:
            low = middle
        else:
            high = middle
        if high - low <= 1e-13 * high:
            break
    return low


@kernel
def _deviations(
    powers: Floats, floors: Floats, circuits: Floats, costs: Floats, caps: Floats
) -> tuple[float, float, float, float]:
    regret = residual = paid = misstated = rounded = 0.0
    for k in range(len(powers)):
        power, floor, circuit, cost, cap = powers[k], floors[k], circuits[k], costs[k], caps[k]
        best = _bisect(floor, circuit, cost, cap)
        gain = _efficiency(best, floor, circuit) - _efficiency(power, floor, circuit) - cost * (best - power)
        regret = max(regret, gain / _efficiency(_bisect(floor, circuit, 0.0, cap), floor, circuit))
        pull = (_marginal_efficiency(power, floor, circuit) - cost) * (floor + power) * (power + circuit)
        room = (cap - power) / cap if pull > 0 else power / (power + min(floor, circuit, cap))
        residual = max(residual, min(abs(pull), room))
        # A price is a float, so it fixes a power only to about 1e-15 of the floor, unless a limit holds it firmly.
        blur = 0.0 if room < 1e-15 and abs(pull) > 4e-15 else min(2e-15 * min(floor, circuit), cap)
        paid, rounded = paid + cost * power, rounded + cost * blur
        misstated += cost * max(abs(best - power) - blur, 0.0)
    return regret, residual, misstated / max(paid, 1e-300), rounded / max(paid, 1e-300)


def deviations(network: Network, prices: Floats, powers: Floats) -> Deviations:
    costs = prices * network.gains[1:, 0] / network.bandwidth
    return Deviations(*_deviations(powers, network._floor(powers), network.circuit_power, costs, network.max_power))


def paper_condition_holds(network: Network, powers: Floats) -> bool:
    """The condition of the paper's Theorem 2: SINR >= p_a / p on every link."""
    return bool(np.all(network.sinr(powers) * powers >= network.circuit_power))
