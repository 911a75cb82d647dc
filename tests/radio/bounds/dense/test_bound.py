"""Attempts to find a point above the bound from pairs, or a good point that it has cut off."""

import math

import numpy as np
import pytest

from stackelberg.radio.bounds.dense.block import Aim, dense_box, new_dual, new_work
from stackelberg.radio.bounds.dense.pairs.nodes import bound_box
from stackelberg.radio.bounds.dense.partition import partition
from stackelberg.radio.bounds.dense.rounds import Round
from stackelberg.radio.bounds.efficiency.per_user.payments import Payments
from stackelberg.search.threads import Threads
from tests.radio.bounds.dense.cases import Case
from tests.support import seeds


@pytest.mark.parametrize("seed", seeds(35, 90))
def test_a_box_bounds_its_points_and_keeps_those_above_the_cutoff(seed):
    cells = 2 + seed % 4
    case = Case(seed, cells, narrowest=(-2.5, -1.0, -5.0, -3.0, -13.0)[seed % 5])
    box, rng, leak = case.box_with_sinrs(), case.rng, case.game.leak
    budget = leak @ case.centre * (1 + 1e-12) if seed % 7 < 2 else math.inf
    points = case.points[case.inside(box, case.points) & (case.points @ leak <= budget)]
    values = case.values(points)
    best, unit = case.exact_value(points[values.argmax()]), np.abs(values).max() / cells + 1e-9 * case.game.weight[0]
    cutoff = np.quantile(values, 0.9) - 1e-13 * cells * unit
    dual, work, bound = new_dual(cells), new_work(cells), values.max() + unit
    for attempt in range(5):
        if attempt == 4:  # any dual at all must do
            dual += unit * rng.normal(size=dual.shape) * (rng.random(dual.shape) < 0.3)
        aim = Aim(cutoff, values.max(), unit, cells)
        bound = bound_box(case.block(budget), Payments(case.part), box, dual, bound, aim, work)
        assert best <= bound < math.inf
        assert case.inside(box, points[values > cutoff + 1e-13 * cells * unit]).all() and case.inside(
            box, points[values.argmax()]
        )


@pytest.mark.parametrize("junk", [math.nan, math.inf, -math.inf, 1e300])
def test_a_ruined_dual_proves_nothing_false(junk):
    for seed in range(12):
        case = Case(seed, 3, narrowest=-2.0)
        best, box, dual = case.values(case.points).max(), dense_box(case.box), new_dual(3)
        aim = Aim(best - 1e-3 * abs(best), best, case.game.weight[0], 3)
        for _ in range(3):
            assert bound_box(case.block(), Payments(case.part), box, dual, best + aim.unit, aim, new_work(3)) >= best
            dual[case.rng.random(dual.shape) < 0.02] = junk


@pytest.mark.parametrize("seed", seeds(12, 24))
def test_clusters_bound_every_point_and_keep_those_above_the_cutoff(seed):
    case = Case(seed, 6, narrowest=(-2.5, -1.5, -4.0)[seed % 3])
    values = case.values(case.points)
    cutoff = np.quantile(values, 0.97) - 1e-12 * np.abs(values).max()

    with Threads(1) as threads:
        root = case.root(cutoff, values.max() + case.game.weight.sum(), threads)
        root.solve(2)
        clusters = [np.sort(members) for members in np.split(case.rng.permutation(6), [1 + seed % 3, 4])]
        for _ in range(3):
            this = Round(root, clusters)
            bounds = [bound for _, bound in this.search(40)]
            assert case.exact_value(case.points[values.argmax()]) <= min(bounds) < math.inf
            this.trim()
            this.reprice(1.5)
            assert case.inside(root.box, case.points[values > cutoff + 1e-12 * np.abs(values).max()]).all()


@pytest.mark.parametrize(("count", "pieces"), [(2, 2), (7, 3), (30, 3), (45, 5)])
def test_a_partition_has_each_link_once_and_finds_planted_clusters(count, pieces):
    rng = np.random.default_rng(count)
    planted = rng.permutation(count) % pieces
    strength = rng.random((count, count)) * np.where(planted == planted[:, None], 1, 0.01)
    for weights in (0 * strength, strength):
        clusters = partition(weights, pieces)
        assert len(clusters) == pieces and sorted(np.concatenate(clusters)) == list(range(count))
        assert all(len(members) and np.all(np.diff(members) > 0) for members in clusters)
    assert count < 30 or all(len(set(planted[members])) == 1 for members in clusters)
