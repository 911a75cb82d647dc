"""Whole proofs that rest on the dense bound."""

import gc
import threading
import weakref

import numpy as np
import pytest

import stackelberg as sb
from stackelberg.base.clock import Deadline
from stackelberg.radio.bounds.dense import rounds, search
from stackelberg.radio.bounds.dense.pairs import tree
from stackelberg.radio.bounds.dense.triangles import tree as triangles
from stackelberg.radio.bounds.dense.triangles.branching import Brancher
from stackelberg.radio.bounds.efficiency.per_user import incumbent
from stackelberg.radio.bounds.efficiency.per_user.bound import SeparableBound
from stackelberg.radio.bounds.efficiency.per_user.dense import explore
from stackelberg.radio.bounds.efficiency.per_user.incumbent import Incumbent
from stackelberg.search import frontier
from stackelberg.solving.kinds import pose
from tests.radio.bounds.dense.cases import only_triangles
from tests.radio.bounds.withheld import cut_a_tenth, withheld_bound
from tests.support import INTERFERENCE_LIMITED, awkward_network, brute_force, changed, seeds, with_target


def prove(scenario, **options):
    return sb.solve(scenario, "branch-and-bound", **options)


def crowd(cells, seed):
    return sb.generate(cells=cells, seed=seed, **INTERFERENCE_LIMITED)


def rayleigh(cells, seed):
    gains = np.random.default_rng(seed).exponential(size=(cells + 1, cells + 1))
    return sb.Scenario(sb.Network(gains, noise=0.01, macro_power=1e-9, circuit_power=1.0, max_power=1.0))


def dense_alone(patch):
    patch.setattr(SeparableBound, "steps", lambda *_: iter(()))
    patch.setattr(SeparableBound, "head_start", 0)


def separable_alone(patch):
    patch.setattr(SeparableBound, "head_start", np.inf)


def approaches_from_above(scenario, best):
    assert best <= withheld_bound(scenario, best, gap=0.8e-4, near=1e-5) <= best * (1 + 1e-5)


def triangles_alone(patch):
    dense_alone(patch)
    only_triangles(patch)


@pytest.mark.parametrize("seed", seeds(12, 30))
def test_brute_force_never_beats_the_dense_bound(seed, monkeypatch):
    network = awkward_network(seed, 2 + seed % 2) if seed % 3 else rayleigh(3, seed).network
    scenario = with_target(network, 0.4) if seed % 4 == 1 else sb.Scenario(network)
    best = brute_force(scenario)
    dense_alone(monkeypatch)
    result = prove(scenario)
    assert result.status == "optimal" and best <= result.revenue * (1 + 1e-6) and best <= result.upper_bound
    approaches_from_above(scenario, result.revenue)


@pytest.mark.parametrize("seed", seeds(6, 12))
def test_the_two_bounds_agree(seed, monkeypatch):
    scenario = crowd(9, seed) if seed % 2 else rayleigh(7, seed)
    if seed % 3 == 0:
        scenario = with_target(scenario.network, 0.5)
    with monkeypatch.context() as patch:
        separable_alone(patch)
        plain = prove(scenario)
    dense_alone(monkeypatch)
    monkeypatch.setattr(search, "_FEWEST_TO_CLUSTER", 4 if seed % 4 < 2 else 99)
    monkeypatch.setattr(rounds, "_FIRST_SIZE", 3)
    dense = prove(scenario)
    assert plain.status == dense.status == "optimal" and dense.revenue == pytest.approx(plain.revenue, rel=1e-6)
    approaches_from_above(scenario, plain.revenue)


@pytest.mark.parametrize("seed", [*seeds(2, 4), 4, 5])
def test_triangles_alone_approach_the_optimum_from_above(seed, monkeypatch):
    scenario = crowd(8, seed) if seed % 2 else rayleigh(5, seed)
    best = prove(scenario).revenue
    triangles_alone(monkeypatch)
    if seed > 3:  # so that leaves borrow one another's messages
        monkeypatch.setattr(triangles, "_KEPT_BYTES", 400_000)
    approaches_from_above(scenario, best)


@pytest.mark.parametrize("by_triangles", [False, pytest.param(True, marks=pytest.mark.sweep)])
def test_a_fault_that_cuts_a_tenth_off_the_boxes_is_caught(by_triangles, monkeypatch):
    scenarios = rayleigh(5, 1), crowd(8, 1), rayleigh(5, 0), rayleigh(5, 2)  # a cut shows only if it takes the optimum
    games = [(scenario, prove(scenario).revenue) for scenario in scenarios]
    grow, split = tree.grow, Brancher.split

    def grow_less(block, links, family, *rest):
        cut_a_tenth(family.boxes[0])
        return grow(block, links, family, *rest)

    def split_less(brancher, solved):
        cut_a_tenth(solved.box)
        return split(brancher, solved)

    def is_caught():
        return any(withheld_bound(*game, nodes=30 if by_triangles else 3000) < game[1] for game in games)

    (triangles_alone if by_triangles else dense_alone)(monkeypatch)
    assert not is_caught()
    monkeypatch.setattr(tree, "grow", grow_less)
    monkeypatch.setattr(Brancher, "split", split_less)
    assert is_caught()


def test_triangles_prove_a_crowd_in_a_few_nodes_on_any_workers(monkeypatch):
    scenario = crowd(20, 2)
    best = prove(scenario).revenue
    triangles_alone(monkeypatch)
    for workers in (1, 2):
        result = prove(scenario, gap=0.01, workers=workers)
        assert result.status == "optimal" and result.upper_bound >= best and result.iterations < 12


