"""Solve a linear game with an integer follower: by the exact search if it is small, and by branch and cut on SCIP."""

import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stackelberg.base import clock
from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.check.conditions import Choice
from stackelberg.bilevel.graph.numbers import read
from stackelberg.bilevel.integer.program import LinearGame
from stackelberg.bilevel.model.steps import common_step
from stackelberg.bilevel.model.structure import Player
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof.background import Background
from stackelberg.bilevel.proof.followers import Surveyor
from stackelberg.bilevel.proof.scip import BEATEN
from stackelberg.bilevel.proof.witnesses import Lost
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.referee.alone import Alone
from stackelberg.bilevel.referee.examiner import Survey
from stackelberg.bilevel.referee.replies import solve_integer
from stackelberg.bilevel.referee.verdict import Equilibrium
from stackelberg.bilevel.status import is_beaten

BY_EXACT_SEARCH = "a search in whole numbers with checked bounds"
BY_TWO_RUNS = "two runs that agree in SCIP"
_HEAD_START = 1.0
_SLICE = 0.02
_STEPS = 20
_BESIDE = 1e-9  # in units; far inside SCIP's own tolerance on a cut
_VERIFYING_EVERY = 1.0
_LARGEST = 1e5  # at a relative tolerance of 1e-7, a whole step is still a hundred times that


def _request(game: LinearGame) -> dict[str, Any]:
    matrix, blockers = game.matrix, game.blockers
    spans = zip(matrix.indptr, matrix.indptr[1:], game.limit.tolist(), strict=False)
    arrays = ("lower", "upper", "follows", "integer", "linking", "cost", "follower_cost")
    return {name: getattr(game, name).tolist() for name in arrays} | {
        "rows": [(matrix.indices[a:b].tolist(), matrix.data[a:b].tolist(), limit) for a, b, limit in spans],
        "leaders": int((~game.own).sum()),
        "whole_rows": game.whole_rows,
        "whole_wish": game.whole_follower_cost,
        "blockers": None if blockers is None else blockers.tolist(),
    }


def _suits_scip(game: LinearGame) -> bool:
    """Whether the game, which is already shifted and scaled, has no number that SCIP's tolerances would change."""
    sizes = np.abs(np.concatenate([game.matrix.data, game.cost, game.follower_cost]))
    lower, upper = np.maximum(game.lower, -1e30), np.minimum(game.upper, 1e30)
    most = game.matrix.maximum(0) @ upper + game.matrix.minimum(0) @ lower
    limits = np.abs(game.limit[game.limit < most])
    return bool(np.all((sizes == 0) | ((sizes > 1 / _LARGEST) & (sizes < _LARGEST))) and np.all(limits < 10 * _LARGEST))


def _is_coarse(numbers: Floats) -> bool:
    step = common_step(list(map(read, numbers.tolist())))
    return step is not None and bool(np.abs(numbers).max() < _LARGEST * step.near)


class FollowerProof:
    """The search has solved the follower at each point that it offers, and HiGHS must reach the same bound on its own.

    That counts only where two costs that differ do so by far more than the solvers' tolerances. Ranges decide the rest.
    """

    def __init__(self, game: LinearGame, deadline: Deadline) -> None:
        self._game, self._deadline, self._by_ranges = game, deadline, Surveyor(deadline)
        rows = (np.append(game.matrix[[row]].data, game.limit[row]) for row in np.flatnonzero(game.follows))
        is_coarse = _is_coarse(game.follower_cost) and (game.whole_follower_cost or all(map(_is_coarse, rows)))
        self._is_trusted = is_coarse and _suits_scip(game)

    def __call__(self, alone: Alone, follower: Player, choices: list[Choice]) -> Survey:
        agreeing = self._is_trusted and solve_integer(alone, self._deadline)[1] >= -1e-9
        agreed = Survey("the search and HiGHS, which agree", [])
        if agreeing and self._game.whole_follower_cost:
            return agreed
        survey = self._by_ranges(alone, follower, choices)
        return agreed if agreeing and not (survey.proof or survey.contenders) else survey


