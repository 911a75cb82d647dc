"""The points that a search has held best, so that it can fall back on one that the check accepts."""

from collections import deque

from stackelberg.base.clock import overrun
from stackelberg.base.types import Floats
from stackelberg.radio.followers.continuous.check import deviations
from stackelberg.radio.model.problem import Problem

_MOST_NUMBERS = 1_000_000
_MOST_LINKS = 200  # beyond these, a second check would take a share of the time that shows


class Trail:
    """A search may end a hair beyond a tie, or at a slope that is lost in rounding, where the check objects."""

    def __init__(self, problem: Problem) -> None:
        self._problem, cells = problem, problem.network.cells
        self._points: deque[tuple[Floats, Floats]] = deque(maxlen=_MOST_NUMBERS // cells if cells <= _MOST_LINKS else 1)

    def add(self, prices: Floats, x: Floats) -> None:
        self._points.append((prices, x))

    def last_verified(self) -> tuple[Floats, Floats]:
        """Its prices and powers. Failing that, the last of all."""
        for prices, x in reversed(self._points) if len(self._points) > 1 else ():
            if overrun(0.2):
                break
            if deviations(self._problem, prices, self._problem.watts(x)).verified:
                return prices, x
        return self._points[-1]
