"""Followers with integer variables, by every route, against enumeration."""

import itertools

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import stackelberg as sb
from stackelberg.base.clock import Deadline
from stackelberg.bilevel.integer import search
from stackelberg.bilevel.integer.exact import driver
from stackelberg.bilevel.integer.program import as_linear_game
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.reading.kinks import smoothed
from stackelberg.bilevel.reading.players import read_model
from stackelberg.bilevel.referee import replies
from stackelberg.bilevel.routes import linear_integer
from stackelberg.bilevel.solve import solve_model
from tests.bilevel.generated.game import dot
from tests.bilevel.support import game, solved


def take_route(monkeypatch, route):
    if route == "SCIP":
        monkeypatch.setattr(driver, "exact_search", lambda _: None)
    if route == "intervals":
        monkeypatch.setattr(linear_integer, "as_linear_game", lambda *_: None)
    return {"exact": "whole numbers", "SCIP": "two runs", "intervals": "by "}[route]


def stated(lower, upper, leaders, cost, wish, rows, leader_rows, rng, continuous=()):
    """Rows are (coefficients, limit). Each is scaled, and each objective is scaled and perhaps maximised."""
    model = pyo.ConcreteModel()
    model.f = pyo.Block()
    variables = []
    for k, bounds in enumerate(zip(lower, upper, strict=True)):
        variables.append(pyo.Var(bounds=tuple(map(int, bounds)), domain=pyo.Reals if k in continuous else pyo.Integers))
        (model if k < leaders else model.f).add_component(f"v{k}", variables[-1])

    def total(weights, scale):
        return sum(float(scale * weight) * variable for weight, variable in zip(weights, variables, strict=True))

    scales = rng.choice([1, -1, 0.1, -3e-7, 2.5e6], 2)
    for block, weights, scale, own in ((model, cost, scales[0], leader_rows), (model.f, wish, scales[1], rows)):
        block.aim = pyo.Objective(expr=total(weights, scale), sense=pyo.minimize if scale > 0 else pyo.maximize)
        block.rows = pyo.ConstraintList()
        for (weights, limit), factor in zip(own, rng.choice([1, 0.1, 7e-5, 3e4], len(own)), strict=True):
            block.rows.add(total(weights, factor) <= float(factor * limit))
    return model, scales[0]


def enumerated(lower, upper, leaders, cost, wish, rows, leader_rows):
    points = np.array(list(itertools.product(*map(range, lower, upper + 1))))
    for weights, limit in rows:
        points = points[points @ weights <= limit]
    best = np.inf
    for choice in np.unique(points[:, :leaders], axis=0):
        replies = points[(points[:, :leaders] == choice).all(axis=1)]
        replies = replies[replies @ wish == (replies @ wish).min()]
        for weights, limit in leader_rows:
            replies = replies[replies @ weights <= limit]
        best = min([best, *(replies @ cost)])
    return best


def general_game(rng):
    """Small coefficients make ties common, and the follower is often left with no choice at all."""
    leaders, count = int(rng.integers(1, 4)), int(rng.integers(4, 7))
    lower = rng.integers(-2, 1, count)

    def rows(number):
        return [(rng.integers(-4, 5, count), rng.integers(-2, 9)) for _ in range(number)]

    cost, wish = rng.integers(-6, 7, count), rng.integers(-2, 3, count)
    return lower, lower + rng.integers(1, 5, count), leaders, cost, wish, rows(3), rows(rng.integers(0, 3))


def interdiction_game(rng):
    """Some are zero-sum; some have a row that is not packing, which the interdiction cuts must not be used on."""
    count, kind = int(rng.integers(2, 6)), rng.integers(4)
    most, worth, none = rng.integers(1, 3, count), rng.integers(-1, 9, count), np.zeros(count, dtype=int)
    rows = [(np.append(none, rng.integers(0, 7, count)), rng.integers(3, 14)) for _ in range(rng.integers(1, 3))]
    rows += [(np.append(most * unit, unit), most @ unit) for unit in np.eye(count, dtype=int)]
    rows += [(np.append(none, rng.integers(-3, 3, count)), 0)] * int(kind == 0)
    cost = np.append(rng.integers(0, 3, count), rng.integers(-3, 6, count) if kind == 1 else 2 * worth)
    budget = [(np.append(rng.integers(1, 5, count), none), rng.integers(0, 8))]
    return np.append(none, none), np.append(none + 1, most), count, cost, np.append(none, -worth), rows, budget


def check_against_enumeration(draw, seed, basis):
    rng = np.random.default_rng(seed)
    data = draw(rng)
    (model, scale), optimum = stated(*data, rng), enumerated(*data)
    result = sb.solve_bilevel(model, [model.f], method="global")
    if optimum == np.inf:
        assert result.status == "infeasible", seed
    else:
        assert result.status == "optimal" and result.objective / scale == pytest.approx(optimum, abs=1e-9), seed
        assert result.bound / scale <= optimum + 1e-9 and set(result.followers.values()) == {"proved"}
    return basis in result.proof


