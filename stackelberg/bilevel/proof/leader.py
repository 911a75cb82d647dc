"""Bound the leader's cost over the followers' KKT points, and cut off those of them that a follower would leave."""

import math
from collections.abc import Callable, Sequence

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.kkt.cuts import cut_from
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof.intervals.lifted import Lifted
from stackelberg.bilevel.proof.intervals.lifting import NoBound, lift
from stackelberg.bilevel.proof.intervals.tree import BY_INTERVALS, Tree, Visit
from stackelberg.bilevel.proof.relaxation import Relaxation, relax
from stackelberg.bilevel.proof.scip import BY_SCIP, SecondOpinion
from stackelberg.bilevel.proof.witnesses import Lost, in_relaxation, require_kept_by_smoothing
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.referee.verdict import Equilibrium
from stackelberg.bilevel.status import is_beaten

NEAR_AN_EDGE = "the bound's search, beside an edge"
_FRESH_CUTS = 6
_MOST_CUTS = 60
_MOST_INTEGER_CUTS = 300
_NEARLY = 1e-5


class _Pacing:
    """Tries something ever more rarely while it keeps failing."""

    def __init__(self, first: int, growth: float) -> None:
        self._due, self._wait, self._growth = first, float(first), growth

    def ready(self, now: int) -> bool:
        return now >= self._due

    def note(self, now: int, success: bool) -> None:
        self._wait = 0.0 if success else min(self._growth * self._wait + 1, 300)
        self._due = now + int(self._wait)


