"""The discrete game against enumeration and against Nashpy."""

import itertools
import warnings

import nashpy
import numpy as np
import pytest

import stackelberg as sb
from stackelberg.base.clock import Deadline
from stackelberg.radio.bounds.efficiency.levels.incumbent import BestProfile
from stackelberg.radio.bounds.efficiency.levels.per_user import SlopeBound, root_levels
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Proof
from stackelberg.solving.kinds import pose
from tests.support import awkward_network, bimatrix, changed, floors, seeds, with_target


def small_game(seed, cells, **game):
    rng, network = np.random.default_rng(seed), awkward_network(seed, cells)
    if seed % 7 == 3:
        gains = network.gains.copy()
        gains[1, 0] = 0
        network = changed(network, gains=gains)
    levels = [[0, *np.sort(cap * 10 ** rng.uniform(-3.5, 0, rng.integers(1, 4)))] for cap in network.max_power]
    if seed % 4 == 1:
        return with_target(network, 0.6, power_levels=levels, **game)
    return sb.Scenario(network, power_levels=levels, **game)


def best_pure_revenue(scenario):
    """For each profile, the range of prices at which no link prefers any other level."""
    network, best = scenario.network, 0.0
    leak = network.gains[1:, 0]
    for powers in map(np.array, itertools.product(*scenario.power_levels)):
        low, high = np.zeros(network.cells), np.full(network.cells, np.inf)
        for k, (levels, floor) in enumerate(zip(scenario.power_levels, floors(network, powers), strict=True)):
            gains = network.bandwidth * np.log1p(levels / floor) / (levels + network.circuit_power[k])
            other = levels != powers[k]
            slopes = (gains[other] - gains[~other]) / (levels[other] - powers[k])
            low[k] = slopes[levels[other] > powers[k]].max(initial=0)
            high[k] = slopes[levels[other] < powers[k]].min(initial=np.inf)
        free = leak == 0
        if (
            (low > high).any()
            or low[free].any()
            or leak @ powers > pose(scenario).constraints.budget
            or not leak @ powers
        ):
            continue
        low, high = low[~free] / leak[~free], high[~free] / leak[~free]
        if scenario.pricing == "uniform":
            high = np.full(len(high), high.min() if low.max() <= high.min() else 0)
        best = max(best, np.where(powers[~free] > 0, high, 0) @ (leak * powers)[~free])
    return best


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize("seed", seeds(16, 60))
def test_the_search_matches_enumeration(seed, pricing):
    scenario = small_game(seed, 2 + seed % 4, pricing=pricing)
    result, best = sb.solve(scenario, "branch-and-bound"), best_pure_revenue(scenario)
    assert result.ok and result.upper_bound >= best
    assert result.revenue == pytest.approx(best, rel=2e-6)


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_is_the_greatest_value_of_any_profile(seed):
    settings = {"macro_radius": 30, "noise": "-70 dBm", "macro_power": "-20 dBm"}
    network = sb.generate(cells=7, seed=seed, **settings).network
    scenario = sb.Scenario(network, power_levels=[0, 1e-4, 4e-4, 2e-3])
    problem = pose(scenario)
    best, root = BestProfile(problem, 1e-9), root_levels(problem)
    proof = Proof(Goal(1e-9, Deadline(60), lambda *_: None), best)
    proof.search(SlopeBound(problem, best, root, np.zeros(0)))
    profiles = np.array(list(itertools.product(*map(np.flatnonzero, root))))
    here, below = scenario.power_levels[0][profiles], scenario.power_levels[0][np.abs(profiles - 1)]
    floor, circuit = floors(network, here), network.circuit_power
    rise = np.log1p(here / floor) / (here + circuit) - np.log1p(below / floor) / (below + circuit)
    greatest = 1e6 * (here * rise / (here - below)).sum(axis=1).max()
    assert greatest <= proof.upper <= greatest * (1 + 1e-8)


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize("seed", seeds(3, 12))
def test_no_mixed_equilibrium_from_nashpy_beats_the_bound(seed, pricing):
    scenario, rng = small_game(seed, 2, pricing=pricing), np.random.default_rng(seed)
    result, leak, seen = sb.solve(scenario), scenario.network.gains[1:, 0], 0
    assert result.ok and result.revenue >= best_pure_revenue(scenario) * (1 - 2e-6)
    budget = pose(scenario).constraints.budget
    for _ in range(25):
        prices = result.prices * 10 ** rng.uniform(-1, 0.3, 1 if pricing == "uniform" else 2)
        with warnings.catch_warnings(action="ignore"):
            for strategies in nashpy.Game(*bimatrix(scenario, prices)).support_enumeration():
                powers = np.array([own @ levels for own, levels in zip(strategies, scenario.power_levels, strict=True)])
                seen += 1
                assert leak @ powers > budget or prices * leak @ powers <= result.upper_bound
    assert seen


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
def test_ipopt_finds_the_mixture_that_just_meets_a_target(pricing):
    network = sb.generate(cells=1).network
    scenario = with_target(network, 0.4, power_levels=[0, 1e-3], pricing=pricing)
    result = sb.solve(scenario)
    assert sb.solve(scenario, "branch-and-bound").revenue == 0
    assert result.status == "optimal" and result.details["found_by"] == "mpec"
    assert result.strategies[0] == pytest.approx([0.6, 0.4]) and result.powers == pytest.approx([0.4e-3])
    assert result.revenue == pytest.approx(0.4 * network.efficiency([1e-3])[0])
    assert sb.verify(scenario, result).status == "feasible"
