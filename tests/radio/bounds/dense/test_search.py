"""Whole proofs that rest on the dense bound."""

import contextlib
import gc
import threading
import weakref

import numpy as np
import pytest

import stackelberg as sb
from stackelberg._clock import Deadline
from stackelberg.radio.bounds.dense import rounds, search
from stackelberg.radio.bounds.dense.pairs import tree
from stackelberg.radio.bounds.dense.triangles import tree as triangles
from stackelberg.radio.bounds.efficiency.per_user import dense as crowded
from stackelberg.radio.bounds.efficiency.per_user import incumbent
from stackelberg.radio.bounds.efficiency.per_user import proof as per_user
from stackelberg.radio.bounds.efficiency.per_user.incumbent import Incumbent
from stackelberg.search import frontier
from stackelberg.search.goal import Goal
from stackelberg.search.threads import Threads
from stackelberg.solving.kinds import pose
from tests.radio.bounds.dense.cases import only_triangles
from tests.support import INTERFERENCE_LIMITED, awkward_network, brute_force, changed, with_target


def prove(scenario, **options):
    return sb.solve(scenario, "branch-and-bound", **options)


def crowd(cells, seed):
    return sb.generate(cells=cells, seed=seed, **INTERFERENCE_LIMITED)


def rayleigh(cells, seed):
    gains = np.random.default_rng(seed).exponential(size=(cells + 1, cells + 1))
    return sb.Scenario(sb.Network(gains, noise=0.01, macro_power=1e-9, circuit_power=1.0, max_power=1.0))


def dense_alone(patch):
    patch.setattr(per_user._Proof, "_search", lambda self: iter(()))


def separable_alone(patch):
    patch.setattr(per_user._Proof, "_needs_help", lambda self: False)


def triangles_alone(patch):
    dense_alone(patch)
    only_triangles(patch)


class Near(Exception):
    pass


def blind_bound(scenario, best, patch, seconds=20):
    """The bound when no point within 1e-4 of the best is accepted, since a good point would hide a wrong bound.

    Such a search cannot close its gap. It is ended by the time, or once it is within 1e-5 of the best.
    """
    offer, bounds = Incumbent.offer, []

    def offer_worse(self, start):
        probe = Incumbent(self.game, self.transposed, self.deadline, budget=self._budget, toll=self._toll)
        offer(probe, start)
        self.multiplier = probe.multiplier
        if (worse := probe.value - 1e-4 * best) > self.value:
            self.x, self.value = probe.x, worse

    def report(_, bound):
        bounds.append(bound)
        if bound <= best * (1 + 1e-5):
            raise Near

    patch.setattr(Incumbent, "offer", offer_worse)
    patch.setattr(Incumbent, "polish", lambda self: None)
    patch.setattr(Deadline, "share", lambda self, _: Deadline(0.05, self))
    with contextlib.suppress(Near):
        per_user.prove_per_user(pose(scenario), Goal(0.8e-4, Deadline(seconds), report))
    return min(bounds)


def approaches_from_above(scenario, best, patch):
    assert best <= blind_bound(scenario, best, patch) <= best * (1 + 1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_brute_force_never_beats_the_dense_bound(seed, monkeypatch):
    network = awkward_network(seed, 2 + seed % 2) if seed % 3 else rayleigh(3, seed).network
    scenario = with_target(network, 0.4) if seed % 4 == 1 else sb.Scenario(network)
    best = brute_force(scenario)
    dense_alone(monkeypatch)
    result = prove(scenario)
    assert result.status == "optimal" and best <= result.revenue * (1 + 1e-6) and best <= result.upper_bound
    approaches_from_above(scenario, result.revenue, monkeypatch)


@pytest.mark.parametrize("seed", range(12))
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
    approaches_from_above(scenario, plain.revenue, monkeypatch)


@pytest.mark.parametrize("seed", range(6))
def test_triangles_alone_approach_the_optimum_from_above(seed, monkeypatch):
    scenario = crowd(8, seed) if seed % 2 else rayleigh(5, seed)
    best = prove(scenario).revenue
    triangles_alone(monkeypatch)
    if seed > 3:  # so that leaves borrow one another's messages
        monkeypatch.setattr(triangles, "_KEPT_BYTES", 400_000)
    approaches_from_above(scenario, best, monkeypatch)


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
    monkeypatch.setattr(per_user._Proof, "_needs_help", lambda self: True)
    assert plain.status == "optimal" and prove(scenario).revenue == pytest.approx(plain.revenue, rel=1e-6)
    dense_alone(monkeypatch)
    assert blind_bound(scenario, plain.revenue, monkeypatch, seconds=0.1) >= plain.revenue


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


def test_tasks_that_have_not_begun_by_the_deadline_are_dropped():
    deadline, gate = Deadline(60), threading.Event()

    def task(index):
        deadline.interrupted = True
        gate.wait(0.05 if index else 0)
        return index

    with Threads(2) as threads:
        done = threads.run(task, 50, deadline)
    assert 0 in done and len(done) < 50


def test_a_running_task_learns_that_the_deadline_has_passed():
    deadline = Deadline(60)

    def task(_):
        deadline.interrupted = True
        return any(threading.Event().wait(0.01) or threads.is_late(deadline) for _ in range(1000))

    with Threads(2) as threads:
        assert set(threads.run(task, 2, deadline)) == {True}


def test_an_easy_network_needs_no_dense_kernel(monkeypatch):
    monkeypatch.setattr(per_user._Proof, "_call_for_help", lambda *_: pytest.fail("the dense bound was called"))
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
    assert blind_bound(scenario, truth.revenue, monkeypatch, seconds=0.3) >= truth.revenue
    assert max(sizes) <= max(memory // (8 * 11 * 8), 8)


@pytest.mark.parametrize("seed", range(3))
def test_exploring_does_as_well_as_many_restarts(seed):
    game, rng = pose(crowd(40, seed)).scaled, np.random.default_rng(seed)
    explored, restarted = (Incumbent(game, np.ascontiguousarray(game.coupling.T), Deadline(60)) for _ in range(2))
    for _ in range(150):
        restarted.offer(10 ** rng.uniform(-4, -1, 40) * (rng.random(40) < 0.7))
    for _ in zip(range(8), crowded.explore(explored), strict=False):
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
