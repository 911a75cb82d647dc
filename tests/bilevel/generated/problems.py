"""Seeded bilevel problems whose optima come from enumeration, closed forms or grids, and never from the package.

Each is written once as plain functions of (x, y, m), with m a library of exp and log, so that any solver can take it.
All players minimise, and constraints are lists of expressions that must be at most zero.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog, minimize, minimize_scalar


@dataclass
class Problem:
    """With one follower, it owns all of y; with several, each owns one entry."""

    name: str
    optimum: float
    x_bounds: list
    y_bounds: list
    leader: Callable
    followers: list
    rows: Callable = lambda x, y, m: []
    leader_rows: Callable = lambda x, y, m: []

    def build(self):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(len(self.x_bounds)), bounds=lambda _, i: self.x_bounds[i])
        model.follower = pyo.Block(range(len(self.followers)))
        for number, block in model.follower.items():
            owned = range(len(self.y_bounds)) if len(self.followers) == 1 else [number]
            block.y = pyo.Var(owned, bounds=lambda _, i: self.y_bounds[i])
        x, y = list(model.x.values()), [entry for block in model.follower.values() for entry in block.y.values()]
        players = [(model, self.leader, self.leader_rows)]
        players += [
            (block, cost, self.rows) for block, cost in zip(model.follower.values(), self.followers, strict=True)
        ]
        for block, cost, rows in players:
            block.cost, block.rows = pyo.Objective(expr=cost(x, y, pyo)), pyo.ConstraintList()
            for row in rows(x, y, pyo):
                block.rows.add(row <= 0)
        return model, model.follower

    def reached(self, objective):
        return objective is not None and abs(objective - self.optimum) <= 1e-4 * max(1, abs(self.optimum))


def dot(weights, entries):
    return sum(float(weight) * entry for weight, entry in zip(weights, entries, strict=True))


def least_on(function, low, high):
    grid = np.linspace(low, high, 2001)
    best = int(np.argmin([function(x) for x in grid]))
    bracket = grid[max(best - 1, 0)], grid[min(best + 1, 2000)]
    return min(function(grid[best]), minimize_scalar(function, bounds=bracket, options={"xatol": 1e-12}).fun)


def linear(seed):
    """The optimum is at a vertex: list them all, and keep those at which the follower is optimal."""
    rng = np.random.default_rng(seed)
    matrix, limits = rng.integers(-5, 6, (4, 5)), rng.integers(5, 25, 4)
    upper, lower = rng.integers(-9, 10, 5), rng.choice([-4, -3, -2, -1, 1, 2, 3], 3)
    normals, offsets = np.vstack([matrix, np.eye(5), -np.eye(5)]), np.concatenate([limits, [10] * 5, [0] * 5])
    vertices = [
        np.linalg.solve(normals[rows], offsets[rows])
        for rows in map(list, itertools.combinations(range(14), 5))
        if abs(np.linalg.det(normals[rows])) > 1e-6
    ]
    optimum = next(
        upper @ v
        for v in sorted((v for v in vertices if np.all(normals @ v <= offsets + 1e-9)), key=lambda v: upper @ v)
        if lower @ v[2:] <= linprog(lower, matrix[:, 2:], limits - matrix[:, :2] @ v[:2], bounds=(0, 10)).fun + 1e-7
    )
    return Problem(
        f"linear {seed}",
        optimum,
        [(0, 10)] * 2,
        [(0, 10)] * 3,
        lambda x, y, m: dot(upper, [*x, *y]),
        [lambda x, y, m: dot(lower, y)],
        lambda x, y, m: [dot(row, [*x, *y]) - float(limit) for row, limit in zip(matrix, limits, strict=True)],
    )


def quadratic(seed):
    """On each of the follower's active sets its response is linear, and the leader's problem convex."""
    rng = np.random.default_rng(seed)
    root, pull = rng.normal(size=(3, 3)), 2 * rng.normal(size=(3, 2))
    curve, shift, goal = root @ root.T + np.eye(3), rng.normal(size=3), rng.uniform(-1, 3, 5)
    optimum = np.inf
    for free in map(np.array, itertools.product([False, True], repeat=3)):
        inverse = np.zeros((3, 3))
        inverse[np.ix_(free, free)] = np.linalg.inv(curve[np.ix_(free, free)])

        def response(x, inverse=inverse):
            return -inverse @ (pull @ x + shift)

        def signs(x, free=free, response=response):
            return np.where(free, response(x), curve @ response(x) + pull @ x + shift)

        found = minimize(
            lambda x, response=response: np.sum((np.append(x, response(x)) - goal) ** 2),
            np.zeros(2),
            bounds=[(-3, 3)] * 2,
            constraints={"type": "ineq", "fun": signs},
            tol=1e-12,
        )
        optimum = min(optimum, found.fun if signs(found.x).min() > -1e-8 else np.inf)
    return Problem(
        f"quadratic {seed}",
        optimum,
        [(-3, 3)] * 2,
        [(0, None)] * 3,
        lambda x, y, m: sum((entry - float(aim)) ** 2 for entry, aim in zip([*x, *y], goal, strict=True)),
        [lambda x, y, m: sum(y[i] * (dot(curve[i], y) / 2 + dot(pull[i], x) + float(shift[i])) for i in range(3))],
    )


def nonlinear(seed):
    """One price for goods of logarithmic utility, whose demand has a closed form. Revenue has several peaks."""
    rng = np.random.default_rng(seed)
    values, caps, cost = rng.uniform(1, 10, 3), rng.uniform(0.5, 3, 3), rng.uniform(0.1, 1)
    return Problem(
        f"nonlinear {seed}",
        least_on(lambda x: (cost - x) * np.clip(values / x - 1, 0, caps).sum(), 0.1, 10),
        [(0.1, 10)],
        [(0, float(cap)) for cap in caps],
        lambda x, y, m: (cost - x[0]) * sum(y),
        [lambda x, y, m: x[0] * sum(y) - dot(values, [m.log(1 + entry) for entry in y])],
    )


def nonconvex(seed):
    """A follower in a tilted double well takes the deeper side; the leader would like it on the hill between."""
    rng = np.random.default_rng(seed)
    aim_x, aim_y, tilt = rng.uniform(-1, 1), rng.uniform(-0.8, 0.8), rng.uniform(-0.3, 0.3)

    def on_side(side):
        def cost(slope):
            roots = np.roots([1, 0, -1, side * slope])
            y = -side * max(-side * roots[np.abs(roots.imag) < 1e-9].real)
            return (side * slope - tilt - aim_x) ** 2 + (y - aim_y) ** 2

        return least_on(cost, 0, 1 + side * tilt)

    return Problem(
        f"nonconvex {seed}",
        min(on_side(1), on_side(-1)),
        [(-1, 1)],
        [(-2, 2)],
        lambda x, y, m: (x[0] - aim_x) ** 2 + (y[0] - aim_y) ** 2,
        [lambda x, y, m: y[0] ** 4 / 4 - y[0] ** 2 / 2 + (x[0] + tilt) * y[0]],
    )


def several(seed):
    """Cournot followers with capacities, whose market price is the root of one rising function."""
    rng = np.random.default_rng(seed)
    firms = 2 + seed % 4
    costs, caps, own_cost = rng.uniform(1, 5, firms), rng.uniform(0.5, 3, firms), rng.uniform(1, 3)

    def loss(x):
        knots = np.sort([-20, *costs, *(costs + caps), 20])
        price = np.interp(10 - x, knots + np.clip(knots[:, None] - costs, 0, caps).sum(axis=1), knots)
        return (own_cost - price) * x

    return Problem(
        f"several {seed}",
        least_on(loss, 0, 10),
        [(0, 10)],
        [(0, float(cap)) for cap in caps],
        lambda x, y, m: (own_cost - 10 + x[0] + sum(y)) * x[0],
        [lambda x, y, m, i=i: (float(costs[i]) - 10 + x[0] + sum(y)) * y[i] for i in range(firms)],
    )


def degenerate(seed):
    """y = max(x, 0), with its bound stated thrice. The optimum is at the kink, where the multipliers vanish too."""
    left, right = np.random.default_rng(seed).uniform(0.2, 2, (2, 3))
    return Problem(
        f"degenerate {seed}",
        0.0,
        [(-2, 2)] * 3,
        [(0, None)] * 3,
        lambda x, y, m: dot(left + right, y) - dot(left, x),
        [lambda x, y, m: sum((y[i] - x[i]) ** 2 for i in range(3))],
        lambda x, y, m: [*(-entry for entry in y), -sum(y)],
    )


def by_hand():
    """Small problems whose optima can be worked out on paper."""
    free, plus = (None, None), (0, None)
    peak = least_on(lambda y: -np.exp(-((y + 1) ** 2)) - np.exp(-((y - 1) ** 2)), 0.5, 1.5)
    y_tied = minimize_scalar(lambda y: -np.exp(-((y + 1) ** 2)) - np.exp(-((y - 1) ** 2)) - peak, bounds=(0.5, 1.5)).x
    return [
        Problem(
            "two local optima",
            17,
            [plus],
            [plus],
            lambda x, y, m: (x[0] - 5) ** 2 + (2 * y[0] + 1) ** 2,
            [lambda x, y, m: (y[0] - 1) ** 2 - 1.5 * x[0] * y[0]],
            lambda x, y, m: [y[0] + 3 - 3 * x[0], x[0] - y[0] / 2 - 4, x[0] + y[0] - 7],
        ),
        Problem(
            "coupling constraint",
            100,
            [(0, 15)],
            [(0, 20)],
            lambda x, y, m: x[0] ** 2 + (y[0] - 10) ** 2,
            [lambda x, y, m: (x[0] + 2 * y[0] - 30) ** 2],
            lambda x, y, m: [x[0] + y[0] - 20],
            lambda x, y, m: [y[0] - x[0]],
        ),
        Problem(
            "Mirrlees",
            1 + (y_tied - 1) ** 2,
            [free],
            [(-2, 2)],
            lambda x, y, m: (x[0] - 2) ** 2 + (y[0] - 1) ** 2,
            [lambda x, y, m: -x[0] * m.exp(-((y[0] + 1) ** 2)) - m.exp(-((y[0] - 1) ** 2))],
        ),
        Problem(
            "indifferent follower",
            -1,
            [(-1, 1)],
            [(-1, 1)],
            lambda x, y, m: x[0] ** 2 + (y[0] - 0.3) ** 2 - 1,
            [lambda x, y, m: x[0] * y[0]],
        ),
        Problem(
            "no multiplier at the optimum",
            0,
            [(0, 1)],
            [free],
            lambda x, y, m: x[0],
            [lambda x, y, m: y[0]],
            lambda x, y, m: [y[0] ** 2 - x[0]],
        ),
        Problem(
            "disc",
            -np.sqrt(0.5) - 1,
            [(-1, 1)],
            [free] * 2,
            lambda x, y, m: x[0] * -1 + y[0],
            [lambda x, y, m: x[0] * y[0] + y[1]],
            lambda x, y, m: [y[0] ** 2 + y[1] ** 2 - 1],
        ),
    ]


FAMILIES = {linear: 10, quadratic: 10, nonlinear: 6, nonconvex: 6, several: 8, degenerate: 4}


def problems(most=100):
    return [family(seed) for family, count in FAMILIES.items() for seed in range(min(count, most))] + by_hand()
