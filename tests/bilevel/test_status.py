"""Games on which a tolerance, a wrong range or a choice of units would give a false status."""

import random

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import stackelberg as sb
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.solve import solve_model
from tests.bilevel.generated.restated import SMOOTH, Restated
from tests.bilevel.support import game, proved, solved


def test_the_gap_is_relative_to_an_objective_in_small_units():
    restated = Restated(296, SMOOTH)
    result = solve_model(restated.model, restated.followers, Options(local_search=False))
    assert result.status == "optimal" and abs(result.bound / result.objective - 1) <= 1e-6 and restated.reached(result)


def test_an_offset_does_not_widen_the_gap_of_an_objective_in_small_units():
    restated = Restated(67)
    result = solve_model(restated.model, restated.followers, Options(local_search=False))
    assert restated.offset and abs(restated.factor) < 1e-6 and not restated.faults(result)


@pytest.mark.parametrize("limit", [1e9, 1e15, 1e20, 1e30])
@pytest.mark.parametrize("as_row", [False, True])
def test_a_vast_limit_changes_nothing(limit, as_row):
    model = game(lambda x, y: -x * y, lambda x, y: (y + x - 4) * y, bounds=(0, None if as_row else limit))
    if as_row:
        model.f.cap = pyo.Constraint(expr=3 * model.f.y <= limit)
    assert any('"none"' in note for note in proved(model, -2).notes) == (limit >= 1e15)


def test_a_far_limit_that_binds_is_kept():
    model = game(lambda x, y: (x - 1) ** 2 - y / 1e12, lambda x, y: -y * (1 + x**2) + pyo.exp(-y), bounds=(0, 1e12))
    assert solved(model).objective == pytest.approx(-1) and model.f.y.value == 1e12


@pytest.mark.parametrize("floor", [1e-13, 3e-8, 1e11])
def test_the_unit_of_power_changes_nothing(floor):
    model = game(
        lambda x, y: y / floor + 4 * x, lambda x, y: x * y / floor - pyo.log(1 + y / floor), bounds=(0, 1e7 * floor)
    )
    model.x.bounds = (0.1, 1)
    proved(model, 3)
    assert model.f.y.value == pytest.approx(floor, rel=1e-7)


def test_a_large_variable_is_not_called_unbounded():
    model = game(lambda x, y: -x * y, lambda x, y: y**2 / 4e13 + (x - 2e-3) * y, bounds=(0, None))
    proved(model, -2e7)


def test_a_cut_holds_only_where_its_choice_is_open():
    """The follower takes the ceiling x if that is at least 2, and otherwise its well at -1."""
    model = game(lambda x, y: (x - 3) ** 2 + 2 * (y + 1) ** 2, lambda x, y: 3 * y - y**3, bounds=(-9, None))
    model.x.bounds, model.f.under = (0, 4), pyo.Constraint(expr=model.f.y <= model.x)
    proved(model, 1)


def test_curved_inequalities_in_a_pair_are_an_equality():
    model = game(lambda x, y: (y - 1) ** 2 + x, lambda x, y: y, bounds=(None, None))
    model.x.bounds, model.f.z = (0, 4), pyo.Var(bounds=(0, 9))
    balance = pyo.exp(model.f.y) - model.f.z - 1
    model.f.rows = pyo.Constraint(range(3), rule=lambda _, k: [balance <= 0, 3 * balance >= 0, model.f.z >= model.x][k])
    levels = np.linspace(0, 4, 2_000_001)
    proved(model, np.min((np.log1p(levels) - 1) ** 2 + levels))


def test_a_slope_outside_its_functions_domain_is_no_reply():
    model = game(lambda x, y: x**2 + y, lambda x, y: y**2 / 2 - pyo.log(y) + 0 * x, bounds=(-5, 5))
    proved(model, 1)
    model = game(lambda x, y: y + (x + 5) / 10, lambda x, y: y - pyo.log(y - x), bounds=(-5, 9))
    assert solved(model, time_limit=20).objective == pytest.approx(-4)


def test_boxes_are_kept_where_an_exponential_overflows():
    model = game(lambda x, y: 8 * pyo.tanh(100 * y) - y, bounds=(0, 10))
    model.x.bounds = (0, 10)
    result = solve_model(model, [model.f], Options(local_search=False))
    assert result.status == "optimal" and result.objective == pytest.approx(-2, rel=1e-6)


def test_a_variable_used_in_one_follower_alone_is_noted():
    model = game()
    model.bought = pyo.Var(bounds=(0, 1))
    model.f.cost.expr += model.bought
    assert [note for note in solved(model).notes if "'bought'" in note and "follower 'f'" in note]
    assert not solved(game()).notes


def test_infeasible_says_what_it_rests_on():
    model = game()
    model.wish = pyo.Constraint(expr=model.f.y >= model.x + 1e-6)
    result = sb.solve_bilevel(model, [model.f], starts=2)
    assert result.status == "infeasible" and "outward-rounded" in result.proof
    assert sb.solve_bilevel(model, [model.f], starts=2, method="local").status == "failed"


