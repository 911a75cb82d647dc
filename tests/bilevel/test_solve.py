import pickle

import pyomo.environ as pyo
import pytest

import stackelberg as sb
from stackelberg.bilevel.kkt.export import as_pyomo
from stackelberg.bilevel.kkt.single_level import single_level
from stackelberg.bilevel.reading.players import read_model
from tests.bilevel.generated.problems import problems
from tests.bilevel.support import answer, game, solved


def known_cases():
    for number, problem in enumerate(problems(most=1)):
        yield pytest.param(problem, "scholtes", id=f"{problem.name}-scholtes")
        yield pytest.param(
            problem, "penalty", id=f"{problem.name}-penalty", marks=pytest.mark.sweep if number % 4 else ()
        )


@pytest.mark.parametrize(("problem", "complementarity"), list(known_cases()))
def test_known_optima(problem, complementarity):
    method = "local" if complementarity == "penalty" else "global"
    result = sb.solve_bilevel(*problem.build(), complementarity=complementarity, method=method)
    assert result.objective == pytest.approx(problem.optimum, rel=1e-5, abs=1e-5)
    assert result.status == ("feasible" if method == "local" else "optimal")


def test_a_maximising_follower_matches_its_negated_twin():
    low, high = game(), game(follower=lambda x, y: -((y - x) ** 2))
    high.f.cost.sense = pyo.maximize
    first, second = solved(low), solved(high)
    assert answer(low) == (3, 1) and answer(high) == (3, 1)
    # Raising the cap u changes (u - 3)^2 at the rate 2 (u - 3).
    assert (first.multiplier(low.f.y), second.multiplier(high.f.y)) == pytest.approx((-4, 4))


@pytest.mark.parametrize("rule", [lambda y: y <= 1, lambda y: (-9, y, 1), lambda y: (-1, -y, None), lambda y: y == 1])
def test_a_bound_matches_the_same_constraint(rule):
    model = game(bounds=(None, None))
    model.f.cap = pyo.Constraint(expr=rule(model.f.y))
    result = solved(model)
    assert answer(model) == (3, 1)
    assert result.multiplier(model.f.cap) == pytest.approx(-4 * pyo.value(model.f.cap.body))


@pytest.mark.parametrize("bounds", [(None, None), (-100, 100), (-1e9, None)])
def test_a_bound_that_does_not_bind_changes_nothing(bounds):
    model = game(bounds=bounds)
    assert solved(model).multiplier(model.f.y) == 0 and answer(model) == (2.5, 2.5)


def test_a_second_follower_does_not_replace_the_first():
    model = game()
    model.g = pyo.Block()
    model.g.z = pyo.Var(domain=pyo.NonNegativeReals)
    model.g.cost = pyo.Objective(expr=model.g.z)
    model.g.chase = pyo.Constraint(expr=model.g.z >= model.f.y + model.x)
    model.limit = pyo.Constraint(expr=model.g.z <= 3)
    result = sb.solve_bilevel(model, [model.f, model.g])
    assert answer(model) == (2, 1) and model.g.z.value == pytest.approx(3)
    assert result.followers == {"f": "convex", "g": "convex"}
    assert result.multiplier(model.g.chase) == pytest.approx(-1)  # Pyomo holds it as y + x - z <= 0


@pytest.mark.parametrize("method", ["local", "global"])
def test_a_nonconvex_follower_is_not_left_at_a_stationary_point(method):
    model = game(lambda x, y: x**2 + y**2, lambda x, y: -(y**2) + 0 * x, bounds=(-1, 2))
    result = solved(model, method=method)
    assert answer(model) == (0, 2) and result.rejected
    assert result.followers == {"f": "proved" if method == "global" else "tested"}


@pytest.mark.parametrize(
    ("follower", "bounds", "best"),
    [
        (lambda x, y: y**2 * (y - 50) ** 2 / 2500 - y / 100 + 0 * x, (None, None), 50),
        (lambda x, y: y**2 / 100 - pyo.exp(-1e6 * (y - 7.3) ** 2) + 0 * x, (-10, 10), 7.3),
    ],
)
def test_a_far_or_narrow_well_is_found(follower, bounds, best):
    model = game(lambda x, y: x**2 + y**2, follower, bounds)
    solved(model, starts=2)
    assert model.f.y.value == pytest.approx(best, rel=1e-3)


def test_a_follower_that_is_only_tested_is_never_called_optimal():
    result = solved(game(follower=lambda x, y: (y - x) ** 2 + pyo.atan(y) / 100))
    assert (result.status, result.followers) == ("feasible", {"f": "tested"}) and "not ruled out" in result.notes[-1]


def test_a_tiny_coefficient_is_not_taken_for_zero():
    model = game(lambda x, y: x, lambda x, y: (y - 1e-10 * x) ** 2, bounds=(0, 10))
    model.x.bounds, model.wish = (0, 1e11), pyo.Constraint(expr=model.f.y >= 1)
    result = solved(model)
    assert result.status == "optimal" and result.objective == pytest.approx(1e10, rel=1e-9)


def test_constraints_in_watts():
    model = game(bounds=(None, None))
    model.f.cap, model.wish = (
        pyo.Constraint(expr=1e-11 * model.f.y <= 1e-11),
        pyo.Constraint(expr=1e-9 * model.x <= 2e-9),
    )
    result = solved(model)
    assert result.status == "optimal" and answer(model) == (2, 1)
    assert result.multiplier(model.f.cap) == pytest.approx(-2e11)


