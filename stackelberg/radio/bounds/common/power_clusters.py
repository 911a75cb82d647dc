"""Continuous powers: choose clusters of links, and search one."""

import math
from typing import Any, Protocol

import numpy as np

from stackelberg.base.clock import paused
from stackelberg.base.types import Floats, Ints
from stackelberg.search.frontier import MEMORY_BYTES, Frontier
from stackelberg.search.loop import Search
from stackelberg.search.race import Steps

LOW, HIGH = range(2)


class Kernels(Protocol):
    """The bound on some links, with all others as ranges. Below `negligible`, narrowing a link does not pay."""

    nodes_per_pair: int  # the most that a cluster gets
    narrowed_rows: int  # of a box: the first few, which come in pairs of a low and a high end
    frontier: type[Frontier]  # one that can read what `expand` returns

    def bound(self, box: Floats, negligible: float) -> tuple[float, Floats]:
        """With a promising point."""

    def expand(self, children: Floats, cutoff: float, negligible: float, point: Floats) -> tuple[Floats, float]:
        """The children's bounds, and the value of the best point seen, which is left in `point`."""

    def value(self, point: Floats) -> float:
        """What the bound tends to as a box shrinks to this point."""


def restricted(whole: Any, box: Floats, links: Ints) -> tuple[Any, Floats, Floats]:
    """Either kind's `Part` for these links, as far as the two kinds agree, with no budget; and its columns of the box.

    The third is [link, victim]: how they disturb all other links, which each kind prices in its own way.
    """
    rows, columns = whole.coupling[links], whole.transposed[links]
    coupling, transposed = rows.take(links, axis=1), columns.take(links, axis=1)
    rows[:, links] = columns[:, links] = 0
    part = whole._replace(
        coupling=coupling,
        transposed=transposed,
        base_low=whole.base_low[links] + rows @ box[LOW, :-1],
        base_high=whole.base_high[links] + rows @ box[HIGH, :-1],
        origin=box[LOW, links],
        budget=math.inf,
    )
    return part, box.take(np.append(links, -1), axis=1), columns


def negligible(search: Search, links: int) -> float:
    return max(0.05 * (search.cutoff - search.value) / links, 1e-300)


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


class PowerCluster:
    """Searched until its bound is within `slack` of what a point attains. No box is dropped: it may be needed.

    `share` is its share of the memory, and `cells` the number of links in the whole game.
    """

    def __init__(
        self, links: Ints, kernels: Kernels, box: Floats, search: Search, cells: int, slack: float, share: float
    ) -> None:
        self.links, self._kernels, self._search, self._cells, self._slack = links, kernels, search, cells, slack
        self.upper, self.point = kernels.bound(box, negligible(search, cells))
        self._frontier = kernels.frontier(box, self.upper, int(share * MEMORY_BYTES))
        self._value = kernels.value(self.point)

    def _expand(self, children: Floats) -> Floats:
        point = self.point.copy()
        bounds, value = self._kernels.expand(children, -math.inf, negligible(self._search, self._cells), point)
        if value > self._value:
            self._value, self.point = value, point
        return bounds

    def search(self) -> Steps:
        frontier, most = self._frontier, self._kernels.nodes_per_pair * len(self.links) ** 2
        while (before := frontier.nodes) < most and frontier.step(self._expand, -math.inf, self._value + self._slack):
            yield self._search.spent(frontier.nodes - before, len(self.links))
        self.upper = frontier.bound

    def differs_from(self, point: Floats) -> bool:
        return bool(np.any((self.point > 0) != (point > 0)))

    def narrow(self, box: Floats, needed: float) -> None:
        if self._frontier.retired <= needed:
            kept = self._frontier.boxes_above(needed)[:, :, :-1]
            for row in range(0, self._kernels.narrowed_rows, 2):
                box[row + LOW, self.links] = kept[:, row + LOW].min(axis=0)
                box[row + HIGH, self.links] = kept[:, row + HIGH].max(axis=0)
