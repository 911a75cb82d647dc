"""Nothing in a model is silently ignored, and nothing valid is refused."""

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as kernel
import pytest
from pyomo.core.base.matrix_constraint import MatrixConstraint

import stackelberg as sb
from tests.bilevel.support import answer, game, solved


def with_suffix(name, entry):
    def spoil(model):
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.EXPORT))
        model.component(name)[model.x] = entry(model)

    return spoil


def valueless_bound(model):
    model.most = pyo.Param(mutable=True)
    model.x.setub(model.most)


def valueless_limit(model):
    model.most = pyo.Param(mutable=True)
    model.wish = pyo.Constraint(expr=model.x <= model.most)


def empty_expression(model):
    model.blank = pyo.Expression()
    model.cost.set_value(model.x + model.blank)


def third_level(model):
    model.f.inner = pyo.Block()
    model.f.inner.z = pyo.Var()
    model.f.inner.cost = pyo.Objective(expr=model.f.inner.z**2)


def second_leader(model):
    model.rival = pyo.Block()
    model.rival.cost = pyo.Objective(expr=model.x)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (with_suffix("sosno", lambda m: 1), "'sosno' declares special ordered sets"),
        (with_suffix("ref", lambda m: 1.0), "'ref' declares special ordered sets"),
        (with_suffix("dual", lambda m: m.f.y), "'dual' holds 'f.y'"),
        (valueless_bound, "'x': 'most' has no value"),
        (valueless_limit, "'wish': 'most' has no value"),
        (empty_expression, "'cost': the expression 'blank' is empty"),
        (lambda m: m.x.fix(None), "'x' has no value"),
        (lambda m: m.cost.set_value(float("nan") * m.x), "'cost': .*not a finite"),
        (third_level, "three levels"),
        (second_leader, "several leaders"),
    ],
)
def test_a_refusal_names_its_cause_and_prints_nothing(spoil, cause, capfd, caplog):
    model = game()
    spoil(model)
    with pytest.raises(sb.InputError, match=cause):
        sb.solve_bilevel(model, [model.f])
    assert capfd.readouterr() == ("", "") and not caplog.records


def test_a_follower_inside_a_follower_is_a_third_level():
    third_level(model := game())
    for followers in ([model.f, model.f.inner], [model.f.inner, model.f], [[model.f], [model.f.inner]]):
        with pytest.raises(sb.InputError, match="three levels"):
            sb.solve_bilevel(model, followers)


def test_other_kinds_of_model():
    abstract = pyo.AbstractModel()
    abstract.f = pyo.Block()
    block = kernel.block()
    block.f = kernel.block()
    for model, follower, cause in (
        (abstract, abstract.f, "create_instance"),
        (abstract.create_instance(), abstract.f, "abstract model"),
        (block, block.f, "pyomo.kernel"),
    ):
        with pytest.raises(sb.InputError, match=cause):
            sb.solve_bilevel(model, [follower])


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_a_variable_fixed_outside_its_bounds_is_infeasible(unit):
    model = game()
    model.shift = pyo.Var(bounds=(0, unit))
    model.shift.fix(1.5 * unit, skip_validation=True)
    model.cost.expr += model.shift
    result = sb.solve_bilevel(model, [model.f])
    assert result.status == "infeasible" and "'shift' is fixed at" in result.message


def test_a_row_of_fixed_variables_is_judged_in_its_own_units():
    model = game()
    model.parts = pyo.Var(range(3), initialize={0: 0.1e-12, 1: 0.2e-12, 2: 0.3e-12})
    model.parts.fix()
    model.total = pyo.Constraint(expr=model.parts[0] + model.parts[1] == model.parts[2])
    assert solved(model).status == "optimal"
    model.parts[2].value = 0.4e-12
    assert sb.solve_bilevel(model, [model.f]).status == "infeasible"


def test_a_matrix_constraint_is_read():
    model = game(bounds=(None, None))
    model.f.cap = MatrixConstraint([2.0], [0], [0, 1], [None], [2.0], [model.f.y])
    result = solved(model)
    assert answer(model) == (3, 1) and result.multiplier(model.f.cap[0]) == pytest.approx(-2)


def test_hints_and_deactivated_blocks_change_nothing():
    model = game()
    model.dual, model.f.spare = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Block()
    model.f.spare.on = pyo.Var(domain=pyo.Binary)
    model.f.spare.deactivate()
    assert solved(model).status == "optimal" and answer(model) == (3, 1) and model.f.spare.on.value is None


def test_a_dead_branch_is_not_evaluated():
    model = game(bounds=(None, None))
    model.rate = pyo.Param(initialize=0, mutable=True)
    model.f.cap = pyo.Constraint(expr=model.f.y <= pyo.Expr_if(model.rate >= 1e-9, 1 / model.rate, 1))
    model.cost.expr += pyo.Expr_if(model.rate >= 1e-9, model.x / model.rate + abs(model.x), 0)
    assert solved(model).status == "optimal" and answer(model) == (3, 1)


@pytest.mark.parametrize("number", [np.int64(1), np.float32(1)])
def test_a_numpy_start(number):
    model = game()
    model.x.value = number
    assert solved(model).objective == pytest.approx(1)


