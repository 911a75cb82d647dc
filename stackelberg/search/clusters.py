"""Group links along the edges of the interference graph that would cost a bound most if cut."""

import numpy as np

from stackelberg._clock import paused
from stackelberg._types import Floats, Ints


def join_heaviest(costs: Floats, largest: int, affordable: float) -> list[Ints]:
    """Clusters of at most `largest` links, given what it costs to cut each edge.

    The weakest edges, costing `affordable` in all, are never joined. Links that stay alone are not listed.
    """
    with paused():  # slow to import, and small networks have no clusters
        from networkx.utils import UnionFind
    most = 20 * len(costs)
    floor = affordable / costs.size
    if costs.size > 100 * most:  # rank only what may be among the heaviest: sorting all would outlast a time limit
        sample = costs.ravel()[::37]
        floor = max(floor, np.partition(sample, -most // 10)[-most // 10])
    victims, sources = np.nonzero(costs > floor)
    weights = costs[victims, sources]
    order = np.argsort(weights)
    unranked = costs.sum() - weights.sum() if floor > affordable / costs.size else 0.0
    order = order[unranked + np.cumsum(weights[order]) > affordable][::-1][:most]
    groups = UnionFind()
    for victim, source in zip(victims[order].tolist(), sources[order].tolist(), strict=True):
        first, second = groups[victim], groups[source]
        if first != second and groups.weights[first] + groups.weights[second] <= largest:
            groups.union(first, second)
    return [np.array(sorted(group)) for group in sorted(groups.to_sets(), key=len) if len(group) > 1]
