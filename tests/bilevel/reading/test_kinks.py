"""`abs` and piecewise-linear functions."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression, MinExpression

import stackelberg as sb
from tests.bilevel.support import answer, game, solved

AIMS = {
    "abs": lambda x, y: abs(y - 0.4) + 0.1 * x,
    "a gain from abs": lambda x, y: x**2 - 3 * abs(y - 0.2),
    "nested": lambda x, y: abs(abs(y) - 2) + 0.1 * abs(x + 1),
    "a square": lambda x, y: (abs(y - 2) + 1) ** 2 + x,
    "max and min": lambda x, y: MaxExpression((y, -2 * y, 0.3)) + MinExpression((x, 1 - x)) / 10,
    "a ramp": lambda x, y: pyo.Expr_if(y >= -1, 3 * (y + 1), 0) - x,
    "three lines": lambda x, y: pyo.Expr_if(x <= -1, -2 * x - 2, pyo.Expr_if(x <= 2, 0, x - 2)) - 0.5 * y + 0.1 * x,
}


@pytest.mark.parametrize("aim", AIMS)
def test_the_leaders_kinks_match_a_grid(aim):
    model = game(AIMS[aim])
    result = solved(model, method="global")
    assert result.status == "optimal" and result.objective == pytest.approx(pyo.value(model.cost), abs=1e-12)
    assert set(result.values) == {"x", "f.y"}
    costs = []
    for x in np.linspace(-5, 5, 201):
        model.x.value, model.f.y.value = x, min(x, 1)
        costs.append(pyo.value(model.cost))
    assert result.objective == pytest.approx(min(costs), abs=1e-7)


@pytest.mark.parametrize("sense", [1, -1])
def test_a_follower_pays_for_moving(sense):
    """It shrinks x towards 0 by 1."""
    model = game(follower=lambda x, y: sense * ((y - x) ** 2 / 2 + abs(y) + abs(x)), bounds=(None, None))
    model.f.cost.sense = pyo.minimize if sense > 0 else pyo.maximize
    model.cost.set_value((model.x - 4) ** 2 + (model.f.y - 1) ** 2)
    result = solved(model)
    assert result.status == "optimal" and answer(model) == (3, 2) and set(result.multipliers) == {"f.y"}


def test_a_followers_limit_on_an_absolute_value():
    model = game(bounds=(None, None))
    model.f.band = pyo.Constraint(expr=abs(model.f.y) <= 1)
    assert solved(model).multiplier(model.f.band) == pytest.approx(-4) and answer(model) == (3, 1)


def test_a_kink_does_not_jump_a_pole():
    model = game(lambda x, y: -y, bounds=(-1.9, 1.9))
    model.delay = pyo.Constraint(expr=1 / (2 - abs(model.f.y)) <= 1)
    assert solved(model).objective == pytest.approx(-1)


def test_a_kink_takes_no_share_of_a_multiplier():
    model = game(follower=lambda x, y: MaxExpression((3 * y, 5 * y - 4)), bounds=(0, 9))
    assert solved(model).multiplier(model.f.y) == pytest.approx(3)


def with_tariff(owner, values, kind="EQ"):
    """The follower sells y at the price x, and its cost of making y has slopes 1, 2 and 4."""
    model = game(lambda x, y: (x - 5) * y, lambda x, y: y, bounds=(0, 6))
    model.x.bounds, block = (0, 5), model.f if owner == "follower" else model
    block.bill = pyo.Var()
    block.tariff = pyo.Piecewise(block.bill, model.f.y, pw_pts=[0, 2, 5, 6], f_rule=values, pw_constr_type=kind)
    model.f.cost.set_value((block.bill if owner == "follower" else model.f.y**2 / 2) - model.x * model.f.y)
    return model


@pytest.mark.parametrize("kind", ["EQ", "LB"])
def test_a_convex_piecewise_cost_of_a_follower(kind):
    model = with_tariff("follower", [0, 2, 8, 12], kind)
    assert solved(model).status == "optimal" and answer(model) == (2, 5) and model.f.bill.value == pytest.approx(8)


def test_any_piecewise_function_of_the_leader():
    model = with_tariff("leader", [0, 3, -1, 4])
    model.cost.set_value(model.bill + 0.1 * model.x)
    assert solved(model).objective == pytest.approx(-0.5) and answer(model) == (5, 5)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: game(follower=lambda x, y: y**2 - abs(y - x)), "'f.cost': 'abs' is not used as a convex cost"),
        (lambda: game(follower=lambda x, y: y**2 + x * abs(y)), "'f.cost': 'abs' is not used as a convex cost"),
        (lambda: with_tariff("follower", [0, 8, 11, 11.5]), "'f.tariff': this piecewise-linear function is not"),
        (lambda: game(lambda x, y: pyo.Expr_if(x >= 0, x + 1, 0)), "'cost': 'Expr_if' is not a smooth"),
        (lambda: game(lambda x, y: pyo.Expr_if(x >= 0, x**2, 0)), "'cost': 'Expr_if' is not a smooth"),
    ],
)
def test_what_cannot_be_restated_is_refused(build, cause):
    model = build()
    with pytest.raises(sb.InputError, match=cause):
        sb.solve_bilevel(model, [model.f])


@pytest.mark.parametrize("offset", [0, 1e9 / 3])
def test_a_slight_bend_beside_a_short_piece_is_kept(offset):
    model = game(lambda x, y: x)
    model.x.bounds, model.level = (0, 1000), pyo.Var()
    values = [offset, offset + 0.0015, offset + 1000]
    model.curve = pyo.Piecewise(model.level, model.x, pw_pts=[0, 0.001, 1000], f_rule=values, pw_constr_type="EQ")
    model.cost.set_value(offset - model.level)
    assert solved(model).objective == pytest.approx(-1000)


def test_knots_on_one_line_leave_a_convex_cost_convex():
    model = with_tariff("follower", [0, 2 / 3, 5 / 3, 4])
    assert solved(model).status == "optimal" and answer(model) == (1 / 3, 5)


def test_a_small_jump_beside_a_large_number_is_refused():
    model = game(lambda x, y: pyo.Expr_if(x <= 1, 1e9 / 3 + 0.9995 - x, 1e9 / 3 + x - 1))
    with pytest.raises(sb.InputError, match="'Expr_if' is not a smooth"):
        solved(model)


def test_a_piecewise_cost_in_whole_numbers_is_not_relaxed():
    model = with_tariff("follower", [0.5, 1.5, 6, 12])
    model.f.bill.domain = pyo.Integers
    with pytest.raises(sb.InputError, match="piecewise-linear function is not"):
        solved(model)


def test_a_steep_piece_swallows_no_knot():
    model, edge = game(lambda x, y: x, bounds=(0, 1)), 1e7 / 3
    model.x.bounds, model.level = (2.5e6, 1e7), pyo.Var()
    points = [0, edge, edge + 1e-9, 1e7]
    model.step = pyo.Piecewise(
        model.level, model.x, pw_pts=points, f_rule=[0, 0, 1, 1], pw_constr_type="EQ", unbounded_domain_var=True
    )
    model.cost.set_value(model.level)
    result = sb.solve_bilevel(model, [model.f], starts=2, time_limit=2)
    assert result.status != "optimal" or result.objective == pytest.approx(0)


def test_a_tariff_that_was_worked_out_with_a_subtraction_is_convex():
    model = game(lambda x, y: (y - 60) ** 2, lambda x, y: y, bounds=(0, 100))
    model.f.bill = pyo.Var()
    values = [max(0, 0.1 * use - 5) for use in range(101)]
    model.f.tariff = pyo.Piecewise(model.f.bill, model.f.y, pw_pts=list(range(101)), f_rule=values, pw_constr_type="EQ")
    steps = pyo.Expr_if(model.f.y <= 50, 1.1 * model.f.y, 1.2 * model.f.y + (1.1 * 50 - 1.2 * 50))
    model.f.cost.set_value(model.f.bill + steps - model.x * model.f.y)
    assert solved(model).status == "optimal" and answer(model) == (1.3, 60)
