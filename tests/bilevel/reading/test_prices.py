"""A leader who is paid the follower's multipliers."""

import pickle

import pyomo.environ as pyo
import pytest

import stackelberg as sb
from tests.bilevel.support import answer, game, solved


def market(money=1.0, energy=1.0, sense=pyo.minimize, demands=(50, 90)):
    """Rivals offer 40 at 10, 30 at 30 and plenty at 50. The leader's best offers are 10 at 30, and 50 at 30."""
    model, hours = pyo.ConcreteModel(), range(len(demands))
    model.offer, model.f = pyo.Var(hours, bounds=(0, 60 * energy)), pyo.Block()
    own, rival = model.f.own, model.f.rival = (
        pyo.Var(hours, bounds=(0, None)),
        pyo.Var(hours, range(3), bounds=lambda _, t, k: (0, (40, 30, 200)[k] * energy)),
    )
    model.f.offered = pyo.Constraint(hours, rule=lambda _, t: own[t] <= model.offer[t])
    model.f.balance = pyo.Constraint(hours, rule=lambda _, t: own[t] + sum(rival[t, :]) == demands[t] * energy)
    sign = 1 if sense == pyo.minimize else -1
    cost = sum((10, 30, 50)[k] * money / energy * rival[t, k] for t, k in rival)
    model.f.cost = pyo.Objective(expr=sign * cost, sense=sense)
    model.price = sb.dual_of(model.f.balance)
    model.profit = pyo.Objective(
        expr=sum((sign * model.price[t] - 6 * money / energy) * own[t] for t in hours), sense=pyo.maximize
    )
    return model


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize(("money", "energy"), [(1, 1), (1e-6, 1e6), (1e9, 1e-3)])
def test_the_price_is_the_multiplier_that_suits_the_leader(money, energy, sense):
    model = market(money, energy, sense)
    result = solved(model)
    assert result.status == "optimal" and result.objective == pytest.approx(24 * 60 * money)
    for hour, price in model.price.items():
        assert (
            price.value == pytest.approx(result.multiplier(model.f.balance[hour])) == int(sense) * 30 * money / energy
        )


def test_a_cloned_or_pickled_model_keeps_its_prices():
    original = game()
    original.f.cap = pyo.Constraint(expr=original.f.y <= 0)
    original.rent = sb.dual_of(original.f.cap)
    original.cost.set_value(original.x**2 + original.rent)
    for model in (original.clone(), pickle.loads(pickle.dumps(original))):
        assert solved(model).objective == pytest.approx(-1) and model.rent.value == pytest.approx(-2)


def test_a_cap_on_the_price_binds_the_leader():
    model = market(demands=(50,))
    model.price[0].setub(20)
    assert solved(model).objective == pytest.approx(200) and model.price[0].value == pytest.approx(10)


@pytest.mark.parametrize("rule", [lambda y: y <= 1, lambda y: y**3 <= 1, lambda y: (-1, -y, 7)])
def test_the_price_of_an_inequality(rule):
    """The follower copies x up to 1, so a unit more room is worth 2 (x - 1) to it."""
    model = game(bounds=(0, None))
    model.f.cap = pyo.Constraint(expr=rule(model.f.y))
    model.f.rent = sb.dual_of(model.f.cap)
    model.f.y.value = 1 + 1e-7
    slope = (pyo.value(model.f.cap.body) - round(pyo.value(model.f.cap.body))) / 1e-7
    model.cost.set_value(model.x**2 + 3 * round(slope) * model.f.rent)
    result = solved(model, method="global")
    assert result.status == "optimal" and result.objective == pytest.approx(-3) and answer(model) == (3, 1)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda m: sb.dual_of(m.offer), "takes a follower's constraint"),
        (lambda m: m.f.balance[0].deactivate(), r"'price\[0\]' is the dual of .* no follower's active constraint"),
        (lambda m: m.price[0].fix(3), "cannot be fixed"),
        (lambda m: setattr(m.f.own, "domain", pyo.Integers), "has integer variables"),
    ],
)
def test_a_price_that_means_nothing_is_refused(spoil, cause):
    with pytest.raises(sb.InputError, match=cause):
        spoil(model := market())
        sb.solve_bilevel(model, [model.f])


def test_a_price_that_is_a_hair_above_the_multiplier_is_no_answer():
    model = game(lambda x, y: x, lambda x, y: 5 * y, bounds=(None, 1))
    model.x.bounds, model.f.floor = (0, 1), pyo.Constraint(expr=model.f.y >= 0)
    model.rent = sb.dual_of(model.f.floor)
    model.wish = pyo.Constraint(expr=model.rent + 1e-12 * model.x >= 5.000000000001)
    result = sb.solve_bilevel(model, [model.f], starts=2, time_limit=2)
    assert result.objective == pytest.approx(1) if result.ok else result.status == "failed"
