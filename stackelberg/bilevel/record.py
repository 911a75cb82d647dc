"""The best verified equilibrium so far. Every point, from whatever source, comes here by way of the referee."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.bilevel.kkt.cuts import Rival
from stackelberg.bilevel.model.structure import Bilevel
from stackelberg.bilevel.referee.terrain import Terrain
from stackelberg.bilevel.referee.verdict import Equilibrium, Referee, Verdict
from stackelberg.bilevel.status import gap_between

_MOST_CORRECTIONS = 6
_ZERO = 1e-14
_LARGEST = 1e30  # in units; beyond this, the referee's own trials could overflow and show no gain


class Record:
    """`game` is the smoothed one, with all its limits. `corrected` has the points that only the exact check led to."""

    def __init__(self, game: Bilevel, referee: Referee) -> None:
        self._game, self.referee = game, referee
        self.best: Equilibrium | None = None
        self.origin = ""
        self.rivals: list[Rival] = []
        self.corrected: list[Floats] = []
        self.rejected = 0
        self._witnessed: list[float] = []
        self._judged: set[bytes] = set()

    @property
    def terrain(self) -> Terrain:
        return self.referee.terrain

    def change_referee(self, referee: Referee) -> None:
        self.referee = referee
        self._judged.clear()
        self._measure_spread()

    def compare_with(self, witnesses: list[Equilibrium]) -> None:
        self._witnessed = [witness.cost for witness in witnesses]
        self._measure_spread()

    def _measure_spread(self) -> None:
        """Sampled slopes can overstate it vastly, which would widen the gap near zero. Other equilibria cannot."""
        if (best := self.best) is None:
            return
        sampled = float(self.terrain.cost_spreads(best.point)[self.terrain.functions.rows])
        seen = max((abs(cost - best.cost) for cost in self._witnessed), default=0.0)
        is_zero = abs(best.cost) <= _ZERO * min(1.0, sampled)
        self.best = dataclasses.replace(best, spread=min(sampled, seen) if seen else sampled * is_zero)

    def gap_unit(self) -> float:
        return self.best.gap_unit if self.best else float(self.terrain.spread[self.terrain.functions.rows])

    def gap(self, bound: float) -> float:
        return gap_between(self.best, bound) if self.best else math.inf

    def is_closed_by(self, bound: float, gap: float) -> bool:
        return bound == math.inf or self.gap(bound) <= gap

    def tell(self, progress: Callable[[float | None, float], None] | None, bound: float) -> None:
        """Report the best objective and this bound on the cost, in the leader's own sense."""
        if progress is not None:
            sign = self._game.leader.sign
            progress(sign * self.best.cost if self.best else None, sign * bound)

    def _to_beat(self, proved: bool) -> float:
        """Of two points that are nearly as good, one whose followers are proved is kept."""
        if (best := self.best) is None:
            return math.inf
        margin = -1e-10 if proved != bool(best.tested) else 1e-7 if proved else -1e-7
        return best.cost + best.uncertainty + margin * best.gap_unit

    def offer(self, point: Floats, origin: str, corrections: int = 0) -> Verdict | None:
        """None if the point is not worth judging."""
        terrain = self.terrain
        point = terrain.rounded(point)
        key = (point / terrain.unit).round(13).tobytes()
        if key in self._judged or not np.all(np.abs(point) < _LARGEST * terrain.unit):
            return None
        if not -math.inf < terrain.leader_cost(point) < self._to_beat(self.referee.can_prove):
            return None
        self._judged.add(key)
        verdict = self.referee.judge(point, self._to_beat(self.referee.can_prove))
        self.rejected += verdict.overturned
        self.rivals += [rival for rival in verdict.rivals if self._is_new(rival)]
        if verdict.instead is not None and corrections < _MOST_CORRECTIONS:
            self.corrected.append(verdict.instead)
            self.offer(verdict.instead, origin, corrections + 1)
        found = verdict.equilibrium
        if (
            found
            and found.cost + found.uncertainty < self._to_beat(not found.tested)
            and self._within_stated_limits(found.point)
        ):
            self.best, self.origin = found, origin
            self._measure_spread()
            if np.any((tidier := self._tidied(found.point)) != found.point):
                self.offer(tidier, origin)
        return verdict

    def _tidied(self, point: Floats) -> Floats:
        """An interior-point method stops just short of bounds."""
        lower, upper, close = self.terrain.lower, self.terrain.upper, 1e-6 * self.terrain.unit
        return np.where(point - lower < close, lower, np.where(upper - point < close, upper, point))

    def _is_new(self, rival: Rival) -> bool:
        own, reach = self.terrain.functions.own(rival.follower), self.terrain.reach(rival.point)
        if np.any(np.abs(rival.point) > 1e6 * self.terrain.unit):
            return False
        known = (seen for seen in self.rivals if seen.follower.name == rival.follower.name)
        return not any(
            np.all(np.abs(seen.point - rival.point)[own] <= 1e-9 * reach[own]) and seen.rounding <= 1e3 * rival.rounding
            for seen in known
        )

    def _within_stated_limits(self, point: Floats) -> bool:
        """Even a limit that stands for "none" is never broken."""
        if not (lifted := self.terrain.lifted):
            return True
        stated, rows = self._game, self.terrain.functions.values(point)
        levels = [*zip(stated.variables, stated.lower, point, stated.upper, strict=True)]
        levels += [(row.source, row.lower, level, row.upper) for row, level in zip(stated.rows, rows, strict=False)]
        return not any(
            (level < lower and (id(source), 1) in lifted) or (level > upper and (id(source), -1) in lifted)
            for source, lower, level, upper in levels
        )
