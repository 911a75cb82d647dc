"""Solve the follower's integer program exactly."""

from typing import NamedTuple

import numpy as np

from stackelberg._jit import inner_kernel
from stackelberg._types import Floats
from stackelberg.bilevel.integer.exact import nodes
from stackelberg.bilevel.integer.exact.nodes import Stack

_MOST_NODES = 200_000


class Follower(NamedTuple):
    """Minimise cost . y with matrix @ y <= room and lower <= y <= upper. The caller sets `room` and `upper`."""

    matrix: Floats
    cost: Floats
    room: Floats
    lower: Floats
    upper: Floats
    weights: Floats
    reply: Floats
    trial: Floats
    stack: Stack


def make_follower(matrix: Floats, cost: Floats, lower: Floats, upper: Floats, depth: int) -> Follower:
    room, (reply, trial) = np.zeros(len(matrix)), np.zeros((2, len(cost)))
    stack = Stack.empty(matrix, depth)
    return Follower(
        np.ascontiguousarray(matrix),
        cost.copy(),
        room,
        lower.copy(),
        upper.copy(),
        1 + np.abs(cost),
        reply,
        trial,
        stack,
    )


@inner_kernel
def best_reply(follower: Follower, ceiling: float) -> float:
    """The least cost up to `ceiling`, with its choice in `reply`. Infinite if there is none, and NaN if too hard."""
    stack, columns, best, top = follower.stack, len(follower.cost), np.inf, 0
    nodes.plant(stack, follower.matrix, follower.cost)
    nodes.copy_into(stack.lower[0], follower.lower)
    nodes.copy_into(stack.upper[0], follower.upper)
    nodes.copy_into(stack.upper[0, columns:], follower.room)
    for _ in range(_MOST_NODES):
        if top < 0:
            return best
        if not nodes.survives(stack, top, follower.matrix, follower.cost, ceiling):
            top -= 1
            continue
        column = nodes.most_fractional(stack, top, follower.weights)
        if column < 0:
            nodes.round_into(follower.trial, stack, top)
            cost = nodes.dot(follower.cost, follower.trial)
            if cost <= ceiling and nodes.meets(follower.matrix, follower.trial, follower.room):
                best, ceiling = cost, cost - 1
                nodes.copy_into(follower.reply, follower.trial)
                continue
            column = nodes.any_open(stack, top, columns)
            if column < 0:
                top -= 1
                continue
        if top + 1 == len(stack.bound):
            break
        value = stack.values[top, column]
        nodes.split(stack, top, column, np.floor(value), value - np.floor(value) < 0.5)
        top += 1
    return np.nan
