"""The best verified equilibrium so far. Every point, from whatever source, comes here by way of the referee."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from stackelberg._types import Floats
from stackelberg.bilevel.kkt.cuts import Rival
from stackelberg.bilevel.model.structure import Bilevel
from stackelberg.bilevel.referee.terrain import Terrain
from stackelberg.bilevel.referee.verdict import Equilibrium, Referee, Verdict

_NEAR_ZERO = 1e-2
_LARGEST = 1e30  # in units; beyond this, the referee's own trials could overflow and show no gain


class Record:
    def __init__(self, stated: Bilevel, referee: Referee) -> None:
        self._stated, self.referee = stated, referee
        self.best: Equilibrium | None = None
        self.origin = ""
        self.rivals: list[Rival] = []
        self.rejected = 0
        self._spread = 1.0
        self._judged: set[bytes] = set()

    @property
    def terrain(self) -> Terrain:
        return self.referee.terrain

    def change_referee(self, referee: Referee) -> None:
        self.referee = referee
        self._judged.clear()
        self._measure_spread()

    def _measure_spread(self) -> None:
        if self.best is not None:
            self._spread = float(self.terrain.cost_spreads(self.best.point)[self.terrain.functions.rows])

    def gap_unit(self) -> float:
        """Gaps are relative to the best cost; near zero, to 1, or to the cost's spread if that is less."""
        if self.best is None:
            return float(self.terrain.spread[self.terrain.functions.rows])
        floor = min(1.0, self._spread)
        return abs(self.best.cost) if abs(self.best.cost) > _NEAR_ZERO * floor else floor

    def gap(self, bound: float) -> float:
        if self.best is None:
            return math.inf
        return (max(self.best.cost - bound, 0.0) + self.best.uncertainty) / self.gap_unit()

    def tell(self, progress: Callable[[float | None, float], None] | None, bound: float) -> None:
        """Report the best objective and this bound on the cost, in the leader's own sense."""
        if progress is not None:
            sign = self._stated.leader.sign
            progress(sign * self.best.cost if self.best else None, sign * bound)

    def _to_beat(self) -> float:
        return math.inf if self.best is None else self.best.cost + self.best.uncertainty - 1e-10 * self.gap_unit()

    def offer(self, point: Floats, origin: str) -> Verdict | None:
        """None if the point is not worth judging."""
        terrain = self.terrain
        point = terrain.rounded(point)
        key = (point / terrain.unit).round(13).tobytes()
        if key in self._judged or not np.all(np.abs(point) < _LARGEST * terrain.unit):
            return None
        if not -math.inf < terrain.leader_cost(point) < self._to_beat():
            return None
        self._judged.add(key)
        verdict = self.referee.judge(point, self._to_beat())
        self.rejected += verdict.overturned
        self.rivals += [rival for rival in verdict.rivals if self._is_new(rival)]
        found = verdict.equilibrium and self._with_kinks_met(verdict.equilibrium)
        if found and found.cost + found.uncertainty < self._to_beat() and self._within_stated_limits(found.point):
            self.best, self.origin = found, origin
            self._measure_spread()
            if np.any((tidier := self._tidied(found.point)) != found.point):
                self.offer(tidier, origin)
        return verdict

    def _tidied(self, point: Floats) -> Floats:
        """An interior-point method stops just short of bounds."""
        lower, upper, close = self.terrain.lower, self.terrain.upper, 1e-6 * self.terrain.unit
        return np.where(point - lower < close, lower, np.where(upper - point < close, upper, point))

    def _with_kinks_met(self, found: Equilibrium) -> Equilibrium:
        """Lower each variable that stands for a kink of the leader's to the value of that kink."""
        stated, point = self._stated, found.point.copy()
        for variable, sources in stated.epigraphs:
            slacks = self.terrain.functions.values(point)[[stated.row_place[id(source)] for source in sources]]
            point[stated.place[variable]] -= slacks.min()
        return (
            dataclasses.replace(found, point=point, cost=self.terrain.leader_cost(point)) if stated.epigraphs else found
        )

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
        if not self.terrain.lifted:
            return True
        stated, rows = self._stated, self.terrain.functions.values(point)
        levels = [*zip(stated.variables, stated.lower, point, stated.upper, strict=True)]
        levels += [(row.source, row.lower, level, row.upper) for row, level in zip(stated.rows, rows, strict=False)]
        lifted = {limit.key for limit in self.terrain.lifted}
        return not any(
            (level < lower and (id(source), 1) in lifted) or (level > upper and (id(source), -1) in lifted)
            for source, lower, level, upper in levels
        )
