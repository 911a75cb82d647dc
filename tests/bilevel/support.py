"""The small game that most tests vary."""

import pyomo.environ as pyo
import pytest

import stackelberg as sb


def game(leader=lambda x, y: (x - 3) ** 2 + (y - 2) ** 2, follower=lambda x, y: (y - x) ** 2, bounds=(None, 1)):
    """By default the follower copies x up to 1, so x = 3, y = 1 and the objective is 1."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-5, 5))
    model.f = pyo.Block()
    model.f.y = pyo.Var(bounds=bounds)
    model.f.cost = pyo.Objective(expr=follower(model.x, model.f.y))
    model.cost = pyo.Objective(expr=leader(model.x, model.f.y))
    return model


def solved(model, **options):
    result = sb.solve_bilevel(model, [model.f], **{"starts": 4} | options)
    assert result.ok, result.message
    return result


def answer(model):
    return pytest.approx((model.x.value, model.f.y.value), abs=1e-7)


def proved(model, optimum, **options):
    result = solved(model, method="global", **options)
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, rel=1e-8, abs=1e-9)
    assert "outward-rounded" in result.proof and result.gap <= 1e-6
    return result
