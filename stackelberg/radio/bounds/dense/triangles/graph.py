"""Which pairs of variables have a table, and around which triangles they must agree.

Variable k is link k's knot, and variable K + k is its label. The weights only steer the messages.
"""

from typing import NamedTuple

import numpy as np

from stackelberg.base.types import Floats, Ints

_NEIGHBOURS = 7  # for each link, on average
_MOST_TRIANGLES = 60  # for each link
_FAINTEST = 0.07  # of a victim's two sources together, beside a pair that only just counts as neighbours
_OWN_STRENGTH, _LEAST_STRENGTH = 3.0, 1e-5
_SHARPNESS = 1.3


class Graph(NamedTuple):
    """An edge's table has a row for each state of its first end, which is the lower variable.

    The triangle u < v < w has the sides (u, v), (u, w) and (v, w). Side 3 t + s is triangle t's, and end 2 e + s is
    edge e's. Edge e's sides are `edge_sides[edge_starts[e]:edge_starts[e + 1]]`, and a variable's ends likewise.
    """

    ends: Ints
    edge_weights: Floats
    sides: Ints
    triangle_weights: Floats
    edge_starts: Ints
    edge_sides: Ints
    variable_starts: Ints
    variable_ends: Ints


def _grouped(owners: Ints, count: int) -> tuple[Ints, Ints]:
    starts = np.concatenate([[0], np.cumsum(np.bincount(owners.ravel(), minlength=count))])
    return starts, np.argsort(owners.ravel(), kind="stable")


def build_graph(weights: Floats, triangles: Ints) -> Graph:
    """There is an edge for each positive weight above the diagonal. Each row of `triangles` is in rising order."""
    ends = np.ascontiguousarray(np.argwhere(np.triu(weights, 1) > 0))
    numbers = np.full(weights.shape, -1)
    numbers[ends[:, 0], ends[:, 1]] = np.arange(len(ends))
    sides = np.ascontiguousarray(numbers[triangles[:, [0, 0, 1]], triangles[:, [1, 2, 2]]])
    edge_weights = weights[ends[:, 0], ends[:, 1]]
    incidence = *_grouped(sides, len(ends)), *_grouped(ends, len(weights))
    return Graph(ends, edge_weights, sides, edge_weights[sides].min(axis=1), *incidence)


def link_graph(coupling: Floats, strength: Floats) -> Graph:
    """Join each label to every knot that it prices, and the knots of neighbours to each other.

    Each pair of neighbours closes a triangle with their common neighbours, and with the labels that both matter to.
    """
    count = len(coupling)
    felt = np.where(coupling > 0, np.fmax(strength, _LEAST_STRENGTH), 0.0)
    mutual = (felt + felt.T) / 2
    least = np.sort(mutual.ravel())[::-1][min(_NEIGHBOURS, count - 1) * count]
    near = np.where(mutual > least, mutual, 0.0)
    np.fill_diagonal(felt, _OWN_STRENGTH)
    weights = np.block([[near, felt.T], [np.zeros((count, 2 * count))]])
    pairs = np.argwhere(np.triu(near) > 0)
    merits = weights[pairs[:, 0]] * weights[pairs[:, 1]]
    merits[np.arange(2 * count) < pairs[:, 1:]] = 0  # three knots are met once, from the lowest two
    merits[:, :count] *= 4  # a mean of two strengths is often half of the one that matters
    pair, third = np.nonzero(merits > _FAINTEST * (2 * least) ** 2)
    chosen = np.sort(np.argsort(-merits[pair, third] * near[*pairs[pair].T])[: _MOST_TRIANGLES * count])
    return build_graph(weights**_SHARPNESS, np.column_stack([pairs[pair], third])[chosen])