@pytest.mark.parametrize(
    ("days", "step"), [(365, lambda e, x: 0.9 * e + 0.1 * x), (16, lambda e, x: e + 0.1 * e * (1 - e) * x)]
)
def test_deep_and_shared_expressions(days, step):
    model = game()
    model.stock = pyo.Expression(range(days))
    model.x.bounds, stock = (0.5, 0.9), 0.45
    for day in range(days):
        stock = step(stock, 0.9)
        model.stock[day] = step(model.stock[day - 1] if day else 0.5 * model.x, model.x)
    model.cost.set_value(-model.stock[days - 1] - model.f.y)
    assert solved(model, method="local", starts=1).objective == pytest.approx(-0.9 - stock)
    assert answer(model) == (0.9, 0.9)


def test_nothing_left_to_choose():
    model = game()
    model.x.fix(2), model.f.y.fix(1)
    assert solved(model).objective == 2


def test_a_variable_of_another_model_is_noted():
    model, other = game(), game()
    model.cost.expr += other.x**2
    assert "does not hold" in " ".join(solved(model).notes)


OPTIONS = {"max_cpu_time": 10, "max_iter": 1e3, "tol": np.float32(1e-8), "acceptable_iter": np.int64(5), "sb": True}


def test_ipopt_options_of_any_number_type(ipopt, capfd):
    result = solved(model := game(), ipopt_options=OPTIONS)
    assert answer(model) == (3, 1) and result.solver == ipopt and result.iterations > 0
    assert solved(game(), ipopt_options={"hessian_approximation": "limited-memory"}, starts=1).iterations
    for wrong in ({"max_iter": -2}, {"max_iter": "many"}, {"tol": None}, {"nonsense": 1}):
        with pytest.raises(sb.InputError, match=next(iter(wrong))):
            solved(game(), ipopt_options=wrong)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("base", [1000.1, 1000 * np.pi])
@pytest.mark.parametrize("place", ["limit", "body", "condition"])
def test_parameters_that_nearly_cancel_mean_the_same_in_any_place(base, place):
    model = game(lambda x, y: -x + 0 * y)
    model.x.domain, model.level = (
        pyo.Binary,
        pyo.Param(range(2), initialize={0: base, 1: round(base + 0.2, 13)}, mutable=True),
    )
    room = model.level[1] - model.level[0]
    stated = {
        "limit": 0.2 * model.x <= room,
        "body": 0.2 * model.x - room <= 0,
        "condition": model.x <= pyo.Expr_if(room >= 0.1, 1, 0),
    }
    model.wish = pyo.Constraint(expr=stated[place])
    result = solved(model)
    assert result.bound <= -1 and (result.objective == -1 or base != 1000.1)  # long ones may leave an honest gap


def test_a_bound_of_parameters_is_worked_out_exactly_and_may_be_infinite():
    model = game(lambda x, y: x**2 - y, lambda x, y: -y, bounds=(0, None))
    model.level = pyo.Param(range(3), initialize={0: 1000.1, 1: 1000.3, 2: np.inf}, mutable=True)
    model.f.y.domain, model.wish = pyo.Integers, pyo.Constraint(expr=model.x <= 2 * model.level[2])
    model.f.y.setub(10 * (model.level[1] - model.level[0]))
    assert solved(model).objective == pytest.approx(-2)


def test_limits_that_cross_only_by_rounding_are_one():
    model = game(bounds=(0.1 + 0.2, 0.3))
    assert solved(model).status == "optimal" and model.f.y.value == 0.3


def with_a_third():
    """The follower takes the largest whole y that it may, and the leader wants it small."""
    model = game(lambda x, y: x**2 + y, lambda x, y: -y, bounds=(-9, 9))
    model.f.y.domain, model.third = pyo.Integers, pyo.Param(initialize=2000 / 3, mutable=True)
    return model


@pytest.mark.parametrize(
    "rule",
    [
        lambda y, p: y <= 3 * p - 1998,
        lambda y, p: y - 3 * p + 1998 <= 0,
        lambda y, p: (y + 1998) / 3 <= 2000 / 3,
        lambda y, p: (-5, y, 3 * p - 1998),
        lambda y, p: y <= pyo.Expr_if(3 * p - 2000 >= 0, 2, 3),
        lambda y, p: y <= pyo.Expr_if(3 * p == 2000, 2, 3),
        lambda y, p: y <= 2 + pyo.sqrt(3 * p - 2000),
        None,
    ],
)
def test_what_rounding_leaves_of_a_cancellation_costs_no_step(rule, short_proof):
    model = with_a_third()
    if rule:
        model.f.cap = pyo.Constraint(expr=rule(model.f.y, model.third))
    else:
        model.f.y.setub(3 * model.third - 1998)
    result = solved(model)
    assert result.objective == pytest.approx(2) and result.followers == {"f": "proved"}


def test_a_condition_may_compare_words():
    model = game(bounds=(None, None))
    model.mode = pyo.Param(range(2), initialize="peak", mutable=True, within=pyo.Any)
    model.f.cap = pyo.Constraint(expr=model.f.y <= pyo.Expr_if(model.mode[0] == model.mode[1], 1, 9))
    assert solved(model).status == "optimal" and answer(model) == (3, 1)
