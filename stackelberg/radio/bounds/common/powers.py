"""Per-user prices with continuous powers: bound boxes of powers, in clusters while that helps and then as a whole."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.clock import paused
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.common.power_clusters import HIGH, LOW, Kernels, PowerCluster, join_heaviest, negligible
from stackelberg.search.clusters import Divisible, Division, search_clusters
from stackelberg.search.frontier import Frontier
from stackelberg.search.loop import Search
from stackelberg.search.multipliers import Smooth
from stackelberg.search.race import Race, Steps
from stackelberg.search.threads import Threads

_NODES_IF_FUTILE = 500


class Separation(NamedTuple):
    """How a box falls into parts, as a `Division` says. `doubts` is the width of each link's harm."""

    doubts: Floats
    restrict: Callable[[Ints], tuple[Kernels, Floats]]
    constants: list[float]
    cancelled: float = 0.0


class PowerBound(Divisible):
    """`whole` is the kernels' record of all links. `attained` is the most that they give an offered point, if kept."""

    incumbent: Smooth
    whole: Any
    kernels: Kernels
    first_size, attained = 12, -math.inf
    climb_share: float  # a promising point is climbed from whenever the nodes have grown by this share,
    climb_nodes: int  # or by so many
    _nodes, _next_climb = 1, 0.0

    @abstractmethod
    def separation(self) -> Separation | None: ...

    @property
    def point(self) -> Floats:
        return self.incumbent.x

    def offer(self, point: Floats) -> None:
        self.incumbent.offer(point)

    def values_are_exact(self) -> bool:
        """Whether the kernels' value of a point shows that it is worth a climb."""
        return bool(self.whole.budget == math.inf)

    def start(self, search: Search) -> None:
        self.reduce(search)

    def frontier(self, upper: float) -> Frontier:
        return self.kernels.frontier(self.box, upper)

    def expand(self, children: Floats, search: Search) -> Floats:
        point = self.point.copy()
        bounds, value = self.kernels.expand(children, search.cutoff, negligible(search, len(point)), point)
        is_best = value > max(self.attained, self.incumbent.value - self.offset) and self.values_are_exact()
        if value > -math.inf and (self._nodes >= self._next_climb or is_best):
            self.offer(point)
            self._next_climb = self._nodes + min(self.climb_share * self._nodes, self.climb_nodes)
        self._nodes += len(children)
        return bounds

    def steps(self, search: Search) -> Steps:
        yield from search_clusters(self, search)
        for step in search.branch():
            yield step
            if self._nodes > _NODES_IF_FUTILE and self.is_futile(search.goal):
                return

    def can_divide(self, size: int) -> bool:
        return 2 * size < len(self.point) and self.whole.budget == math.inf

    def to_beat(self, search: Search) -> float:
        return search.value

    def _costs_of_cutting(self, separation: Separation) -> Floats:
        costs: Floats = self.whole.coupling * (self.box[HIGH] - self.box[LOW])[:-1]
        costs *= separation.doubts[:, None]
        return costs

    def divisions(self, size: int, search: Search) -> Iterator[Division]:
        aim = max(0.3 * (search.cutoff - search.value), 0.01 * (search.in_boxes - search.value))
        separation, cells = self.separation(), len(self.point)
        if not (separation and (groups := join_heaviest(self._costs_of_cutting(separation), size, aim))):
            yield Division([], [], search.deadline)
            return
        clustered, clusters, constants = np.concatenate(groups), [], separation.constants
        for links in groups:
            share = len(links) / len(clustered)
            clusters.append(PowerCluster(links, *separation.restrict(links), search, cells, aim * share, share))
        if len(rest := np.setdiff1d(np.arange(cells), clustered)):
            kernels, box = separation.restrict(rest)
            constants = [kernels.bound(box, negligible(search, cells))[0], *constants]
        yield Division(clusters, constants, search.deadline, separation.cancelled)

    def enter_dense(
        self, search: Search, race: Race, threads: Threads, links_of: Any, load: Floats, budget: float, effort: float
    ) -> None:
        """`links_of` is a `dense.root.LinksOf`. The `budget` on load @ x is rounded up."""
        with paused():
            from stackelberg.radio.bounds.dense.root import Root
            from stackelberg.radio.bounds.dense.search import MOST_LINKS, enter_dense_searches, whole_block
        whole, box = self.whole, self.box[:4]
        if len(load) <= MOST_LINKS and np.isfinite(box).all() and search.upper < math.inf:
            block = whole_block(whole.coupling, whole.base_low, box, whole.sure_cost, load, budget)
            enter_dense_searches(race, Root(search, self.offer, block, links_of, box, threads, effort))
