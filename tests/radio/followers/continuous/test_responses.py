import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stackelberg as sb
from stackelberg.radio.followers.continuous.check import deviations
from stackelberg.radio.model.utilities.efficiency.convex import convex_best_responses, payoff_differences
from stackelberg.radio.model.utilities.efficiency.kernels import best_response
from stackelberg.solving.kinds import pose
from tests.support import awkward_network, exact_root, exact_slope, replies

SCHEDULES = ["synchronous", "sequential", "asynchronous"]


@given(st.floats(-10, 8), st.one_of(st.just(0.0), st.floats(1e-9, 1.2)), st.floats(-4, 4))
def test_best_response_matches_high_precision(log_z, share, log_cap):
    z, cap = 10**log_z, 10**log_cap
    truth = float(exact_root(lambda x: exact_slope(x, z) - share / z, 0, cap))
    assert best_response(z, share / z, cap) == pytest.approx(truth, rel=1e-11, abs=1e-14 * min(z, 1))


@pytest.mark.parametrize("seed", range(4))
def test_cvxpy_gives_the_same_best_response(seed):
    network = sb.generate(cells=5, seed=seed, macro_radius=80).network
    result = sb.solve(network, "asymptotic-corrected")
    costs = result.prices * network.gains[1:, 0]
    assert convex_best_responses(network, costs, result.powers) == pytest.approx(result.powers, rel=1e-3)
    assert np.abs(payoff_differences(network, costs, result.powers)).max() < 1e-8
    assert payoff_differences(network, costs, result.powers * 1.2).max() > 1e-4


@pytest.mark.parametrize("schedule", SCHEDULES)
@pytest.mark.parametrize("seed", range(5))
def test_each_schedule_reaches_an_equilibrium(schedule, seed):
    network = awkward_network(seed, 4)
    prices = sb.solve(network, "asymptotic-corrected").prices / 50
    outcome = sb.play(network, prices, schedule=schedule, seed=seed)
    assert outcome.converged
    assert outcome.powers == pytest.approx(replies(network, prices, outcome.powers), rel=1e-9, abs=1e-20)
    assert outcome.trace.shape == (outcome.rounds + 1, 4)
    assert not outcome.trace[0].any() and np.array_equal(outcome.trace[-1], outcome.powers)


def test_the_asynchronous_schedule_is_seeded():
    first, again, other = (sb.play(sb.generate(), 1e17, schedule="asynchronous", seed=seed).trace for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first[:3], other[:3])


def test_a_cycle_is_damped_or_else_reported():
    gains = np.full((4, 4), 1e-20)
    gains[:, 0] = 1e-6
    gains[1:, 1:] = 1e-4 * np.array([[1, 4, 0], [0, 1, 4], [4, 0, 1]]) + 1e-20  # each link drowns the next
    network = sb.Network(gains)
    assert not sb.play(network, 3e17, start=[1e-3, 0, 0], damping=False).converged
    damped = sb.play(network, 3e17, start=[1e-3, 0, 0])
    assert damped.converged and damped.step < 1


def test_the_check_measures_a_known_regret():
    network = sb.generate(cells=1).network
    best = replies(network, 0, np.zeros(1))
    regret, residual, _, _ = deviations(pose(sb.Scenario(network)), np.zeros(1), best / 2)
    assert regret == pytest.approx(1 - network.efficiency(best / 2)[0] / network.efficiency(best)[0], rel=1e-9)
    assert residual > 0.01
    assert deviations(pose(sb.Scenario(network)), np.zeros(1), best).verified
