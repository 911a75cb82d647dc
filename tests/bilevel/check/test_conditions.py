"""The exact check on its own, with hints that no solver has tidied."""

import numpy as np
import pyomo.environ as pyo
import pytest
from flint import fmpq

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.check.conditions import Hint, Sizes, enclose_point
from stackelberg.bilevel.check.matrices import is_semidefinite
from stackelberg.bilevel.check.replies import Anchor
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.reading.players import read_model
from tests.bilevel.support import game


def enclosed(model, point, multipliers=()):
    """With `multipliers` of None, only feasibility is asked for."""
    stated = read_model(model, [model.f])
    sources = [*(row.source for row in stated.rows), *(player.objective for player in stated.players)]
    sizes = Sizes(dict.fromkeys(stated.variables, 1.0), dict.fromkeys(map(id, sources), 1.0))
    hinted = None if multipliers is None else {id(source): number for source, number in multipliers}
    hint = Hint({variable: point[variable.name] for variable in stated.variables}, hinted)
    return stated, enclose_point(stated, sizes, hint, Deadline(60))


def by_name(enclosure):
    return {variable.name: value for variable, value in enclosure.values.items()}


def test_a_rational_reply_is_found_exactly_and_an_irrational_one_is_enclosed():
    _, found = enclosed(game(follower=lambda x, y: 1.5 * y**2 - x * y), {"x": 1.0, "f.y": 0.3333})
    assert by_name(found)["f.y"].is_point and by_name(found)["f.y"].low == fmpq(1, 3)
    _, found = enclosed(game(follower=lambda x, y: y**3 / 3 - x * y, bounds=(0, 9)), {"x": 2.0, "f.y": 1.414})
    reply = by_name(found)["f.y"]
    assert reply.low**2 < 2 < reply.high**2 and reply.high - reply.low < fmpq(1, 10**40)


@pytest.mark.parametrize("miss", [1e-10, 1e-30, 1e-200])
@pytest.mark.parametrize("scale", [1, 0.1, np.pi])
def test_no_residual_is_small_enough(miss, scale):
    model = game(bounds=(None, None))
    model.f.impossible = pyo.Constraint(expr=scale * ((model.f.y - 1) ** 2 + miss) <= 0)
    assert enclosed(model, {"x": 1.0, "f.y": 1.0}, None)[1] is None


def test_a_point_beside_a_feasible_one_is_moved_there():
    model = game(bounds=(0, None))
    model.x.bounds, model.f.floor = (1e-16, 1e-16), pyo.Constraint(expr=model.x**2 <= model.f.y)
    assert by_name(enclosed(model, {"x": 1e-16, "f.y": 0.0}, None)[1])["f.y"].low == fmpq(1, 10**32)


@pytest.mark.parametrize(
    ("first", "second", "is_tie"), [(0.1 + 0.2, 0.3, True), (np.pi / 3 * 3, np.pi, True), (0.3, 0.3000000000001, False)]
)
def test_a_tie_holds_only_to_the_rounding_of_long_numbers(first, second, is_tie):
    model = game(follower=lambda x, y: y, bounds=(0, 1))
    model.f.z = pyo.Var(bounds=(0, 1))
    model.f.split = pyo.Constraint(expr=model.f.y + model.f.z == 1)
    model.f.cost.set_value(float(first) * model.f.y + float(second) * model.f.z)
    _, found = enclosed(model, {"x": 0.0, "f.y": 0.5, "f.z": 0.5}, [(model.f.split, first)])
    assert (found is not None and by_name(found)["f.y"].near == 0.5) == is_tie


def test_an_undefined_point_is_refused_though_its_formula_simplifies():
    model = game(leader=lambda x, y: pyo.sqrt(x) ** 2)
    assert enclosed(model, {"x": -2.0, "f.y": -2.0})[1] is None and enclosed(model, {"x": 0.0, "f.y": 0.0})[1]


def test_a_kink_takes_any_subgradient_and_no_more():
    model = game(follower=lambda x, y: abs(y) - x * y, bounds=(-1, 1))
    assert by_name(enclosed(model, {"x": 0.7, "f.y": 0.0})[1])["x"].low == fmpq(7, 10)
    model.x.fix(1.1)
    found = enclosed(model, {"f.y": 0.0})[1]
    assert found is None or by_name(found)["f.y"].low == 1


@pytest.mark.parametrize("seed", range(60))
def test_no_cleared_box_holds_a_better_choice(seed):
    """Each stationary point of a random cost, minima or not, is tried as an anchor on boxes of every size."""
    rng = np.random.default_rng(seed)
    cost, end = np.polynomial.Polynomial(np.round(rng.normal(size=5), 1)), float(rng.integers(1, 3))
    model = game(
        follower=lambda x, y: sum(float(c) * y**k for k, c in enumerate(cost.coef)) + 0 * x, bounds=(-end, end)
    )
    model.x.fix(0)
    roots = cost.deriv().roots()
    cleared = 0
    for start in (-end, end, *roots[(np.abs(roots.imag) < 1e-12) & (np.abs(roots) < end)].real.tolist()):
        stated, found = enclosed(model, {"f.y": start})
        if found is None:
            continue
        (follower,), reply = stated.followers, by_name(found)["f.y"].near
        anchor = Anchor(follower, found.choices[follower.name][0], Deadline(60))
        for radius in (4, 1, 0.3, 0.03, 1e-3):
            low, high = max(reply - radius, -end), min(reply + radius, end)
            if anchor.is_least_on({follower.variables[0]: Interval.between(low, high)}):
                assert cost(np.linspace(low, high, 2001)).min() >= cost(reply) - 1e-13
                cleared += 1
    assert cleared


def test_semidefinite_matrices_match_their_eigenvalues():
    rng = np.random.default_rng(0)
    for size in [2, 3, 5] * 60 + [20] * 6:
        root = rng.integers(-2, 3, (size, rng.integers(1, size + 3)))
        matrix = root @ root.T - np.diag(rng.random(size) < 0.5 / size)
        rows = {i: {j: Interval.of(fmpq(int(e))) for j, e in enumerate(row)} for i, row in enumerate(matrix)}
        assert is_semidefinite(rows) == (np.linalg.eigvalsh(matrix)[0] > -1e-11)
