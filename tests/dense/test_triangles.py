"""Attempts to beat the bound from triangles: first as a sum of tables, then as a model of the objective."""

import itertools
import math

import numpy as np
import pytest

from stackelberg.continuous.per_user.payments import Payments
from stackelberg.dense import block as rows
from stackelberg.dense.block import Aim, new_work
from stackelberg.dense.triangles import model
from stackelberg.dense.triangles.graph import build_graph, link_graph
from stackelberg.dense.triangles.grids import locate
from stackelberg.dense.triangles.leaves import Effort, first_dual, solve_leaf
from stackelberg.dense.triangles.lines import Lines
from stackelberg.dense.triangles.messages import carry_over, new_rest, no_messages, sweep
from stackelberg.dense.triangles.parts import held_bounds, set_rest
from stackelberg.dense.triangles.squares import aligned
from stackelberg.search.threads import Threads
from tests.dense.cases import Case


def random_tables(rng, count, size):
    graph = build_graph(rng.random((count, count)) + 0.1, np.array([*itertools.combinations(range(count), 3)]))
    tables = aligned(len(graph.ends), size, size)
    tables[:] = rng.normal(size=tables.shape)
    return graph, tables


def enumerated(graph, tables):
    """[variable, state]: the greatest sum."""
    count, size = graph.ends.max() + 1, tables.shape[1]
    states = np.indices([size] * count, sparse=True)
    sums = sum(table.astype(float)[states[u], states[v]] for (u, v), table in zip(graph.ends, tables, strict=True))
    return np.array([np.moveaxis(sums, variable, 0).reshape(size, -1).max(axis=1) for variable in range(count)])


@pytest.mark.parametrize(("count", "size"), [(3, 16), (3, 32), (4, 16), (4, 32)])
@pytest.mark.parametrize("seed", range(3))
def test_any_messages_bound_each_state_and_sweeps_make_one_triangle_exact(count, size, seed):
    rng = np.random.default_rng(seed)
    graph, tables = random_tables(rng, count, size)
    truth, messages, rest = enumerated(graph, tables), no_messages(graph, size), new_rest(graph, size)
    for noise in (1.0, 1e-3, 0.0):
        for part in messages:
            part += noise * rng.normal(size=part.shape).astype(np.float32)
        assert np.all(truth <= (before := held_bounds(graph, tables, messages)))
        set_rest(graph, tables, messages, rest.edges, np.empty((1, size, size)))
        for heat in (0.1, 0.01, 0.0):
            sweep(graph, messages, rest, heat, 20, 0.0)
        assert np.all(truth <= (after := held_bounds(graph, tables, messages)))
        assert after.max() < before.max() or not noise
    assert count > 3 or after.max() < truth.max() + 1e-4


@pytest.mark.parametrize("junk", [math.nan, math.inf, -math.inf, 3e38])
def test_a_ruined_entry_proves_nothing(junk):
    for place in range(3):
        graph, tables = random_tables(np.random.default_rng(0), 3, 16)
        messages = no_messages(graph, 16)
        (tables, *messages)[place].flat[17] = junk
        assert np.all(held_bounds(graph, tables, messages) == math.inf)


@pytest.mark.parametrize(("old_size", "size"), [(16, 16), (16, 32), (32, 32)])
def test_bilinear_messages_survive_a_change_of_grid(old_size, size):
    rng = np.random.default_rng(size)
    graph, _ = random_tables(rng, 4, 16)
    old_grids, grids = np.sort(rng.random((4, old_size))), np.sort(rng.random((4, size)))
    old_grids[:, [0, -1]] = 0, 1
    old, new = no_messages(graph, old_size), no_messages(graph, size)

    def bilinear(grids):
        first, second = grids[graph.ends[graph.sides.ravel()].T]
        return grids[graph.ends.ravel()], first[:, :, None] * (1 + 2 * second[:, None, :])

    old.ends[:], old.sides[:] = bilinear(old_grids)
    carry_over(graph, old, *locate(old_grids, grids), new, new_rest(graph, size).scratch)
    for carried, expected in zip(new, bilinear(grids), strict=True):
        assert carried == pytest.approx(expected, abs=1e-5)


