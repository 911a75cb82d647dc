"""Numbers, ranges and derivatives of the graph, against mpmath."""

import math

import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
from flint import ctx, fmpq

from stackelberg.bilevel.graph.gradients import gradient, slopes
from stackelberg.bilevel.graph.intervals import Interval, is_finite
from stackelberg.bilevel.graph.nodes import FUNCTIONS, FUNCTIONS_OF_EXP, Fold, Node, Variable, as_node
from stackelberg.bilevel.graph.numbers import above, below, read
from stackelberg.bilevel.graph.polynomials import polynomials
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.reading.expressions import Reader

X, Y = Variable("x"), Variable("y")


@pytest.fixture(autouse=True)
def precise():
    with mpmath.workdps(250):
        yield


def real(number):
    return mpmath.mpf(int(number.p)) / int(number.q)


def in_mpmath(node, args):
    """NaN wherever the expression is undefined."""
    if any(map(mpmath.isnan, args)):
        return mpmath.nan
    try:
        match node.op:
            case "number":
                value = real(node.data.value)
            case "sum":
                value = mpmath.fdot([real(weight.value) for weight in node.data], args)
            case "product" | "power" | "max":
                value = {"product": mpmath.fmul, "power": mpmath.power, "max": max}[node.op](*args)
            case name:
                value = getattr(mpmath, name)(*args)
    except ZeroDivisionError:
        return mpmath.nan
    return value if isinstance(value, mpmath.mpf) and mpmath.isfinite(value) else mpmath.nan


def value_at(node, x, y):
    return Fold(in_mpmath, {X: mpmath.mpf(x), Y: mpmath.mpf(y)})(node)


def holds(interval, value, slack=1e-200):
    low = real(interval.low) if is_finite(interval.low) else -mpmath.inf
    high = real(interval.high) if is_finite(interval.high) else mpmath.inf
    return low - slack * (1 + abs(value)) <= value <= high + slack * (1 + abs(value))


def random_node(rng, depth, kinks=True):
    if depth == 0:
        return [X, Y, X - 0.5, as_node(read(round(rng.normal(), 1))) + Y][rng.integers(4)]
    first, second = (random_node(rng, rng.integers(depth), kinks) for _ in range(2))
    return [
        lambda: first - 0.25 * second,
        lambda: first * second,
        lambda: first * first,
        lambda: first ** read(float(rng.choice([2, 3, -1, -2, 0.5, -0.5, 1.7]))),
        lambda: (first * first + 0.5) ** second,
        lambda: first.through(str(rng.choice([*FUNCTIONS, *FUNCTIONS_OF_EXP]))),
        lambda: first.through(str(rng.choice([*FUNCTIONS, *FUNCTIONS_OF_EXP]))),
        lambda: Node("max", (first, second), "max") if kinks else first + second,
    ][rng.integers(8)]()


def test_ranges_hold_every_value_and_know_where_it_is_defined():
    rng, defined, undefined = np.random.default_rng(0), 0, 0
    for _ in range(1500):
        node = random_node(rng, 3)
        low, point, high = np.sort(
            np.round(rng.normal(size=(3, 2)) * rng.choice([0.3, 1, 4]), rng.choice([0, 3])), axis=0
        )
        point = [low, point, high][rng.integers(3)]
        ends = np.where(rng.random((2, 2)) < 0.1, [[-np.inf], [np.inf]], [low, high]).T.tolist()
        reach = ranges({X: Interval.between(*ends[0]), Y: Interval.between(*ends[1])})(node)
        if not mpmath.isnan(value := value_at(node, *point.tolist())):
            assert holds(reach, value)
            defined += reach.defined
        else:
            assert not reach.defined
            undefined += 1
    assert defined > 500 and undefined > 100


@pytest.mark.parametrize("name", [*FUNCTIONS, *FUNCTIONS_OF_EXP])
@pytest.mark.parametrize("at", [-2, -1, 0, 0.5, 1, 2])
def test_a_function_is_defined_exactly_on_its_domain(name, at):
    node = X.through(name)
    assert ranges({X: Interval.between(at, at)})(node).defined == (not mpmath.isnan(value_at(node, at, 0)))


def test_both_kinds_of_derivative_match_differences():
    rng, checked = np.random.default_rng(1), 0
    for _ in range(400):
        node, (x, y) = random_node(rng, 3, kinks=False), rng.uniform(-1.5, 1.5, 2).tolist()
        step, here = mpmath.mpf(10) ** -60, ranges({X: Interval.between(x, x), Y: Interval.between(y, y)})
        if mpmath.isnan(slope := (value_at(node, x + step, y) - value_at(node, x - step, y)) / (2 * step)):
            continue
        forward = slopes(here, {X})(node).get(X, Interval.of(fmpq(0)))
        assert holds(here(gradient(node, [X])[0]), slope, 1e-80) and holds(forward, slope, 1e-80)
        checked += forward.is_finite
    assert checked > 200


def test_multiplying_out_changes_no_value():
    rng = np.random.default_rng(2)
    for _ in range(300):
        node, point = random_node(rng, 3), rng.uniform(-1, 1, 2).tolist()
        terms = polynomials()(node).items()
        total = sum(
            real(n.value) * mpmath.fprod(value_at(factor, *point) for factor in factors) for factors, n in terms
        )
        assert mpmath.isnan(value := value_at(node, *point)) or mpmath.almosteq(total, value, 1e-150, 1e-150)


@pytest.mark.parametrize(
    ("build", "low", "high", "defined"),
    [
        (lambda x: pyo.sin(x) * pyo.cos(x), -1, 1, True),
        (lambda x: pyo.sqrt(x) ** 2, 0, 4, False),
        (lambda x: pyo.sqrt(x**2), 0, 4, True),
        (lambda x: 0 * pyo.log(x) + x / x, -math.inf, math.inf, False),
        (lambda x: abs(x - 1), 0, 5, True),
    ],
)
def test_a_model_is_read_as_it_is_written(build, low, high, defined):
    model, reader = pyo.ConcreteModel(), Reader()
    model.x = pyo.Var()
    node = reader.read(build(model.x))
    reach = ranges({reader.variable(model.x): Interval.between(-4.0, 4.0)})(node)
    assert (*reach.floats(), reach.defined) == (low, high, defined)


def test_short_doubles_are_their_decimals_and_long_ones_are_rounded():
    assert (read(0.1) + read(0.2) - read(0.3)).value == 0 and not read(1000.4).error and not read(2.0**-70).error
    assert read(0.1 * 3).value == fmpq(3, 10) and read(1e23).value == 10**23
    assert (read(1 / 3) * read(3.0) - read(1.0)).may_be_zero and not (read(1 + 1e-14) - read(1.0)).may_be_zero
    for value in (fmpq(1, 3), fmpq(-1, 10), fmpq(10) ** -400, fmpq(10) ** 400):
        assert below(value) < real(value) < above(value)


def test_the_users_precision_in_arb_is_left_alone():
    before = ctx.prec
    assert ranges({X: Interval.between(150.0, 150.0)})(1 - X.through("tanh")).sign == 1 and ctx.prec == before
