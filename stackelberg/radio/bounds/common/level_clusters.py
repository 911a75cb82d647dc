"""Power levels: choose clusters of links, and search one."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.search.loop import Search
from stackelberg.search.race import Steps

Reduce = Callable[[Bools, float, Ints], tuple[float, int]]
"""Given allowed levels, a cutoff and a profile: strikes out levels, guesses the profile, and returns a bound and the
link to branch on, which is negative if there is none."""

_VICTIMS = 12  # of each link, that it may be joined to
_BUNDLE = _SPARE_NODES = 200


class Separation(NamedTuple):
    """The objective on a box is at most the `constants` plus, for each cluster, the bound that `restrict` gives.

    Cutting a pair apart costs the bound about its coupling, times the source's width, times the victim's doubt.
    """

    widths: Floats
    doubts: Floats
    constants: list[float]
    restrict: Callable[[Ints], Reduce]


def inside_and_outside(matrix: Floats, links: Ints, vectors: Floats) -> tuple[Floats, Floats]:
    """These links' own block of the matrix, and the product of the rest of their rows with each vector."""
    rows = matrix[links]
    inside = np.ascontiguousarray(rows[:, links])
    rows[:, links] = 0
    return inside, vectors @ rows.T


def join_costliest(transposed: Floats, separation: Separation, largest: int) -> list[Ints]:
    """Join the costliest pairs first. A cluster has at most `largest` undecided links, and a few decided ones each."""
    sources = np.flatnonzero(separation.widths > 0)
    most = min(max(_VICTIMS, largest), len(transposed))
    victims = np.array([np.argpartition(transposed[source] * separation.doubts, -most)[-most:] for source in sources])
    costs = transposed[sources[:, None], victims] * separation.doubts[victims] * separation.widths[sources, None]
    order = np.argsort(-costs.ravel(), kind="stable")[: np.count_nonzero(costs > 0)]
    owner, members = list(range(len(transposed))), {link: [link] for link in range(len(transposed))}
    sizes = np.where(separation.widths > 0, 1, 0.1).tolist()
    for source, victim in zip(sources[order // most].tolist(), victims.ravel()[order].tolist(), strict=True):
        kept, merged = owner[source], owner[victim]
        if kept != merged and sizes[kept] + sizes[merged] <= largest:
            for link in members[merged]:
                owner[link] = kept
            members[kept] += members.pop(merged)
            sizes[kept] += sizes[merged]
    decided = [own for own in members if sizes[own] < 1]  # alone, and with nothing to search: bundled, for speed
    bundles = [decided[first : first + _BUNDLE] for first in range(0, len(decided), _BUNDLE)]
    return [np.array(sorted(links)) for links in (*(members[own] for own in members if sizes[own] >= 1), *bundles)]


def _halves(box: Bools, link: int, level: int) -> tuple[Bools, Bools]:
    """Without this level, and with it alone."""
    alone = box.copy()
    alone[link] &= np.arange(box.shape[1]) == level
    box[link, level] = False
    return box, alone


class LevelCluster:
    """It is searched depth first, twice: for its greatest value, and for the levels that could still win."""

    def __init__(self, links: Ints, separation: Separation, box: Bools, search: Search, deadline: Deadline) -> None:
        self.links, self._restrict, self._box = links, separation.restrict, box[links]
        self._search, self._deadline, self._unfinished = search, deadline, False
        self.point, self.upper = self._box.argmax(axis=1), -math.inf
        self._most_nodes = _SPARE_NODES + 4 * int(np.count_nonzero(self._box.sum(axis=1) > 1)) ** 2

    @cached_property
    def _reduce(self) -> Reduce:
        return self._restrict(self.links)

    def _ends(self, cutoff: Callable[[], float], known: Bools) -> Iterator[tuple[Bools, float, Ints]]:
        """The boxes above the cutoff that are single profiles, or that there is no time to split.

        Those with only `known` levels are passed over.
        """
        waiting, last = [self._box.copy()], self._search.nodes + self._most_nodes
        while waiting:
            box, guess = waiting.pop(), self.point.copy()
            if not (box > known).any():
                continue
            self._search.nodes += 1
            bound, link = self._reduce(box, cutoff(), guess)
            if bound <= cutoff():
                continue
            if link < 0 or self._search.nodes > last or self._deadline.passed():
                self._unfinished |= link >= 0
                yield box, bound, guess
            else:
                waiting += _halves(box, link, guess[link])

    def search(self) -> Steps:
        for _, bound, guess in self._ends(lambda: self.upper, np.zeros_like(self._box)):
            if not self._unfinished or self.upper == -math.inf:
                self.point = guess
            self.upper = bound
        return iter(())

    def differs_from(self, point: Ints) -> bool:
        return bool((self.point != point).any())

    def narrow(self, box: Bools, needed: float) -> None:
        kept = np.zeros_like(self._box)
        for own, _, _ in self._ends(lambda: needed, kept):
            kept |= own
        box[self.links] = kept