def modelled(graph, grids, built, unit, x):
    """The mean sum of tables when each power is rounded at random, and each label is the best for its knot."""
    count = len(x)
    cells, shares = locate(grids[:count], x[:, None])
    odds = np.zeros((count, grids.shape[1]))
    odds[range(count), cells[:, 0]], odds[range(count), cells[:, 0] + 1] = 1 - shares[:, 0], shares[:, 0]
    sums = np.zeros((count, grids.shape[1], grids.shape[1]))
    for (source, label), table in zip(graph.ends, built.tables.astype(float), strict=True):
        if label >= count:
            sums[label - count] += table if source == label - count else odds[source] @ table
    return built.constant + unit * (odds * sums.max(axis=2)).sum()


@pytest.mark.parametrize("seed", range(60))
def test_any_grids_and_lines_give_a_model_above_every_point(seed, monkeypatch):
    cells, size = 2 + seed % 3, 32 if seed % 7 == 0 else 16
    case = Case(seed, cells, narrowest=(-2.5, -1.0, -5.0, -3.0, -13.0)[seed % 5])
    box, rng, unit = case.box_with_sinrs(), case.rng, case.game.weight.mean()
    box[rows.FLOOR_LOW, :-1], box[rows.FLOOR_HIGH, :-1] = case.floors(box[:2, :-1]) * [[1 - 1e-12], [1 + 1e-12]]
    low, high = box[:2, :-1, None]
    knots = np.clip(low + (high - low) * np.sort(rng.uniform(-0.1, 1.1, (cells, size))), low, high)
    knots[:, :1], knots[:, -1:] = low, high
    scales = case.game.weight / (case.centre + case.floors(case.centre))
    grids = np.vstack([knots, scales[:, None] * np.sort(rng.uniform(-0.05, 0.4, (cells, size)))])
    if seed % 4 > 1:

        def disturbed(*arguments, choose=model.choose_lines):
            heights, tops = choose(*arguments)
            heights -= 0.01 * unit * rng.random(heights.shape)
            return Lines(heights, np.where(rng.random(tops.shape) < 0.1, math.nan, tops))

        monkeypatch.setattr(model, "choose_lines", disturbed)
    graph, aim = link_graph(case.game.coupling, rng.random((cells, cells))), Aim(-math.inf, 0.0, unit, cells)
    built = model.build_model(graph, case.block(), Payments(case.part), box, grids, aim, 1e-5 * unit, new_work(cells))
    points = case.points[case.inside(box, case.points)][:60]
    excesses = [modelled(graph, grids, built, unit, x) for x in points] - case.values(points)
    assert 0 <= excesses.min() <= excesses.max() < math.inf


@pytest.mark.parametrize("seed", range(30))
def test_a_leaf_bounds_its_points_and_keeps_those_above_the_cutoff(seed):
    cells = 3 + seed % 3
    case = Case(seed, cells, narrowest=(-2.5, -1.0, -5.0, -3.0)[seed % 4])
    box = case.box_with_sinrs()
    points = case.points[case.inside(box, case.points)]
    values = case.values(points)
    best, margin = case.exact_value(points[values.argmax()]), 1e-12 * (np.abs(values).max() + case.game.weight[0])
    cutoff = np.quantile(values, 0.9) - margin
    with Threads(1) as threads:
        root = case.root(cutoff, values.max() + case.game.weight.sum(), threads)
    graph = link_graph(case.game.coupling, case.rng.random((cells, cells)))
    root.solve(1)
    dual, bound = first_dual(root, graph), root.bound
    for size in (16, 16, 32):
        effort = Effort(size, pace=0.5, sweeps=12, heat=0.005)
        box, bound, dual, *_ = solve_leaf(root, graph, box, dual, bound, root.aim(), effort, lambda: False)
        assert best <= bound < math.inf and case.inside(box, points[values > cutoff + margin]).all()
