"""Solve the follower's integer program exactly, a few nodes at a time."""

from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import inner_kernel
from stackelberg.base.types import Floats, Ints
from stackelberg.bilevel.integer.exact import nodes
from stackelberg.bilevel.integer.exact.nodes import Stack

PAUSED = -np.inf


class Progress(NamedTuple):
    """The last question, which is the room, the upper bounds and the ceiling, and how far its search has come."""

    room: Floats
    upper: Floats
    ceiling: Floats
    top: Ints
    least: Floats
    choice: Floats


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
    nodes_left: Ints
    progress: Progress


def make_follower(matrix: Floats, cost: Floats, lower: Floats, upper: Floats, depth: int) -> Follower:
    rows, columns = matrix.shape
    return Follower(
        matrix=np.ascontiguousarray(matrix),
        cost=cost.copy(),
        room=np.zeros(rows),
        lower=lower.copy(),
        upper=upper.copy(),
        weights=1 + np.abs(cost),
        reply=np.zeros(columns),
        trial=np.zeros(columns),
        stack=Stack.empty(matrix, depth),
        nodes_left=np.zeros(1, dtype=np.int64),
        progress=Progress(
            room=np.zeros(rows),
            upper=np.zeros(columns),
            ceiling=np.full(1, np.nan),
            top=np.zeros(1, dtype=np.int64),
            least=np.zeros(1),
            choice=np.zeros(columns),
        ),
    )


@inner_kernel
def _are_equal(first: Floats, second: Floats) -> bool:
    for j in range(len(first)):  # noqa: SIM110 (Numba has no generators)
        if first[j] != second[j]:
            return False
    return True


@inner_kernel
def _begin(follower: Follower, ceiling: float) -> None:
    """Unless the same question was asked last."""
    stack, progress = follower.stack, follower.progress
    if (
        ceiling == progress.ceiling[0]
        and _are_equal(follower.room, progress.room)
        and _are_equal(follower.upper, progress.upper)
    ):
        return
    nodes.copy_into(progress.room, follower.room)
    nodes.copy_into(progress.upper, follower.upper)
    progress.ceiling[0], progress.top[0], progress.least[0] = ceiling, 0, np.inf
    nodes.plant(stack, follower.matrix, follower.cost)
    nodes.copy_into(stack.lower[0], follower.lower)
    nodes.copy_into(stack.upper[0], follower.upper)
    nodes.copy_into(stack.upper[0, len(follower.cost) :], follower.room)


@inner_kernel
def best_reply(follower: Follower, ceiling: float) -> float:
    """The least cost up to `ceiling`, with its choice in `reply`. Infinite if there is none, and NaN if too deep.

    When `nodes_left` runs out it returns PAUSED, and goes on from there if it is next asked the same.
    """
    _begin(follower, ceiling)
    stack, progress, columns = follower.stack, follower.progress, len(follower.cost)
    while progress.top[0] >= 0:
        if follower.nodes_left[0] <= 0:
            return PAUSED
        follower.nodes_left[0] -= 1
        top, ceiling = progress.top[0], min(ceiling, progress.least[0] - 1)
        if not nodes.survives(stack, top, follower.matrix, follower.cost, ceiling):
            progress.top[0] -= 1
            continue
        column = nodes.most_fractional(stack, top, follower.weights)
        if column < 0:
            nodes.round_into(follower.trial, stack, top)
            cost = nodes.dot(follower.cost, follower.trial)
            if cost <= ceiling and nodes.meets(follower.matrix, follower.trial, follower.room):
                progress.least[0] = cost
                nodes.copy_into(progress.choice, follower.trial)
                continue
            column = nodes.any_open(stack, top, columns)
            if column < 0:
                progress.top[0] -= 1
                continue
        if top + 1 == len(stack.bound):
            return np.nan
        value = stack.values[top, column]
        nodes.split(stack, top, column, np.floor(value), value - np.floor(value) < 0.5)
        progress.top[0] += 1
    nodes.copy_into(follower.reply, progress.choice)
    return progress.least[0]
