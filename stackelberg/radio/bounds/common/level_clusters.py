"""Power levels: search clusters of links apart, with the interference between them priced, and add up their bounds."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from stackelberg._clock import Deadline
from stackelberg._types import Bools, Floats, Ints
from stackelberg.base.rounding import PAD

Reduce = Callable[[Bools, float, Ints], tuple[float, int]]
"""Given allowed levels, a cutoff and a profile: strikes out levels, guesses the profile, and returns a bound and the
link to branch on, which is negative if there is none."""

_FEWEST_LINKS, _FIRST_SIZE, _LAST_SIZE = 40, 8, 200
_VICTIMS = 12  # of each link, that it may be joined to
_BUNDLE = _SPARE_NODES = 200


class Pricing(NamedTuple):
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


def _join(transposed: Floats, pricing: Pricing, largest: int) -> list[Ints]:
    """Join the costliest pairs first. A cluster has at most `largest` undecided links, and a few decided ones each."""
    sources = np.flatnonzero(pricing.widths > 0)
    most = min(max(_VICTIMS, largest), len(transposed))
    victims = np.array([np.argpartition(transposed[source] * pricing.doubts, -most)[-most:] for source in sources])
    costs = transposed[sources[:, None], victims] * pricing.doubts[victims] * pricing.widths[sources, None]
    order = np.argsort(-costs.ravel(), kind="stable")[: np.count_nonzero(costs > 0)]
    owner, members = list(range(len(transposed))), {link: [link] for link in range(len(transposed))}
    sizes = np.where(pricing.widths > 0, 1, 0.1).tolist()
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


class _Cluster:
    def __init__(self, links: Ints, reduce: Reduce, box: Bools, deadline: Deadline) -> None:
        self.links, self._reduce, self._box, self._deadline = links, reduce, box, deadline
        self.profile, self.bound, self.nodes, self.unfinished = box.argmax(axis=1), -math.inf, 0, False
        self._most_nodes = _SPARE_NODES + 4 * int(np.count_nonzero(box.sum(axis=1) > 1)) ** 2

    def _ends(self, cutoff: Callable[[], float], known: Bools) -> Iterator[tuple[Bools, float, Ints]]:
        """Depth first, the boxes above the cutoff that are single profiles, or that there is no time to split.

        Those with only `known` levels are passed over.
        """
        waiting, last = [self._box.copy()], self.nodes + self._most_nodes
        while waiting:
            box, guess = waiting.pop(), self.profile.copy()
            if not (box > known).any():
                continue
            self.nodes += 1
            bound, link = self._reduce(box, cutoff(), guess)
            if bound <= cutoff():
                continue
            if link < 0 or self.nodes > last or self._deadline.passed():
                self.unfinished |= link >= 0
                yield box, bound, guess
            else:
                waiting += _halves(box, link, guess[link])

    def maximise(self) -> None:
        for _, bound, guess in self._ends(lambda: self.bound, np.zeros_like(self._box)):
            if not self.unfinished or self.bound == -math.inf:
                self.profile = guess
            self.bound = bound

    def levels_above(self, cutoff: float) -> Bools:
        """The levels of all profiles that may be worth more than the cutoff."""
        kept = np.zeros_like(self._box)
        for box, _, _ in self._ends(lambda: cutoff, kept):
            kept |= box
        return kept


class ClusterSearch:
    """Shrinks `box` in place. No profile is worth more than both `bound` and the cutoff, which may only rise.

    `consider` is shown good profiles, and returns their values.
    """

    def __init__(
        self,
        box: Bools,
        bound: float,
        reference: Ints,
        transposed: Floats,
        reduce: Reduce,
        price: Callable[[Bools, Ints], Pricing],
        consider: Callable[[Ints], float],
        cutoff: Callable[[], float],
    ) -> None:
        self._box, self._transposed, self._reduce, self._price = box, transposed, reduce, price
        self._consider, self._cutoff = consider, cutoff
        self.bound, self.nodes = bound, 0
        self._reference, self._value = reference.copy(), -math.inf

    def _adopt(self, clusters: list[_Cluster], deadline: Deadline) -> None:
        """Try the clusters' best profiles together, and then one at a time."""
        for group in (clusters, *([cluster] for cluster in clusters)):
            trial = self._reference.copy()
            for cluster in group:
                trial[cluster.links] = cluster.profile
            is_new = (trial != self._reference).any() and not deadline.passed()
            if is_new and (value := self._consider(trial)) > self._value:
                self._reference, self._value = trial, value

    def _round(self, largest: int, origin: Ints, deadline: Deadline) -> None:
        box, pricing = self._box, self._price(self._box, origin)
        if not sum(pricing.constants) < math.inf:
            return
        clusters = []
        for links in _join(self._transposed, pricing, largest):
            if deadline.passed():
                return
            clusters.append(cluster := _Cluster(links, pricing.restrict(links), box[links], deadline))
            cluster.maximise()
        terms = [*pricing.constants, *(cluster.bound for cluster in clusters)]
        if any(cluster.bound == -math.inf for cluster in clusters):
            self.bound = -math.inf
            return
        margin = PAD * sum(map(abs, terms))
        if not (total := sum(terms) + margin) < math.inf:
            return
        self.bound = min(self.bound, total)
        self._adopt(clusters, deadline)
        if self.bound > (cutoff := self._cutoff()) > -math.inf:
            for cluster in clusters:
                if not deadline.passed():
                    box[cluster.links] = cluster.levels_above(cluster.bound - (total - cutoff) - margin)
            if not deadline.passed():
                self.bound = min(self.bound, self._reduce(box, cutoff, self._reference.copy())[0])
        self.nodes += sum(cluster.nodes for cluster in clusters)

    def _is_open(self, deadline: Deadline) -> bool:
        counts = self._box.sum(axis=1)
        return bool(self.bound > self._cutoff() and counts.min() > 0 and counts.max() > 1 and not deadline.passed())

    def rounds(self, deadline: Deadline) -> Iterator[float]:
        """Yields the bound. Clusters grow whenever a pair of rounds fails to halve its excess."""
        largest, cells = _FIRST_SIZE, len(self._box)
        while cells >= _FEWEST_LINKS and largest <= min(_LAST_SIZE, cells / 2) and self._is_open(deadline):
            before, self._value = self.bound - self._cutoff(), self._consider(self._reference)
            # Silence as the origin is the tighter while the box is wide, and the best profile once it is narrow.
            for from_best in (False, True):
                if self._is_open(deadline):
                    self._round(largest, self._reference * from_best, deadline)
                    yield self.bound
            if not self.bound - self._cutoff() < before / 2:
                largest += largest // 2
