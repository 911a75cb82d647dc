"""Bound the leader's cost over the followers' KKT points, and cut off those of them that a follower would leave."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.kkt.cuts import cut_from
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof.intervals.lifting import NoBound, lift
from stackelberg.bilevel.proof.intervals.tree import BY_INTERVALS, Tree
from stackelberg.bilevel.proof.relaxation import Relaxation, relax
from stackelberg.bilevel.proof.scip import BY_SCIP, SecondOpinion
from stackelberg.bilevel.proof.scouting import Descend, Scout
from stackelberg.bilevel.proof.witnesses import Lost, in_relaxation, require_kept_by_smoothing
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.referee.verdict import Equilibrium

_FRESH_CUTS = 6
_MOST_CUTS = 60
_MOST_INTEGER_CUTS = 300


@dataclass
class _Planting:
    """A tree on one relaxation. `witnesses` has those that it carries, in its columns, by their identity."""

    relaxation: Relaxation
    tree: Tree
    witnesses: dict[int, Floats]
    aimed_at: Equilibrium | None = None


class Proof:
    """`bound` is on the leader's cost, and infinite if there is no equilibrium. `basis` says what it rests on.

    With a `margin`, cuts reach that far past the edges of their conditions: it finds points, and proves nothing.
    """

    def __init__(
        self,
        record: Record,
        options: Options,
        descend: Descend | None,
        witnesses: Sequence[Equilibrium] = (),
        margin: float = 0.0,
    ) -> None:
        self._record, self.terrain, self._options = record, record.terrain, options
        self._descend, self._witnesses, self._margin = descend, witnesses, margin
        self._factor = self.terrain.scales.factor(self.terrain.bilevel.leader.objective)
        self._scip, self._own = SecondOpinion(record, options, self._factor), -math.inf
        self._planting: _Planting | None = None
        self._scout: Scout
        self._rivals_seen = self._cuts = self._nodes = 0
        self.obstacle: str | None = None

    @property
    def bound(self) -> float:
        return -math.inf if self.obstacle else max(self._own, self._scip.bound)

    @property
    def basis(self) -> str:
        return BY_SCIP if self._scip.bound > self._own else BY_INTERVALS

    @property
    def remark(self) -> str | None:
        return self._scip.remark

    @property
    def max_min(self) -> bool:
        return self._planting is not None and self._planting.relaxation.max_min

    @property
    def closed(self) -> bool:
        return self._record.is_closed_by(self.bound, self._options.gap)

    def prepare(self, deadline: Deadline) -> None:
        if self._planting or self.obstacle:
            return
        try:
            for witness in self._witnesses:
                require_kept_by_smoothing(self.terrain, witness)
            relaxation = relax(self.terrain.bilevel, self.terrain.scales, deadline)
            self._scout = Scout(self._record, self._descend, relaxation.max_min, self._margin > 0)
            self._plant(relaxation, deadline)
        except (NoBound, Lost) as reason:
            self.obstacle = str(reason)

    def advance(self, deadline: Deadline, most_nodes: float = math.inf, *, with_scip: bool = False) -> None:
        if self._planting is None or self.obstacle:
            return
        try:
            self._plant(self._planting.relaxation, deadline)
            self._search(deadline, self._nodes + most_nodes, with_scip)
        except (NoBound, Lost) as reason:
            self.obstacle = str(reason)
        finally:
            self._scip.dismiss()

    def follow(self, witness: Equilibrium, deadline: Deadline) -> None:
        """Search again where the witness is, as if it were nearly the best point: a better one would cut it off."""
        if (planting := self._planting) is None:
            return
        lifted, values = planting.tree.lifted, planting.witnesses.get(id(witness))
        if values is None and (solution := in_relaxation(planting.relaxation, witness, deadline)) is not None:
            values = lifted.extended(solution)
        if values is None:
            return
        tree, cost = planting.tree.afresh([values]), values[lifted.objective]
        size = abs(cost) + lifted.size[lifted.objective]
        if abs(cost - self._factor * witness.cost) > 1e-6 * size:
            raise Lost("restating the objective")
        tree.aim(cost + 1e-3 * size, cost + 1e-3 * size, values[: len(self.terrain.unit)])
        tree.follow_witnesses(self._options.witness_nodes, deadline)
        if tree.lost:
            raise Lost(tree.lost)

    def _with_new_cuts(self, relaxation: Relaxation) -> Relaxation:
        rivals, self._rivals_seen = self._record.rivals[self._rivals_seen :], len(self._record.rivals)
        # A continuous follower's early rivals are outdone by its later ones, but each integer choice is one of a kind.
        is_integer = self.terrain.bilevel.has_integer_followers
        fresh, most = (_MOST_INTEGER_CUTS, _MOST_INTEGER_CUTS) if is_integer else (_FRESH_CUTS, _MOST_CUTS)
        for rival in rivals[-fresh:]:
            if self._cuts < most and (cut := cut_from(relaxation.model, rival)):
                relaxation, self._cuts = relaxation.with_cut(cut, self._margin), self._cuts + 1
        return relaxation

    def _plant(self, relaxation: Relaxation, deadline: Deadline) -> None:
        """Start a new tree, unless there is one already and no new cut for it."""
        relaxation = self._with_new_cuts(relaxation)
        if self._planting is not None:
            if relaxation is self._planting.relaxation:
                return
            self._aim(self._planting)
        self._scip.dismiss()
        lifted = lift(relaxation.model, deadline)
        solutions = {id(witness): in_relaxation(relaxation, witness, deadline) for witness in self._witnesses}
        carried = {key: lifted.extended(solution) for key, solution in solutions.items() if solution is not None}
        self._planting = _Planting(relaxation, Tree(lifted, list(carried.values())), carried)

    def _aim(self, planting: _Planting) -> None:
        """Tell the tree of the best point, and take its bound."""
        tree, best = planting.tree, self._record.best
        if tree.lost:
            raise Lost(tree.lost)
        if best is not None and best is not planting.aimed_at:
            planting.aimed_at, target = best, self._factor * (best.cost - 0.5 * self._options.gap * best.gap_unit)
            tree.aim(target, target, planting.relaxation.model.scaled(best.point))
        self._own = max(self._own, tree.bound / self._factor)

    def _try_scips(self, values: Floats) -> None:
        assert self._planting is not None
        self._scout.try_scips(self._planting.relaxation.model.unscaled(values))

    def _search(self, deadline: Deadline, last_node: float, with_scip: bool) -> None:
        while (planting := self._planting) is not None:
            self._aim(planting)
            tree, relaxation = planting.tree, planting.relaxation
            if not self._margin:
                self._record.tell(self._options.progress, self.bound)
            if self.closed or deadline.passed() or self._nodes >= last_node:
                return
            if tree.finished and self._own >= tree.enough / self._factor:
                return
            if with_scip and self._scip.poll(tree, self._try_scips, deadline):
                if not self.closed:
                    self._plant(relaxation, deadline)
            elif not tree.finished:
                self._nodes += 1
                visit = tree.step(deadline)
                if visit and self._scout.try_relaxed(relaxation.model.unscaled(visit.point), visit, self._nodes):
                    self._plant(relaxation, deadline)
            elif not self._scip.wait():
                return
