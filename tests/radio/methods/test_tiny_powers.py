"""Powers so far below a link's usual ones that its regret cannot tell right from wrong."""

import dataclasses

import numpy as np
import pytest

import stackelberg as sb
from tests.support import exact_slope, floors

GAINS = [[1e-6, 1e-9], [1e-7, 1e-4]]
QUIET = sb.Network(GAINS, noise=[1e-20, 1e-7])


def test_a_tiny_level_above_its_silencing_price_is_no_equilibrium():
    scenario = sb.Scenario(QUIET, power_levels=[0, 1e-13, 0.01])
    claim = dataclasses.replace(sb.verify(scenario, 5e19), strategies=(np.array([0, 1.0, 0]),))
    assert sb.verify(scenario, claim).status == "failed"
    target = QUIET.macro_sinr([5e-13])
    assert sb.solve(sb.Scenario(QUIET, power_levels=[0, 1e-14, 1e-12, 0.01], pricing="uniform", macro_sinr=target)).ok


def test_a_shaded_price_does_not_invite_the_next_level():
    scenario = sb.Scenario(QUIET, power_levels=[0, 1e-12, 2e-12], macro_sinr=QUIET.macro_sinr([1e-12]) * (1 - 1e-9))
    result = sb.solve(scenario)
    assert result.status == "optimal" and sb.verify(scenario, result.prices).powers == result.powers == 1e-12


@pytest.mark.parametrize("cap", [1e-14, 1e-17, 1e-19])
def test_a_tiny_cap_is_held_by_the_price_returned(cap):
    network = sb.Network(GAINS, max_power=cap, circuit_power=1e-3)
    result = sb.solve(network, "branch-and-bound")
    assert result.status == "optimal" and result.powers[0] == pytest.approx(cap, rel=1e-12, abs=0)
    assert exact_slope(cap / 1e-3, floors(network, np.zeros(1))[0] / 1e-3) > result.prices[0] * 1e-7 * 1e-6 / 1e6


def test_a_power_that_no_price_can_fix_is_not_called_optimal():
    result = sb.solve(sb.Scenario(QUIET, macro_sinr=QUIET.macro_sinr([1e-17])), "branch-and-bound")
    assert result.status == "feasible" and "so small" in result.notes[-1]


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize("margin", [0, 1e-11])
@pytest.mark.parametrize("seed", range(8))
def test_a_target_that_silence_barely_meets_ends_at_once(pricing, margin, seed):
    network = sb.generate(cells=2, seed=seed).network
    scenario = sb.Scenario(network, pricing=pricing, macro_sinr=network.macro_sinr([0, 0]) * (1 - margin))
    result = sb.solve(scenario, "branch-and-bound")
    assert result.ok and result.iterations < 10_000
