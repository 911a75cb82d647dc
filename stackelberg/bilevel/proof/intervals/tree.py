"""The search over boxes. At every moment `bound` is below the objective of every solution of the lifted model."""

import copy
import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats, Ints
from stackelberg.bilevel.proof.intervals.branching import Brancher, Faults, faults
from stackelberg.bilevel.proof.intervals.envelopes import TOUCHES, Envelopes
from stackelberg.bilevel.proof.intervals.lifted import Box, Lifted
from stackelberg.bilevel.proof.intervals.linear import LinearProgram, Relaxed
from stackelberg.bilevel.proof.intervals.rounding import EPSILON, outward
from stackelberg.bilevel.proof.intervals.tightening import Tightener
from stackelberg.bilevel.proof.intervals.witnesses import Escort, Witness

BY_INTERVALS = "an outward-rounded search"
_TANGENT_ROUNDS = 6
_MOST_PROBED = 6
_MOST_STORED = 50_000_000  # numbers, over all open boxes


class _Node(NamedTuple):
    bound: float
    order: int
    box: Box
    touches: Floats
    witnesses: list[Witness]


class Visit(NamedTuple):
    """A box's relaxed point, in the lifted columns, and how far it is from being a solution."""

    point: Floats
    fault: float
    integral: bool
    closed: bool


