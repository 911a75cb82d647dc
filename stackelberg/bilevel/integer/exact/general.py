"""Depth-first search with value-function bounds.

A choice that is open to the follower at every leader's choice in a box limits its cost throughout the box. That limit
is the bound of one more row, the follower's cost. When the relaxed point leaves the follower the least room that the
box can, the limit is exact there.
"""

from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import inner_kernel, lean_kernel
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.bilevel.integer.exact import nodes
from stackelberg.bilevel.integer.exact.follower import PAUSED, Follower, best_reply
from stackelberg.bilevel.integer.exact.nodes import Stack

FINISHED, TOO_HARD = -1, -2


class Search(NamedTuple):
    """The leader's variables come first, and the follower's rows; the last row is the follower's cost.

    `harm` is 1 where raising a leader's variable never gives the follower room, -1 where it never takes any, else 0.
    `uses` and `worth` are the rows and costs of recent replies. `best` ends with its cost. `recalled` says
    that the box on top has just been bounded again with one of them.
    """

    matrix: Floats
    limit: Floats
    cost: Floats
    harm: Floats
    leader_weights: Floats
    weights: Floats
    uses: Floats
    worth: Floats
    stored: Ints
    recalled: Bools
    point: Floats
    best: Floats
    stack: Stack
    follower: Follower


@inner_kernel
def _least_room(search: Search, top: int) -> None:
    for i in range(len(search.follower.room)):
        room = search.limit[i]
        for j in range(len(search.harm)):
            room -= max(
                search.matrix[i, j] * search.stack.lower[top, j], search.matrix[i, j] * search.stack.upper[top, j]
            )
        search.follower.room[i] = room


@inner_kernel
def _recall(search: Search, most: float) -> float:
    """The least cost of a recent reply that fits the room, or `most`."""
    room = search.follower.room
    for k in range(min(search.stored[0], len(search.worth))):
        if search.worth[k] < most:
            i = 0
            while i < len(room) and search.uses[k, i] <= room[i]:
                i += 1
            most = search.worth[k] if i == len(room) else most
    return most


@inner_kernel
def _remember(search: Search, worth: float) -> None:
    slot = search.stored[0] % len(search.worth)
    search.stored[0] += 1
    search.worth[slot] = worth
    for i in range(len(search.follower.room)):
        search.uses[slot, i] = nodes.dot(search.follower.matrix[i], search.follower.reply)


@inner_kernel
def _loosest(search: Search, top: int) -> int:
    """The leader's variable that could take most further room from the follower, or -1."""
    column, best = -1, 0.0
    for j in range(len(search.harm)):
        up, down = search.stack.upper[top, j] - search.point[j], search.point[j] - search.stack.lower[top, j]
        score = search.leader_weights[j] * (up if search.harm[j] > 0 else down if search.harm[j] < 0 else max(up, down))
        if score > best:
            column, best = j, score
    return column


@inner_kernel
def _record(search: Search) -> bool:
    """Keep the point, at which the follower is known to do its best, if it is feasible and the best so far."""
    cost = nodes.dot(search.cost, search.point)
    if cost < search.best[-1] and nodes.meets(search.matrix, search.point, search.limit):
        nodes.copy_into(search.best, search.point)
        search.best[-1] = cost
        return True
    return False


@lean_kernel
def advance(search: Search, top: int, steps: int) -> int:
    """Returns the new top of the stack, FINISHED or TOO_HARD."""
    stack, follower, columns, leaders = search.stack, search.follower, len(search.cost), len(search.harm)
    recalled = search.recalled
    for _ in range(steps):
        if top < 0:
            return FINISHED
        if not nodes.survives(stack, top, search.matrix, search.cost, search.best[-1] - 1):
            top, recalled[0] = top - 1, False
            continue
        _least_room(search, top)
        stack.upper[top, -1] = most = _recall(search, stack.upper[top, -1])
        if stack.values[top, -1] > most + 1e-3 and not recalled[0]:
            recalled[0] = True
            continue
        recalled[0] = False
        nodes.round_into(search.point, stack, top)
        column = nodes.most_fractional(stack, top, search.leader_weights)
        below, down_first = np.floor(stack.values[top, max(column, 0)]), True
        if column < 0:
            column = _loosest(search, top)
            if column >= 0:
                down_first = search.harm[column] >= 0 and search.point[column] < stack.upper[top, column]
                below = search.point[column] - (0 if down_first else 1)
        if column < 0:
            worth = nodes.dot(search.matrix[-1], search.point)
            whole = nodes.most_fractional(stack, top, search.weights) < 0 and nodes.meets(
                search.matrix, search.point, search.limit
            )
            least = best_reply(follower, (min(most, worth) if whole else most) - 1)
            if least == PAUSED or np.isnan(least):
                return top if least == PAUSED else TOO_HARD
            if least < np.inf:
                _remember(search, least)
                stack.upper[top, -1] = least
                nodes.copy_into(search.point[leaders:], follower.reply)
                _record(search)
                continue
            if whole and worth <= most and _record(search):
                continue
            column = nodes.most_fractional(stack, top, search.weights)
            if column < 0:
                column = nodes.any_open(stack, top, columns)
            if column < 0:
                top -= 1
                continue
            below = np.floor(stack.values[top, column])
        if top + 1 == len(stack.bound):
            return TOO_HARD
        nodes.split(stack, top, column, below, down_first)
        top += 1
    return top