class IntegerSearch:
    """`bound` is on the leader's cost. One run of SCIP decides nothing, so it counts only as far as a second agrees."""

    def __init__(self, game: LinearGame, record: Record, options: Options, witnesses: Sequence[Equilibrium]) -> None:
        self._game, self._record, self._options, self._witnesses = game, record, options, witnesses
        self._exact: Any = None
        self._runs: list[Background] = []
        self._run_bounds = [-math.inf, -math.inf]
        self._waiting: list[tuple[float, Floats, str]] = []
        self._cheapest = math.inf
        self._open_replies: dict[bytes, bool] = {}
        self._is_misled = False
        self.obstacle: str | None = None
        self.remark: str | None = None

    @property
    def treatment(self) -> str:
        return f"branch and cut with {'value-function' if self._game.blockers is None else 'interdiction'} cuts"

    @property
    def _own(self) -> float:
        return self._exact.bound if self._exact else -math.inf

    @property
    def basis(self) -> str:
        return BY_TWO_RUNS if min(self._run_bounds) > self._own else BY_EXACT_SEARCH

    def _in_users_units(self, bound: float) -> float:
        if math.isfinite(bound) and self._game.whole_cost:
            bound = math.ceil(bound - 1e-6)
        return self._game.offset + self._game.step * bound

    @property
    def bound(self) -> float:
        return -math.inf if self.obstacle else self._in_users_units(max(self._own, min(self._run_bounds)))

    @property
    def closed(self) -> bool:
        return self._record.is_closed_by(self.bound, self._options.gap)

    def run(self, deadline: Deadline) -> None:
        with clock.paused():
            from stackelberg.bilevel.integer.exact.driver import exact_search
        self._exact = exact_search(self._game)
        head_start, verified = Deadline(_HEAD_START, deadline.share(0.2)), clock.now()
        try:
            while not (deadline.passed() or self.closed):
                searching = self._advance_exactly()
                if not (searching and not head_start.passed()) and self._own < self._cheapest:
                    searching |= self._advance_scip(deadline, idle=not searching)
                if not searching or clock.now() > verified + _VERIFYING_EVERY or self._seems_done():
                    self._verify()
                    verified = clock.now()
                self._record.tell(self._options.progress, self.bound)
                if not searching:
                    break
            self._verify()
        except Lost as reason:
            self.obstacle = str(reason)
        finally:
            for run in self._runs:
                run.close()
            self._check_bounds()

    def _scaled(self, witness: Equilibrium) -> Floats:
        return (witness.point - self._game.origin) / self._game.unit

    def follow(self, witness: Equilibrium, deadline: Deadline) -> None:
        """Search again as if nothing as good as the witness were known, until that or a better point is found."""
        game, point = self._game, self._scaled(witness)
        sizes = abs(game.matrix)
        slack = 1e-6 * (1 + sizes @ (np.abs(point) * ~game.integer)) + 1e-14 * sizes @ np.abs(point)
        cost = game.offset + game.step * float(game.cost @ point)
        if np.any(game.matrix @ point > game.limit + slack) or is_beaten(cost, witness, self._options.gap):
            raise Lost("scaling the rows to whole numbers")
        if self._exact is None:
            return
        search = self._exact.afresh(game.cost @ point + 1)
        for _ in range(self._options.witness_nodes * _STEPS):
            if not search.holds(point):
                raise Lost("the search in whole numbers")
            if not search.running or search.point is not None or deadline.passed():
                return
            search.advance(1)

    def _seems_done(self) -> bool:
        return bool(self._waiting) and max(self._own, min(self._run_bounds)) >= self._cheapest - 1e-6

    def _advance_exactly(self) -> bool:
        if self._exact is None or not self._exact.running:
            return False
        until = clock.now() + _SLICE
        while self._exact.running and clock.now() < until:
            self._exact.advance(_STEPS)
        if not all(self._exact.holds(self._scaled(witness)) for witness in self._witnesses):
            raise Lost("the search in whole numbers")
        self._queue(self._exact.point, "the exact search")
        return True

    def _advance_scip(self, deadline: Deadline, idle: bool) -> bool:
        """False when there is nothing to wait for. The second run starts when a core is free, or the first ends."""
        if self._is_misled or not _suits_scip(self._game):
            self._run_bounds = [-math.inf, -math.inf]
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
                is_near = np.abs(answer["point"] or [0]).max() < _LARGEST
                self._is_misled = self._is_misled or not all(map(self._is_open, answer["replies"]))
                self._run_bounds[number] = answer["bound"] if is_near and not self._is_misled else -math.inf
                if number == 0:  # HiGHS solves the second run's follower, and could not then be a second opinion on it
                    self._queue(answer["point"] and np.array(answer["point"]), "SCIP")
            if run.failure:
                self.remark = f"SCIP could not help: {run.failure}."
        return len(self._runs) < 2 or any(run.running for run in self._runs)

    def _is_open(self, reply: list[float]) -> bool:
        """Whether a choice that SCIP has made a cut from lies right beside an exactly feasible one."""
        game, point = self._game, np.array(reply)
        if (key := point[game.own | game.linking].tobytes()) not in self._open_replies:
            follower = self._record.terrain.bilevel.followers[0]
            found = self._record.referee.examiner.feasible_beside(follower, game.origin + point * game.unit)
            moves = None if found is None else np.abs((found - game.origin) / game.unit - point)[game.own]
            self._open_replies[key] = moves is not None and bool(moves.max() <= _BESIDE)
        return self._open_replies[key]

    def _queue(self, point: Floats | None, origin: str) -> None:
        if point is not None and (cost := float(self._game.cost @ point)) < self._cheapest - 1e-9:
            self._cheapest = cost
            self._waiting.append((cost, self._game.origin + point * self._game.unit, origin))

    def _verify(self) -> None:
        """The latest first, as it is the best."""
        while self._waiting:
            self._record.offer(*self._waiting.pop()[1:])

    def _check_bounds(self) -> None:
        best, claimed = self._record.best, self._in_users_units(max(self._run_bounds))
        if best is not None and is_beaten(claimed, best, self._options.gap):
            self._run_bounds = [-math.inf, -math.inf]
            self.remark = BEATEN
