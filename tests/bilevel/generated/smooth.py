"""Small games with closed forms: flat, tied and nonconvex followers among them."""

import math

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq, linprog

from tests.bilevel.generated.game import FREE, PLUS, Game, uniform


def taxed(rng):
    """Sellers make (worth - tax) / 2 each, up to a capacity, and each has a tax of its own."""
    count = int(rng.integers(1, 4))
    worth, cap = uniform(rng, 4, 12, count), uniform(rng, 1, 4, count)
    made = [min(w / 4, c) for w, c in zip(worth, cap, strict=True)]
    return Game(
        -sum(q * (w - 2 * q) for q, w in zip(made, worth, strict=True)),
        [(0, 20)] * count,
        [PLUS] * count,
        lambda x, y: -sum(t * q for t, q in zip(x, y, strict=True)),
        [lambda x, y: sum((y[k] + x[k] - worth[k]) * y[k] for k in range(count))],
        lambda x, y: np.abs(y - np.clip((worth - x) / 2, 0, cap)).max(),
        rows=lambda x, y: [y[k] - cap[k] for k in range(count)],
    )


def tolled(rng):
    """Each trip takes its toll road until the toll is the time saved. The optimum is at a tie."""
    count = int(rng.integers(1, 4))
    fast, saved, demand = uniform(rng, 1, 8, count), uniform(rng, 0.5, 4, count), uniform(rng, 0.5, 3, count)

    def miss(x, y):
        shut, open_ = x > np.add(saved, 1e-9), x < np.subtract(saved, 1e-9)
        return max(np.abs(y[:count] * shut).max(), np.abs(y[count:] * open_).max())

    return Game(
        -float(np.dot(saved, demand)),
        [FREE] * count,
        [PLUS] * 2 * count,
        lambda x, y: -sum(x[k] * y[k] for k in range(count)),
        [lambda x, y: sum((fast[k] + x[k]) * y[k] + (fast[k] + saved[k]) * y[count + k] for k in range(count))],
        miss,
        balances=lambda x, y: [y[k] + y[count + k] - demand[k] for k in range(count)],
    )


def plant(rng):
    """The least shock, in tenths, that leaves two lines with logarithmic yields no slack. Bounds are wide."""
    while True:
        gain, knee, room = (rng.integers(low, high, 2).tolist() for low, high in ((10, 31), (5, 31), (4, 13)))
        supply, order = int(rng.integers(8, 22)), int(rng.integers(5, 15))

        def most(stock, extra=0.0, gain=gain, knee=knee, room=room):
            def feeds(level):
                return np.clip(np.multiply(gain, level) - knee, 0, np.add(room, extra))

            level = (
                99 if feeds(99).sum() <= stock else brentq(lambda level: feeds(level).sum() - stock, 0, 99, xtol=1e-14)
            )
            return float(np.dot(gain, np.log1p(feeds(level) / knee)))

        spare = [most(supply - tenths / 10) - order - tenths / 10 for tenths in range(71)]
        if spare[0] > 0 > spare[-1] and min(map(abs, spare)) > 1e-3:
            break
    wide = float(rng.choice([60, 200, 2000]))
    return Game(
        next(tenths for tenths, left in enumerate(spare) if left < 0) / 10,
        [(0, 8), (1, 2 * supply), (1, 3 * order + 8), (0, 80)],
        [(0, 2000), (0, 2000), (0, wide), (0, wide), (-50, 50)],
        lambda x, y: x[0],
        [lambda x, y: y[4]],
        lambda x, y: abs(most(x[1]) - x[2]),
        rows=lambda x, y: [
            y[0] - room[0] - y[4],
            y[1] - room[1] - y[4],
            y[0] + y[1] - x[1] - y[4],
            x[2] - y[2] - y[3] - y[4],
        ],
        balances=lambda x, y: [y[2 + k] - gain[k] * pyo.log(1 + y[k] / knee[k]) for k in (0, 1)],
        leader_rows=lambda x, y: [supply - x[0] - x[1], x[2] - order - x[0]],
        leader_balances=lambda x, y: [y[4], 10 * x[0] - x[3]],
        whole=(3,),
    )


def radio(rng):
    """A cell sends 1 / fee - 1 times its noise floor, and its power limit is far above that."""
    weight, limit = uniform(rng, 2, 16), 10.0 ** rng.integers(1, 8)
    return Game(
        2 * math.sqrt(weight) - 1,
        [(0.05, 1)],
        [(0, limit)],
        lambda x, y: y[0] + weight * x[0],
        [lambda x, y: x[0] * y[0] - pyo.log(1 + y[0])],
        lambda x, y: abs(y[0] - min(1 / x[0] - 1, limit)),
    )


def flat(rng):
    """The follower's cost is a fourth or sixth power, so that a tiny regret leaves it far from its reply."""
    total, extra, power = uniform(rng, 2, 9), uniform(rng, 1, 5), int(rng.choice([4, 6]))
    aim, paired = total / 2 + extra, int(rng.integers(2))
    return Game(
        2 * extra**2,
        [(0, total)],
        [PLUS] * (1 + paired),
        lambda x, y: (aim - x[0]) ** 2 + (aim - sum(y)) ** 2,
        [lambda x, y: (x[0] + sum(y) - total) ** power + (y[0] - y[-1]) ** 2 * paired],
        lambda x, y: abs(x[0] + sum(y) - total),
    )


