"""Price the leader's constraints. Any multipliers that are not negative give a bound, so no rule need be right."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from stackelberg.base.clock import Deadline, paused
from stackelberg.base.types import Floats
from stackelberg.search.loop import Bound, Incumbent, Proof


class Rule(Protocol):
    def propose(self) -> Floats | None:
        """A multiplier for each row, or None once there is nothing more to try."""

    def learn(self, searched: Any, in_time: bool) -> None:
        """From the bound at those multipliers, after its search."""


def price_rows(proof: Proof, rule: Rule, priced: Callable[[Floats], Bound], deadline: Deadline, share: float) -> None:
    """Each search gets this share of the time left. A proof with no bound yet gets one even if there is none."""
    while proof.nodes == 0 or not (proof.is_closed() or deadline.passed()):
        if (multipliers := rule.propose()) is None:
            return
        bound, own_deadline = priced(multipliers), deadline.share(share)
        proof.search(bound, own_deadline)
        rule.learn(bound, not own_deadline.passed())


class Smooth(Incumbent, Protocol):
    x: Floats

    def offer(self, start: Floats) -> object: ...

    def polish(self) -> None: ...

    def multipliers(self) -> Floats:
        """Those that make its point stationary."""


class Stationary:
    """The incumbent's own multipliers, for as long as the searches improve it. With `persists`, even slow ones."""

    def __init__(self, proof: Proof, incumbent: Smooth, persists: bool) -> None:
        self._goal, self._incumbent, self._persists = proof.goal, incumbent, persists
        self._rounds_left = 4
        self._before: float | None = None

    def propose(self) -> Floats | None:
        is_better = self._before is None or self._incumbent.value > self._goal.cutoff(self._before)
        if not (is_better and self._rounds_left):
            return None
        multipliers, self._before = self._incumbent.multipliers(), self._incumbent.value
        self._rounds_left = self._rounds_left - 1 if len(multipliers) else 0
        return multipliers

    def learn(self, searched: Any, in_time: bool) -> None:
        if searched.incumbent is not self._incumbent:
            self._incumbent.offer(searched.incumbent.x)
        self._incumbent.polish()
        if not (in_time or self._persists):
            self._rounds_left = 0


class Cut(NamedTuple):
    """A point, its value with nothing priced, and how far it is over each row's limit."""

    point: NDArray[Any]
    value: float
    excess: Floats


class Secant:
    """For one row: the multiplier at which a point over its limit and one within it tie. Those are the `mixture`."""

    def __init__(self, over: Cut, within: Cut) -> None:
        self._sides, self._rounds_left, self.multipliers = [over, within], 30, np.zeros(1)

    @property
    def mixture(self) -> list[NDArray[Any]]:
        return [side.point for side in self._sides]

    def propose(self) -> Floats | None:
        if not self._rounds_left:
            return None
        over, within = self._sides
        self.multipliers = np.maximum((over.value - within.value) / (over.excess - within.excess), 0.0)
        self._rounds_left -= 1
        return self.multipliers

    def learn(self, searched: Any, in_time: bool) -> None:
        found, over = searched.cut(), self._sides[0]
        if found.value - over.value - self.multipliers @ (found.excess - over.excess) <= 1e-12 * abs(over.value):
            self._rounds_left = 0
        else:
            self._sides[int(found.excess[0] <= 0)] = found


class CuttingPlanes:
    """For any rows: the multipliers of the best `mixture` of the points met, from a linear program."""

    def __init__(self, first: Cut, limits: Floats) -> None:
        self._cuts, self._limits, self._is_done = [first], limits, not len(limits)
        self.multipliers, self.mixture = np.zeros(len(limits)), [first.point]

    def propose(self) -> Floats | None:
        values, excess = np.array([cut.value for cut in self._cuts]), np.array([cut.excess for cut in self._cuts]).T
        if self._is_done or not math.isfinite(scale := np.abs(values).max() or 1.0):
            return None
        with paused():
            from scipy.optimize import linprog
        sizes = np.abs(self._limits) + 1e-3 * np.abs(excess).max(axis=1) + 1e-300
        # Any row may be broken at a high cost, so that the program always has a solution.
        rows = np.hstack([excess / sizes[:, None], -np.eye(len(sizes))])
        costs, whole = np.append(-values / scale, np.full(len(sizes), 1e3)), [[1] * len(values) + [0] * len(sizes)]
        solved = linprog(costs, rows, np.zeros(len(sizes)), whole, [1])
        if not solved.success:
            return None
        self.multipliers = np.maximum(-solved.ineqlin.marginals, 0) * scale / sizes
        self.mixture = [cut.point for cut, share in zip(self._cuts, solved.x, strict=False) if share > 0]
        return self.multipliers

    def learn(self, searched: Any, in_time: bool) -> None:
        found = searched.cut()
        self._is_done = len(self._cuts) >= 39 or any(np.array_equal(found.point, cut.point) for cut in self._cuts)
        self._cuts.append(found)
