"""Depth-first branch and cut for a leader who shuts a follower's options, and pays what the follower gains.

Any choice y, less what is shut, stays open to the follower, so its gain t is at least the sum of p_j y_j (1 - x_j). If
a lighter option k could take the place of j, the follower gains p_k (x_j - x_k) more. The relaxation has only x and t.
"""

from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import inner_kernel, lean_kernel
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.bilevel.integer.exact import nodes
from stackelberg.bilevel.integer.exact.follower import PAUSED, Follower, best_reply
from stackelberg.bilevel.integer.exact.general import FINISHED, TOO_HARD
from stackelberg.bilevel.integer.exact.nodes import Stack

_CUT_ROUNDS = 6


class Search(NamedTuple):
    """Columns are the leader's variables and t. Each depth has a matrix: the leader's rows, then places for cuts.

    `most` is each option's upper bound, `bulk` its share of the follower's room, and `lighter[j, k]` whether k fits
    wherever j does. `best` has the leader's choice, the follower's, and the cost. `rounds` counts the visits
    to the box on top, across calls.
    """

    matrices: Floats
    limit: Floats
    cost: Floats
    blockers: Ints
    most: Floats
    bulk: Floats
    lighter: Bools
    weights: Floats
    shut: Floats
    cut: Floats
    left: Floats
    point: Floats
    best: Floats
    rounds: Ints
    stack: Stack
    follower: Follower


@inner_kernel
def _pack(search: Search) -> None:
    """Put a good choice in `reply`, greedily by what is left of each option's gain."""
    follower, options = search.follower, len(search.most)
    nodes.copy_into(search.left, follower.room)
    for j in range(options):
        follower.reply[j], follower.trial[j] = 0, -follower.cost[j] * (1.000001 - search.shut[j]) / search.bulk[j]
    for _ in range(options):
        j = 0
        for other in range(options):
            j = other if follower.trial[other] > follower.trial[j] else j
        if follower.trial[j] <= 0:
            break
        follower.trial[j], count = 0, search.most[j]
        for i in range(len(search.left)):
            if follower.matrix[i, j] > 0:
                count = min(count, np.floor(search.left[i] / follower.matrix[i, j]))
        follower.reply[j] = count
        for i in range(len(search.left)):
            search.left[i] -= count * follower.matrix[i, j]


@inner_kernel
def _cut_from_reply(search: Search) -> float:
    """Write the cut as `cut . v <= limit`, and return that limit."""
    follower, blockers, limit = search.follower, search.blockers, 0.0
    for j in range(len(search.cut)):
        search.cut[j] = 0
    search.cut[-1] = -1
    nodes.copy_into(follower.trial, follower.reply)
    for j in range(len(blockers)):
        limit += follower.cost[j] * follower.reply[j]
        if follower.reply[j] == 0 or blockers[j] < 0:
            continue
        search.cut[blockers[j]] += follower.cost[j] * follower.reply[j]
        spare, best = -1, 1e-6
        for k in range(len(blockers) if search.shut[j] > 1e-6 else 0):
            gain = -follower.cost[k] * (search.shut[j] - search.shut[k])
            if gain > best and search.lighter[j, k] and follower.trial[k] == 0:
                spare, best = k, gain
        if spare >= 0:
            follower.trial[spare] = 1
            search.cut[blockers[j]] -= follower.cost[spare]
            if blockers[spare] >= 0:
                search.cut[blockers[spare]] += follower.cost[spare]
    return limit


@inner_kernel
def _add_cut(search: Search, top: int, limit: float) -> bool:
    """Replace the slackest cut whose row is basic. False if the point meets the new one, or there is no place."""
    stack, columns, place, slackest = search.stack, len(search.cost), -1, -np.inf
    tableau, order = stack.tableau[top], stack.order[top]
    if nodes.dot(search.cut, stack.values[top]) <= limit + 0.01:
        return False
    for i in range(len(tableau) - 1):
        k = order[columns + i]
        if k >= columns + len(search.limit):
            slack = stack.upper[top, k] - stack.values[top, k] if search.matrices[top, k - columns, -1] else np.inf
            if slack > slackest:
                place, slackest = i, slack
    if place < 0:
        return False
    stack.upper[top, order[columns + place]] = limit
    nodes.copy_into(search.matrices[top, order[columns + place] - columns], search.cut)
    for j in range(columns):
        tableau[place, j] = search.cut[order[j]] if order[j] < columns else 0.0
    for i in range(len(tableau) - 1):
        if order[columns + i] < columns:
            weight = search.cut[order[columns + i]]
            for j in range(columns):
                tableau[place, j] += weight * tableau[i, j]
    return True


@inner_kernel
def _note_shut(search: Search, values: Floats) -> None:
    for j in range(len(search.blockers)):
        search.shut[j] = values[search.blockers[j]] if search.blockers[j] >= 0 else 0.0


@inner_kernel
def _try_point(search: Search) -> float:
    """Solve the follower at `point`, keep that if it is the best, and leave a full choice in `reply`.

    Returns what `best_reply` does.
    """
    follower, leaders = search.follower, len(search.cost) - 1
    _note_shut(search, search.point)
    for j in range(len(search.most)):
        follower.upper[j] = search.most[j] * (1 - search.shut[j])
    least = best_reply(follower, np.inf)
    if not np.isfinite(least):
        return least
    search.point[-1] = -least
    cost = nodes.dot(search.cost, search.point)
    if cost < search.best[-1] and nodes.meets(search.matrices[0], search.point, search.limit):
        nodes.copy_into(search.best, search.point[:leaders])
        nodes.copy_into(search.best[leaders:], follower.reply)
        search.best[-1] = cost
    for j in range(len(search.most)):  # shut options that still fit cost nothing here, and tighten the cut elsewhere
        if search.shut[j] > 0 and follower.cost[j] < 0 < search.most[j]:
            follower.reply[j] = 1
            follower.reply[j] = 1 if nodes.meets(follower.matrix, follower.reply, follower.room) else 0
    return least


@lean_kernel
def advance(search: Search, top: int, steps: int) -> int:
    """Returns the new top of the stack, FINISHED or TOO_HARD."""
    stack, leaders, rounds = search.stack, len(search.cost) - 1, search.rounds
    for _ in range(steps):
        if top < 0:
            return FINISHED
        if not nodes.survives(stack, top, search.matrices[top], search.cost, search.best[-1] - 1):
            top, rounds[0] = top - 1, 0
            continue
        rounds[0] += 1
        _note_shut(search, stack.values[top])
        _pack(search)
        column = nodes.most_fractional(stack, top, search.weights)
        patient = rounds[0] <= (_CUT_ROUNDS if column >= 0 and top else 100)
        if patient and _add_cut(search, top, _cut_from_reply(search)):
            continue
        if column < 0:
            nodes.round_into(search.point, stack, top)
            least = _try_point(search)
            if not np.isfinite(least):
                rounds[0] -= 1
                return top if least == PAUSED else TOO_HARD
            if patient and (stack.bound[top] > search.best[-1] - 1 or _add_cut(search, top, _cut_from_reply(search))):
                continue
            column = nodes.any_open(stack, top, leaders)
            if column < 0:
                top, rounds[0] = top - 1, 0
                continue
        if top + 1 == len(stack.bound):
            return TOO_HARD
        nodes.split(stack, top, column, np.floor(stack.values[top, column]), False)
        for i in range(search.matrices.shape[1]):
            nodes.copy_into(search.matrices[top + 1, i], search.matrices[top, i])
        top, rounds[0] = top + 1, 0
    return top
