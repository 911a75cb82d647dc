"""Bound clusters of links apart, with what they do to each other priced, and add up their bounds."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from stackelberg.base.clock import Deadline
from stackelberg.base.rounding import PAD
from stackelberg.base.types import Ints
from stackelberg.search.loop import Bound, Search
from stackelberg.search.race import Steps


class Cluster(Protocol):
    """After `search`, its share of the objective is at most `upper`, and `point` is a good one for its links."""

    links: Ints
    upper: float
    point: NDArray[Any]

    def search(self) -> Steps: ...

    def differs_from(self, point: NDArray[Any]) -> bool:
        """Whether its point is worth a trial in place of this one."""

    def narrow(self, box: NDArray[Any], needed: float) -> None:
        """Shrink its links' part of the whole box to where its share may exceed `needed`."""


class Division(NamedTuple):
    """The objective on the box is at most the sum of the `constants` and of the clusters' shares.

    `cancelled` is the size of any terms that cancel inside the constants, for the rounding margin.
    """

    clusters: Sequence[Cluster]
    constants: list[float]
    deadline: Deadline
    cancelled: float = 0.0


class Divisible(Bound, Protocol):
    first_size: int

    @property
    def point(self) -> NDArray[Any]:
        """The best that has been offered."""

    def offer(self, point: NDArray[Any]) -> None: ...

    def can_divide(self, size: int) -> bool: ...

    def divisions(self, size: int, search: Search) -> Iterator[Division]:
        """Into clusters of at most `size` links. Each is made after the one before has shrunk the box."""

    def to_beat(self, search: Search) -> float:
        """Points worth no more than this may be dropped from the box."""

    def reduce(self, search: Search) -> None:
        """Shrink and bound the box again."""


def _adopt(bound: Divisible, division: Division) -> None:
    """Try the clusters' best points together, and then one at a time."""
    together = bound.point.copy()
    for cluster in division.clusters:
        together[cluster.links] = cluster.point
    bound.offer(together)
    for cluster in division.clusters:
        if not division.deadline.passed() and cluster.differs_from(bound.point[cluster.links]):
            trial = bound.point.copy()
            trial[cluster.links] = cluster.point
            bound.offer(trial)


def search_round(bound: Divisible, division: Division, search: Search) -> Steps:
    """Add up the clusters' bounds; then keep of each only what could still win."""
    clusters = division.clusters
    if not clusters:
        return
    yield search.spent(0)
    for cluster in clusters:
        if division.deadline.passed():
            return
        yield from cluster.search()
    _adopt(bound, division)
    to_beat, terms = bound.to_beat(search), [*(cluster.upper for cluster in clusters), *division.constants]
    search.set_aside(to_beat)
    margin = PAD * (sum(map(abs, terms)) + division.cancelled)
    total = -math.inf if -math.inf in terms else sum(terms) + margin
    search.tighten(total)
    if search.is_finished() or not math.isfinite(total - to_beat):
        return
    for cluster in clusters:
        if not division.deadline.passed():
            cluster.narrow(bound.box, cluster.upper - (total - to_beat) - margin)
    if not division.deadline.passed():
        bound.reduce(search)


def search_clusters(bound: Divisible, search: Search) -> Steps:
    """The clusters grow whenever they fail to halve the bound's excess."""
    size = bound.first_size
    while bound.can_divide(size):
        before = search.in_boxes - bound.to_beat(search)
        for division in bound.divisions(size, search):
            yield from search_round(bound, division, search)
            yield search.spent(2)  # the links outside the clusters, and the box again
        if not search.in_boxes - bound.to_beat(search) < before / 2:
            if bound.is_futile(search.goal):
                return
            size += size // 2
