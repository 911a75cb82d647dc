"""Attempts to find a revenue above a bound."""

import os
import signal

import numpy as np
import pytest
from scipy.optimize import minimize, root

import stackelberg as sb
from stackelberg.radio.bounds.efficiency.per_user.bound import SeparableBound
from stackelberg.radio.bounds.efficiency.per_user.contraction import HIGH, LOW
from stackelberg.radio.bounds.efficiency.per_user.parts import root_box, whole_part
from stackelberg.radio.bounds.efficiency.per_user.separable import box_bound
from stackelberg.radio.model.scaled import best_paying_powers
from stackelberg.search import frontier
from stackelberg.search.frontier import Frontier
from stackelberg.solving.kinds import pose
from tests.radio.bounds.withheld import withheld_bound
from tests.support import (
    INTERFERENCE_LIMITED,
    attainable,
    awkward_network,
    brute_force,
    changed,
    exact_payment,
    replies,
    seeds,
    with_target,
)


def prove(scenario, **options):
    return sb.solve(scenario, "branch-and-bound", **options)


def small_scenario(seed):
    network = awkward_network(seed, 1 + seed % 3 if seed % 9 == 0 else 2 + seed % 2)
    if seed % 7 == 3:
        gains = network.gains.copy()
        gains[1 : network.cells, 0] = 0
        network = changed(network, gains=gains)
    return with_target(network, 0.4) if seed % 4 == 1 else sb.Scenario(network)


@pytest.mark.parametrize("seed", seeds(14, 70))
def test_brute_force_never_beats_the_answer_or_the_bound(seed):
    scenario = small_scenario(seed)
    result, best = prove(scenario), brute_force(scenario, 24 if scenario.network.gains[1:, 0].all() else 9)
    assert result.status == "optimal"
    assert best <= result.revenue * (1 + 1e-6) and best <= result.upper_bound
    assert withheld_bound(scenario, result.revenue, gap=1.2e-4) >= max(best, result.revenue)


@pytest.mark.parametrize("seed", seeds(20, 40))
def test_a_random_box_bounds_its_points_in_high_precision(seed):
    rng = np.random.default_rng(seed)
    game = pose(sb.Scenario(awkward_network(seed, 4))).scaled
    part = whole_part(game)
    centre = np.zeros(4)
    for _ in range(3):  # from below, so that each power stays under x*(z), where the bound applies
        centre = np.maximum(centre, best_paying_powers(game, game.base + game.coupling @ centre) * rng.random(4))
    box = root_box(part)
    box[LOW, :-1] = centre * np.maximum(1 - 10 ** rng.uniform(-12 * (seed % 2), 0.3, 4), 0)
    box[HIGH, :-1] = np.minimum(centre * (1 + 10 ** rng.uniform(-12 * (seed % 2), 1, 4)), box[HIGH, :-1])
    bound = box_bound(part, box, np.zeros(4), np.empty(4))
    shares = np.where(rng.random((60, 4)) < 0.5, rng.random((60, 4)), rng.integers(0, 2, (60, 4)))
    for x in [centre, *(box[LOW, :-1] + shares * (box[HIGH] - box[LOW])[:-1])]:
        z = game.base + game.coupling @ x
        if x is centre or np.all(x <= best_paying_powers(game, z)):
            assert sum(w * exact_payment(own, floor) for w, own, floor in zip(game.weight, x, z, strict=True)) <= bound


@pytest.mark.parametrize("seed", range(12))
def test_clusters_bound_what_the_plain_search_attains(seed, monkeypatch):
    scenario = sb.generate(cells=24, seed=seed, macro_radius=90, noise="-60 dBm", macro_power="0 dBm")
    if seed % 3 == 0:
        scenario = with_target(scenario.network, 0.7)
    plain = prove(scenario)
    assert plain.status == "optimal"
    monkeypatch.setattr(SeparableBound, "first_size", 3)
    assert prove(scenario).revenue == pytest.approx(plain.revenue, rel=1e-6)
    assert withheld_bound(scenario, plain.revenue, gap=1.2e-4) >= plain.revenue


