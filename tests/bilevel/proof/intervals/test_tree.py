"""Attack each step of the interval search: none may lose a point that high precision says is a solution."""

import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import evaluate_expression

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.kkt.single_level import single_level
from stackelberg.bilevel.model.structure import Bilevel, Player, Row
from stackelberg.bilevel.proof.intervals.branching import Brancher
from stackelberg.bilevel.proof.intervals.curves import Exp, Log, Power, Sine
from stackelberg.bilevel.proof.intervals.duals import certify
from stackelberg.bilevel.proof.intervals.envelopes import TOUCHES, Envelopes
from stackelberg.bilevel.proof.intervals.lifted import Box, Rows
from stackelberg.bilevel.proof.intervals.lifting import lift
from stackelberg.bilevel.proof.intervals.tree import Tree
from stackelberg.bilevel.reading.expressions import Reader

CURVES = {Exp(): mpmath.exp, Log(): mpmath.log, Sine(): mpmath.sin}
CURVES |= {Power(p): lambda t, p=p: t**p for p in (2.0, 3.0, 6.0, -1.0, -2.0, -3.0, 0.5, -0.5, 1.7)}


@pytest.fixture(autouse=True)
def quiet_and_precise():
    with np.errstate(all="ignore"), mpmath.workdps(60):
        yield


@pytest.mark.parametrize("curve", CURVES, ids=str)
def test_ranges_hold_every_value(curve):
    rng, checked = np.random.default_rng(0), 0
    for _ in range(300):
        low, point, high = np.sort(rng.choice([-1, 0, 1, 1], 3) * 10 ** rng.uniform(-12, 2.5, 3) + rng.choice([0, 1]))
        point = rng.choice([low, point, high])
        ends = np.array([[rng.choice([low, low, -np.inf])], [rng.choice([high, high, np.inf])]])
        if point == 0 or not isinstance(value := CURVES[curve](mpmath.mpf(point)), mpmath.mpf):
            continue
        least, most = curve.image(*ends)
        assert least[0] <= value <= most[0]
        near = np.array([[np.nextafter(float(value), -np.inf)], [np.nextafter(float(value), np.inf)]])
        start, end = curve.preimage(tuple(near), *ends)
        assert start[0] <= point <= end[0]
        if abs(point) > 1e-3:
            least, most = curve.bend(*ends)
            assert least[0] - 1e-30 <= mpmath.diff(CURVES[curve], mpmath.mpf(point), 2) <= most[0] + 1e-30
        checked += 1
    assert checked > 100


def random_expression(rng, variables, depth):
    if depth == 0:
        return round(rng.normal(), 2) * variables[rng.integers(len(variables))] + float(rng.choice([0, 0.3, -1.5]))
    first, second = (random_expression(rng, variables, rng.integers(depth)) for _ in range(2))
    return [
        lambda: first + second,
        lambda: first * second,
        lambda: first * first - second,
        lambda: first ** int(rng.integers(2, 6)) - first**2,
        lambda: first / (1.5 + second**2),
        lambda: variables[0] / (9 + 2 * variables[0]) * first,
        lambda: pyo.exp(first / 4) - second,
        lambda: pyo.log(0.1 + first**2) + pyo.sqrt(second**2 + 0.01),
        lambda: pyo.sin(2 * first) * pyo.cos(second),
    ][rng.integers(9)]()


