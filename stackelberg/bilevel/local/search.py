"""Gather candidates from IPOPT, and keep the best one that the referee accepts."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from stackelberg._clock import Deadline
from stackelberg._types import Floats
from stackelberg.bilevel.local.continuation import descend
from stackelberg.bilevel.local.nlp import Program
from stackelberg.bilevel.model.kkt import SingleLevel
from stackelberg.bilevel.referee.probe import Probe
from stackelberg.bilevel.referee.replies import FEASIBILITY_TOLERANCE, Reply, best_reply, play_replies

_CUT_ROUNDS = 25
_FAR = 1e7
_LARGEST = 1e30  # beyond this, the referee's own trials could overflow and show no gain


class Candidate(NamedTuple):
    """`cost` is the leader's, as a minimisation. `full` has the multipliers too, if IPOPT gave the point."""

    cost: float
    point: Floats
    full: Floats | None
    origin: str


class Search:
    def __init__(self, probe: Probe, treatment: str, seed: int, deadline: Deadline, options: Mapping[str, Any]) -> None:
        self.probe, self.bilevel, self.seed, self.deadline = probe, probe.bilevel, seed, deadline
        self._treatment, self._options = treatment, options
        self.scales = probe.scales()
        self.certify: Callable[[Reply], Reply] = lambda reply: reply
        self.single = SingleLevel(self.bilevel, scales=self.scales)
        self._compile()
        self.best: Candidate | None = None
        self.replies: list[Reply] = []
        self.rejections: list[Reply] = []
        self.ends: list[Floats] = []
        self.diverged = False
        self.iterations = 0
        self._waiting: list[Candidate] = []
        self._judged: list[Floats] = []

    def _compile(self) -> None:
        self.program = Program(self.single, self._treatment)
        self._columns = [self.program.column[copy] for copy in self.single.copies.values()]

    def lift(self, point: Floats) -> Floats:
        full = np.zeros(len(self.program.variables))
        full[self._columns] = point
        return self.program.with_multipliers(full)

    def offer(self, point: Floats, full: Floats | None, origin: str) -> bool:
        """Queue the point for the referee, if it is feasible."""
        point = np.clip(np.where(self.probe.integer, np.round(point), point), self.probe.lower, self.probe.upper)
        if not np.all(np.abs(point) < _LARGEST):
            return False
        broken = self.probe.violations(point)
        cost = self.probe.cost(self.bilevel.leader)
        if not math.isfinite(cost) or (broken and broken[0][0] > FEASIBILITY_TOLERANCE):
            return False
        self._waiting.append(Candidate(cost, point, full, origin))
        return True

    def descend_from(self, point: Floats, tolerance: float, origin: str = "IPOPT") -> None:
        program, start = self.program, self.lift(point)
        descent = descend(program, start, tolerance, self.deadline, self._options)
        if descent.diverged:  # solve again inside a vast box: a verified optimum on its wall shows unboundedness
            self.diverged = True
            saved, wall = (program.lower.copy(), program.upper.copy()), self.walls()
            program.lower[self._columns], program.upper[self._columns] = wall
            descent = descend(program, start, tolerance, self.deadline, self._options)
            program.lower, program.upper = saved
        self.iterations += descent.iterations
        self.ends.append(descent.points[-1][self._columns])
        for full in descent.points:
            settled = np.minimum(*program.pair_values(full)).max(initial=0) < 1e-3
            if (
                settled
                and program.row_violations(full).max(initial=0) < 1e-5
                and self.offer(full[self._columns], full, origin)
            ):
                break

    def walls(self) -> tuple[Floats, Floats]:
        lower, upper = self.probe.lower, self.probe.upper
        far = _FAR * np.maximum(np.abs(self.probe.initial), 1)
        return np.where(np.isfinite(lower), lower, -far), np.where(np.isfinite(upper), upper, far)

    def gap_unit(self) -> float:
        """Gaps are relative to the best cost; near zero, to 1, or to the cost's spread if that is less."""
        if self.best is None:
            return 1.0
        return max(abs(self.best.cost), min(1.0, self.probe.spread(self.bilevel.leader, self.best.point)))

    def _beats_best(self, candidate: Candidate) -> bool:
        return self.best is None or candidate.cost < self.best.cost - 1e-9 * (
            abs(self.best.cost) + 1 / self.scales[self.bilevel.leader.objective]
        )

    def judge(self) -> list[tuple[Candidate, list[Reply]]]:
        """Verify the queue, best first. Returns the rejected candidates that would have been better."""
        rejected: list[tuple[Candidate, list[Reply]]] = []
        waiting, self._waiting = sorted(self._waiting, key=lambda candidate: candidate.cost), []
        for candidate in waiting:
            point = candidate.point
            if not self._beats_best(candidate) or (self.deadline.passed() and (self.best or len(rejected) > 2)):
                break
            if any(np.all(np.abs(point - seen) <= 1e-13 * self.probe.reach(point)) for seen in self._judged):
                continue
            self._judged.append(point)
            replies = [best_reply(self.probe, follower, point, self.seed) for follower in self.bilevel.followers]
            if not any(reply.deviates for reply in replies):
                replies = [self.certify(reply) for reply in replies]
            if deviating := [reply for reply in replies if reply.deviates]:
                rejected.append((candidate, deviating))
            else:
                self.best, self.replies = candidate, replies
        self.rejections += [reply for _, deviating in rejected for reply in deviating]
        return rejected

    def improve(self) -> None:
        """Where a follower would leave a KKT point, require it to do at least as well as there, and solve again."""
        for _ in range(_CUT_ROUNDS):
            rejected = [entry for entry in self.judge() if np.abs(entry[1][0].point).max() < _LARGEST][:3]
            if not rejected or self.deadline.passed():
                return
            restarts = [play_replies(self.probe, deviating[0].point, self.seed) for _, deviating in rejected]
            for (_, deviating), restart in zip(rejected, restarts, strict=True):
                self.offer(restart, None, "best responses")
                self.descend_from(restart, 1e-4)
                for reply in deviating:
                    self.single.add_cut(reply.follower, reply.point[self.probe.places(reply.follower.variables)])
            self._compile()
            for (candidate, _), restart in zip(rejected, restarts, strict=True):
                self.descend_from(candidate.point, 1e-4)
                self.descend_from(restart, 1e-4)
        self.judge()

    def multistart(self, starts: int) -> None:
        """The model's own values first. Then random ones: every other start from the followers' best responses."""
        generator, probe = np.random.default_rng(self.seed), self.probe
        self.descend_from(probe.initial, 1.0)
        for number in range(1, starts):
            if self.deadline.passed():
                break
            if number == starts // 2:  # so that the later starts are spared the points already rejected
                self.improve()
            point = probe.near(probe.initial, (math.inf, math.inf, 1, math.inf, 10)[number % 5], generator)
            if number % 2:
                point = play_replies(probe, probe.initial if number == 1 else point, self.seed)
                if len(self.bilevel.followers) == 1:
                    self.offer(point, None, "best responses")
            self.descend_from(point, 1e-4 if number % 2 else (1.0, 1e-2)[number // 2 % 2])
        self.improve()
