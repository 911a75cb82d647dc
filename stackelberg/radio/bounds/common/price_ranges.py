"""Power levels with one price for all: split the range of the price, and strike out the levels that it cannot hold."""

import heapq
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from stackelberg.base.clock import overrun
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Bound, Incumbent, Proof, Search


class _Range(NamedTuple):
    """They sort with the highest bound first, and then the lowest price."""

    minus_bound: float
    low: float
    high: float


class _Ranges:
    """A `Frontier` with a fixed order. A bound may be the same at all prices, and the search must then go deep."""

    def __init__(self, ranges: list[_Range]) -> None:
        self._heap, self.nodes = sorted(ranges), 0

    @property
    def bound(self) -> float:
        return -self._heap[0].minus_bound if self._heap else -math.inf

    def step(self, expand: Callable[[_Range], list[_Range]], cutoff: float) -> bool:
        if not self.bound > cutoff:
            return False
        for half in expand(heapq.heappop(self._heap)):
            heapq.heappush(self._heap, half)
            self.nodes += 1
        return True


class Playing(Incumbent, Protocol):
    def play(self, price: float, start: Ints, /) -> None:
        """Try where best responses to this price lead from this profile."""


class RangeBound(Bound):
    """`box` has the first ranges, [range, low or high]. One is stuck when splitting it cannot lower the bound:
    when it is narrower than the share `narrowest`, or lies below the price `least`.
    """

    incumbent: Playing

    def __init__(self, incumbent: Playing, box: Floats, narrowest: float, least: float = 0.0) -> None:
        self.incumbent, self.box, self._narrowest, self._least = incumbent, box, narrowest, least
        self._generator, self._stuck = np.random.default_rng(0), list[_Range]()

    @abstractmethod
    def allowed(self, low: float, high: float) -> Bools | None:
        """The levels that an equilibrium can use at these prices, if there may be one."""

    @abstractmethod
    def bound_on(self, allowed: Bools, low: float, high: float) -> float: ...

    @abstractmethod
    def per_user_bound(self, goal: Goal) -> Proof:
        """It covers one price too."""

    def _bounded(self, low: float, high: float) -> _Range:
        if (allowed := self.allowed(low, high)) is None:
            return _Range(math.inf, low, high)
        # Where the levels are in doubt there may be several equilibria, so start from several profiles.
        order, starts = np.arange(1.0, 1 + allowed.shape[1]), 5 if allowed.sum() > len(allowed) else 1
        for merit in (order, 1 / order, *self._generator.random((3, *allowed.shape)))[:starts]:
            if self.incumbent.value > -math.inf and overrun(0.1):
                break
            self.incumbent.play(low, (allowed * merit).argmax(axis=1))
        return _Range(-self.bound_on(allowed, low, high), low, high)

    def start(self, search: Search) -> None:
        self._ranges = _Ranges([self._bounded(low, high) for low, high in self.box.tolist()])
        search.tighten(self._ranges.bound)
        search.nodes = len(self.box)

    def frontier(self, upper: float) -> _Ranges:
        return self._ranges

    def expand(self, children: _Range, search: Search) -> list[_Range]:
        minus_bound, low, high = children
        if high - low <= high * (0.01 if self._stuck else self._narrowest) or high < self._least:
            self._stuck.append(children)
            search.set_aside(-minus_bound)
            return []
        middle = math.sqrt(low * high) or high / 16
        return [self._bounded(low, middle), self._bounded(middle, high)]

    def prove(self, goal: Goal) -> tuple[Proof, list[Bools]]:
        """With sets of levels on which a mixed equilibrium might do better, if a gap is left."""
        proof = Proof(goal, self.incumbent)
        proof.search(self, goal.deadline.share(0.7))
        if proof.upper <= goal.cutoff(self.incumbent.value) or overrun(0):
            return proof, []
        relaxed = self.per_user_bound(goal._replace(report=lambda *_: None))
        proof.upper, proof.nodes = min(proof.upper, relaxed.upper), proof.nodes + relaxed.nodes
        masks = (self.allowed(low, high) for _, low, high in self._stuck[:50] if not overrun(0))
        return proof, list({mask.tobytes(): mask for mask in masks if mask is not None}.values())[:4]
