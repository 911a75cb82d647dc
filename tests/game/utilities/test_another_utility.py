"""The recipe of docs/architecture.md, followed for the rate, ln(1 + SINR), and held to closed forms."""

import math
from typing import NamedTuple

import numpy as np
import pytest

import stackelberg as sb
from stackelberg.game.contract import MethodFailure
from stackelberg.solving import kinds
from stackelberg.solving.run import make_options


class RateAudit(NamedTuple):
    def audited_value(self, k, power, floor, circuit):
        return math.log1p(power / floor)

    def audited_slope(self, k, power, floor, circuit):
        return 1 / (floor + power)

    def relative_slope(self, k, slope, power, floor, circuit):
        return slope * (floor + power)


class Rate(NamedTuple):
    unit = "nat/s"
    audit = RateAudit()

    def weights(self, network):
        return np.full(network.cells, network.bandwidth)

    def in_si(self, network, powers, floors):
        return network.bandwidth * np.log1p(powers / floors)

    def silencing_costs(self, z):
        return 1.01 / z

    def expression(self, link, x, z, log):
        return log(1 + x / z)

    def payment_sizes(self, x, z):
        return x / (x + z)

    def reach(self, link, z):
        return math.inf

    def value(self, k, x, z):
        return math.log1p(x / z)

    def slope(self, k, x, z):
        return 1 / (x + z)

    def best_response(self, k, z, cost, cap):
        return min(max(1 / cost - z, 0.0), cap)

    def response_slope(self, k, x, z, cost):
        return -1.0

    def best_paying_power(self, k, z, cap):
        return cap


LEAKS, FLOORS, BUDGET = np.array([1e-6, 2e-6]), np.array([1e-3, 2e-3]), 2e-8
NETWORK = sb.Network([[1e-6, 0, 0], [LEAKS[0], 1e-4, 0], [LEAKS[1], 0, 5e-5]])
TARGET = 1e-6 * NETWORK.macro_power / (1e-7 + BUDGET)


@pytest.fixture(autouse=True)
def rate(monkeypatch):
    monkeypatch.setattr(kinds, "choose_utility", lambda _: Rate())


def test_ipopt_and_the_check_give_the_closed_form_under_a_cap():
    roots = np.sqrt(LEAKS * FLOORS)
    received = roots * (BUDGET + LEAKS @ FLOORS) / roots.sum()
    result = sb.solve(sb.Scenario(NETWORK, macro_sinr=TARGET), "mpec")
    assert result.status == "feasible" and result.unique is None
    assert result.prices == pytest.approx(1e6 / received, rel=1e-6)
    assert result.powers == pytest.approx(received / LEAKS - FLOORS, rel=1e-6)
    assert sb.play(NETWORK, result.prices).powers == pytest.approx(result.powers)


def test_power_levels_follow_the_utility():
    scenario = sb.Scenario(NETWORK, power_levels=[0, 0.01, 0.1])
    result = sb.verify(scenario, 1e6 * 50 / LEAKS)  # 50 nat/s per Hz and W is between the slopes of the two steps
    assert result.ok and result.powers.tolist() == [0.01, 0.01]
    assert result.efficiency == pytest.approx(1e6 * np.log1p(0.01 / FLOORS))
    assert sb.verify(scenario, 0).powers.tolist() == [0.1, 0.1]


@pytest.mark.parametrize("method", ["exact", "branch-and-bound", "asymptotic", "asymptotic-corrected"])
def test_what_rests_on_the_papers_utility_steps_aside(method):
    with pytest.raises(sb.InputError, match="only for the paper's utility"):
        sb.solve(NETWORK, method)


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize("levels", [None, [0, 0.1]])
def test_no_kind_of_game_proves_a_bound_for_it(pricing, levels):
    problem = kinds.pose(sb.Scenario(NETWORK, pricing=pricing, power_levels=levels))
    with pytest.raises(MethodFailure, match="only for the paper's utility"):
        problem.prove(make_options(1e-6, 1))
