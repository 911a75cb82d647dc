"""Power levels with per-user prices: the greatest value of any profile bounds every equilibrium, pure or mixed."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.bounds.common.level_clusters import LevelCluster, Separation, join_costliest
from stackelberg.radio.model.problem import Problem
from stackelberg.search.clusters import Divisible, Division, search_clusters
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Incumbent, Search
from stackelberg.search.multipliers import Cut
from stackelberg.search.race import Steps

_FEWEST_LINKS, _LAST_SIZE = 40, 200


class BestPure(Incumbent, Protocol):
    """The best pure equilibrium so far."""

    profile: Ints

    def offer(self, guess: Ints) -> None: ...


def ascend(best: BestPure, allowed: Bools, deadline: Deadline) -> None:
    """Change one link's level at a time while that pays."""
    before, links = -math.inf, np.arange(len(allowed))
    while best.value > before:
        before = best.value
        for link, level in np.argwhere(allowed):
            if deadline.passed():
                return
            if level != best.profile[link]:
                best.offer(np.where(links == link, level, best.profile))


def levels_of(profiles: list[Ints], problem: Problem) -> Bools:
    return np.logical_or.reduce(np.eye(problem.levels.x.shape[1], dtype=bool)[profiles])


class ProfileBound(Divisible):
    """With the rows priced. If `pure`, it covers only pure equilibria, and serves to find the best of them.

    `attained` is the greatest value of a profile met, equilibrium or not.
    """

    incumbent: BestPure
    first_size, ends_with_proof = 8, True

    def __init__(self, problem: Problem, incumbent: BestPure, root: Bools, multipliers: Floats, pure: bool) -> None:
        self.problem, self.incumbent, self.box, self.covers_all = problem, incumbent, root.copy(), not pure
        self.tolls, self.offset = problem.constraints.priced(multipliers)
        self._best, self.attained = incumbent.profile, -math.inf
        self._clusters_deadline = Deadline(math.inf)

    @abstractmethod
    def appraise(self, profile: Ints) -> tuple[float, bool]:
        """Its value less tolls, and whether it may beat the incumbent."""

    @abstractmethod
    def reduce_box(self, box: Bools, cutoff: float, guess: Ints) -> tuple[float, int]:
        """A `level_clusters.Reduce`."""

    @abstractmethod
    def separation(self, origin: Ints) -> Separation: ...

    @property
    def point(self) -> Ints:
        return self._best

    def offer(self, point: Ints) -> None:
        value, may_win = self.appraise(point)
        if value > self.attained:
            self._best, self.attained = point.copy(), value
        if may_win:
            self.incumbent.offer(point)

    def cut(self) -> Cut:
        constraints, x = self.problem.constraints, self.problem.levels.x[np.arange(len(self.box)), self.point]
        return Cut(
            self.point, self.attained + float(self.tolls @ x), constraints.normals @ x - constraints.loose_limits
        )

    def cutoff(self, goal: Goal) -> float:
        return goal.cutoff(max(self.attained + self.offset if self.covers_all else -math.inf, self.incumbent.value))

    def to_beat(self, search: Search) -> float:
        return search.cutoff

    def reduce(self, search: Search) -> None:
        search.tighten(self.reduce_box(self.box, search.cutoff, self.point.copy())[0])

    def _is_undecided(self) -> bool:
        counts = self.box.sum(axis=1)
        return bool(counts.min() > 0 and counts.max() > 1) and not self._clusters_deadline.passed()

    def can_divide(self, size: int) -> bool:
        cells = len(self.box)
        return (
            self.covers_all and cells >= _FEWEST_LINKS and size <= min(_LAST_SIZE, cells / 2) and self._is_undecided()
        )

    def division(self, size: int, origin: Ints, search: Search) -> Division:
        separation, deadline = self.separation(origin), self._clusters_deadline
        groups = (
            join_costliest(self.problem.transposed, separation, size) if sum(separation.constants) < math.inf else []
        )
        clusters = [LevelCluster(links, separation, self.box, search, deadline) for links in groups]
        return Division(clusters, separation.constants, deadline)

    def divisions(self, size: int, search: Search) -> Iterator[Division]:
        """Silence as the origin is the tighter while the box is wide, and the best profile once it is narrow."""
        yield self.division(size, np.zeros_like(self.point), search)
        if self._is_undecided():
            yield self.division(size, self.point, search)

    def before_branching(self, search: Search) -> None:
        """A last look for a better point."""

    def steps(self, search: Search) -> Steps:
        self._clusters_deadline = search.deadline.share(0.8)
        yield from search_clusters(self, search)
        self.before_branching(search)
        yield from search.branch()