def test_free_multipliers_do_not_cut_off_a_retailers_best_prices():
    """A home with a lossy battery, whose owner is indifferent to using it at the optimum of 186.08."""
    grid, net, margins = [89, 68, 120, 96], [4, 1, -2, 1], {1: (-10, 30), -1: (-30, -10)}
    model = pyo.ConcreteModel()
    model.f = home = pyo.Block()
    model.price = pyo.Var((1, -1), range(4), bounds=lambda _, way, t: tuple(grid[t] + m for m in margins[way]))
    home.trade, home.store = pyo.Var((1, -1), range(4), bounds=(0, 20)), pyo.Var((1, -1), range(4), bounds=(0, 3))
    home.stock, home.rows = pyo.Var(range(4), bounds=(2, 9)), pyo.ConstraintList()
    for t in range(4):
        home.rows.add(sum(way * (home.trade[way, t] - home.store[way, t]) for way in (1, -1)) == net[t])
        home.rows.add(
            home.stock[t] - 0.9 * home.store[1, t] + home.store[-1, t] / 0.9 == (home.stock[t - 1] if t else 4)
        )
    home.rows.add(home.stock[3] == 4)
    model.cap = pyo.Constraint(expr=sum(model.price[1, :]) <= 413)
    bill = sum(way * model.price[way, t] * home.trade[way, t] for way, t in home.trade)
    home.cost = pyo.Objective(expr=bill + 3 * sum(home.store.values()))
    model.loss = pyo.Objective(
        expr=sum((way * grid[t] + 6 * (way < 0)) * home.trade[way, t] for way, t in home.trade) - bill
    )
    proved(model, -186.08)


def test_a_kink_round_a_product_of_sine_and_cosine():
    model = game(lambda x, y: -abs(pyo.sin(x) * pyo.cos(x) - 0.8), bounds=(-5, 5))
    model.x.bounds, model.limit = (0, None), pyo.Constraint(expr=model.x <= 3)
    assert solved(model).objective == pytest.approx(-1.3)


def test_the_leader_stays_where_its_cost_is_defined():
    proved(game(lambda x, y: pyo.sqrt(x) ** 2 + 0.1 * y + 1, bounds=(-2, 2)), 1)


def test_a_root_of_a_square():
    proved(
        game(lambda x, y: (x - 1) ** 2 + y, lambda x, y: pyo.sqrt((y + 3) ** 2) + (y - x) ** 2, bounds=(-2, 2)), 0.25
    )


@pytest.mark.parametrize("room", [0, 1])
def test_a_linear_follower_with_one_reply_or_a_tie_is_proved(room):
    model = game(lambda x, y: (x - 2) ** 2 - y, lambda x, y: (x - 1) * y, bounds=(0, None))
    model.f.cap = pyo.Constraint(expr=model.f.y <= 3 * room)
    assert proved(model, -2 * room).followers == {"f": "convex"}


def test_attackers_that_are_indifferent_between_targets_are_proved():
    """Three guards cover five targets against two kinds of attacker. Each pair of targets hit is a linear program."""
    draw, model, targets = random.Random(15).randint, pyo.ConcreteModel(), range(5)
    pay = np.array([[[sign * draw(1, 9) for sign in (1, -1, -1, 1)] for _ in targets] for _ in range(2)])
    base, rise = pay[:, :, 1::2], pay[:, :, ::2] - pay[:, :, 1::2]  # by attacker, target and whose payoff it is
    model.cover, model.foe = pyo.Var(targets, bounds=(0, 1)), pyo.Block(range(2))
    model.guards = pyo.Constraint(expr=sum(model.cover.values()) <= 3)

    def payoff(kind, whose):
        means = (int(base[kind, t, whose]) + int(rise[kind, t, whose]) * model.cover[t] for t in targets)
        return sum(mean * share for mean, share in zip(means, model.foe[kind].hit.values(), strict=True))

    def best_with(hit):
        rows = [np.diag(rise[k, :, 1]) - rise[k, t, 1] * np.eye(5)[t] for k, t in enumerate(hit)]
        limits = [base[k, t, 1] - base[k, :, 1] for k, t in enumerate(hit)]
        gains = sum(rise[k, t, 0] * np.eye(5)[t] for k, t in enumerate(hit))
        found = linprog(-gains, np.vstack([*rows, np.ones(5)]), np.append(limits, 3), bounds=(0, 1))
        return (sum(base[k, t, 0] for k, t in enumerate(hit)) - found.fun) / 2 if found.success else -np.inf

    for kind, foe in model.foe.items():
        foe.hit = pyo.Var(targets, bounds=(0, 1))
        foe.once, foe.gain = pyo.Constraint(expr=sum(foe.hit.values()) == 1), pyo.Objective(expr=-payoff(kind, 1))
    model.value = pyo.Objective(expr=(payoff(0, 0) + payoff(1, 0)) / 2, sense=pyo.maximize)
    result = sb.solve_bilevel(model, model.foe)
    assert result.status == "optimal" and set(result.followers.values()) == {"convex"}
    assert result.objective == pytest.approx(max(map(best_with, np.ndindex(5, 5)))) == pytest.approx(3.7223404)


@pytest.mark.parametrize("edge", [pyo.acosh, lambda y: pyo.sqrt(y - 1), lambda y: (y - 1) ** 0.7])
def test_a_reply_at_the_edge_of_a_domain_escapes_no_bound(edge):
    """The follower stays at 1, where its cost begins, and which meets no first-order condition."""
    model = game(lambda x, y: x + y, lambda x, y: edge(y) + x * y, bounds=(0, 5))
    model.x.bounds = (0, 1)
    result = sb.solve_bilevel(model, [model.f], starts=2)
    assert result.status in ("feasible", "failed") and result.bound is None and "not differentiable" in result.notes[0]
