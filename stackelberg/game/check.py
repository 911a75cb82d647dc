"""Measures of an equilibrium with continuous powers.

Regret and residual are computed in watts by plain bisection, and share no code with any method.
"""

import math

import numpy as np

from stackelberg._jit import kernel
from stackelberg._types import Floats
from stackelberg.game.network import Network

REGRET_TOLERANCE = 1e-8
RESIDUAL_TOLERANCE = 1e-7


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
def _deviations(powers: Floats, floors: Floats, circuits: Floats, costs: Floats, caps: Floats) -> tuple[float, float]:
    regret = residual = 0.0
    for k in range(len(powers)):
        power, floor, circuit, cost, cap = powers[k], floors[k], circuits[k], costs[k], caps[k]
        best = _bisect(floor, circuit, cost, cap)
        gain = _efficiency(best, floor, circuit) - _efficiency(power, floor, circuit) - cost * (best - power)
        regret = max(regret, gain / _efficiency(_bisect(floor, circuit, 0.0, cap), floor, circuit))
        pull = (_marginal_efficiency(power, floor, circuit) - cost) * (floor + power) * (power + circuit)
        room = (cap - power) / cap if pull > 0 else power / (power + min(floor, circuit, cap))
        residual = max(residual, min(abs(pull), room))
    return regret, residual


def deviations(network: Network, prices: Floats, powers: Floats) -> tuple[float, float]:
    """The regret, and the KKT residual: the largest min(unbalanced marginal payoff, room to move), both relative."""
    costs = prices * network.gains[1:, 0] / network.bandwidth
    return _deviations(powers, network._floor(powers), network.circuit_power, costs, network.max_power)


def is_equilibrium(network: Network, prices: Floats, powers: Floats) -> bool:
    regret, residual = deviations(network, prices, powers)
    return regret <= REGRET_TOLERANCE and residual <= RESIDUAL_TOLERANCE


def paper_condition_holds(network: Network, powers: Floats) -> bool:
    """The condition of the paper's Theorem 2: SINR >= p_a / p on every link."""
    return bool(np.all(network.sinr(powers) * powers >= network.circuit_power))