class Tree:
    """Nothing above `ceiling` is sought, and a box whose bound reaches `enough` is not split.

    `witnesses` are solutions, with a value for every column. A box is dropped if the caller has `cleared` it.
    """

    def __init__(
        self, lifted: Lifted, witnesses: Sequence[Floats] = (), cleared: Callable[[Box], bool] = lambda _: False
    ) -> None:
        self.lifted, self._cleared = lifted, cleared
        self.tighten, self._envelopes = Tightener(lifted), Envelopes(lifted)
        self.root = self.tighten(lifted.box, 30)
        self._begin(witnesses)

    def afresh(self, witnesses: Sequence[Floats]) -> "Tree":
        """Another search from the same root."""
        (tree := copy.copy(self))._begin(witnesses)
        return tree

    def _begin(self, witnesses: Sequence[Floats]) -> None:
        lifted, self.nodes, self._escort = self.lifted, 0, Escort()
        self.ceiling = self.enough = self._settled = math.inf
        self._program, self._order = LinearProgram(lifted.size), itertools.count(0, -1)
        self._favourite = np.full(len(self._envelopes.arguments), np.nan)
        self._open: list[_Node] = []
        self._next: _Node | None = None
        carried = [Witness(lifted, values) for values in witnesses]
        self._escort.kept("lifting", [witness for witness in carried if witness.breaks_rows(lifted)], None)
        carried = self._escort.kept("tightening", carried, self.root)
        if self.root is not None:
            self._brancher, touches = Brancher(lifted, self.root), np.tile(self._favourite, (TOUCHES, 1))
            self._next = _Node(self.root.lower[lifted.objective], 0, self.root, touches, carried)

    @property
    def lost(self) -> str | None:
        """The step that lost a witness, after which nothing here can be believed."""
        return self._escort.lost

    def aim(self, ceiling: float, enough: float, point: Floats) -> None:
        """`point` is the best solution known, where tangents are most useful."""
        self.ceiling, self.enough = min(self.ceiling, ceiling), min(self.enough, enough)
        self._favourite = self.lifted.extended(point)[self._envelopes.arguments]

    @property
    def _least_open(self) -> float:
        return min((node.bound for node in (self._next, *self._open[:1]) if node), default=math.inf)

    @property
    def bound(self) -> float:
        return min(self._least_open, self._settled, self.ceiling)

    @property
    def finished(self) -> bool:
        stuck = self._settled if self._settled > self.enough - 1e-3 else math.inf
        return self._least_open >= min(self.enough, stuck) or 3 * len(self._open) * len(self.lifted.size) > _MOST_STORED

    def step(self, deadline: Deadline) -> Visit | None:
        """Bound one box, and split it unless that settles it."""
        node, self._next = self._next or heapq.heappop(self._open), None
        objective, escort = self.lifted.objective, self._escort
        self.nodes += 1
        box = self.tighten(node.box.narrowed(objective, node.bound, self.ceiling))
        carried = escort.kept("tightening", [w for w in node.witnesses if w.highest_cost < self.ceiling], box)
        if box is None or self._cleared(box):
            return None
        relaxed, touches = self._relax(box, node.touches, deadline)
        bound = max(relaxed.bound, box.lower[objective])
        carried = escort.bounded("the linear relaxation", carried, bound)
        if bound >= self.ceiling:
            return None
        point = np.clip(0, *box) if relaxed.point is None else relaxed.point
        found = None if relaxed.point is None else faults(self.lifted, point)
        parts = None
        if bound < self.enough:
            box = self._by_reduced_costs(box, relaxed)
            carried = escort.kept("tightening by reduced costs", carried, box)
            parts = self._split(box, relaxed, point, found, deadline)
        if parts is None:
            self._settled = min(self._settled, bound)
        else:
            shares = escort.share_out("probing and branching", carried, parts)
            children = [_Node(bound, next(self._order), p, touches, s) for p, s in zip(parts, shares, strict=True)]
            # Solutions need whole numbers and settled pairs, so the search dives while those are wanting.
            if children and found and max(found.integers.max(), found.pairs.max(initial=0)) > 1e-6:
                self._next = children.pop(0)
            for child in children:
                heapq.heappush(self._open, child)
        return found and Visit(point, found.worst(self.lifted.size), found.integers.max() < 1e-6, parts is None)

    def follow_witnesses(self, most_nodes: int, deadline: Deadline) -> None:
        """Search only the boxes that hold a witness. The tree is then of no other use."""
        while not (self.lost or deadline.passed()) and self.nodes < most_nodes:
            if not (holders := [node for node in (self._next, *self._open) if node and node.witnesses]):
                return
            self._next, self._open = holders[0], sorted(holders[1:])
            self.step(deadline)

    def _relax(self, box: Box, touches: Floats, deadline: Deadline) -> tuple[Relaxed, Floats]:
        """Add tangents at the relaxed point for as long as they raise the bound fast."""
        touches, best = np.vstack([self._favourite, touches[1:]]), Relaxed(-math.inf)
        for _ in range(_TANGENT_ROUNDS):
            self._program.load(self._envelopes.over(box, touches), box)
            relaxed = self._program.minimise(self.lifted.objective, deadline)
            gain, best = relaxed.bound - best.bound, relaxed if relaxed.bound >= best.bound else best
            if relaxed.point is None or not touches.size or best.bound >= self.enough:
                break
            touches = np.vstack([self._favourite, relaxed.point[self._envelopes.arguments], touches[1:-1]])
            errors = self._weighted(relaxed, faults(self.lifted, relaxed.point), 0.0)
            curved = sum(errors[group.result].sum() for group in self.lifted.curves)
            wanted = 0.25 * min(self.enough - best.bound, 1.0)
            if not (gain > wanted and curved > wanted):
                break
        return best, touches

    def _weighted(self, relaxed: Relaxed, found: Faults, least: float) -> Floats:
        """Each term's error, times what a unit of that term is worth to the bound."""
        assert relaxed.multipliers is not None
        worth = np.bincount(self._envelopes.term + 1, np.abs(relaxed.multipliers), len(found.terms) + 1)[1:]
        return found.terms * (worth + least / self.lifted.size)

    def _by_reduced_costs(self, box: Box, relaxed: Relaxed) -> Box:
        """A column cannot move so far from its cheaper end that the bound would pass the ceiling."""
        if relaxed.reduced is None or not math.isfinite(room := self.ceiling - relaxed.bound):
            return box
        (least, most), room = relaxed.reduced, room * (1 + 4 * EPSILON)
        steps = outward(0 * least, room / np.abs(np.where(least > 0, least, most)))[1]
        lower, upper = outward(box.upper - steps, box.lower + steps)
        lower, upper = np.where(most < 0, lower, -np.inf), np.where(least > 0, upper, np.inf)
        return Box(np.fmax(box.lower, lower), np.fmin(box.upper, upper))

    def _split(
        self, box: Box, relaxed: Relaxed, point: Floats, found: Faults | None, deadline: Deadline
    ) -> list[Box] | None:
        """Boxes that hold all the solutions of this one, or None if it cannot be split further."""
        if parts := self._brancher.discrete(box, point, found):
            return parts
        chosen = not np.any((box.lower < box.upper) & self.lifted.integer)
        if found and chosen and self._is_exact(relaxed, point, found):
            return None
        exact = found is None or (found.terms / self.lifted.size).max() < 1e-9 or relaxed.bound == -math.inf
        if exact and (parts := self._brancher.discrete(box, point, None)):
            return parts
        errors = np.ones(len(point)) if found is None else self._weighted(relaxed, found, 1e-2)
        if not len(columns := self._brancher.ranked_arguments(box, errors)):
            return self._brancher.discrete(box, point, None) or None
        probed = self._probed(box, columns[:_MOST_PROBED], point, deadline) if found else box
        if probed is None:
            return []
        before, after = (np.minimum(ends.upper - ends.lower, 1e300)[columns[0]] for ends in (box, probed))
        if after < 0.5 * before:
            return [probed]
        return self._brancher.spatial(probed, columns[0], float(np.clip(point, *probed)[columns[0]]))

    def _is_exact(self, relaxed: Relaxed, point: Floats, found: Faults) -> bool:
        """The relaxed point solves the model but for rounding, and attains the bound, which no split could raise."""
        attained = point[self.lifted.objective] - relaxed.bound <= 0.2 * (min(self.enough, 1e9) - relaxed.bound)
        whole = max(found.integers.max(), found.pairs.max(initial=0)) <= 1e-14
        return bool(attained and whole and np.all(found.terms <= 1e-13 * np.abs(point)))

    def _probed(self, box: Box, columns: Ints, point: Floats, deadline: Deadline) -> Box | None:
        """Push each of these columns as far as the relaxation lets it go, either way."""
        if math.isinf(self.ceiling) and np.isfinite([box.lower[columns], box.upper[columns]]).all() and self.nodes % 4:
            return box
        for column, sign in itertools.product(columns.tolist(), (1, -1)):
            end = box.lower[column] if sign > 0 else box.upper[column]
            if point[column] == end or deadline.passed():
                continue
            bound = self._program.minimise(column, deadline, sign, keep_basis=False).bound
            box = box.narrowed(column, lower=bound) if sign > 0 else box.narrowed(column, upper=-bound)
            if bound == math.inf or box.lower[column] > box.upper[column]:
                return None
        return box
