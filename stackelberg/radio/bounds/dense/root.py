"""The box that the dense searches share, with its dual, and the proof that they serve."""

import math
from collections.abc import Callable

import numpy as np

from stackelberg.base.rounding import PAD
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.dense.block import HIGH, LOW, Aim, Block, dense_box, new_dual, new_work
from stackelberg.radio.bounds.dense.links import Links
from stackelberg.radio.bounds.dense.pairs.nodes import bound_box
from stackelberg.search.loop import Search
from stackelberg.search.threads import Threads

LinksOf = Callable[[Floats, Ints], Links]
"""Given a box and some of its links: those links, numbered from 0, with all others anywhere in the box."""


def node_cost(count: int) -> float:
    """About the seconds that one node takes. Work is shared out by this and not by the clock, so that runs repeat."""
    return count * (10 + 0.25 * count) * 1e-6


class Root:
    """Either the maximiser is in `box`, or it is at or below the cutoff. `bound` is for the first case.

    `offer` tries a promising point, and `effort` is what the links cost to bound, beside the paper's.
    """

    def __init__(
        self,
        search: Search,
        offer: Callable[[Floats], object],
        block: Block,
        links_of: LinksOf,
        box: Floats,
        threads: Threads,
        effort: float = 1.0,
    ) -> None:
        self.search, self.offer, self.block, self.threads, self.effort = search, offer, block, threads, effort
        self.deadline, self._cutoff, bound = search.deadline, -math.inf, search.upper
        self.count = len(block.base)
        self.box, self.dual, self.work = dense_box(box), new_dual(self.count), new_work(self.count)
        self.links_of, self.links = links_of, links_of(self.box, np.arange(self.count))
        self.unit = max(abs(search.value), 0.1 * abs(bound)) / self.count
        self.bound = self.paired_bound = bound  # the second has had no help from clusters

    @property
    def cutoff(self) -> float:
        """A bound at or below this ends the proof. It never falls."""
        self._cutoff = max(self._cutoff, self.search.cutoff)
        return self._cutoff

    def aim(self, others: float = 0.0) -> Aim:
        """For a cluster, `others` bounds all the rest."""
        cutoff = self.cutoff
        margin = PAD * (abs(cutoff) + abs(others)) if others else 0.0
        return Aim(cutoff - others - margin, self.search.value - others, self.unit, self.count)

    def is_open(self) -> bool:
        return self.bound > self.cutoff and not self.deadline.passed()

    def solve(self, passes: int) -> float:
        """Improve the dual, and shrink the box. Returns the work done."""
        for _ in range(passes):
            if self.is_open():
                found = bound_box(self.block, self.links, self.box, self.dual, self.paired_bound, self.aim(), self.work)
                self.paired_bound, self.bound = min(self.paired_bound, found), min(self.bound, found)
                self.search.nodes += 1
        return passes * node_cost(self.count)

    def shrink_to(self, boxes: list[Floats]) -> None:
        """One of them holds the maximiser, if it beats the cutoff."""
        if boxes:
            self.box[LOW] = np.maximum(self.box[LOW], np.min([box[LOW] for box in boxes], axis=0))
            self.box[HIGH] = np.minimum(self.box[HIGH], np.max([box[HIGH] for box in boxes], axis=0))

    def breadth(self) -> float:
        """The box's size, as a sum of widths in ln(x + b)."""
        low, high = self.box[LOW, :-1], self.box[HIGH, :-1]
        return math.fsum(np.log1p(np.maximum(high - low, 0) / (low + self.block.base)))
