"""Followers whose gains are too small for doubles: each gets its true reply, or is only tested."""

import numpy as np
import pyomo.environ as pyo
import pytest

import stackelberg as sb
from tests.bilevel.support import game, solved


@pytest.mark.parametrize("power", [4, 8])
def test_a_flat_follower_is_at_its_reply(power):
    model = game(lambda x, y: (x - 3) ** 2 + (y - 4) ** 2, lambda x, y: (x + y - 3) ** power, bounds=(None, None))
    assert solved(model).objective == pytest.approx(8, rel=1e-9) and abs(model.x.value + model.f.y.value - 3) < 1e-10


def test_a_flat_follower_written_out_in_full():
    model = game(lambda x, y: x**2 - y, lambda x, y: y**4 - 8 * y**3 + 24 * y**2 - 32 * y + 0 * x, bounds=(None, None))
    assert solved(model, method="local").objective == pytest.approx(-2, abs=1e-8)


def test_a_tie_is_not_bought_with_a_gain_below_rounding():
    """For x > 0 the follower prefers -1, by 2 x^3, which is lost in its cost of 1 until x passes 1e-5."""
    model = game(lambda x, y: -x - 9 * y, lambda x, y: x**3 * y - y**2, bounds=(-1, 1))
    model.x.bounds = (-1, 1)
    assert solved(model, method="local").objective == pytest.approx(-9, abs=1e-7)


def test_a_near_tie_that_the_leader_cannot_move_is_no_tie():
    model = game(lambda x, y: x**2 - y, lambda x, y: (1 + 1e-11) * y + (1 - y) + 0 * x, bounds=(0, 1))
    assert solved(model).objective == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("extra", ["penalty", "constant", "leader's term"])
def test_a_vast_term_does_not_hide_the_deeper_well(extra, short_proof):
    model = game(lambda x, y: x**2 - y, lambda x, y: (y**2 - 1) ** 2 + 1e-2 * y, bounds=(-2, 2))
    model.f.z = pyo.Var(bounds=(-2, 2))
    model.f.cost.expr += {
        "penalty": 1e8 * (model.f.y - model.f.z) ** 2,
        "constant": 1e14,
        "leader's term": 1e14 * (model.x + 9),
    }[extra]
    solved(model, starts=1)
    assert model.f.y.value == pytest.approx(min(np.roots([4, 0, -4, 1e-2])))


@pytest.mark.parametrize(
    ("cost", "most"), [(lambda y: pyo.exp(-y), 1000), (lambda y: -pyo.exp(y) / (1 + pyo.exp(y)), 60)]
)
def test_a_cost_that_levels_off_still_falls(cost, most):
    model = game(lambda x, y: x**2 + (y - most + 10) ** 2, lambda x, y: cost(y) + 0 * x, bounds=(0, most))
    assert solved(model, method="local").objective == pytest.approx(100) and model.f.y.value == most


def test_a_level_cost_is_followed_along_a_row():
    model = game(lambda x, y: x**2 + y, lambda x, y: y, bounds=(0, None))
    model.f.z = pyo.Var(bounds=(0, None))
    model.f.split = pyo.Constraint(expr=model.f.y + model.f.z == 200)
    model.f.cost.set_value(pyo.exp(-model.f.y) + pyo.exp(-model.f.z))
    result = solved(model, method="local", starts=2)
    assert result.objective == pytest.approx(100) or result.followers == {"f": "tested"}


@pytest.mark.parametrize(
    ("cost", "least", "rule", "reply"),
    [
        (lambda y: pyo.exp(-y), 800, lambda y, z: y >= 800, 3200),
        (lambda y: -pyo.tanh(y), 150, lambda y, z: z <= 1, 600),
        (lambda y: -pyo.exp(y) / (1 + pyo.exp(y)), 45, lambda y, z: y + z == 135, 135),
        (lambda y: pyo.exp(-y), 45, lambda y, z: y**2 + z**2 <= 135**2, 135),
        (lambda y: 0.3 * pyo.tanh(y) - (0.1 + 0.2) * pyo.tanh(y), 45, lambda y, z: z <= 1, 45),
        (lambda y: -(2**y) / (1 + 2**y), 200, lambda y, z: z <= 1, 800),
        (lambda y: pyo.exp(-(y**2)), 200, lambda y, z: z <= 1, 800),
    ],
    ids=["row", "bound", "slack", "disc", "tie", "power", "underflow"],
)
def test_a_limit_does_not_hold_a_follower_on_a_plateau(cost, least, rule, reply):
    model = game(lambda x, y: y, lambda x, y: cost(y), bounds=(least, 4 * least))
    model.f.z, model.f.w = pyo.Var(bounds=(0, 4 * least)), pyo.Var(bounds=(-9, 9))
    model.f.rule = pyo.Constraint(expr=rule(model.f.y, model.f.z))
    model.f.cost.expr += (model.f.w - model.x) ** 2
    result = sb.solve_bilevel(model, [model.f], method="local", starts=2, time_limit=1.5)
    assert not result.ok or result.objective == pytest.approx(reply) or result.followers == {"f": "tested"}


def test_an_integer_follower_does_not_rest_on_a_plateau():
    model = game(lambda x, y: y, lambda x, y: -pyo.tanh(y), bounds=(150, 170))
    model.f.y.domain, model.f.rule = pyo.Integers, pyo.Constraint(expr=2 * model.f.y <= 321)
    assert solved(model, method="local", starts=1).objective == 160