@pytest.mark.parametrize("draw", [general_game, interdiction_game])
@pytest.mark.parametrize(
    ("route", "games"),
    [
        *[("exact", 10), ("SCIP", 2), ("intervals", 5)],
        *(pytest.param(*longer, marks=pytest.mark.sweep) for longer in [("exact", 80), ("SCIP", 4)]),
    ],
)
def test_small_games_agree_with_enumeration(monkeypatch, draw, route, games):
    basis = take_route(monkeypatch, route)
    assert sum(check_against_enumeration(draw, seed, basis) for seed in range(games)) >= 0.7 * games


def mixed_optimum(lower, upper, leaders, cost, wish, rows, leader_rows):
    """The last variable is continuous."""
    best = np.inf
    for choice in itertools.product(*map(range, lower[:leaders], upper[:leaders] + 1)):
        cases = []
        for rest in itertools.product(*map(range, lower[leaders:-1], upper[leaders:-1] + 1)):
            box = [*((value, value) for value in (*choice, *rest)), (lower[-1], upper[-1])]
            cases += (
                [(found.fun, box)] if (found := linprog(wish, *zip(*rows, strict=True), bounds=box)).success else []
            )
        for value, box in cases:
            if value <= min(cases)[0] + 1e-9:
                found = linprog(cost, *zip(*rows, *leader_rows, (wish, value + 1e-11), strict=True), bounds=box)
                best = min(best, found.fun if found.success else np.inf)
    return best


@pytest.mark.parametrize("seed", range(3))
def test_a_mixed_integer_follower(seed):
    rng = np.random.default_rng(seed)
    rows = [(rng.integers(-3, 5, 4), rng.integers(3, 9)) for _ in range(3)]
    data = np.zeros(4, dtype=int), np.array([2, 2, 3, 4]), 2, rng.integers(-6, 7, 4), rng.integers(-4, 0, 4), rows, []
    model, scale = stated(*data, rng, continuous=[3])
    result = sb.solve_bilevel(model, [model.f])
    assert result.status == "optimal" and result.objective / scale == pytest.approx(mixed_optimum(*data), abs=1e-7)
    assert "branch and cut" in result.method


def integer_game(leader, follower, bounds):
    model = game(leader, follower, bounds)
    model.f.y.domain = pyo.Integers
    return model


def test_a_price_is_set_at_the_tie():
    """The buyer takes a fourth unit up to a price of 7 - 3.5."""
    model = integer_game(lambda x, y: -x * y, lambda x, y: (x - 7) * y + y**2 / 2, (0, 9))
    result = solved(model)
    assert result.status == "optimal" and result.objective == pytest.approx(-14) and model.f.y.value == 4


def test_an_optimum_that_is_not_attained_is_neared_and_noted():
    """The follower takes floor(x), so x - 2 y nears 1 as x nears 1 from below, and is -1 there."""
    model = integer_game(lambda x, y: 2 * y - x, lambda x, y: -y, (0, 9))
    model.x.bounds, model.f.under = (0, 3.5), pyo.Constraint(expr=model.f.y <= model.x)
    result = solved(model)
    assert result.status == "optimal" and result.bound <= -1 < result.objective < -1 + 1e-6
    assert model.x.value < 1 and model.f.y.value == 0 and "not be attained" in " ".join(result.notes)


def test_two_integer_followers_play_a_nash_equilibrium():
    model = integer_game(lambda x, y: 0 * x, lambda x, y: y, (0, 4))
    model.x.domain, model.g = pyo.Integers, pyo.Block()
    model.g.z = pyo.Var(domain=pyo.Integers, bounds=(0, 4))
    model.f.cost.set_value((model.x + model.f.y + model.g.z - 7) * model.f.y)
    model.g.cost = pyo.Objective(expr=(model.x + model.f.y + model.g.z - 6) * model.g.z)
    model.cost.set_value(-model.x * (model.f.y + model.g.z))
    costs = [
        -x * (y + z)
        for x, y, z in itertools.product(range(-5, 6), range(5), range(5))
        if all(
            (x + y + z - 7) * y <= (x + w + z - 7) * w and (x + y + z - 6) * z <= (x + y + w - 6) * w for w in range(5)
        )
    ]
    result = sb.solve_bilevel(model, [model.f, model.g], method="global")
    assert result.status == "optimal" and result.objective == min(costs)