def tied(rng):
    """At one leader's choice the follower is indifferent. Just beside it, a tiny gain sends it to the far end."""
    centre, end, pull = uniform(rng, -2, 2) * int(rng.integers(2)), uniform(rng, 1.6, 3), uniform(rng, 2, 4)

    def miss(x, y):
        p = x[0] - centre
        return 0 if abs(p) < 1e-7 else abs(y[0] - (-end if p > 0 else 1.5 * p**2))

    return Game(
        -pull * end,
        [(centre - 1, centre + 1)],
        [(-end, end)],
        lambda x, y: centre - x[0] - pull * y[0],
        [lambda x, y: -(x[0] - centre) * y[0] ** 2 + 3 * (x[0] - centre) ** 3 * y[0]],
        miss,
    )


def floored(rng):
    """A cubic cost above a floor that the leader sets: the follower leaves the floor for its well at -2 root."""
    root, beyond, aim = uniform(rng, 1, 3), uniform(rng, 0.3, 1.5), uniform(rng, 0.5, 1.5)

    def miss(x, y):
        replies = [x[0]] * int(x[0] <= -2 * root + 1e-9) + [root] * int(x[0] >= -2 * root - 1e-9)
        return min(abs(y[0] - reply) for reply in replies)

    return Game(
        beyond**2 + aim**2,
        [(-3 * root - 1, root)],
        [FREE],
        lambda x, y: (x[0] + 2 * root + beyond) ** 2 + (y[0] - root - aim) ** 2,
        [lambda x, y: y[0] ** 3 - 3 * root**2 * y[0]],
        miss,
        rows=lambda x, y: [x[0] - y[0]],
    )


def grazing(rng):
    """The leader's disc just touches the choices that would move the follower, so a tolerance would pay its root."""
    radius, pull, weight = uniform(rng, 1, 3), uniform(rng, 1, 4), uniform(rng, 1, 6)
    return Game(
        1.0,
        [FREE] * 2,
        [(None, 0), FREE],
        lambda x, y: 1 + weight * y[1],
        [lambda x, y: (y[0] - pull) ** 2 + y[1] ** 2],
        lambda x, y: np.abs(y).max(),
        rows=lambda x, y: [y[0] + x[0] * y[1] - x[1]],
        leader_rows=lambda x, y: [x[0] ** 2 + (x[1] - radius) ** 2 - radius**2],
    )


def cournot(rng):
    """Followers that compete in quantities, all of which produce at the optimum."""
    firms = int(rng.integers(2, 5))
    costs, own, choke = uniform(rng, 1, 2, firms), uniform(rng, 1, 2), uniform(rng, 20, 40)
    output = (choke + sum(costs) - (firms + 1) * own) / 2
    return Game(
        -(output**2) / (firms + 1),
        [(0, choke)],
        [PLUS] * firms,
        lambda x, y: (own - choke + x[0] + sum(y)) * x[0],
        [lambda x, y, k=k: (costs[k] - choke + x[0] + sum(y)) * y[k] for k in range(firms)],
        lambda x, y: np.abs(y - np.maximum((choke - x[0] - y.sum() + y - costs) / 2, 0)).max(),
    )


def planned(rng):
    """A linear follower under whole-numbered allowances. Each allowance is tried, with a linear program for it."""
    use, worth, harm = rng.integers(1, 6, (3, 3)), rng.integers(1, 9, 3), rng.integers(-6, 7, 3)
    fees, stock = rng.integers(-2, 3, 2), int(rng.integers(8, 20))

    def best(x):
        return linprog(-worth, use, [2 + 3 * x[0], 2 + 3 * x[1], stock]).fun

    def cost(x):
        limits = [2 + 3 * x[0], 2 + 3 * x[1], stock, best(x) + 1e-11]
        return fees @ x + linprog(harm, np.vstack([use, -worth]), limits).fun

    def dot(weights, entries):
        return sum(int(weight) * entry for weight, entry in zip(weights, entries, strict=True))

    return Game(
        min(cost(np.array(x)) for x in np.ndindex(4, 4)),
        [(0, 3)] * 2,
        [PLUS] * 3,
        lambda x, y: 0.5 + dot(fees, x) + dot(harm, y) - 0.5,
        [lambda x, y: -dot(worth, y)],
        lambda x, y: abs(-worth @ y - best(x)),
        rows=lambda x, y: [dot(use[0], y) - 2 - 3 * x[0], dot(use[1], y) - 2 - 3 * x[1], dot(use[2], y) - stock],
        whole=(0, 1),
    )


def welled(rng):
    """A tilted double well. The leader wants the shallower side, and can get it only by levelling the two."""
    root, beyond, aim = uniform(rng, 0.7, 2), uniform(rng, 0.1, 0.6), uniform(rng, 0.1, 0.5)

    def miss(x, y):
        roots = np.roots([1, 0, -(root**2), x[0]])
        ends = min(roots[np.abs(roots.imag) < 1e-9].real), max(roots[np.abs(roots.imag) < 1e-9].real)
        return min(abs(y[0] - end) for end, side in zip(ends, (1, -1), strict=True) if side * x[0] >= -1e-9)

    return Game(
        beyond**2 + aim**2,
        [(-1, 1)],
        [FREE],
        lambda x, y: (x[0] - beyond) ** 2 + (y[0] - root + aim) ** 2,
        [lambda x, y: y[0] ** 4 / 4 - root**2 * y[0] ** 2 / 2 + x[0] * y[0]],
        miss,
    )


def hopeless(rng):
    """The leader must draw a little more from the seller than it makes even untaxed."""
    worth, excess = uniform(rng, 4, 12), 10.0 ** rng.integers(-5, 0)
    return Game(
        None,
        [(0, 20)],
        [PLUS],
        lambda x, y: -x[0] * y[0],
        [lambda x, y: (y[0] + x[0] - worth) * y[0]],
        lambda x, y: math.inf,
        leader_rows=lambda x, y: [worth / 2 + excess - y[0]],
    )


SMOOTH = (taxed, tolled, plant, radio, flat, tied, floored, grazing, cournot, planned, welled, hopeless)