def random_program(seed):
    """Its lifted form, and many points that meet its constraint, with their costs."""
    rng, model = np.random.default_rng(seed), pyo.ConcreteModel()
    model.v = pyo.Var(range(2))
    variables, (lower, upper) = list(model.v.values()), np.sort(rng.uniform(-3, 3, (2, 2)), axis=0)
    model.cost = pyo.Objective(expr=random_expression(rng, variables, 3))
    model.row = pyo.Constraint(expr=random_expression(rng, variables, 2) <= 1e3)
    points = np.clip(rng.uniform(1.2 * lower - 0.2 * upper, 1.2 * upper - 0.2 * lower, (400, 2)), lower, upper)
    values = []
    for point in points:
        model.v.set_values(dict(enumerate(point)))
        values.append((evaluate_expression(model.cost.expr), evaluate_expression(model.row.body)))
    costs, levels = np.transpose(values)
    limit = np.median(levels) + 1e-9
    reader = Reader()
    row = Row(model.row, -np.inf, reader.read(model.row.body), limit)
    leader = Player(
        "", "the leader", list(map(reader.variable, variables)), model.cost, reader.read(model.cost.expr), [row]
    )
    return lift(single_level(Bilevel(leader, [], lower, upper))), points[levels <= limit], costs[levels <= limit]


@pytest.mark.parametrize("seed", range(40))
def test_no_step_loses_a_solution(seed):
    lifted, points, costs = random_program(seed)
    tree, envelopes, rng = Tree(lifted), Envelopes(lifted), np.random.default_rng(seed)
    for point, cost in zip(points[:10], costs, strict=False):
        values, box = lifted.extended(point), lifted.box
        assert values[lifted.objective] == pytest.approx(cost, rel=1e-9, abs=1e-9)
        for column, (below, above) in enumerate(10 ** rng.uniform(-9, 0, (2, 2))):
            box = box.narrowed(column, point[column] - below, point[column] + above)
        box, slack = tree.tighten(box), 1e-12 * (1 + np.abs(values))
        assert np.all((box.lower - slack <= values) & (values <= box.upper + slack))
        rows = envelopes.over(box, rng.normal(size=(TOUCHES, len(envelopes.arguments))))
        terms = rows.entry * values[rows.column]
        levels, slack = np.bincount(rows.row, terms), 1e-12 * (1 + np.bincount(rows.row, np.abs(terms)))
        assert np.all((rows.lower - slack <= levels) & (levels <= rows.upper + slack))
    tree.aim(costs.min() + 1e-3, costs.min() - 1e-3, points[costs.argmin()])
    while not tree.finished and tree.nodes < 25:
        tree.step(Deadline(60))
    assert -np.inf < tree.bound <= costs.min() + 1e-12 * (1 + abs(costs.min()))


def test_the_linear_bound_holds_for_any_multipliers():
    rng = np.random.default_rng(0)
    for _ in range(200):
        matrix, point, costs = (rng.normal(size=shape) * 10 ** rng.uniform(-6, 6, shape) for shape in ((3, 3), 3, 3))
        exact = mpmath.matrix(matrix.tolist()) * mpmath.matrix(point.tolist())
        lower, upper = (np.nextafter([float(level) for level in exact], end) for end in (-np.inf, np.inf))
        rows = Rows(*np.indices((3, 3)).reshape(2, -1), matrix.ravel(), np.zeros(9), lower, upper)
        box = Box(point - np.abs(point) * rng.choice([0, 1], 3), point + np.abs(point) * rng.choice([0, 1], 3))
        for multipliers in (np.linalg.solve(matrix.T, costs), rng.normal(size=3)):
            assert (
                -np.inf
                < certify(rows, box, np.ones(3), costs, multipliers, Deadline(60)).bound
                <= mpmath.fdot(costs, point)
            )


@pytest.mark.parametrize("ends", [(0, 0.003), (-0.5, 1.5), (0.2, 3.9)])
@pytest.mark.parametrize("at", [-1, 0, 0.5, 1, 9])
def test_a_split_keeps_every_whole_number_between_fractional_ends(ends, at):
    lifted = random_program(0)[0]
    lifted.integer[0], box = True, Box(lifted.box.lower.copy(), lifted.box.upper.copy())
    box.lower[0], box.upper[0] = ends
    halves = Brancher(lifted, box).spatial(box, 0, at)
    for whole in range(int(np.ceil(ends[0])), int(ends[1]) + 1):
        assert any(half.lower[0] <= whole <= half.upper[0] for half in halves)
