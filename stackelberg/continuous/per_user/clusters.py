"""Cut the interference graph into clusters whose bounds add up to a bound on the whole."""

import numpy as np

from stackelberg._clock import paused
from stackelberg._types import Floats, Ints
from stackelberg.continuous.per_user.contraction import HARM_HIGH, HARM_LOW, HIGH, LOW, Part
from stackelberg.game.rounding import DOWN, UP


def find_clusters(whole: Part, box: Floats, sure: Floats, largest: int, affordable: float) -> list[Ints]:
    """Join links along the edges that would cost the bound most if cut, into clusters of at most `largest`.

    The weakest edges, costing `affordable` in all, are never joined. Links that stay alone are not listed.
    """
    with paused():  # slow to import, and small networks have no clusters
        from networkx.utils import UnionFind
    width = (box[HIGH] - box[LOW])[:-1]
    costs = whole.coupling * width
    costs *= (box[HARM_HIGH, :-1] - sure)[:, None]
    most = 20 * len(width)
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


def restrict(whole: Part, box: Floats, sure: Floats, links: Ints) -> tuple[Part, Floats]:
    """The part made of these links, and its columns of the box. `sure` prices what they do to the other links."""
    others = box[:, :-1].copy()
    others[:, links] = 0
    sure_others = sure.copy()
    sure_others[links] = 0
    rows, columns = whole.coupling[links], whole.transposed[links]
    part = Part(
        coupling=rows.take(links, axis=1),
        transposed=columns.take(links, axis=1),
        weight=whole.weight[links],
        cap=whole.cap[links],
        leak=whole.leak[links],
        base_low=whole.base_low[links] + rows @ others[LOW],
        base_high=whole.base_high[links] + rows @ others[HIGH],
        outside_low=whole.outside_low[links] + columns @ others[HARM_LOW],
        outside_high=whole.outside_high[links] + columns @ others[HARM_HIGH],
        sure_cost=whole.sure_cost[links] + columns @ sure_others * DOWN,
        origin=box[LOW, links],
        budget=np.inf,
        budget_error=0.0,
    )
    return part, box.take(np.append(links, -1), axis=1)


def toll_at_origin(whole: Part, box: Floats) -> float:
    """What the whole pays between its own origin and that of its parts, rounded down."""
    return float(whole.sure_cost @ (box[LOW, :-1] - whole.origin)) / UP
