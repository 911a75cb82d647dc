"""Attempts to beat the bound from triangles: first as a sum of tables, then as a model of the objective."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

from stackelberg.radio.bounds.dense import block as rows
from stackelberg.radio.bounds.dense.block import Aim, new_work
from stackelberg.radio.bounds.dense.triangles import leaves, model, tree
from stackelberg.radio.bounds.dense.triangles.graph import build_graph, link_graph
from stackelberg.radio.bounds.dense.triangles.grids import locate, place_grids
from stackelberg.radio.bounds.dense.triangles.leaves import Effort, first_dual, solve_leaf
from stackelberg.radio.bounds.dense.triangles.lifts import find_lifts
from stackelberg.radio.bounds.dense.triangles.lines import Lines
from stackelberg.radio.bounds.dense.triangles.messages import carry_over, new_rest, no_messages, sweep
from stackelberg.radio.bounds.dense.triangles.parts import held_bounds, set_rest
from stackelberg.radio.bounds.dense.triangles.squares import aligned
from stackelberg.radio.bounds.efficiency.per_user.payments import Payments
from stackelberg.search.threads import Threads
from tests.radio.bounds.dense.cases import Case
from tests.support import seeds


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


@pytest.mark.parametrize("shift", [1e5, 1e12])
def test_messages_that_cancel_leave_no_rounding_below_the_truth(shift):
    rng, graph = np.random.default_rng(0), build_graph(np.ones((2, 2)), np.zeros((0, 3), int))
    tables, messages = aligned(1, 16, 16), no_messages(graph, 16)
    tables[:], messages.ends[:] = rng.normal(size=tables.shape), [[shift], [-shift]]
    assert np.all(enumerated(graph, tables) <= held_bounds(graph, tables, messages))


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


@pytest.mark.parametrize("strength", [0.0, 1e-30, 0.5, math.nan])
def test_every_pair_that_interferes_has_a_table_however_weak(strength):
    coupling = (np.random.default_rng(0).random((9, 9)) < 0.7) * (1 - np.eye(9)) * 1e-30
    ends = link_graph(coupling, np.full((9, 9), strength)).ends.tolist()
    assert all([source, 9 + victim] in ends for victim, source in np.argwhere(coupling + np.eye(9)))


@pytest.mark.parametrize("junk", [0.0, 1e30, math.nan])
def test_knots_rise_from_one_end_of_the_box_to_the_other(junk):
    rng, box = np.random.default_rng(0), np.ones((rows.BOX_ROWS, 201))
    box[rows.LOW] = 10 ** rng.uniform(-4, 0, 201) * (rng.random(201) < 0.7)
    box[rows.HIGH], box[rows.FLOOR_LOW] = box[rows.LOW] + 10 ** rng.uniform(-18, 0, 201), 10 ** rng.uniform(-6, 1, 201)
    old, falls = np.sort(rng.random((400, 16))), np.where(rng.random((400, 16)) < 0.1, junk, 1.0)
    knots = place_grids(old, falls, box, np.sort(rng.random((2, 200)), axis=0), 1.0, 0.3, 32)[:200]
    assert np.array_equal(knots[:, [0, -1]].T, box[:2, :-1]) and np.all(np.diff(knots) >= 0)


def test_trimming_keeps_both_cells_beside_a_knot_above_the_cutoff():
    box = np.zeros((2, 4))
    leaves._trim(box, np.tile(np.arange(16.0), (3, 1)), np.eye(16)[[0, 7, 15]], 0.5)
    assert box[:, :-1].T.tolist() == [[0, 1], [6, 8], [14, 15]]


@pytest.mark.parametrize("slack", [0.0, 1e9])
@pytest.mark.parametrize("seed", seeds(6, 12))
def test_lifted_lines_lie_above_one_links_term_on_a_wide_cell(seed, slack):
    """A sum over links has slack enough to hide a lift that is a little short."""
    rng, part = np.random.default_rng(seed), Case(1, 1).part
    is_charged, high, z_low = seed % 3 > 0, rng.uniform(0.05, 0.1), rng.uniform(0.03, 0.1)
    links, base = Payments(part._replace(weight=np.ones(1), leak=part.leak * is_charged)), np.array([z_low])
    box = np.outer([0, high, 0, 0, z_low, 3 * z_low, 0, rows.UNLIMITED], [1, 1])
    grids = np.array([[0, *[high] * 15], np.sort(rng.uniform(0, 2, 16))])
    lines, lifts = Lines(np.zeros((1, 16, 16)), np.full((1, 16, 16), -math.inf)), np.full((1, 16, 16), -math.inf)
    lines.heights[0, 1:] = height = rng.uniform(0, 0.4)
    lines.tops[0, 0, 15] = math.inf  # silence takes the greatest label, and the other knots the least
    find_lifts(links, base, box, grids, lines, slack, new_work(1), lifts)
    x, z = np.linspace(0, high, 4001)[:, None], np.linspace(z_low, 3 * z_low, 5)
    term = is_charged * x / (1 + x) * (1 / (z + x) - np.log1p(x / z) / (1 + x))
    left, right = lifts[0, 0, 15] - grids[1, 15] * (z - base), height + lifts[0, 1, 0] - grids[1, 0] * (z - base)
    assert 0 <= (left + (right - left) * x / high - term).min() < 0.05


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


@pytest.mark.parametrize("seed", seeds(24, 60))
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


@pytest.mark.parametrize("seed", seeds(16, 32))
def test_a_leaf_bounds_its_points_and_keeps_those_above_the_cutoff(seed):
    cells = 3 + seed % 3 if seed < 30 else 9
    case = Case(seed, cells, narrowest=(-2.5, -1.0, -5.0, -3.0)[seed % 4])
    box = case.box_with_sinrs()
    points = case.points[case.inside(box, case.points)]
    values = case.values(points)
    best, margin = case.exact_value(points[values.argmax()]), 1e-12 * (np.abs(values).max() + case.game.weight[0])
    cutoff = np.quantile(values, 0.9) - margin
    with Threads(1) as threads:
        root = case.root(cutoff, values.max() + case.game.weight.sum(), threads)
    graph = link_graph(case.game.coupling, case.rng.random((cells, cells)) * (seed < 30))
    assert seed < 30 or not len(graph.sides)  # among equals no pair stands out, so there are no triangles
    root.solve(1)
    dual, bound = first_dual(root, graph), root.bound
    for size in (16, 16, 32):
        effort = Effort(size, pace=0.5, sweeps=12, heat=0.005)
        box, bound, dual, *_ = solve_leaf(root, graph, box, dual, bound, root.aim(), effort, lambda: False)
        assert best <= bound < math.inf and case.inside(box, points[values > cutoff + margin]).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_tree_keeps_the_maximiser_however_its_leaves_rank_and_whenever_time_ends(seed, monkeypatch):
    """The maximiser is worth 1, and its leaf says so. The other leaves say anything."""
    case, polls = Case(seed, 3, narrowest=-1.0), itertools.count()

    def holds(box):
        return case.inside(box, case.centre)

    def solve_roughly(root, graph, box, start, *_):
        bound = 1.0 if holds(box) else case.rng.uniform(0.9998, 1.0002)
        falls = case.rng.random(start.falls.shape)
        return leaves.Solved(box, bound, start._replace(falls=falls), np.zeros(3), 1.0)

    monkeypatch.setattr(tree, "solve_leaf", solve_roughly)
    with Threads(1) as threads:
        root = case.root(0.9999, 2.0, threads)
        root.deadline, search = SimpleNamespace(passed=lambda: next(polls) > 2 * seed), tree.Triangles(root)
        for _, bound in search.search():
            assert min(bound, root.bound) >= 1 and holds(root.box)
    assert root.deadline.passed()