@pytest.mark.parametrize(
    "up_to_three",
    [
        lambda x, z: 0.1 * x + 1000.1 <= 1000.4,
        lambda x, z: 0.1 * x + 1000.1 <= 1000.4 - 0.1 * z,
        lambda x, z: 0.1 * x + 1000.1 - 1000.4 <= 0,
        lambda x, z: 1000.2 * x <= 1000.1 * x + 0.3,
    ],
)
def test_decimals_that_nearly_cancel_cost_no_step(up_to_three):
    model = integer_game(lambda x, y: -x - y, lambda x, y: -y, (0, 9))
    model.x.domain, model.f.under = pyo.Integers, pyo.Constraint(expr=model.f.y <= model.x)
    model.z = pyo.Var(domain=pyo.Binary)
    model.wish = pyo.Constraint(expr=up_to_three(model.x, model.z))
    assert solved(model).objective == -6


@pytest.mark.parametrize("budget", [1e8, 1])
def test_a_reply_that_is_feasible_only_within_a_tolerance_cuts_nothing(budget):
    model = integer_game(lambda x, y: x, lambda x, y: y, (0, 0))
    model.x.domain, model.f.takes = pyo.Binary, pyo.Var(range(3), domain=pyo.Binary)
    costs = [share * budget for share in (0.33333334, 0.33333335, 0.33333333)]
    model.f.budget = pyo.Constraint(expr=sum(cost * model.f.takes[k] for k, cost in enumerate(costs)) <= budget)
    model.f.cost.set_value(-sum(model.f.takes.values()))
    model.cost.set_value(model.x + sum(model.f.takes.values()))
    result = solved(model)
    assert result.objective == 2 and result.bound <= 2


@pytest.mark.parametrize("domain", [pyo.Integers, pyo.Reals])
def test_terms_that_cancel_are_neither_a_limit_nor_a_wish(domain):
    model = integer_game(lambda x, y: -x - y, lambda x, y: 0.1 * y + 0.2 * y - 0.3 * y, (0, 9))
    model.x.domain, model.f.y.domain = pyo.Integers, domain
    model.f.under = pyo.Constraint(expr=model.f.y <= model.x)
    model.void = pyo.Constraint(expr=0.1 * model.x + 0.2 * model.x <= 0.3 * model.x)
    result = solved(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-10))


def test_whole_terms_that_cancel_take_no_other_with_them():
    model = integer_game(lambda x, y: -x - y, lambda x, y: 1e15 * y - 1e15 * y + 0.5 * y, (0, 9))
    assert solved(model).values["f.y"] == 0


@pytest.mark.parametrize("wish", [0.5, 1])
def test_vast_opposites_absorb_no_term_before_them(wish):
    model = integer_game(lambda x, y: -x - y, lambda x, y: wish * y + 1e17 * y - 1e17 * y, (0, 9))
    assert solved(model).values["f.y"] == 0


def test_an_unbounded_integer_leader_is_not_called_optimal():
    model = integer_game(lambda x, y: y - x, lambda x, y: y, (0, 9))
    model.x.domain, model.x.bounds = pyo.Integers, (0, None)
    result = sb.solve_bilevel(model, [model.f], starts=1, time_limit=1)
    assert result.status in ("feasible", "failed") and result.bound is None


def test_highs_solves_the_follower_once_for_a_point(monkeypatch):
    points, run = [], replies._run_highs
    monkeypatch.setattr(replies, "_run_highs", lambda alone, end: points.append(tuple(alone.point)) or run(alone, end))
    model = integer_game(lambda x, y: -x - y, lambda x, y: -y, (0, 9))
    model.x.domain, model.f.under = pyo.Integers, pyo.Constraint(expr=model.f.y <= model.x)
    assert "HiGHS" in solve_model(model, [model.f], Options(witnesses=0)).proof and len(points) == len(set(points))


def test_one_run_of_scip_decides_nothing(monkeypatch):
    take_route(monkeypatch, "SCIP")
    request = search.Background.__init__
    monkeypatch.setattr(
        search.Background, "__init__", lambda run, script, asked: request(run, script, {} if asked["second"] else asked)
    )
    model = integer_game(lambda x, y: x - 3 * y, lambda x, y: y, (0, 9))
    model.x.domain, model.f.over = pyo.Integers, pyo.Constraint(expr=2 * model.f.y >= model.x)
    result = solved(model)
    assert result.objective == -5 and search.BY_TWO_RUNS not in result.proof


def test_an_integer_follower_has_no_kkt_model_to_export(tmp_path):
    model = integer_game(lambda x, y: x, lambda x, y: y, (0, 9))
    with pytest.raises(sb.InputError, match="integer"):
        sb.export_nl(model, [model.f], path=tmp_path / "game.nl")


