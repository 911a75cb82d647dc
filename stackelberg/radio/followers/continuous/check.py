"""Measures of an equilibrium with continuous powers.

Regret and residual are computed in watts by plain bisection, or for a formula by a search of all powers. They share
no code with any method.
"""

from typing import NamedTuple

from stackelberg.base.jit import kernel
from stackelberg.base.rounding import REGRET_TOLERANCE
from stackelberg.base.types import Floats
from stackelberg.radio.model.formulas.audit import formula_deviations
from stackelberg.radio.model.formulas.payoffs import Payoffs
from stackelberg.radio.model.network import Network
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.utilities.interface import Audit, audited_slope, audited_value, relative_slope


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
def _bisect(audit: Audit, k: int, floor: float, circuit: float, cost: float, cap: float, precision: float) -> float:
    low, high = 0.0, cap
    if audited_slope(audit, k, low, floor, circuit) <= cost:
        return low
    for _ in range(400):
        middle = (low + high) / 2
        if audited_slope(audit, k, middle, floor, circuit) > cost:
            low = middle
        else:
            high = middle
        if high - low <= precision * high:
            break
    return low


@kernel
def _deviations(
    audit: Audit, powers: Floats, floors: Floats, circuits: Floats, costs: Floats, caps: Floats
) -> tuple[float, float, float, float]:
    regret = residual = paid = misstated = rounded = 0.0
    for k in range(len(powers)):
        power, floor, circuit, cost, cap = powers[k], floors[k], circuits[k], costs[k], caps[k]
        best = _bisect(audit, k, floor, circuit, cost, cap, 1e-13)
        gain = audited_value(audit, k, best, floor, circuit) - audited_value(audit, k, power, floor, circuit)
        # The peak is only a scale, and a rough one is lower, which raises the regret.
        unpriced = audited_value(audit, k, _bisect(audit, k, floor, circuit, 0.0, cap, 1e-4), floor, circuit)
        regret = max(regret, (gain - cost * (best - power)) / unpriced)
        pull = relative_slope(audit, k, audited_slope(audit, k, power, floor, circuit) - cost, power, floor, circuit)
        room = (cap - power) / cap if pull > 0 else power / (power + min(floor, circuit, cap))
        residual = max(residual, min(abs(pull), room))
        # A price is a float, so it fixes a power only to about 1e-15 of the floor, unless a limit holds it firmly.
        blur = 0.0 if room < 1e-15 and abs(pull) > 4e-15 else min(2e-15 * min(floor, circuit), cap)
        paid, rounded = paid + cost * power, rounded + cost * blur
        misstated += cost * max(abs(best - power) - blur, 0.0)
    return regret, residual, misstated / max(paid, 1e-300), rounded / max(paid, 1e-300)


def deviations(problem: Problem, prices: Floats, powers: Floats) -> Deviations:
    network, audit, floors = problem.network, problem.utility.audit, problem.floors(powers)
    if isinstance(audit, Payoffs):
        return Deviations(*formula_deviations(audit, prices * network.gains[1:, 0], powers, floors))
    costs = prices * network.gains[1:, 0] / network.bandwidth
    return Deviations(*_deviations(audit, powers, floors, network.circuit_power, costs, network.max_power))


def paper_condition_holds(network: Network, powers: Floats, floors: Floats) -> bool:
    """The condition of the paper's Theorem 2: SINR >= p_a / p on every link."""
    return bool((powers / floors * powers >= network.circuit_power).all())
