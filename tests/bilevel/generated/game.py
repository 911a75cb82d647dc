"""A game whose optimum and best responses are known by construction. Nothing in this folder uses the package.

All players minimise. `rows` must be at most zero and `balances` zero.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

FREE, PLUS = (None, None), (0, None)


def nothing(x, y):
    return []


@dataclass
class Game:
    """`miss(x, y)` is how far y is from a best response to x. With several followers, each owns one entry of y.

    `whole` and `whole_y` are the places of integers. A game that is `shiftable` is also restated with offsets.
    """

    optimum: float | None
    x_bounds: list
    y_bounds: list
    leader: Callable
    followers: list
    miss: Callable
    rows: Callable = nothing
    balances: Callable = nothing
    leader_rows: Callable = nothing
    leader_balances: Callable = nothing
    whole: tuple = ()
    whole_y: tuple = ()
    shiftable: bool = False


def uniform(rng, low, high, count=None):
    return np.round(rng.uniform(low, high, count), 2).tolist()


def dot(weights, entries):
    return sum(float(weight) * entry for weight, entry in zip(weights, entries, strict=True) if weight)
