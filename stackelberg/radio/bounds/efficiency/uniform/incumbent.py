"""One price for all, in the paper's game: the best price found so far."""

import math

from stackelberg.base.clock import overrun
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.common.best_price import GRACE, OnePrice


class BestPrice(OnePrice):
    def offer(self, price: float, start: Floats, slack: float = 0.0) -> float:
        game = self.problem.scaled
        if (x := self.settled(game.costs(price), start)) is None:
            return -math.inf
        if (revenue := price * float(game.leak @ x)) > self.value - slack:
            self.price, self.x, self.value = price, x, revenue
        return revenue

    def _to_vertex(self, step: float) -> bool:
        """Values alone place a smooth peak to eight digits only; a parabola does better. True if it fitted."""
        price, top = self.price, self.value
        below, above = (self.offer(price * (1 + move), self.x) for move in (-step, step))
        if not -math.inf < below + above < 2 * top:
            return False
        move = step * (above - below) / (2 * (2 * top - above - below))
        if abs(move) > 0.01:
            return False
        reached = self.offer(price * (1 + move), self.x, 1e-14 * top)
        return abs(reached - top - move * (above - below) / (4 * step)) <= 1e-13 * top

    def sharpen(self) -> None:
        """On a flat peak, rounding blurs a narrow parabola. A slope of fourth order can use wider points."""
        price, top, step = self.price, self.value, 1e-3
        far_below, below, above, far_above = (self.offer(price * (1 + n * step), self.x) for n in (-2, -1, 1, 2))
        if 0 < (fall := 2 * top - above - below) < 0.1 * step**2 * top and far_below + far_above > -math.inf:
            move = step * (8 * (above - below) - far_above + far_below) / (12 * fall)
            self.offer(price * (1 + min(max(move, -step), step)), self.x, 1e-14 * top)

    def polish(self, width: float) -> None:
        """Parabolas for a smooth peak, or else a pattern search, which finds a kink or the edge of the macro target."""
        if any(self._to_vertex(1e-5) for _ in range(3) if not overrun(GRACE)):
            return
        if self.pattern_search(width):
            self._to_vertex(1e-5)
