"""Attempts to find a point above the dense bound, or a good point that it has cut off.

Contraction keeps only the maximiser, which would hide most faults. So these tests switch it off, by making every
link's range of costs as wide as can be, and the bound must then hold at every point of a box.
"""

import math

import mpmath
import numpy as np
import pytest

import stackelberg as sb
from stackelberg._clock import Deadline
from stackelberg.continuous.per_user.crowded import payments_of
from stackelberg.continuous.per_user.payments import Payments
from stackelberg.continuous.per_user.proof import root_box, whole_part
from stackelberg.dense import block as rows
from stackelberg.dense.block import Aim, dense_box, new_dual, new_work
from stackelberg.dense.pairs.nodes import bound_box
from stackelberg.dense.partition import partition
from stackelberg.dense.root import Root
from stackelberg.dense.rounds import Round
from stackelberg.dense.search import whole_block
from stackelberg.game.scaled import best_paying_powers
from stackelberg.search.threads import Threads
from stackelberg.solving.kinds import pose
from tests.support import INTERFERENCE_LIMITED, awkward_network, exact_payment


def uncontracted(part):
    return part._replace(outside_low=np.full_like(part.weight, -1e-300), outside_high=np.full_like(part.weight, 1e200))


class Case:
    """A box round a random point, and those of its points at which no link is past its best-paying power."""

    def __init__(self, seed, cells, narrowest=-3.0):
        self.rng = rng = np.random.default_rng(seed)
        dense = sb.generate(cells=cells, seed=seed, **INTERFERENCE_LIMITED)
        self.game = game = pose(dense if seed % 2 else sb.Scenario(awkward_network(seed, cells))).scaled
        part, centre = whole_part(game), np.zeros(cells)
        for _ in range(3):
            best_paying = best_paying_powers(game, game.base + game.coupling @ centre)
            centre = np.maximum(centre, best_paying * rng.random(cells) * (rng.random(cells) < 0.6))
        self.part, self.box = part._replace(transposed=0 * part.transposed), root_box(part)
        self.part = uncontracted(self.part)
        spans = 10 ** rng.uniform(narrowest, narrowest + 4, (2, cells))
        low = self.box[rows.LOW, :-1] = centre * np.maximum(1 - spans[0], 0)
        high = self.box[rows.HIGH, :-1] = np.minimum(centre + (centre + game.base) * spans[1], self.box[rows.HIGH, :-1])
        self.tolls = (seed % 3 == 0) * rng.random(cells) * game.weight / (high + game.base)
        shares = np.where(rng.random((1500, cells)) < 0.5, rng.random((1500, cells)), rng.integers(0, 2, (1500, cells)))
        self.points = self.allowed(np.vstack([centre, np.minimum(low + shares * (high - low), high)]))
        self.centre = centre

    def floors(self, x):
        return self.game.base + x @ self.game.coupling.T

    def allowed(self, points):
        return points[[np.all(x <= best_paying_powers(self.game, self.floors(x))) for x in points]]

    def values(self, x):
        z = self.floors(x)
        return (x / (1 + x) * (1 / (z + x) - np.log1p(x / z) / (1 + x))) @ self.game.weight - x @ self.tolls

    def exact_value(self, x):
        game, x = self.game, [mpmath.mpf(power) for power in x]
        floors = [base + mpmath.fdot(row, x) for base, row in zip(game.base, game.coupling, strict=True)]
        return mpmath.fdot(game.weight, map(exact_payment, x, floors)) - mpmath.fdot(self.tolls, x)

    def block(self, budget=math.inf):
        return whole_block(self.game.coupling, self.game.base, self.box, self.tolls, self.game.leak, budget)

    def inside(self, box, x):
        z = self.floors(x)
        ranges = (x, rows.LOW), (z, rows.FLOOR_LOW), (x / z, rows.SINR_LOW)
        return np.all([(box[row, :-1] <= v) & (v <= box[row + 1, :-1]) for v, row in ranges], axis=(0, -1))


@pytest.mark.parametrize("seed", range(90))
def test_a_box_bounds_its_points_and_keeps_those_above_the_cutoff(seed):
    cells = 2 + seed % 4
    case = Case(seed, cells, narrowest=(-2.5, -1.0, -5.0, -3.0, -13.0)[seed % 5])
    box, rng, leak = dense_box(case.box), case.rng, case.game.leak
    sinrs = case.centre / case.floors(case.centre)
    box[rows.SINR_LOW, :-1] = np.where(rng.random(cells) < 0.3, sinrs * rng.uniform(0.7, 1), 0)
    box[rows.SINR_HIGH, :-1] = np.where(rng.random(cells) < 0.3, sinrs * rng.uniform(1, 1.4) + 1e-20, 1e100)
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


class Bystander:
    """A proof that learns nothing from the search."""

    effort = 1.0

    def __init__(self, value):
        self.value = self.cutoff = value

    def offer(self, _):
        pass

    count = offer


@pytest.mark.parametrize("seed", range(24))
def test_clusters_bound_every_point_and_keep_those_above_the_cutoff(seed):
    case = Case(seed, 6, narrowest=(-2.5, -1.5, -4.0)[seed % 3])
    values = case.values(case.points)
    cutoff = np.quantile(values, 0.97) - 1e-12 * np.abs(values).max()

    def links_of(box, members):
        return Payments(uncontracted(payments_of(case.part, box, members).part))

    with Threads(1) as threads:
        loose = values.max() + case.game.weight.sum()
        root = Root(Bystander(cutoff), case.block(), links_of, case.box, loose, threads, Deadline(60))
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