def test_the_model_is_read_as_written_and_stays_reusable():
    model = game()
    model.aim, model.shift = pyo.Param(initialize=3, mutable=True), pyo.Var(initialize=2)
    model.shift.fix()
    model.miss = pyo.Expression(expr=model.x - model.aim)
    model.cost.set_value(-(model.miss**2) - (model.f.y - abs(model.shift)) ** 2)
    model.cost.sense = pyo.maximize
    model.f.off = pyo.Constraint(expr=model.f.y <= -1)
    model.f.off.deactivate()
    before = [(component.name, component.active) for component in model.component_objects()]
    first = solved(model)
    assert first.objective == pytest.approx(-1) and first.objective <= first.bound <= -1 + 1e-6
    model.aim = -2
    assert solved(model).objective == pytest.approx(-8) and answer(model) == (0, 0)
    assert before == [(component.name, component.active) for component in model.component_objects()]
    assert pickle.loads(pickle.dumps(model)).shift.fixed and model.f.y.bounds == (None, 1)


@pytest.mark.parametrize(("upper", "lower"), [(1e-9, 1), (1, 1e-9), (1e9, 1e9)])
def test_the_scale_of_an_objective_changes_nothing(upper, lower):
    model = game(lambda x, y: upper * ((x - 3) ** 2 + (y - 2) ** 2), lambda x, y: lower * ((y - x) ** 2 + 1e3))
    result = solved(model)
    assert result.status == "optimal" and answer(model) == (3, 1)
    assert result.multiplier(model.f.y) == pytest.approx(-4 * lower, abs=0, rel=1e-6)


def test_an_integer_leader():
    model = game(lambda x, y: (x - 2.6) ** 2 + y)
    model.x.domain = pyo.Integers
    assert solved(model).status == "optimal" and answer(model) == (3, 1)


def test_no_bound_is_claimed_where_a_best_response_has_no_derivative():
    model = game(lambda x, y: x**2 + y, lambda x, y: pyo.sqrt(y) - 0.6 * y + 0 * x, bounds=(0, 1))
    result = solved(model)
    assert (result.status, result.bound) == ("feasible", None) and "not differentiable" in result.notes[0]
    assert model.f.y.value == pytest.approx(0, abs=1e-12)


def test_a_follower_with_no_multipliers_does_not_escape_the_bound():
    model = game(lambda x, y: (x - 1) ** 2, lambda x, y: y + 0 * x, bounds=(None, None))
    model.f.pinned = pyo.Constraint(expr=model.f.y**2 <= 0)
    result = sb.solve_bilevel(model, [model.f], starts=2)
    assert result.status != "infeasible" and (result.bound is None or result.bound <= 1e-9)


@pytest.mark.parametrize(
    ("follower", "shape"),
    [
        (lambda x, y: x * y - pyo.log(1 + y / (x + 6)) + pyo.exp(2 * y) + 1 / (y + 1), "convex"),
        (lambda x, y: (y - x) ** 4 - pyo.sqrt(y + 1), "convex"),
        (lambda x, y: pyo.sin(3 * y) + x * y, "tested"),
        (lambda x, y: (y**2 - 0.5) ** 2 + pyo.tanh(x * y), "tested"),
    ],
)
def test_convexity_is_claimed_only_when_established(follower, shape):
    assert solved(game(follower=follower, bounds=(0, 1)), method="local").followers == {"f": shape}


def test_the_stationarity_class():
    assert solved(game(), method="local").stationarity == "strong"
    coupled = next(problem for problem in problems(most=0) if problem.name == "coupling constraint")
    assert sb.solve_bilevel(*coupled.build(), method="local").stationarity == "Mordukhovich"


def test_starts_are_seeded_and_options_reach_ipopt():
    counts = [solved(game(), method="local", seed=seed).iterations for seed in (1, 1, 2, 3, 4)]
    assert counts[0] == counts[1] and len(set(counts)) > 1
    hurried = sb.solve_bilevel(model := game(), [model.f], method="local", starts=1, ipopt_options={"max_iter": 1})
    assert hurried.iterations <= 12
    with pytest.raises(sb.InputError, match="nonsense"):
        solved(game(), ipopt_options={"nonsense": 1})


@pytest.mark.skipif("core.kkt" not in pyo.TransformationFactory, reason="this Pyomo has no KKT transformation")
def test_stationarity_rows_match_pyomos_own_kkt_transformation():
    model = game(follower=lambda x, y: pyo.exp(x * y) + y**4, bounds=(None, None))
    model.f.cap = pyo.Constraint(expr=model.f.y**3 + model.x <= 2)
    model.x.value, model.f.y.value = 0.3, 0.7
    ours = as_pyomo(single_level(read_model(model, [model.f])))[0]
    ours.variable["multiplier[f.cap:upper]"].value = 1.9
    model.cost.deactivate()
    pyo.TransformationFactory("core.kkt").apply_to(model, parameterize_wrt=[model.x])
    model.kkt.alpha[1].value = 1.9
    theirs = [pyo.value(row.body) for row in model.kkt.stationarity_conditions.values()]
    assert theirs == pytest.approx([pyo.value(ours.row["stationarity[f.y]"].body)])