@pytest.mark.parametrize("seed", range(4))
def test_links_that_cannot_be_charged_leave_the_dense_bound_valid(seed, monkeypatch):
    network = crowd(6, seed).network
    gains = network.gains.copy()
    gains[1 + seed, 0] = 0
    scenario = sb.Scenario(changed(network, gains=gains))
    with monkeypatch.context() as patch:
        separable_alone(patch)
        plain = prove(scenario)
    monkeypatch.setattr(SeparableBound, "head_start", 0)
    assert plain.status == "optimal" and prove(scenario).revenue == pytest.approx(plain.revenue, rel=1e-6)
    dense_alone(monkeypatch)
    assert withheld_bound(scenario, plain.revenue, nodes=2000) >= plain.revenue


def test_the_answer_is_the_same_for_any_workers_and_any_order_of_links():
    network = crowd(20, 1).network
    order = [0, *np.random.default_rng(0).permutation(20) + 1]
    shuffled = changed(network, gains=network.gains[np.ix_(order, order)])
    one, *others = prove(network, workers=1), prove(network, workers=3), prove(shuffled, gap=1e-9)
    for other in others:
        assert one.status == other.status == "optimal" and other.revenue == pytest.approx(one.revenue, rel=1e-6)
    assert others[0].iterations == one.iterations < 20_000


@pytest.mark.parametrize("workers", [1, 2])
def test_workers_sets_the_threads(workers, monkeypatch):
    seen, grow = set(), tree.grow
    monkeypatch.setattr(tree, "grow", lambda *arguments: seen.add(threading.get_ident()) or grow(*arguments))
    prove(rayleigh(12, 0), workers=workers, gap=0.2)
    assert len(seen - {threading.get_ident()}) == (workers if workers > 1 else 0) and seen


def test_workers_must_be_a_positive_whole_number():
    with pytest.raises(sb.InputError, match="workers"):
        prove(crowd(2, 0), workers=0)


def test_an_easy_network_needs_no_dense_kernel(monkeypatch):
    monkeypatch.setattr(SeparableBound, "call_for_help", lambda *_: pytest.fail("the dense bound was called"))
    for cells in (6, 20, 50, 100):
        for seed in range(5):
            assert prove(sb.generate(cells=cells, seed=seed)).status == "optimal"


@pytest.mark.parametrize("memory", [1, 200_000])
def test_a_dense_search_short_of_memory_stays_within_it_and_valid(monkeypatch, memory):
    scenario = rayleigh(10, 3)
    truth, sizes, step = prove(scenario), [], frontier.Frontier.step

    def watched(self, *arguments):
        sizes.append(len(self._bounds))
        return step(self, *arguments)

    dense_alone(monkeypatch)
    monkeypatch.setattr(frontier, "MEMORY_BYTES", memory)
    monkeypatch.setattr(frontier.Frontier, "step", watched)
    assert withheld_bound(scenario, truth.revenue, nodes=2000) >= truth.revenue
    assert max(sizes) <= max(memory // (8 * 11 * 8), 8)


@pytest.mark.parametrize("seed", range(3))
def test_exploring_does_as_well_as_many_restarts(seed):
    game, rng = pose(crowd(40, seed)).scaled, np.random.default_rng(seed)
    explored, restarted = (Incumbent(game, np.ascontiguousarray(game.coupling.T), Deadline(60)) for _ in range(2))
    for _ in range(150):
        restarted.offer(10 ** rng.uniform(-4, -1, 40) * (rng.random(40) < 0.7))
    for _ in zip(range(8), explore(explored), strict=False):
        pass
    assert explored.value >= restarted.value * (1 - 1e-7)


def test_past_its_deadline_a_climb_spends_a_bounded_number_of_sweeps(monkeypatch):
    network = crowd(30, 0).network
    target = 0.9 * network.macro_sinr(np.zeros(30))
    scenario, sweeps, climb = sb.Scenario(network, macro_sinr=target), [], incumbent.climb
    monkeypatch.setattr(incumbent, "_STRETCH", 4 * 30**2)
    monkeypatch.setattr(incumbent, "_OVERTIME", 20 * 30**2)
    monkeypatch.setattr(incumbent, "climb", lambda *arguments: sweeps.append(arguments[-1]) or climb(*arguments))
    result = prove(scenario, time_limit=0)
    assert result.status == "feasible" and result.revenue > 0 and 0 < sum(sweeps) <= 20


def test_a_proof_frees_its_trees_without_a_collection(monkeypatch):
    trees = []

    def watched(*arguments):
        made = tree.Tree(*arguments)
        trees.append(weakref.ref(made))
        return made

    monkeypatch.setattr(search, "Tree", watched)
    gc.disable()
    try:
        prove(crowd(20, 7), gap=0.02, workers=1)
        assert trees and not any(reference() for reference in trees)
    finally:
        gc.enable()


def test_the_dense_bound_starts_from_all_that_the_search_has_set_aside(monkeypatch):
    scenario = crowd(8, 1)
    best, start, given = prove(scenario).revenue, SeparableBound.start, []

    def start_and_drop(bound, own):
        start(bound, own)
        own.set_aside(1e6 * best)

    dense_alone(monkeypatch)
    monkeypatch.setattr(SeparableBound, "start", start_and_drop)
    monkeypatch.setattr(search, "enter_dense_searches", lambda race, root: given.append(root.bound))
    assert prove(scenario).upper_bound == given[0] == 1e6 * best
