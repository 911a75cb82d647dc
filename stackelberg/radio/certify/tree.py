"""The search for a short proof. It knows the best point already, and takes the box with the highest bound first."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count
from math import inf

import numpy as np

from stackelberg.base.types import Bools, Floats
from stackelberg.certificate.box import Box
from stackelberg.certificate.game import COST, POWER, Game
from stackelberg.certificate.rules import Step
from stackelberg.radio.certify import narrowing
from stackelberg.radio.certify.branching import blame, gains_of_mixing, split_link, split_price
from stackelberg.radio.certify.mixture import Mixture, best_mixture, rows_of
from stackelberg.radio.certify.relaxing import Profiles, bonuses, least_multipliers
from stackelberg.radio.certify.writer import Trial, Writer, ceiling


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


def _widths(box: Box) -> Floats:
    return np.array([high - low for (low, high), _, _ in box.cells])


class Tree:
    """`room` is how far the claim lies above the best objective."""

    def __init__(self, game: Game, claim: float, room: float, best: tuple[Floats, float], tick: Callable[[], None]):
        self.game, self.room, self.trial, self.rows = game, room, Trial(game, claim, tick), rows_of(game)
        self.profiles, (self.best_powers, self.best_price) = Profiles(game, self.rows), best
        self.root = Node(Writer(self.trial, self.trial.first_box()))
        self._queue: list[tuple[float, int, Node]] = [(-inf, 0, self.root)]
        self._slopes = _Record()
        self._order, self._spoilers = count(1), list[Floats]()
        self._can_relax = (
            room > 0 and not (game.is_uniform or game.has_totals) and all(game.charged[k] for k in game.followers)
        )
        self._multipliers = (
            None if game.levels or game.has_totals else self.profiles.stationary_multipliers(self.best_powers)
        )

    def bound(self) -> float:
        """What the steps so far prove."""
        boxes = (node.writer.box for node in self.root.descendants() if not node.children)
        return max([self.trial.claim, *(box.bound for box in boxes if not box.is_empty)])

    def steps(self) -> list[Step]:
        return [
            step
            for node in self.root.descendants()
            for step in node.writer.steps + [{"rule": "close"}] * (not node.children)
        ]

    def grow(self, most: float) -> None:
        """Until every box is closed, or the claim would have to rise above `most`."""
        self._most_unbounded = 0 if most == inf else 6  # if any gap will do, every bound counts
        while self._queue and self.trial.claim <= most:
            node = heapq.heappop(self._queue)[2]
            if node.is_live and not node.writer.is_closed:
                self._visit(node)

    def _push(self, node: Node) -> None:
        heapq.heappush(self._queue, (-node.estimate, -next(self._order), node))

    def _visit(self, node: Node) -> None:
        writer = node.writer
        self._keep_equilibria(writer)
        if node.origin is None and node.wait <= 0 and not writer.is_closed and self._relax(node):
            return
        while not writer.is_closed:
            before = _widths(writer.box)
            mixture = best_mixture(writer.box, self.rows, self.room)
            excess = mixture.estimate - self.trial.claim
            is_due = node.unbounded >= self._most_unbounded
            is_near = excess < 0.02 * abs(mixture.estimate)
            if excess > 0 and (is_due or is_near or self.game.levels) and self._is_spoilt(node, mixture):
                return
            if excess < 0:
                self._bound(node, mixture)
            if writer.is_closed:
                return
            gains = gains_of_mixing(writer.box, mixture)
            blames = blame(writer.box, gains, self.profiles.coupling)
            if node.origin is not None and not self.game.levels and self._slopes.is_due():
                self._narrow_by_slopes(writer)
                if self._slopes.record(writer.box.is_empty or self._has_shrunk(before, writer.box, blames)):
                    continue
            low, high = (
                writer.box.cells[0][COST] if self.game.is_uniform else (0, 0)
            )  # a wide range of prices is better split than cut
            may_cut = excess < 0 or (
                high <= 1.2 * low and self._has_shrunk_to(before, mixture.widths_within(excess), blames)
            )
            if excess >= 0 and (may_cut or is_due):
                self._bound(node, mixture)
            if may_cut and not writer.is_closed and not writer.box.holds_mixtures:
                self._narrow(writer, narrowing.narrow_by_cuts)
            if not writer.is_closed and not self._has_shrunk(before, writer.box, blames):
                node.estimate = mixture.estimate
                return self._split(node, mixture, gains, blames)

    def _has_shrunk(self, before: Floats, box: Box, blames: Floats) -> bool:
        return self._has_shrunk_to(before, _widths(box), blames)

    def _has_shrunk_to(self, before: Floats, after: Floats, blames: Floats) -> bool:
        """Enough to try again, where the blame lies."""
        weights = (blames + 1e-3 * blames.mean() + 1e-300) * (before > 0)
        return bool(weights @ (after / np.where(before > 0, before, 1)) ** 2 < 0.7 * weights.sum())

    def _narrow(self, writer: Writer, narrow: Callable[[Writer, int], None], links: Bools | None = None) -> None:
        for link in np.flatnonzero(_widths(writer.box) > 0 if links is None else links).tolist():
            if not writer.box.is_empty:
                narrow(writer, link)
        writer.attempt("tighten")

    def _keep_equilibria(self, writer: Writer) -> None:
        """Drop what no follower would play, until little changes."""
        before = _widths(writer.box)
        writer.attempt("tighten")
        if (_widths(writer.box) < before).any():
            writer.attempt("tighten")
        links = np.arange(self.game.size) > 0
        while writer.box.relaxed_from is None and not (writer.box.is_empty or self.game.carriers):
            before = _widths(writer.box)
            if self.game.levels:
                self._narrow(writer, narrowing.strike_levels, links)
            else:
                self._narrow(writer, narrowing.renew_rivals, links)
                self._narrow(writer, narrowing.narrow_by_cuts)
            if not (_widths(writer.box) < (1.0 if self.game.levels else 0.5) * before).any():
                return

    def _narrow_by_slopes(self, writer: Writer) -> None:
        for link in range(self.game.size):
            narrowing.narrow_harm(writer, link)
        self._narrow(writer, narrowing.narrow_by_slope)

    def _bound(self, node: Node, mixture: Mixture) -> None:
        writer, node.unbounded = node.writer, 0
        box, multipliers = writer.box, mixture.multipliers.tolist()
        rows = [*self.game.equations.values(), *self.game.limits.values()]
        slopes = box.plane.plus(rows[: len(multipliers)], multipliers).slopes
        excess = mixture.estimate - self.trial.claim
        slack = max(0.2 * excess, -0.7 * excess, 0.05 * self.room) / self.game.size
        ceilings = [
            ceiling(box.pieces(k, slopes[k]), mixture.best[k], slack, self.trial.tick) for k in range(self.game.size)
        ]
        writer.attempt("bound", is_known=True, multipliers=multipliers, ceilings=ceilings)

    def _split(self, node: Node, mixture: Mixture, gains: Floats, blames: Floats) -> None:
        box, step = node.writer.box, None
        if self.game.is_uniform and node.origin is None:
            (low, high), link = box.cells[0][COST], int(blames.argmax())
            powers = box.cells[link][POWER]
            if box.levels or 1 - low / (high or 1) > 0.01 * (1 - powers[0] / (powers[1] or 1)):
                step = split_price(box, self.best_price) if 1 - low / (high or 1) > 1e-10 else None
        if step is None and not box.holds_mixtures:
            step = split_link(box, mixture, gains, self.profiles.coupling)
        if step is None:
            self._bound(node, mixture._replace(estimate=self.trial.claim))  # as tightly as it can
            self.trial.claim = max(self.trial.claim, box.bound)
            return
        node.writer.steps.append(step)
        for part in self.trial.apply(box.copy(), step)[::-1]:
            node.children.append(
                Node(
                    Writer(self.trial, part), node.wait - 1, node.unbounded + 1, node.estimate, node.origin, parent=node
                )
            )
            self._push(node.children[-1])

    def _relaxed(self, box: Box, multipliers: Floats) -> Writer | None:
        writer = Writer(self.trial, box)
        added = bonuses(box, self.profiles.floors(self.best_powers))
        return writer if writer.attempt("relax", multipliers=multipliers.tolist(), bonuses=added) else None

    def _within(self, box: Box, powers: Floats) -> Floats:
        if box.levels:
            return np.array(
                [min(own, key=lambda level: abs(level - x)) for own, x in zip(box.levels, powers, strict=True)]
            )
        return np.clip(powers, *np.array([cell[POWER] for cell in box.cells]).T)

    def _relax(self, node: Node) -> bool:
        """Go on in a relaxed box, unless a known profile shows that its bound could not reach the claim."""
        box, none = node.writer.box, np.zeros(len(self.game.limits))
        known = [self._within(box, powers) for powers in (self.best_powers, *self._spoilers[-200:])]
        if self.game.levels:
            low, high = box.cells[0][COST]
            if (self.game.is_uniform and high > 1.1 * low) or not (plain := self._relaxed(box, none)):
                return False
            values = np.array([self.profiles.relaxed_value(plain.box, powers) for powers in known])
            spares = np.array([self.profiles.spare(powers) for powers in known])[values > -inf]
            floor = self.trial.claim - 2 * self.room
            multipliers, least = (
                least_multipliers(values[values > -inf], spares, floor) if len(spares) else (none, -inf)
            )
            if least > self.trial.claim - self.room / 4:
                if self.game.is_uniform and high - low > 1e-9 * high:
                    return False
                self.trial.claim = least + self.room
            writer = self._relaxed(box, multipliers)
        elif not self._can_relax or self._multipliers is None:
            return False
        else:
            is_home = not self.game.limits or np.array_equal(known[0], self.best_powers)
            multipliers = (
                self._multipliers
                if is_home
                else best_mixture(box, self.rows, self.room).multipliers[self.rows.equations :]
            )
            writer = self._relaxed(box, multipliers)
            if writer and any(self.profiles.relaxed_value(writer.box, powers) > self.trial.claim for powers in known):
                return False
        if writer is None:
            return False
        if not writer.box.levels and not multipliers.any():
            writer.attempt("scale")
        node.children = [Node(writer, origin=node, parent=node)]
        self._push(node.children[0])
        return True

    def _is_spoilt(self, node: Node, mixture: Mixture) -> bool:
        """If a profile of the relaxed box is above the claim, go back to before it was relaxed."""
        powers, origin = self._within(node.writer.box, mixture.means()[:, POWER]), node.origin
        if origin is None or self.profiles.relaxed_value(node.writer.box, powers) <= self.trial.claim - self.room / 8:
            return False
        self._spoilers.append(powers)
        origin.children, origin.wait = [], 0 if self.game.levels else 2
        self._push(origin)
        return True