class Proof:
    """`bound` is on the leader's cost, and infinite if there is no equilibrium. `basis` says what it rests on.

    `descend` runs the local search from a point. Without it, relaxed points go straight to the referee. With a
    `margin`, cuts reach that far past the edges of their conditions: it then finds points there, and proves nothing.
    """

    def __init__(
        self,
        record: Record,
        options: Options,
        descend: Callable[[Floats, str], None] | None,
        witnesses: Sequence[Equilibrium] = (),
        margin: float = 0.0,
    ) -> None:
        self._record, self.terrain, self._options, self._gap = record, record.terrain, options, options.gap
        self._descend, self._witnesses, self._margin = descend, witnesses, margin
        self._relaxation: Relaxation
        self.max_min = False
        self._factor = self.terrain.scales.factor(self.terrain.bilevel.leader.objective)
        self._own = self._confirmed = -math.inf
        self._tree: Tree | None = None
        self._opinion: SecondOpinion | None = None
        self._rivals_seen = self._cuts = self._nodes = 0
        self._aimed_at: object = None
        self._checks, self._descents = _Pacing(0, 1.3), _Pacing(16, 2.0)
        self.obstacle: str | None = None
        self.remark: str | None = None

    @property
    def bound(self) -> float:
        return -math.inf if self.obstacle else max(self._own, self._confirmed)

    @property
    def basis(self) -> str:
        return BY_SCIP if self._confirmed > self._own else BY_INTERVALS

    @property
    def closed(self) -> bool:
        return self.bound == math.inf or self._record.gap(self.bound) <= self._gap

    def prepare(self, deadline: Deadline) -> None:
        try:
            if self._tree is None and not self.obstacle:
                self._build(deadline)
        except (NoBound, Lost) as reason:
            self.obstacle = str(reason)

    def advance(self, deadline: Deadline, most_nodes: float = math.inf, *, with_scip: bool = False) -> None:
        if self.obstacle:
            return
        try:
            if self._tree is not None and self._add_cuts():
                self._plant(deadline)
            self._search(deadline, self._nodes + most_nodes, with_scip)
        except (NoBound, Lost) as reason:
            self.obstacle = str(reason)
        finally:
            self._dismiss_scip()
            if self._beaten(self._confirmed):
                self._distrust_scip()

    def _build(self, deadline: Deadline) -> None:
        for witness in self._witnesses:
            require_kept_by_smoothing(self.terrain, witness)
        self._relaxation = relax(self.terrain.bilevel, self.terrain.scales, deadline)
        self.max_min = self._relaxation.max_min
        self._add_cuts()
        self._plant(deadline)

    def _add_cuts(self) -> bool:
        before, rivals = self._cuts, self._record.rivals[self._rivals_seen :]
        self._rivals_seen += len(rivals)
        # A continuous follower's early rivals are outdone by its later ones, but each integer choice is one of a kind.
        fresh, most = (
            (_MOST_INTEGER_CUTS,) * 2 if self.terrain.bilevel.has_integer_followers else (_FRESH_CUTS, _MOST_CUTS)
        )
        for rival in rivals[-fresh:]:
            if self._cuts < most and (cut := cut_from(self._relaxation.model, rival)):
                self._relaxation = self._relaxation.with_cut(cut, self._margin)
                self._cuts += 1
        return self._cuts > before

    def _plant(self, deadline: Deadline) -> None:
        self._dismiss_scip()
        lifted = lift(self._relaxation.model, deadline)
        self._completed: dict[int, Floats | None] = {}
        carried = [self._in_columns(lifted, witness, deadline) for witness in self._witnesses]
        self._tree, self._aimed_at = Tree(lifted, [values for values in carried if values is not None]), None

    def _in_columns(self, lifted: Lifted, witness: Equilibrium, deadline: Deadline) -> Floats | None:
        if id(witness) not in self._completed:
            values = in_relaxation(self._relaxation, witness, deadline)
            self._completed[id(witness)] = None if values is None else lifted.extended(values)
        return self._completed[id(witness)]

    def follow(self, witness: Equilibrium, deadline: Deadline) -> None:
        """Search again where the witness is, as if it were nearly the best point: a better one would cut it off."""
        if self._tree is None or (values := self._in_columns(lifted := self._tree.lifted, witness, deadline)) is None:
            return
        tree, cost = Tree(lifted, [values]), values[lifted.objective]
        if abs(cost - self._factor * witness.cost) > 1e-6 * (abs(cost) + lifted.size[lifted.objective]):
            raise Lost("restating the objective")
        ceiling = cost + 1e-3 * (abs(cost) + lifted.size[lifted.objective])
        tree.aim(ceiling, ceiling, values[: len(self.terrain.unit)])
        tree.follow_witnesses(self._options.witness_nodes, deadline)
        if tree.lost:
            raise Lost(tree.lost)

    def _aim(self, tree: Tree) -> None:
        if tree.lost:
            raise Lost(tree.lost)
        best = self._record.best
        if best is not None and best is not self._aimed_at:
            self._aimed_at, target = best, self._factor * (best.cost - 0.5 * self._gap * self._record.gap_unit())
            tree.aim(target, target, self._relaxation.model.scaled(best.point))
        self._own = max(self._own, tree.bound / self._factor)

    def _search(self, deadline: Deadline, last_node: float, with_scip: bool) -> None:
        while (tree := self._tree) is not None:
            self._aim(tree)
            if not self._margin:
                self._record.tell(self._options.progress, self.bound)
            if self.closed or deadline.passed() or self._nodes >= last_node:
                return
            if tree.finished and self._own >= tree.enough / self._factor:
                return
            if with_scip and self._consult_scip(tree, deadline):
                continue
            if tree.finished:
                if self._opinion is None or not self._opinion.running:
                    return
                self._opinion.wait()
                continue
            self._nodes += 1
            if (visit := tree.step(deadline)) and self._try(visit) and self._add_cuts():
                self._aim(tree)
                self._plant(deadline)

    def _try(self, visit: Visit) -> bool:
        """Look for an equilibrium near a relaxed point. True if that is a KKT point of the followers, or nearly."""
        record, point = self._record, self._relaxation.model.unscaled(visit.point)
        nearly, before = visit.fault < _NEARLY, record.best
        if self.max_min and nearly:  # the follower's variables are then only feasible, and not yet its reply
            point = record.referee.play(self.terrain.rounded(point))
        if checked := nearly and (self._checks.ready(self._nodes) or visit.closed):
            record.offer(point, NEAR_AN_EDGE if self._margin else "the bound's search")
        if visit.integral and (self._descents.ready(self._nodes) or record.best is not before):
            if self._descend and not self.max_min:
                self._descend(point, "the bound's search, then IPOPT")
            else:
                record.offer(point, "the bound's search")
                record.offer(record.referee.play(self.terrain.rounded(point)), "the bound's search")
            self._descents.note(self._nodes, record.best is not before)
        if checked:
            self._checks.note(self._nodes, record.best is not before or len(record.rivals) > self._rivals_seen)
        return checked

    def _consult_scip(self, tree: Tree, deadline: Deadline) -> bool:
        """Start SCIP, or take in what it has found. True if there was news."""
        if self._opinion is None:
            assert tree.root is not None
            tolerance = 0.25 * self._gap * self._factor * self._record.gap_unit()
            self._opinion = SecondOpinion(
                tree.lifted, tree.root, len(self.terrain.unit), tolerance, self._options.seed, deadline
            )
        opinion, answers = self._opinion, len(self._opinion.bounds)
        opinion.poll()
        if opinion.failure:
            self.remark = f"SCIP could not help: {opinion.failure}."
        if len(opinion.bounds) == answers and not opinion.points and self._confirmed >= opinion.bound / self._factor:
            return False
        self._confirmed = max(self._confirmed, opinion.bound / self._factor)
        while opinion.points:
            point = self._relaxation.model.unscaled(opinion.points.pop())
            if self.max_min:
                point = self._record.referee.play(self.terrain.rounded(point))
            elif self._descend:
                self._descend(point, "SCIP, then IPOPT")
            self._record.offer(point, "SCIP")
        if self._beaten(max(opinion.bounds, default=-math.inf) / self._factor):
            self._distrust_scip()
        elif not self.closed and self._add_cuts():
            self._plant(deadline)
        return True

    def _beaten(self, bound: float) -> bool:
        return self._record.best is not None and is_beaten(bound, self._record.best, self._gap)

    def _distrust_scip(self) -> None:
        self._confirmed, self.remark = -math.inf, "SCIP's bound was beaten by a verified point, so it is not used."
        if self._opinion is not None:
            self._opinion.close()
            self._opinion.bounds.clear()

    def _dismiss_scip(self) -> None:
        if self._opinion is not None:
            self._opinion.close()
            self._opinion = None
