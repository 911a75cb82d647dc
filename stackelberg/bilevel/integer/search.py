"""Solve a linear game with an integer follower: by the exact search if it is small, and by branch and cut on SCIP."""

import math
import time
from pathlib import Path
from typing import Any

import numpy as np

from stackelberg import _clock
from stackelberg._clock import Deadline
from stackelberg._types import Floats
from stackelberg.bilevel.integer.program import LinearGame
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof.background import Background
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.referee.alone import Alone
from stackelberg.bilevel.referee.replies import solve_integer
from stackelberg.bilevel.referee.verdict import Survey

BY_EXACT_SEARCH = "a search in whole numbers with checked bounds"
BY_TWO_RUNS = "two runs that agree in SCIP"
_HEAD_START = 1.0
_SLICE = 0.02
_VERIFYING_EVERY = 1.0
_FAR = 1e9


def _request(game: LinearGame) -> dict[str, Any]:
    matrix, blockers = game.matrix, game.blockers()
    spans = zip(matrix.indptr, matrix.indptr[1:], game.limit.tolist(), strict=False)
    plain = {name: getattr(game, name).tolist() for name in ("follows", "integer", "linking", "cost", "follower_cost")}
    return plain | {
        "rows": [
            (matrix.indices[start:end].tolist(), matrix.data[start:end].tolist(), limit) for start, end, limit in spans
        ],
        "lower": game.lower.tolist(),
        "upper": game.upper.tolist(),
        "leaders": int((~game.own).sum()),
        "whole_wish": game.is_whole(game.follower_cost),
        "blockers": None if blockers is None else blockers.tolist(),
    }


def _suits_scip(game: LinearGame) -> bool:
    sizes = np.abs(np.concatenate([game.matrix.data, game.cost, game.follower_cost]))
    return bool(np.all((sizes == 0) | ((sizes > 1e-7) & (sizes < 1e6))) and np.abs(game.limit).max(initial=0) < _FAR)


def confirm_by_highs(deadline: Deadline, alone: Alone, *_: float) -> Survey:
    """The search has solved the follower at each point that it offers. HiGHS must reach the same bound on its own."""
    bound = solve_integer(alone, deadline)[1]
    return Survey("the search and HiGHS, which agree" if bound >= -1e-9 else None, [])


class IntegerSearch:
    """`bound` is on the leader's cost. One run of SCIP decides nothing, so it counts only as far as a second agrees."""

    def __init__(self, game: LinearGame, record: Record, options: Options) -> None:
        self._game, self._record, self._options = game, record, options
        self._exact: Any = None
        self._runs: list[Background] = []
        self._run_bounds = [-math.inf, -math.inf]
        self._waiting: list[tuple[float, Floats, str]] = []
        self._cheapest = math.inf
        self.obstacle: str | None = None
        self.remark: str | None = None

    @property
    def treatment(self) -> str:
        return f"branch and cut with {'value-function' if self._game.blockers() is None else 'interdiction'} cuts"

    @property
    def _own(self) -> float:
        return self._exact.bound if self._exact else -math.inf

    @property
    def basis(self) -> str:
        return BY_TWO_RUNS if min(self._run_bounds) > self._own else BY_EXACT_SEARCH

    def _in_users_units(self, bound: float) -> float:
        if math.isfinite(bound) and self._game.is_whole(self._game.cost):
            bound = math.ceil(bound - 1e-6)
        return self._game.offset + self._game.step * bound

    @property
    def bound(self) -> float:
        return -math.inf if self.obstacle else self._in_users_units(max(self._own, min(self._run_bounds)))

    @property
    def closed(self) -> bool:
        return self.bound == math.inf or self._record.gap(self.bound) <= self._options.gap

    def run(self, deadline: Deadline) -> None:
        with _clock.paused():
            from stackelberg.bilevel.integer.exact.driver import exact_search
        self._exact = exact_search(self._game)
        head_start, verified = Deadline(_HEAD_START, deadline.share(0.2)), _clock.now()
        try:
            while not (deadline.passed() or self.closed):
                searching = self._advance_exactly()
                if not (searching and not head_start.passed()) and self._own < self._cheapest:
                    searching |= self._advance_scip(deadline, idle=not searching)
                if not searching or _clock.now() > verified + _VERIFYING_EVERY or self._seems_done():
                    self._verify()
                    verified = _clock.now()
                self._record.tell(self._options.progress, self.bound)
                if not searching:
                    break
            self._verify()
        finally:
            for run in self._runs:
                run.close()
            self._check_bounds()

    def _seems_done(self) -> bool:
        return bool(self._waiting) and max(self._own, min(self._run_bounds)) >= self._cheapest - 1e-6

    def _advance_exactly(self) -> bool:
        if self._exact is None or not self._exact.running:
            return False
        until = _clock.now() + _SLICE
        while self._exact.running and _clock.now() < until:
            self._exact.advance(20)
        self._queue(self._exact.point, "the exact search")
        return True

    def _advance_scip(self, deadline: Deadline, idle: bool) -> bool:
        """False when there is nothing to wait for. The second run starts when a core is free, or the first ends."""
        if not _suits_scip(self._game):
            self.remark = "SCIP could not help: the coefficients are beyond its precision."
            return False
        if not self._runs or (len(self._runs) == 1 and (idle or not self._runs[0].running)):
            second, gap = len(self._runs), self._options.gap
            settings = {"limits/time": min(deadline.remaining(), 1e9), "limits/gap": gap / 4 * (self._game.offset == 0)}
            settings["randomization/randomseedshift"] = (2 * self._options.seed + second) % 2**31
            request = _request(self._game) | {"second": second, "settings": settings}
            self._runs.append(Background(Path(__file__).with_name("scip_worker.py"), request))
        time.sleep(_SLICE * idle)
        for number, run in enumerate(self._runs):
            for answer in run.answers():
                self._run_bounds[number] = answer["bound"]
                self._queue(answer["point"] and np.array(answer["point"]), "SCIP")
            if run.failure:
                self.remark = f"SCIP could not help: {run.failure}."
        return len(self._runs) < 2 or any(run.running for run in self._runs)

    def _queue(self, point: Floats | None, origin: str) -> None:
        if point is not None and (cost := float(self._game.cost @ point)) < self._cheapest - 1e-9:
            self._cheapest = cost
            self._waiting.append((cost, point * self._game.unit, origin))

    def _verify(self) -> None:
        """The latest first, as it is the best."""
        while self._waiting:
            self._record.offer(*self._waiting.pop()[1:])

    def _check_bounds(self) -> None:
        if (best := self._record.best) is None:
            return
        highest = best.cost + best.uncertainty + self._options.gap * self._record.gap_unit()
        if self._in_users_units(max(self._run_bounds)) > highest:
            self._run_bounds = [-math.inf, -math.inf]
            self.remark = "SCIP's bound was beaten by a verified point, so it is not used."
        if self._in_users_units(self._own) > highest:
            self.obstacle = "the search lost a verified point, so it is not trusted"
