"""Per-user prices: the best point found so far."""

import math

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.efficiency.per_user.ascent import climb, realise
from stackelberg.radio.model.scaled import Scaled

_ROUGH, _FINE = 1e-5, 1e-13
# In visits to a pair of links, each about a nanosecond: between two looks at the clock, and after the deadline in all.
_STRETCH, _OVERTIME = 1e8, 5e8


class Incumbent:
    """Maximises the revenue within `budget`, or else `offset` more, less `toll` per watt of macro interference."""

    def __init__(
        self,
        game: Scaled,
        transposed: Floats,
        deadline: Deadline,
        *,
        budget: float = math.inf,
        toll: float = 0.0,
        offset: float = 0.0,
    ) -> None:
        self.game, self.transposed, self.deadline, self._budget, self._toll = game, transposed, deadline, budget, toll
        self._offset, self._overtime = offset, _OVERTIME
        self.x = np.zeros(len(game.base))
        self.value = realise(game, self.x) + offset
        self.multiplier = 0.0

    @property
    def price(self) -> float:
        """Of a watt of macro interference."""
        return self._toll + self.multiplier

    def multipliers(self) -> Floats:
        return np.array([self.multiplier])

    def _climbed(self, start: Floats, toll: float, precision: float) -> Floats:
        x, left, pairs = start.copy(), 60 if precision == _ROUGH else 1000, self.transposed.size
        while left > 0 and self._overtime > 0:
            sweeps = min(left, max(int(_STRETCH / pairs), 4))
            left = 0 if climb(self.game, self.transposed, toll, x, precision, sweeps) else left - sweeps
            if self.deadline.passed():
                self._overtime -= 2 * (sweeps + 1) * pairs
        return x

    def _climbed_within_budget(self, start: Floats, precision: float) -> tuple[Floats, float]:
        """Find the toll at which the climb just spends the budget, by regula falsi with the Illinois rule."""
        game, budget = self.game, self._budget
        x = self._climbed(start, self._toll, precision)
        if budget == math.inf or game.leak @ x <= budget:
            return x, 0.0
        tolls, excesses = [0.0, float(game.silencing_prices().max())], [float(game.leak @ x) - budget, -budget]
        toll, last_side = self.multiplier or tolls[1] / 16, -1
        for _ in range(60):
            x = self._climbed(start, toll, precision)
            excess = float(game.leak @ x - budget)
            side = int(excess <= 0)
            tolls[side], excesses[side] = toll, excess
            if abs(excess) <= precision * budget or tolls[1] - tolls[0] <= precision * tolls[1] or self._overtime <= 0:
                break
            excesses[1 - side] /= 2 if side == last_side else 1
            last_side = side
            if tolls[1] > 4 * tolls[0]:
                toll = math.sqrt(tolls[0] * tolls[1]) or tolls[1] / 16
            else:
                toll = tolls[0] + (tolls[1] - tolls[0]) * excesses[0] / (excesses[0] - excesses[1])
        return x, toll

    def _consider(self, x: Floats, multiplier: float, slack: float = 0.0) -> bool:
        leak = self.game.leak
        if self._budget < math.inf and (load := leak @ x) > self._budget * (1 - 1e-14):
            x = x * (self._budget / load * (1 - 1e-14) if load else 1)
        value = realise(self.game, x)
        if self._toll:
            value += self._offset - self._toll * float(leak @ x)
        if not value > self.value * (1 - slack):
            return False
        self.x, self.value, self.multiplier = x, value, multiplier
        return True

    def offer(self, start: Floats) -> bool:
        """Try the point, and the local maximum near it. True if either is the new best."""
        if self._overtime <= 0:
            return False
        better = self._consider(*self._climbed_within_budget(start, _ROUGH))
        return self._consider(start.copy(), self.multiplier) or better

    def polish(self) -> None:
        """Converge the powers themselves: the revenue is flat at its peak, and settles long before they do."""
        if self._overtime > 0:
            self._consider(*self._climbed_within_budget(self.x, _FINE), slack=1e-13)
