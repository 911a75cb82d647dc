"""The search for a short proof. It knows the best point already, and takes the box with the highest bound first."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count
from math import inf

import numpy as np

from stackelberg.base import clock
from stackelberg.base.types import Floats
from stackelberg.certificate.game import COST, POWER, Game
from stackelberg.certificate.rules import Step
from stackelberg.radio.certify import passes
from stackelberg.radio.certify.branching import best_split, blame, gains_of_mixing
from stackelberg.radio.certify.mixture import Mixture, best_mixture, rows_of
from stackelberg.radio.certify.passes import widths
from stackelberg.radio.certify.relaxing import Relaxer
from stackelberg.radio.certify.writer import Trial, Writer


@dataclass(eq=False)
class Node:
    """Its steps lead to its `children`, or else to the box that it closes. `origin` is the node that was relaxed."""

    writer: Writer
    wait: int = 0  # splits before a relaxation is tried
    unbounded: float = inf  # splits since a bound was proved
    estimate: float = inf
    origin: "Node | None" = None
    children: list["Node"] = field(default_factory=list)
    parent: "Node | None" = None

    @property
    def is_live(self) -> bool:
        node = self
        while node.parent is not None and node in node.parent.children:
            node = node.parent
        return node.parent is None

    def descendants(self) -> Iterator["Node"]:
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += node.children[::-1]


class _Record:
    """Tries a costly rule less and less often while it fails."""

    def __init__(self) -> None:
        self._failures, self._wait = 0, 0

    def is_due(self) -> bool:
        self._wait -= 1
        return self._wait < 0

    def record(self, has_helped: bool) -> bool:
        self._failures = 0 if has_helped else self._failures + 1
        self._wait = self._failures // 4
        return has_helped


def _is_narrower(before: Floats, after: Floats, blames: Floats) -> bool:
    """By enough to try again, where the blame lies."""
    weights = (blames + 1e-3 * blames.mean() + 1e-300) * (before > 0)
    return bool(weights @ (after / np.where(before > 0, before, 1)) ** 2 < 0.7 * weights.sum())


class Tree:
    """`room` is how far the claim lies above the best objective, and `best` has its powers and its highest price."""

    def __init__(self, game: Game, claim: float, room: float, best: tuple[Floats, float], tick: Callable[[], None]):
        self.game, self.room, self.trial, self.rows = game, room, Trial(game, claim, tick), rows_of(game)
        self.relaxer, self.best_price = Relaxer(self.trial, self.rows, room, best[0]), best[1]
        self.root = Node(Writer(self.trial, self.trial.first_box()))
        self._queue: list[tuple[float, int, Node]] = [(-inf, 0, self.root)]
        self._order, self._slopes, self._most_unbounded = count(1), _Record(), 6

    def bound(self) -> float:
        """What the steps so far prove."""
        boxes = (node.writer.box for node in self.root.descendants() if not node.children)
        return max([self.trial.claim, *(box.bound for box in boxes if not box.is_empty)])

    def steps(self) -> list[Step]:
        steps = []
        for node in self.root.descendants():
            steps += node.writer.steps if node.children else [*node.writer.steps, {"rule": "close"}]
        return steps

    def grow(self, most: float, report: Callable[[float], None]) -> None:
        """Until every box is closed, or the claim would have to rise above `most`. `report` hears the bound so far."""
        if most == inf:  # any gap will do, so every bound counts
            self._most_unbounded = 0
        reported = clock.now()
        while self._queue and self.trial.claim <= most:
            node = heapq.heappop(self._queue)[2]
            if node.is_live and not node.writer.is_closed:
                self._visit(node)
            if clock.now() > reported + 1:
                reported = clock.now()
                report(self.bound())

    def _push(self, node: Node) -> None:
        heapq.heappush(self._queue, (-node.estimate, -next(self._order), node))

    def _visit(self, node: Node) -> None:
        writer = node.writer
        passes.keep_equilibria(writer)
        may_relax = node.origin is None and node.wait <= 0 and not writer.is_closed
        if may_relax and (relaxed := self.relaxer.relax(writer.box)):
            node.children = [Node(relaxed, origin=node, parent=node)]
            return self._push(node.children[0])
        while not writer.is_closed:
            mixture = best_mixture(writer.box, self.rows, self.room)
            if mixture.estimate < self.trial.claim:
                self._bound(node, mixture)
            elif self._goes_back(node, mixture):
                return
            if writer.is_closed:
                return
            gains = gains_of_mixing(writer.box, mixture)
            if not self._narrows(node, mixture, blame(writer.box, gains, self.relaxer.profiles.coupling)):
                return self._split(node, mixture, gains)

    def _bound(self, node: Node, mixture: Mixture) -> None:
        node.unbounded = 0
        passes.bound(node.writer, mixture, self.room)

    def _goes_back(self, node: Node, mixture: Mixture) -> bool:
        """To before the box was relaxed, if a profile shows that it cannot be closed."""
        is_near = mixture.estimate - self.trial.claim < 0.02 * abs(mixture.estimate)
        is_due = is_near or self.game.levels or node.unbounded >= self._most_unbounded
        if not (node.origin and is_due and self.relaxer.is_spoilt(node.writer.box, mixture.means()[:, POWER])):
            return False
        node.origin.children, node.origin.wait = [], 0 if self.game.levels else 2
        self._push(node.origin)
        return True

    def _narrows(self, node: Node, mixture: Mixture, blames: Floats) -> bool:
        """Whether slopes, or a bound and its cuts, close the box or narrow it well."""
        writer, before, excess = node.writer, widths(node.writer.box), mixture.estimate - self.trial.claim

        def has_helped() -> bool:
            return writer.is_closed or _is_narrower(before, widths(writer.box), blames)

        if node.origin and not self.game.levels and self._slopes.is_due():
            passes.follow_slopes(writer)
            if self._slopes.record(has_helped()):
                return True
        low, high = writer.box.cells[0][COST]
        has_many_prices = self.game.is_uniform and high > 1.2 * low  # those are better split than cut
        may_cut = excess < 0 or (not has_many_prices and _is_narrower(before, mixture.widths_within(excess), blames))
        if excess >= 0 and (may_cut or node.unbounded >= self._most_unbounded):
            self._bound(node, mixture)
        if may_cut and not writer.is_closed and not writer.box.holds_mixtures:
            passes.cut(writer)
        return has_helped()

    def _split(self, node: Node, mixture: Mixture, gains: Floats) -> None:
        box = node.writer.box
        if not (step := best_split(box, mixture, gains, self.relaxer.profiles.coupling, self.best_price)):
            self._bound(node, mixture._replace(estimate=self.trial.claim))  # as tightly as it can
            self.trial.claim = max(self.trial.claim, box.bound)
            return
        for part in self.trial.apply(box.copy(), step)[::-1]:
            writer, wait = Writer(self.trial, part), node.wait - 1
            node.children.append(Node(writer, wait, node.unbounded + 1, mixture.estimate, node.origin, parent=node))
            self._push(node.children[-1])
        node.writer.steps.append(step)
