"""Run IPOPT from several starts, and hand what it finds to the referee."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from stackelberg.base import clock
from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import Node
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.kkt.cuts import cut_from
from stackelberg.bilevel.kkt.pairing import with_pairs_joined
from stackelberg.bilevel.kkt.single_level import single_level
from stackelberg.bilevel.local.continuation import Descent, descend, descend_on_piece
from stackelberg.bilevel.local.nlp import Program
from stackelberg.bilevel.local.stationarity import classify
from stackelberg.bilevel.model.mpec import Constraint
from stackelberg.bilevel.model.scales import far_limits
from stackelberg.bilevel.record import Record

_CUT_ROUNDS = 25
_SLOW_SECONDS, _SLOW_SHARE = 1.5, 0.1
_WALL = 1e7


class LocalSearch:
    """Far limits are hidden from IPOPT, which they would upset. The referee still holds every point to them."""

    def __init__(
        self, record: Record, treatment: str, seed: int, options: Mapping[str, Any], deadline: Deadline, setup: Deadline
    ) -> None:
        self._record, self.terrain, self.deadline = record, record.terrain, deadline
        self._treatment, self._options, self._generator = treatment, options, np.random.default_rng(seed)
        terrain = self.terrain
        near = terrain.bilevel.without(far_limits(terrain.bilevel, terrain.scales))
        self._single = single_level(with_pairs_joined(near, setup, exact=False), terrain.scales, setup)
        self._cuts: dict[Constraint, list[Node]] = {}
        self._rivals_seen = len(record.rivals)
        self._plain = self._program = Program(self._single, treatment, setup)
        self._overturned: list[Floats] = []
        self.ends: list[Floats] = []
        self.diverged = False
        self._last_kept = 0.0
        self.iterations = self.starts = 0

    def _lift(self, point: Floats) -> Floats:
        full = np.zeros(len(self._program.variables))
        full[: len(point)] = point / self.terrain.unit
        return full

    def _switch_cuts(self, start: Floats) -> None:
        """A cut that is not valid everywhere is imposed only on descents that start where it is."""
        if not any(self._cuts.values()) or not np.isfinite(start).all():
            return
        here = ranges({v: Interval.at(n) for v, n in zip(self._single.copies, start.tolist(), strict=False)})
        for place, row in enumerate(self._program.rows):
            if conditions := self._cuts.get(row):
                is_open = all(here(condition).near >= -1e-12 for condition in conditions)
                self._program.row_lower[place] = 0 if is_open else -np.inf

    def walls(self) -> tuple[Floats, Floats]:
        far = _WALL * np.maximum(np.abs(self.terrain.centre), self.terrain.unit)
        return np.maximum(self.terrain.lower, -far), np.minimum(self.terrain.upper, far)

    def _keep_something(self, full: Floats) -> None:
        """During a slow descent, let the followers reply to the leader's choice so far, in case time runs out."""
        if clock.now() > self._last_kept + max(_SLOW_SECONDS, _SLOW_SHARE * self.deadline.remaining()):
            point = self.terrain.rounded(full[: len(self.terrain.unit)] * self.terrain.unit)
            self._record.offer(self._record.referee.play(point), "IPOPT, then best responses")
            self._last_kept = clock.now()

    def _descend(self, start: Floats, tolerance: float) -> Descent:
        program, self._last_kept = self._program, clock.now()
        descent = descend(program, start, tolerance, self.deadline, self._options, self._keep_something)
        if descent.diverged:  # solve again inside a vast box: a verified optimum on its wall shows unboundedness
            self.diverged, self.iterations = True, self.iterations + descent.iterations
            walled = program.within(*np.array(self.walls()) / self.terrain.unit)
            descent = descend(walled, start, tolerance, self.deadline, self._options)
        self.iterations += descent.iterations
        return descent

    def descend_from(self, point: Floats, origin: str = "IPOPT", tolerance: float = 1e-6) -> None:
        program, start = self._program, self._lift(point)
        self._switch_cuts(start)
        descent = self._descend(program.with_multipliers(start), tolerance)
        self.ends.append(descent.points[-1][: len(point)] * self.terrain.unit)
        for full in descent.points:
            error = np.append(np.minimum(*program.pair_values(full)), program.row_violations(full)).max(initial=0)
            if not error < 1e-3 * max(1.0, 1e-3 * np.abs(full[: len(point)]).max(initial=0)):
                continue
            found = full[: len(point)] * self.terrain.unit
            if (verdict := self._record.offer(found, origin)) is None or verdict.stationary:
                self._overturned += [found] if verdict and verdict.overturned else []
                return
            self._record.offer(self._record.referee.play(self.terrain.rounded(found)), "best responses")

    def _add_cuts(self) -> list[Floats]:
        """Returns the points at which the new rivals were found."""
        rivals, self._rivals_seen = self._record.rivals[self._rivals_seen :][-4:], len(self._record.rivals)
        before = len(self._cuts)
        for rival in rivals:
            if cut := cut_from(self._single, rival):
                self._cuts[Constraint("cut", -cut.excess)] = cut.conditions
        if len(self._cuts) > before:
            single = dataclasses.replace(self._single, rows=[*self._single.rows, *self._cuts])
            self._program = Program(single, self._treatment, self.deadline)
        return [rival.point for rival in rivals]

    def _descend_on_piece(self, point: Floats) -> None:
        """IPOPT is blind to what holds a follower at these limits, so it is made to keep them."""
        program, start = self._program, self._program.with_multipliers(self._lift(point))
        held = program.pair_values(start)[1] < 1e-12
        run = descend_on_piece(program, start, held, self.deadline, self._options)
        self.iterations += run.iterations
        self._record.offer(run.point[: len(point)] * self.terrain.unit, "IPOPT")

    def improve(self) -> None:
        """Where a follower would leave a KKT point, require it to do at least as well as there, and solve again."""
        idle_rounds = 0
        for point in self._record.corrected[-2:]:
            self._descend_on_piece(point)
        self._record.corrected.clear()
        for _ in range(_CUT_ROUNDS):
            overturned, self._overturned, before = self._overturned[-2:], [], self._record.best
            if not overturned or self.deadline.passed() or idle_rounds >= 3:
                return
            restarts = [self._record.referee.play(point) for point in self._add_cuts()[-2:]]
            for restart in restarts:
                self._record.offer(restart, "best responses")
            for point in (*overturned, *restarts):
                self.descend_from(point, tolerance=1e-4)
            idle_rounds = idle_rounds + 1 if self._record.best is before else 0

    def run_start(self) -> None:
        """The model's own values first. Then random ones: every other start from the followers' best responses."""
        number, terrain, self.starts = self.starts, self.terrain, self.starts + 1
        if number < 2:
            point = terrain.centre if number else terrain.initial
        else:
            point = terrain.near(terrain.centre, (math.inf, math.inf, 1, math.inf, 10)[number % 5], self._generator)
        if number % 2:
            point = self._record.referee.play(point)
            if terrain.violations(point).max(initial=0) < 1e-6:
                self._record.offer(point, "best responses")
        self.descend_from(point, tolerance=1e-4 if number % 2 else (1.0, 1e-2)[number // 2 % 2])

    def stationarity(self, point: Floats, deadline: Deadline) -> str:
        return classify(self._plain, self._lift(point), deadline)
