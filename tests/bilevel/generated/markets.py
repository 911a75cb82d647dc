"""Linear and integer followers. The optima come from mixed-integer programs written by hand, and from enumeration."""

import itertools

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from tests.bilevel.generated.game import FREE, Game, dot

_DUAL_LIMIT = 2000  # no price below is over 200, and no unit passes through more than a few losses


def _best_profit(pay, wear, supply, balance, level, most, prices, budget):
    """The follower minimises (pay @ x + wear) . y with balance @ y == level and 0 <= y <= most.

    The leader gets (pay @ x - supply) . y, which strong duality makes linear. The columns are x, y, the balances'
    duals, the lower and upper bounds' duals, and a binary for each bound.
    """
    (count, hours), rows = pay.shape, len(level)
    widths = [hours, count, rows, count, count, count, count]

    def row(**blocks):
        height = len(next(iter(blocks.values())))
        names = ("x", "y", "dual", "low", "high", "at_low", "at_high")
        return np.hstack([blocks.get(name, np.zeros((height, n))) for name, n in zip(names, widths, strict=True)])

    eye, room = np.eye(count), np.diag(most)
    constraints = [
        LinearConstraint(row(y=balance), level, level),
        LinearConstraint(row(x=pay, dual=-balance.T, low=-eye, high=eye), -wear, -wear),
        LinearConstraint(row(low=eye, at_low=-_DUAL_LIMIT * eye), ub=0),
        LinearConstraint(row(high=eye, at_high=-_DUAL_LIMIT * eye), ub=0),
        LinearConstraint(row(y=eye, at_low=room), ub=most),
        LinearConstraint(row(y=eye, at_high=-room), lb=0),
        LinearConstraint(row(x=np.array([budget[0]])), ub=budget[1]),
    ]
    loss = row(y=np.array([wear + supply]), dual=np.array([-level]), high=np.array([most]))[0]
    lower = np.concatenate([np.transpose(prices)[0], np.zeros(count), np.full(rows, -np.inf), np.zeros(4 * count)])
    upper = np.concatenate([np.transpose(prices)[1], most, np.full(rows + 2 * count, np.inf), np.ones(2 * count)])
    binary = np.arange(len(loss)) >= len(loss) - 2 * count
    found = milp(
        loss, constraints=constraints, integrality=binary, bounds=Bounds(lower, upper), options={"mip_rel_gap": 0}
    )
    lower[binary] = upper[binary] = np.round(found.x[binary])
    return milp(loss, constraints=constraints, bounds=Bounds(lower, upper)).fun


def _priced(rng, pay, wear, supply, balance, level, most, prices, budget):
    """Some limits are rows on free variables, and some are stated twice, which leaves the multipliers open."""
    as_row, twice = rng.random(len(most)) < rng.choice([0, 0.5, 1]), rng.random(len(most)) < 0.15

    def bill(x, y):
        return sum(dot(pay[k], x) * y[k] for k in range(len(most)) if pay[k].any())

    def rows(x, y):
        limits = [limit for k in np.flatnonzero(as_row) for limit in (-y[k], y[k] - float(most[k]))]
        return limits + [2 * y[k] - 2 * float(most[k]) for k in np.flatnonzero(twice)]

    def regret(x, y):
        least = linprog(pay @ x + wear, A_eq=balance, b_eq=level, bounds=np.column_stack([0 * most, most])).fun
        return abs((pay @ x + wear) @ y - least) / max(abs(least), 1)

    return Game(
        _best_profit(pay, wear, supply, balance, level, most, prices, budget),
        prices,
        [FREE if free else (0, float(top)) for free, top in zip(as_row, most, strict=True)],
        lambda x, y: dot(supply, y) - bill(x, y),
        [lambda x, y: bill(x, y) + dot(wear, y)],
        regret,
        rows=rows,
        balances=lambda x, y: [dot(row, y) - float(need) for row, need in zip(balance, level, strict=True)],
        leader_rows=lambda x, y: [dot(budget[0], x) - budget[1]],
        shiftable=True,
    )


def tariff(rng):
    """A home spreads its need over the cheapest hours. Small whole data make its linear program degenerate."""
    hours = int(rng.integers(2, 5))
    wholesale, most = rng.integers(2, 8, hours), rng.integers(1, 4, hours).astype(float)
    prices, budget = [(0, 15)] * hours, (np.ones(hours), float(hours * rng.integers(6, 11)))
    need = np.array([float(rng.integers(1, most.sum() + 1))])
    return _priced(
        rng, np.eye(hours), rng.integers(0, 3, hours), wholesale, np.ones((1, hours)), need, most, prices, budget
    )


def battery(rng):
    """A retailer sets buying and selling prices for a home that can store energy, at a loss."""
    hours, keeps = int(rng.integers(2, 4)), float(rng.choice([0.8, 0.9, 1]))
    grid, net, start = rng.integers(60, 130, hours), rng.integers(-2, 5, hours), int(rng.integers(1, 4))
    eye, none, zero = np.eye(hours), np.zeros((hours, hours)), np.zeros(hours)
    # The follower's variables are what it buys, sells, stores and draws, and its stock, in each hour.
    pay = np.block([[eye, none], [none, -eye], *[[none, none]] * 3])
    wear = np.concatenate([zero, zero, np.full(2 * hours, rng.integers(0, 4)), zero])
    balance = np.block(
        [[eye, -eye, -eye, eye, none], [none, none, -keeps * eye, eye / keeps, eye - np.eye(hours, k=-1)]]
    )
    balance = np.vstack([balance, np.eye(5 * hours)[-1]])
    level = np.concatenate([net, [start], zero[1:], [start]]).astype(float)
    most = np.repeat([12.0, 12.0, 3.0, 3.0, 6.0], hours)
    prices = [(int(g) - 10, int(g) + 30) for g in grid] + [(int(g) - 30, int(g) - 10) for g in grid]
    budget = np.append(np.ones(hours), zero), float(grid.sum() + 10 * hours)
    supply = np.concatenate([grid, 6 - grid, zero, zero, zero])
    return _priced(rng, pay, wear, supply, balance, level, most, prices, budget)


def shifted_integer(rng):
    """Four integers under small coefficients. In half, a continuous variable of the leader's calls for SCIP."""
    while True:
        matrix, cost, wish = (
            rng.integers(-10, 11, (3, 4)),
            rng.integers(-7, 8, 4),
            rng.integers(1, 8, 2) * rng.choice([1, -1], 2),
        )
        limits = matrix @ rng.integers(0, 4, 4) + rng.integers(0, 15, 3)
        points = np.array([p for p in itertools.product(range(4), repeat=4) if np.all(matrix @ p <= limits)])
        if len(points) > 12 and matrix[:, 2:].any(axis=1).all():
            break

    def regret(x, y):
        return wish @ y - (points[(points[:, :2] == x[:2]).all(axis=1), 2:] @ wish).min()

    spare = int(rng.integers(2))
    return Game(
        float(min(cost @ point for point in points if regret(point, point[2:]) == 0)) + 20,
        [(0, 3), (0, 3), *[(0, 1)] * spare],
        [(0, 3)] * 2,
        lambda x, y: dot(cost, [*x[:2], *y]) + 20 + sum(x[2:]),
        [lambda x, y: dot(wish, y)],
        regret,
        rows=lambda x, y: [dot(row, [*x[:2], *y]) - float(limit) for row, limit in zip(matrix, limits, strict=True)],
        whole=(0, 1),
        whole_y=(0, 1),
        shiftable=True,
    )
