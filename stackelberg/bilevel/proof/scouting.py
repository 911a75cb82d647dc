"""Look for equilibria near the points that the bound's search and SCIP come across."""

from collections.abc import Callable

from stackelberg.base.types import Floats
from stackelberg.bilevel.proof.intervals.tree import Visit
from stackelberg.bilevel.record import Record

NEAR_AN_EDGE = "the bound's search, beside an edge"
_NEARLY = 1e-5
Descend = Callable[[Floats, str], None]


class _Pacing:
    """Tries something ever more rarely while it keeps failing."""

    def __init__(self, first: int, growth: float) -> None:
        self._due, self._wait, self._growth = first, float(first), growth

    def ready(self, now: int) -> bool:
        return now >= self._due

    def note(self, now: int, success: bool) -> None:
        self._wait = 0.0 if success else min(self._growth * self._wait + 1, 300)
        self._due = now + int(self._wait)


class Scout:
    """`descend` runs the local search from a point. Without it, points go straight to the referee.

    In a `max_min` model the followers' variables are only feasible, and not yet their replies.
    """

    def __init__(self, record: Record, descend: Descend | None, max_min: bool, beside_edges: bool) -> None:
        self._record, self._descend, self._max_min = record, None if max_min else descend, max_min
        self._origin = NEAR_AN_EDGE if beside_edges else "the bound's search"
        self._checks, self._descents = _Pacing(0, 1.3), _Pacing(16, 2.0)

    def _played(self, point: Floats) -> Floats:
        return self._record.referee.play(self._record.terrain.rounded(point))

    def try_relaxed(self, point: Floats, visit: Visit, nodes: int) -> bool:
        """True if the point was judged, as it is a KKT point of the followers, or nearly."""
        record, nearly = self._record, visit.fault < _NEARLY
        before, rivals = record.best, len(record.rivals)
        if self._max_min and nearly:
            point = self._played(point)
        if judged := nearly and (self._checks.ready(nodes) or visit.closed):
            record.offer(point, self._origin)
        if visit.integral and (self._descents.ready(nodes) or record.best is not before):
            if self._descend:
                self._descend(point, "the bound's search, then IPOPT")
            else:
                record.offer(point, "the bound's search")
                record.offer(self._played(point), "the bound's search")
            self._descents.note(nodes, record.best is not before)
        if judged:
            self._checks.note(nodes, record.best is not before or len(record.rivals) > rivals)
        return judged

    def try_scips(self, point: Floats) -> None:
        if self._descend:
            self._descend(point, "SCIP, then IPOPT")
        self._record.offer(self._played(point) if self._max_min else point, "SCIP")
