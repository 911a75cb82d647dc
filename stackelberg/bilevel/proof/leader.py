"""Bound the leader's cost over the followers' KKT points, and cut off those of them that a follower would leave."""

import math
from collections.abc import Callable

import numpy as np

from stackelberg._clock import Deadline
from stackelberg._types import Floats
from stackelberg.bilevel.kkt.cuts import cut_from, impose
from stackelberg.bilevel.kkt.duality import add_duality
from stackelberg.bilevel.kkt.networks import bound_network_multipliers
from stackelberg.bilevel.kkt.pairing import with_pairs_joined
from stackelberg.bilevel.kkt.single_level import SingleLevel
from stackelberg.bilevel.model.scales import Scales, far_limits
from stackelberg.bilevel.model.smoothness import has_edge
from stackelberg.bilevel.model.structure import Bilevel, Limit
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof.followers import BY_INTERVALS
from stackelberg.bilevel.proof.intervals.lifting import NoBound, lift
from stackelberg.bilevel.proof.intervals.tree import Tree, Visit
from stackelberg.bilevel.proof.scip import BY_SCIP, SecondOpinion
from stackelberg.bilevel.record import Record

NEAR_AN_EDGE = "the bound's search, beside an edge"
_FRESH_CUTS = 6
_MOST_CUTS = 60
_MOST_INTEGER_CUTS = 300
_NEARLY = 1e-5
_PROBING_SECONDS = 0.3


def _require_derivatives(single: SingleLevel) -> None:
    """A best response at the foot of a square root meets no first-order condition, and would escape the bound."""
    for follower in single.bilevel.followers:
        lagrangian = single.lagrangians[follower.name]
        parts = [(follower.objective, lagrangian.cost), *((row.source, row.body) for row in lagrangian.rows)]
        for source, expression in parts:
            if has_edge(expression, lagrangian.variables):
                raise NoBound(f"'{source.name}' is not differentiable throughout its variables' bounds")


def _idle_limits(bilevel: Bilevel, scales: Scales, deadline: Deadline) -> list[Limit]:
    """Followers' far limits at which there is no KKT point. Their multipliers would only spoil the arithmetic."""
    far = {limit.key for limit in far_limits(bilevel, scales)}
    if not far:
        return []
    single = SingleLevel(bilevel, scales=scales, fritz_john=True, deadline=deadline)
    tree, idle, allowed = Tree(lift(single, deadline)), [], Deadline(_PROBING_SECONDS, deadline)
    for pair, multiplier, variable in zip(single.pairs, *tree.lifted.pairs[:2], strict=True):
        if pair.origin is None or pair.origin.key not in far or tree.root is None:
            continue
        if tree.root.upper[multiplier] == 0 or (
            not allowed.passed() and tree.tighten(tree.root.narrowed(variable, pair.limit, pair.limit), 20) is None
        ):
            idle.append(pair.origin)
    return idle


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
        self, record: Record, options: Options, descend: Callable[[Floats, str], None] | None, margin: float = 0.0
    ) -> None:
        gap, seed, self._progress, self._margin, self.max_min = (
            options.gap,
            options.seed,
            options.progress,
            margin,
            False,
        )
        self._record, self.terrain, self._gap, self._seed, self._descend = record, record.terrain, gap, seed, descend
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
        except NoBound as reason:
            self.obstacle = str(reason)

    def advance(self, deadline: Deadline, most_nodes: float = math.inf, *, with_scip: bool = False) -> None:
        if self.obstacle:
            return
        try:
            if self._tree is not None and self._add_cuts():
                self._plant(deadline)
            self._search(deadline, self._nodes + most_nodes, with_scip)
        except NoBound as reason:
            self.obstacle = str(reason)
        finally:
            self._dismiss_scip()
            self._check_against_best()

    def _build(self, deadline: Deadline) -> None:
        bilevel, scales = with_pairs_joined(self.terrain.bilevel, deadline), self.terrain.scales
        idle = _idle_limits(bilevel, scales, deadline)
        self._single = SingleLevel(bilevel, scales=scales, fritz_john=True, idle=idle, deadline=deadline)
        _require_derivatives(self._single)
        bound_network_multipliers(self._single)
        self.max_min = add_duality(self._single, deadline)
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
            if self._cuts < most and (cut := cut_from(self._single, rival)):
                impose(self._single, cut, self._margin)
                self._cuts += 1
        return self._cuts > before

    def _plant(self, deadline: Deadline) -> None:
        self._dismiss_scip()
        self._tree, self._aimed_at = Tree(lift(self._single, deadline)), None

    def _aim(self, tree: Tree) -> None:
        best = self._record.best
        if best is not None and best is not self._aimed_at:
            self._aimed_at, target = best, self._factor * (best.cost - 0.5 * self._gap * self._record.gap_unit())
            tree.aim(target, target, best.point / self.terrain.unit)
        self._own = max(self._own, tree.bound / self._factor)

    def _search(self, deadline: Deadline, last_node: float, with_scip: bool) -> None:
        while (tree := self._tree) is not None:
            self._aim(tree)
            if not self._margin:
                self._record.tell(self._progress, self.bound)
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
        record, point = self._record, visit.point[: len(self.terrain.unit)] * self.terrain.unit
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
                tree.lifted, tree.root, len(self.terrain.unit), tolerance, self._seed, deadline
            )
        opinion, answers = self._opinion, len(self._opinion.bounds)
        opinion.poll()
        if opinion.failure:
            self.remark = f"SCIP could not help: {opinion.failure}."
        if len(opinion.bounds) == answers and not opinion.points and self._confirmed >= opinion.bound / self._factor:
            return False
        self._confirmed = max(self._confirmed, opinion.bound / self._factor)
        while opinion.points:
            point = opinion.points.pop() * self.terrain.unit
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
        best = self._record.best
        return best is not None and bound > best.cost + best.uncertainty + self._gap * self._record.gap_unit()

    def _distrust_scip(self) -> None:
        self._confirmed, self.remark = -math.inf, "SCIP's bound was beaten by a verified point, so it is not used."
        if self._opinion is not None:
            self._opinion.close()
            self._opinion.bounds.clear()

    def _dismiss_scip(self) -> None:
        if self._opinion is not None:
            self._opinion.close()
            self._opinion = None

    def _check_against_best(self) -> None:
        """A verified equilibrium must have survived every step that claims to lose none."""
        best, tree = self._record.best, self._tree
        if self._beaten(self._confirmed):
            self._distrust_scip()
        if best is None or tree is None or self.obstacle:
            return
        scaled = best.point / self.terrain.unit
        kept = tree.root is not None and np.allclose(
            np.clip(scaled, *np.array(tree.root)[:, : len(scaled)]), scaled, 1e-6, 1e-6
        )
        if not kept or self._beaten(self._own):
            self.obstacle = "the search lost a verified point, so it is not trusted"