@pytest.mark.parametrize("start", [0, 10**6, -(10**9)])
def test_integers_that_count_from_far_away(start):
    """The continuous variable calls for SCIP, whose tolerances are relative."""
    rows = [(np.array(row[:4]), row[4]) for row in ([-3, 2, 6, 1, 11], [5, -10, -6, 0, -2], [7, -2, 10, 8, 53])]
    cost, wish, model = np.array([-5, 6, -5, -6]), np.array([0, 0, 7, -1]), pyo.ConcreteModel()
    model.f, model.spare = pyo.Block(), pyo.Var(bounds=(0, 1))
    model.x, model.f.y = (pyo.Var(range(2), domain=pyo.Integers, bounds=(start, start + 3)) for _ in range(2))
    counts = [variable - start for variable in (*model.x.values(), *model.f.y.values())]
    model.cost, model.f.cost = (
        pyo.Objective(expr=dot(cost, counts) + 20 + model.spare),
        pyo.Objective(expr=dot(wish, counts)),
    )
    model.f.rows = pyo.Constraint(range(3), rule=lambda _, k: dot(rows[k][0], counts) <= rows[k][1])
    result = solved(model)
    assert result.status == "optimal" and search.BY_TWO_RUNS in result.proof
    assert result.objective == 20 + enumerated(np.zeros(4, dtype=int), np.full(4, 3), 2, cost, wish, rows, []) == -12


@pytest.mark.parametrize("draw", [general_game, interdiction_game])
def test_a_follower_that_is_paused_at_every_node_gives_the_same_answer(monkeypatch, draw):
    monkeypatch.setattr(driver, "_FOLLOWER_NODES", 1)
    assert sum(check_against_enumeration(draw, seed, "whole numbers") for seed in range(8)) >= 5


def test_the_compiled_search_returns_while_a_follower_is_still_unsolved():
    """No sum of these even weights is odd, which takes a search millions of nodes to find out."""
    model = integer_game(lambda x, y: x + y, lambda x, y: y, (0, 1))
    model.x.domain, model.f.takes = pyo.Binary, pyo.Var(range(40), domain=pyo.Binary)
    total = dot(2 * np.random.default_rng(0).integers(1000, 2000, 40), model.f.takes.values())
    model.f.odd = pyo.Constraint(expr=total + model.f.y == 60_001)
    searched = driver.exact_search(as_linear_game(smoothed(read_model(model, [model.f])), np.ones(42), Deadline(60)))
    for _ in range(500):
        searched.advance(20)
        if searched._search.follower.nodes_left[0] == 0:
            break
    assert searched._search.follower.nodes_left[0] == 0 and searched.running


def test_the_users_own_highs_can_choose_its_threads_afterwards():
    model = integer_game(lambda x, y: -x - y, lambda x, y: -y, (0, 9))
    model.x.domain, model.f.under = pyo.Integers, pyo.Constraint(expr=model.f.y <= model.x)
    solved(model)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False), highs.setOptionValue("threads", 4), highs.addVar(0, 1)
    try:
        assert highs.run() == highspy.HighsStatus.kOk and solved(model).status == "optimal"
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize(("weight", "limit"), [(1, 40.9999999999), (0.3333333334, 40.3333333333)])
def test_scip_cuts_with_no_reply_that_is_open_only_within_a_tolerance(weight, limit):
    """At x = 40 the follower just cannot take z, and the leader gains from that."""
    model = game(lambda x, y: x, lambda x, y: y, bounds=(0, 5))
    model.x.domain, model.x.bounds, model.f.z = pyo.Integers, (0, 40), pyo.Var(domain=pyo.Binary)
    model.f.needs = pyo.Constraint(expr=model.f.y >= model.f.z)
    model.f.room = pyo.Constraint(expr=weight * model.f.y + model.x <= limit)
    model.f.cost.set_value(-model.f.z), model.cost.set_value(10 * model.f.z + 0.1 * model.x)
    result = solved(model)
    assert result.objective == pytest.approx(4) and result.bound <= 4


@pytest.mark.parametrize("seed", range(3))
def test_interdiction_with_vast_profits_comes_to_an_end(seed):
    rng, count = np.random.default_rng(seed), 7
    worth, none = rng.integers(10**10, 10**11, count), np.zeros(count, dtype=int)
    rows = [
        (np.append(none, rng.integers(1, 30, count)), 50),
        *((np.tile(unit, 2), 1) for unit in np.eye(count, dtype=int)),
    ]
    budget = [(np.append(rng.integers(1, 30, count), none), 35)]
    data = np.tile(none, 2), np.tile(none + 1, 2), count, np.append(none, worth), np.append(none, -worth), rows, budget
    model, scale = stated(*data, np.random.default_rng(11))
    result = solved(model, time_limit=20)
    assert result.status == "optimal" and result.objective / scale == pytest.approx(enumerated(*data), rel=1e-12)