@pytest.mark.parametrize(
    ("least", "rule"),
    [(2e6, lambda y, z: z <= 1), (800, lambda y, z: y <= 800 + 2400 * z)],
    ids=["beyond all digits", "held by an integer"],
)
def test_a_plateau_is_followed_to_its_end_or_not_proved(least, rule):
    model = game(lambda x, y: y, lambda x, y: pyo.exp(-y), bounds=(least, 4 * least))
    model.f.z = pyo.Var(domain=pyo.Binary)
    model.f.rule = pyo.Constraint(expr=rule(model.f.y, model.f.z))
    result = solved(model, starts=1)
    assert result.objective == 4 * least or (result.status, result.followers) == ("feasible", {"f": "tested"})


def test_a_constant_under_the_leaders_factor_is_set_aside():
    model = game(lambda x, y: x**2 - y, lambda x, y: (6 + x) * ((y**2 - 1) ** 2 + 1e-2 * y + 1e14), bounds=(-2, 2))
    assert solved(model, method="local").objective == pytest.approx(-min(np.roots([4, 0, -4, 1e-2])))


def step(x):
    """Just under 1, and exactly 1 in doubles."""
    return pyo.tanh(20 * (x + 6))


def share(own, other):
    return own / (own + other)


def with_a_second_choice(cost, rule, domain):
    model = game(lambda x, y: y + x**2, lambda x, y: y, bounds=(150, 170))
    model.f.y.domain, model.f.z = domain, pyo.Var(bounds=(0, 200))
    model.f.cost.expr = cost(model.x, model.f.y, model.f.z)
    model.f.rule = pyo.Constraint(expr=rule(model.x, model.f.y, model.f.z))
    return model


SATURATED = {
    "linear": (lambda x, y, z: z - y * (1 - step(x)), lambda x, y, z: z <= 1, pyo.Reals),
    "integer": (lambda x, y, z: z - y * (1 - step(x)), lambda x, y, z: z <= 1, pyo.Integers),
    "underflow": (lambda x, y, z: z - y * pyo.exp(-1e7 * (x + 6)), lambda x, y, z: z <= 1, pyo.Reals),
    "trade": (lambda x, y, z: y * step(x) + z, lambda x, y, z: y + z >= 180, pyo.Reals),
    "power": (lambda x, y, z: y * (1 - (x + 7) ** -30) + z, lambda x, y, z: y + z >= 180, pyo.Reals),
    "ratio": (lambda x, y, z: y * share((x + 7) ** 30, x + 7) + z, lambda x, y, z: y + z >= 180, pyo.Reals),
    "square": (lambda x, y, z: y * (1 - pyo.exp(-3 * x - 21) ** 2) + z, lambda x, y, z: y + z >= 180, pyo.Reals),
    "inverse": (
        lambda x, y, z: y * ((x + 1e4) ** 2 - (x + 1e4) ** -3) + z * (x + 1e4) ** 2,
        lambda x, y, z: y + z >= 180,
        pyo.Reals,
    ),
    "whole trade": (lambda x, y, z: y * step(x) + z, lambda x, y, z: y + z >= 180, pyo.Integers),
    "factor in a row": (lambda x, y, z: -z, lambda x, y, z: z <= 1 + y * (1 - step(x)), pyo.Reals),
    "plateau in a row": (lambda x, y, z: -z, lambda x, y, z: z <= pyo.tanh(y), pyo.Reals),
}


@pytest.mark.parametrize("name", SATURATED)
def test_a_tie_that_saturation_made_is_not_proved(name):
    """Each follower's one best reply is 170."""
    model = with_a_second_choice(*SATURATED[name])
    result = sb.solve_bilevel(model, [model.f], starts=1, time_limit=1)
    assert not result.ok or result.objective == pytest.approx(170) or result.followers == {"f": "tested"}


def test_wells_that_only_saturation_levels_are_not_proved():
    model = game(lambda x, y: y + x**2, lambda x, y: (y**2 - 1) ** 2 - y * (1 - step(x)), bounds=(-2, 2))
    result = solved(model, starts=2)
    assert result.objective == pytest.approx(1) or result.followers == {"f": "tested"}


@pytest.mark.parametrize(
    ("cost", "reply"),
    [
        (lambda x, y, z: y * step(x) + 2 * z, 160),
        (lambda x, y, z: (y - 165 * step(x)) ** 2, 165),
        (lambda x, y, z: y * (1 - step(x)), 150),
    ],
    ids=["by a row", "by curvature", "by its exact slope"],
)
def test_saturation_costs_no_proof_where_the_reply_is_held(cost, reply):
    result = solved(with_a_second_choice(cost, lambda x, y, z: y + z >= 160, pyo.Reals), method="local", starts=1)
    assert (result.objective, result.followers) == (pytest.approx(reply), {"f": "convex"})


def test_rows_of_size_1e_minus_16_still_hold():
    """The last level is at least 1e-32, so the follower uses all of x, and the optimum is 4."""
    model = game(lambda x, y: 3 * y - x, lambda x, y: y, bounds=(0, None))
    model.x.bounds, model.f.level = (2, 5), pyo.Var(range(5), bounds=(0, None))
    level = model.f.level
    model.f.chain = pyo.Constraint(range(4), rule=lambda _, k: level[k] ** 2 <= level[k + 1])
    model.f.ends, model.f.quota = (
        pyo.Constraint(expr=level[0] + level[4] == 0.01),
        pyo.Constraint(expr=model.f.y <= model.x),
    )
    model.f.cost.set_value(level[4] * (model.x - model.f.y) - level[0])
    result = sb.solve_bilevel(model, [model.f], starts=2, time_limit=3)
    assert result.objective == pytest.approx(4) if result.ok else result.status == "failed"