@pytest.mark.parametrize("seed", seeds(1, 4))
def test_restarts_of_scipy_never_beat_the_bound(seed):
    scenario = sb.generate(cells=8, seed=seed, **INTERFERENCE_LIMITED)
    result, rng = prove(scenario), np.random.default_rng(seed)

    def loss(logs):
        return -max(attainable(scenario, np.exp(logs)), 0) / result.revenue

    found = [-minimize(loss, rng.uniform(-22, -12, 8), bounds=[(-40, -7)] * 8).fun for _ in range(12)]
    assert result.status == "optimal" and 0.5 < max(found) <= 1 + 1e-9


@pytest.mark.parametrize("seed", seeds(6, 24))
def test_no_equilibrium_under_a_uniform_price_beats_the_bound(seed):
    network, rng = awkward_network(seed, 2 + seed % 2), np.random.default_rng(seed)
    scenario = (
        with_target(network, 0.5, pricing="uniform") if seed % 4 == 1 else sb.Scenario(network, pricing="uniform")
    )
    result = prove(scenario, gap=1e-4)
    assert result.status == "optimal"
    prices = result.prices[0] * np.concatenate([np.geomspace(1e-3, 1e3, 200), np.linspace(0.9, 1.1, 100)])[:, None]
    powers = np.where(rng.random((300, network.cells)) < 0.5, 0, network.max_power)
    for _ in range(60):
        powers = 0.3 * powers + 0.7 * replies(network, prices, powers)
    at_rest = np.isclose(powers, replies(network, prices, powers), rtol=1e-8, atol=1e-25).all(axis=1)
    load = powers @ network.gains[1:, 0]
    revenues = (prices[:, 0] * load)[at_rest & (load <= pose(scenario).constraints.budget)]
    assert len(revenues) and revenues.max() <= result.upper_bound


def rivals():
    """Twins that drown each other, so that either can silence the other at one and the same price."""
    return sb.Network([[1e-6, 1e-20, 1e-20], [1e-6, 1e-4, 5e-4], [1.1e-6, 5e-4, 1e-4]])


def test_several_equilibria_are_reported_with_the_worst():
    network = rivals()
    result = sb.verify(network, [1.6e17, 1.5e17])
    alone = np.diag(replies(network, result.prices, np.zeros(2)))
    both = root(lambda p: replies(network, result.prices, np.abs(p) * 1e-4) / 1e-4 - p, [2, 2]).x * 1e-4
    revenues = [network.revenue(result.prices, powers) for powers in (*alone, both)]
    assert result.unique is False and result.worst_revenue == pytest.approx(min(revenues), rel=1e-6)


def test_a_uniform_price_counts_the_best_of_several_equilibria():
    result = prove(sb.Scenario(rivals(), pricing="uniform"))
    assert result.status == "optimal" and result.unique is False and result.worst_revenue < result.revenue


def test_uniqueness_is_proved_on_the_papers_network():
    result = prove(sb.generate(cells=20))
    assert result.unique is True and result.worst_revenue == result.revenue
    assert result.replay == {"from_silence": "same", "from_full_power": "same"}


@pytest.mark.parametrize("method", ["exact", "branch-and-bound"])
@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
def test_with_no_time_the_gap_is_honest(method, pricing):
    scenario = sb.generate(cells=12, seed=2, pricing=pricing, **INTERFERENCE_LIMITED)
    hurried = sb.solve(scenario, method, time_limit=0)
    assert hurried.status == "feasible" and hurried.gap > 1e-3
    assert hurried.upper_bound >= prove(scenario, gap=1e-2).revenue


def test_ctrl_c_returns_the_best_point_and_its_gap():
    def interrupt_once(*_):
        if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    result = prove(sb.generate(cells=20, **INTERFERENCE_LIMITED), progress=interrupt_once)
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    assert result.interrupted and result.status == "feasible" and result.gap > 1e-6


@pytest.mark.parametrize("memory", [1, 40_000])
def test_a_search_short_of_memory_stays_within_it_and_valid(monkeypatch, memory):
    scenario = sb.generate(cells=12, seed=12, **INTERFERENCE_LIMITED)
    truth, sizes, step = prove(scenario), [], Frontier.step

    def watched(self, *arguments):
        sizes.append(len(self._bounds))
        return step(self, *arguments)

    monkeypatch.setattr(frontier, "MEMORY_BYTES", memory)
    monkeypatch.setattr(Frontier, "step", watched)
    assert prove(scenario).upper_bound >= truth.revenue
    assert max(sizes) <= max(memory // (4 * 13 * 8), 8)
