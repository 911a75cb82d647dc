import re

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import stackelberg as sb
from tests.bilevel.support import game


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda m: m.add_component("c", pyo.Constraint(expr=pyo.floor(m.x) <= 1)), "'c': 'floor' is not a smooth"),
        (lambda m: setattr(m.x, "domain", pyo.RangeSet(0, 4, 2)), "domain of 'x'"),
        (lambda m: m.f.add_component("alias", pyo.Reference(m.x)), "Reference to 'x'"),
        (lambda m: m.f.cost.deactivate(), "follower 'f' has no objective"),
        (lambda m: m.cost.deactivate(), "the leader has no objective"),
        (lambda m: m.f.add_component("more", pyo.Objective(expr=m.f.y)), "'f.cost', 'f.more'"),
        (lambda m: m.f.deactivate(), "not an active block"),
        (lambda m: m.add_component("c", pyo.Constraint(expr=(m.x, m.f.y, 2))), "'c': the ends of a range"),
        (
            lambda m: m.add_component("c", Complementarity(expr=complements(m.x >= 0, m.f.y >= 0))),
            "'c' is a Complementarity",
        ),
    ],
)
def test_what_the_method_cannot_take_is_named(spoil, cause):
    model = game()
    spoil(model)
    with pytest.raises(sb.InputError, match=cause):
        sb.solve_bilevel(model, [model.f])


def test_followers_must_be_distinct_blocks():
    model = game()
    for followers, cause in (([], "empty"), ([model.x], "must be a Pyomo block"), ([model.f] * 2, "listed twice")):
        with pytest.raises(sb.InputError, match=cause):
            sb.solve_bilevel(model, followers)


def constrained(owner, rule, **options):
    model = game(**options)
    (model.f if owner == "follower" else model).add_component("wish", pyo.Constraint(expr=rule(model.x, model.f.y)))
    return model


def unbounded_leader():
    model = game(lambda x, y: y - 2 * x, bounds=(0, None))
    model.x.bounds = (None, None)
    return model


@pytest.mark.parametrize("method", ["local", "global"])
@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: constrained("follower", lambda x, y: y >= 2), "'f.wish' cannot hold"),
        (lambda: constrained("follower", lambda x, y: y**2 + x**2 <= -1), "'f.wish' can hold"),
        (lambda: constrained("leader", lambda x, y: y >= x + 1), "no best response .* 'wish' can hold"),
        (lambda: game(bounds=(2, 1)), "bounds of 'f.y' cross"),
        (lambda: game(follower=lambda x, y: y), "follower 'f' is unbounded.*'f.y'"),
        (lambda: game(follower=lambda x, y: y + x, bounds=(None, None)), "follower 'f' is unbounded.*'f.y'"),
        (lambda: game(follower=lambda x, y: x * y - y**2), "follower 'f' is unbounded.*'f.y'"),
        (unbounded_leader, "unbounded.*'cost' keeps improving as 'x'"),
    ],
)
def test_an_infeasible_or_unbounded_problem_names_the_component(build, cause, method):
    model = build()
    result = sb.solve_bilevel(model, [model.f], method=method, starts=2, time_limit=20)
    assert result.status in ("infeasible", "failed") and result.objective is None
    assert re.search(cause, result.message), result.message
    assert model.x.value is None and model.f.y.value is None
