"""Clusters of links with power levels, against the list of all profiles."""

import numpy as np
import pytest

import stackelberg as sb
from stackelberg.radio.bounds.common import level_clusters as clusters
from stackelberg.radio.bounds.common import profiles
from stackelberg.radio.bounds.efficiency.levels.incumbent import BestProfile
from stackelberg.radio.bounds.efficiency.levels.per_user import SlopeBound
from stackelberg.solving.kinds import pose
from tests.radio.bounds.profiles import LEVELS, PROFILES, assert_rounds_keep_the_best, network_of
from tests.support import floors, seeds


def values(network):
    """Of every profile: the sum of each power times the slope from the level below."""
    here, below = LEVELS[PROFILES], LEVELS[np.abs(PROFILES - 1)]
    floor, circuit = floors(network, here), network.circuit_power
    rise = np.log1p(here / floor) / (here + circuit) - np.log1p(below / floor) / (below + circuit)
    return network.bandwidth * (here * rise / (here - below)).sum(axis=1)


@pytest.mark.parametrize("seed", seeds(20, 40))
def test_no_profile_beats_the_sum_of_the_clusters(seed, monkeypatch):
    network, rng = network_of(seed), np.random.default_rng(seed)
    problem = pose(sb.Scenario(network, power_levels=LEVELS, interference_cap=1))
    worth, loads = values(network), LEVELS[PROFILES] @ network.gains[1:, 0]
    toll = seed % 2 * rng.random() * worth.max() / loads.max()
    monkeypatch.setattr(clusters, "_SPARE_NODES", -1000 if seed % 5 == 0 else 200)

    bound = SlopeBound(problem, BestProfile(problem, 1e-6), np.ones((8, 3), bool), np.array([toll]))
    assert_rounds_keep_the_best(lambda inside: (worth - toll * loads)[inside], bound, rng)


@pytest.mark.parametrize("seed", range(3))
def test_clusters_agree_with_the_plain_search_and_close_a_large_network(seed, monkeypatch):
    levels = [f"{level} mW" for level in (0, 0.25, 0.5, 1, 2, 8)]
    assert sb.solve(sb.generate(cells=300, seed=seed, power_levels=levels), "branch-and-bound").status == "optimal"
    scenario = sb.generate(cells=60, seed=seed, macro_radius=120, power_levels=levels)
    clustered = sb.solve(scenario, "branch-and-bound")
    monkeypatch.setattr(profiles, "_FEWEST_LINKS", 100)
    plain = sb.solve(scenario, "branch-and-bound")
    assert clustered.status == plain.status == "optimal" and clustered.iterations != plain.iterations
    assert clustered.revenue == pytest.approx(plain.revenue, rel=1e-6)
