"""Games in which a small residual, a wrong range or a simplification gives a false answer."""

import math

import pyomo.environ as pyo

from tests.bilevel.generated.game import PLUS, Game, uniform


def tiny_rows(rng):
    """A chain of powers keeps the last level above zero, if only just. So the follower always uses its whole quota."""
    links, power, total = int(rng.integers(2, 6)), int(rng.choice([2, 2, 3])), float(rng.choice([0.1, 0.03, 0.01]))
    least, room, harm = uniform(rng, 1, 3), uniform(rng, 1, 4), uniform(rng, 2, 4)
    return Game(
        (harm - 1) * least,
        [(least, least + room)],
        [PLUS] * (links + 2),
        lambda x, y: harm * y[-1] - x[0],
        [lambda x, y: y[links] * (x[0] - y[-1]) - y[0]],
        lambda x, y: abs(y[-1] - x[0]),
        rows=lambda x, y: [*(y[k] ** power - y[k + 1] for k in range(links)), y[-1] - x[0]],
        balances=lambda x, y: [y[0] + y[links] - total],
    )


def kinked(rng):
    """The leader gains from the distance of a product from a level, and only a row limits its variable."""
    level, end, kind = uniform(rng, 0.3, 1.5), uniform(rng, 2.5, 3.1), int(rng.integers(3))
    product, least = [
        (lambda a: pyo.sin(a) * pyo.cos(a), -0.5),
        (lambda a: pyo.cos(2 * a) * pyo.sin(2 * a), -0.5),
        (lambda a: pyo.sin(a) * pyo.sin(a) * pyo.cos(a), -2 / math.sqrt(27)),
    ][kind]
    return Game(
        least - level,
        [PLUS],
        [(-5, 5)],
        lambda x, y: -abs(product(x[0]) - level),
        [lambda x, y: (y[0] - x[0]) ** 2],
        lambda x, y: abs(y[0] - x[0]),
        leader_rows=lambda x, y: [x[0] - end],
    )


def rooted(rng):
    """The leader's cost simplifies to a line but is undefined below an edge. The follower's has a root of a square."""
    edge, slope, kind = uniform(rng, -1, 1) * int(rng.integers(2)), uniform(rng, 0.1, 1), int(rng.integers(3))
    line = [
        lambda t: pyo.sqrt(t) ** 2,
        lambda t: pyo.sqrt(t) * pyo.sqrt(t),
        lambda t: t + t**1.5 - t**1.5,
    ][kind]

    def leader(x, y):
        past = x[0] - edge
        return line(max(past, 0.0) if isinstance(past, float) and past > -1e-12 else past) + slope * y[0] + 2

    return Game(
        slope * (edge - 0.5) + 2,
        [(-2, 2)],
        [(-2.9, 2)],
        leader,
        [lambda x, y: pyo.sqrt((y[0] + 3) ** 2) + (y[0] - x[0]) ** 2],
        lambda x, y: abs(y[0] - x[0] + 0.5) + max(edge - x[0], 0),
    )
