"""Mind SCIP while the interval search runs: start it, pass its points on, and drop its bound if a point beats it."""

import math
import time
from collections.abc import Callable

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof.intervals.tree import Tree
from stackelberg.bilevel.proof.scip import SecondOpinion
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.status import is_beaten


class Consultation:
    """`bound` is on the leader's cost, which is the lifted model's objective over `factor`."""

    def __init__(self, record: Record, options: Options, factor: float) -> None:
        self._record, self._options, self._factor = record, options, factor
        self._opinion: SecondOpinion | None = None
        self.bound = -math.inf
        self.remark: str | None = None

    def poll(self, tree: Tree, try_point: Callable[[Floats], None], deadline: Deadline) -> bool:
        """Start SCIP, or take in what it has found. True if there was news."""
        if self._opinion is None:
            assert tree.root is not None
            tolerance, count = (
                0.25 * self._options.gap * self._factor * self._record.gap_unit(),
                len(self._record.terrain.unit),
            )
            self._opinion = SecondOpinion(tree.lifted, tree.root, count, tolerance, self._options.seed, deadline)
        opinion, answers = self._opinion, len(self._opinion.bounds)
        opinion.poll()
        if opinion.failure:
            self.remark = f"SCIP could not help: {opinion.failure}."
        if len(opinion.bounds) == answers and not opinion.points and self.bound >= opinion.bound / self._factor:
            return False
        self.bound = max(self.bound, opinion.bound / self._factor)
        while opinion.points:
            try_point(opinion.points.pop())
        if self._distrusts(max(opinion.bounds, default=-math.inf) / self._factor):
            opinion.close()
            opinion.bounds.clear()
        return True

    def wait(self) -> bool:
        """A moment, if SCIP is still running. False if it is not."""
        if running := self._opinion is not None and self._opinion.running:
            time.sleep(0.01)
        return running

    def dismiss(self) -> None:
        if self._opinion is not None:
            self._opinion.close()
            self._opinion = None
        self._distrusts(self.bound)

    def _distrusts(self, claim: float) -> bool:
        if beaten := self._record.best is not None and is_beaten(claim, self._record.best, self._options.gap):
            self.bound, self.remark = -math.inf, "SCIP's bound was beaten by a verified point, so it is not used."
        return beaten
