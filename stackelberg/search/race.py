"""Let several searches for one bound take turns, so that none need be chosen in advance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

Steps = Iterator[tuple[float, float]]
"""A search. It yields, now and then, about the seconds of work that it has just done, and a bound."""

_WIDE_GAP = 0.05


@dataclass
class _Runner:
    search: Steps
    least_share: float
    bound: float = math.inf
    charged: float = 0.0


class Race:
    """Turns go by counted work and not by the clock, so that runs repeat. A search that lags is charged more for it."""

    def __init__(self) -> None:
        self._runners: list[_Runner] = []
        self.bound, self.work = math.inf, 0.0

    def enter(self, search: Steps, least_share: float = 1 / 20) -> None:
        """However far it lags, it gets `least_share` as much work as the leader."""
        charged = min((runner.charged for runner in self._runners), default=0.0)
        self._runners.append(_Runner(search, least_share, charged=charged))

    def close(self) -> None:
        """Free the searches' memory now. They refer back to their proof, so it would wait for a collection."""
        self._runners.clear()

    def is_slow(self, gap: float, head_start: float) -> bool:
        """Whether the work so far calls for other searches: `head_start` at a wide gap, and more at a narrow one."""
        return self.work * max(gap, _WIDE_GAP / 100) >= head_start * _WIDE_GAP and self.work >= head_start

    def turn(self, attained: float) -> bool:
        """False if every search has ended."""
        if not self._runners:
            return False
        runner = min(self._runners, key=lambda runner: runner.charged)
        if (step := next(runner.search, None)) is None:
            self._runners.remove(runner)
            return True
        work, runner.bound = step[0], min(runner.bound, step[1])
        self.bound, self.work = min(self.bound, runner.bound), self.work + work
        share = ((self.bound - attained) / (runner.bound - attained)) ** 2 if attained < self.bound < math.inf else 1.0
        runner.charged += (work + 1e-4) / (share if share > runner.least_share else runner.least_share)
        return True
