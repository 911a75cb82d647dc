"""Games on which a solver's word, a tolerance or a choice of units would give a false answer."""

import random

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import stackelberg as sb
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof import leader as leader_proof
from stackelberg.bilevel.proof import scip
from stackelberg.bilevel.solve import solve_model
from tests.bilevel.generated.restated import SMOOTH, Restated
from tests.bilevel.support import game, solved


def test_the_gap_is_relative_to_an_objective_in_small_units():
    restated = Restated(296, SMOOTH)
    result = solve_model(restated.model, restated.followers, Options(local_search=False))
    assert result.status == "optimal" and abs(result.bound / result.objective - 1) <= 1e-6 and restated.reached(result)


def test_an_offset_does_not_widen_the_gap_of_an_objective_in_small_units():
    restated = Restated(67)
    result = solve_model(restated.model, restated.followers, Options(local_search=False))
    assert restated.offset and abs(restated.factor) < 1e-6 and not restated.faults(result)


def proved(model, optimum, **options):
    result = solved(model, method="global", **options)
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, rel=1e-8, abs=1e-9)
    assert "outward-rounded" in result.proof and result.gap <= 1e-6
    return result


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


@pytest.mark.parametrize("extra", ["penalty", "constant", "leader's term"])
def test_a_vast_term_does_not_hide_the_deeper_well(extra):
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
    result = solved(model, method="local", starts=2)
    assert result.objective == pytest.approx(reply) or result.followers == {"f": "tested"}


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


@pytest.fixture
def scip_alone(monkeypatch):
    """The interval search may build and tighten, but bounds no box."""
    monkeypatch.setattr(leader_proof.Tree, "finished", property(lambda tree: tree.lifted.pairs.side.size > 0))


def two_peaks():
    model = game(lambda x, y: -x * y, lambda x, y: (x - 4) * y + y**2 / 2, bounds=(0, 3))
    model.x.bounds = (0, 9)
    return model


def test_scip_proves_only_when_two_formulations_agree(scip_alone):
    result = solved(two_peaks(), method="global")
    assert result.status == "optimal" and result.objective == pytest.approx(-4) and "two formulations" in result.proof


@pytest.mark.parametrize("claims", [[np.inf, -9.0], [0.0, 0.0], [np.inf, np.inf]])
def test_a_wrong_word_from_scip_is_not_taken(scip_alone, monkeypatch, claims):
    monkeypatch.setattr(scip.SecondOpinion, "_start", lambda opinion: opinion.bounds.extend(claims))
    result = solved(two_peaks(), method="global")
    assert result.status == "feasible" and result.notes and (result.bound is None or result.bound <= -4)


def test_scip_is_not_asked_about_the_neighbourhood_of_a_pole(scip_alone):
    model = game(lambda x, y: 0.1 * pyo.log(x) - 2.5 * y**2, bounds=(0, 2))
    model.x.bounds = (1e-15, 1)
    result = solved(model, method="global")
    assert result.bound <= 0.1 * np.log(1e-15) and "SCIP" not in result.proof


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
    result = solved(with_a_second_choice(*SATURATED[name]), starts=1, time_limit=1)
    assert result.objective == pytest.approx(170) or result.followers == {"f": "tested"}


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
